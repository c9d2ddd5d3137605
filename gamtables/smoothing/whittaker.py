"""Whittaker-Henderson smoothing: by penalised Poisson likelihood, or by penalised least squares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from gamtables.arrays import FloatArray
from gamtables.messages import Message
from gamtables.smoothing.lattice import Factor, Lattice
from gamtables.smoothing.likelihood import NoMaximum

# Around the mean weight. Heavier penalties than these would drown the weights in rounding errors.
LOG_RANGE = (-14.0, 17.0)
_MAX_STEPS = 100
_RUNAWAY_VARIANCE = 1e6


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The smoothed ``values``, whose posterior covariance is ``scale (diag(weights) + P)^-1``."""

    values: FloatArray
    weights: FloatArray
    parameters: FloatArray
    scale: float
    edf: float


class Smoother(ABC):
    """Data on a lattice, to be smoothed under any parameters."""

    lattice: Lattice
    typical_weight: float

    @abstractmethod
    def evaluate(self, parameters: FloatArray) -> tuple[Smoothed, float, FloatArray]:
        """The smooth, minus its restricted log-likelihood, and the derivatives of that by the log parameters."""

    def by_reml(self) -> Smoothed:
        """The smooth whose parameters maximise the restricted likelihood."""
        count = len(self.lattice.axes)
        if not count:
            return self.evaluate(np.zeros(0))[0]

        wall = self.evaluate(np.full(count, self.typical_weight))[1] + 1

        def criterion(logs: FloatArray) -> tuple[float, FloatArray]:
            try:
                return self.evaluate(self.typical_weight * np.exp(logs))[1:]
            except NoMaximum:  # a trial that went too far: a wall sends the search back
                return wall + float(logs @ logs), 2 * logs

        options: Any = {"gtol": 1e-4, "ftol": 1e-13}
        bounds = [LOG_RANGE for _ in range(count)]
        found = minimize(criterion, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        inside = (found.x > LOG_RANGE[0]) & (found.x < LOG_RANGE[1])
        if (np.abs(found.jac[inside]) > 0.1).any():
            raise NoMaximum(Message("smoothing.stalled", "the search for the smoothing parameters stalled"))
        return self.evaluate(self.typical_weight * np.exp(found.x))[0]


class PoissonSmoother(Smoother):
    """Log rates, from ``counts ~ Poisson(exposure x rate)``. A cell with no exposure has no weight."""

    def __init__(self, lattice: Lattice, counts: FloatArray, exposure: FloatArray) -> None:
        self.lattice = lattice
        self._counts = counts
        self._exposure = exposure
        self.typical_weight = float(counts.mean())
        self._saturated = float((xlogy(counts, counts / np.where(exposure > 0, exposure, 1)) - counts).sum())
        self._last: FloatArray | None = None

    def _misfit(self, values: FloatArray, parameters: FloatArray) -> float:
        deviance = 2 * (self._saturated - self._counts @ values + self._exposure @ np.exp(np.minimum(values, 100)))
        return float(deviance + parameters @ self.lattice.pulls(values) @ values)

    def _first_guess(self, parameters: FloatArray) -> FloatArray:
        mean = self._counts + 0.5 * np.minimum(self._exposure * self._counts.sum() / self._exposure.sum(), 1)
        target = xlogy(mean, mean / np.where(self._exposure > 0, self._exposure, 1)) + self._counts - mean
        return Factor(self.lattice, mean, parameters).solve(target)

    def _shortened(
        self, step: FloatArray, gain: float, values: FloatArray, misfit: float, parameters: FloatArray
    ) -> FloatArray:
        """Halve ``step``, whose expected ``gain`` is given, until it does not raise the ``misfit`` of ``values``."""
        # A small gain is lost in the rounding of the misfit, and needs no safeguard.
        while gain > 1e-2:
            if self._misfit(values + step, parameters) <= misfit + 1e-6 * gain + 1e-9 * abs(misfit):
                break
            step = step / 2
            gain = gain / 2
        return step

    def evaluate(self, parameters: FloatArray) -> tuple[Smoothed, float, FloatArray]:
        values = self._first_guess(parameters) if self._last is None else self._last
        for _ in range(_MAX_STEPS):
            mean = self._exposure * np.exp(np.minimum(values, 100))
            pulls = parameters[:, None] * self.lattice.pulls(values)
            factor = Factor(self.lattice, mean, parameters)
            score = self._counts - mean - pulls.sum(axis=0)
            step = factor.solve(score)
            misfit = self._misfit(values, parameters)
            gain = float(score @ step)
            # Under a heavy penalty, rounding keeps the gain from falling further.
            if gain < 1e-11 * max(self.typical_weight, 1, 1e-4 * parameters.max(initial=0)):
                break
            values = values + self._shortened(step, gain, values, misfit, parameters)
        else:
            raise NoMaximum(
                Message("smoothing.rates_moving", "the rates were still moving after {steps} steps", steps=_MAX_STEPS)
            )
        variances, traces = factor.inverse()
        if variances[mean > 0].min() > _RUNAWAY_VARIANCE or np.abs(step[mean > 0]).max() > 0.5:
            raise NoMaximum(Message("smoothing.runaway_rate", "the rate goes to zero where nobody exits"))
        self._last = values
        prior, prior_slopes = self.lattice.log_determinant(parameters)
        slopes = pulls @ (values - factor.solve(variances * mean)) + parameters * traces - prior_slopes
        smoothed = Smoothed(values, mean, parameters, 1.0, float(variances @ mean))
        return smoothed, (misfit + factor.log_determinant - prior) / 2, slopes / 2


def smoothed_log_rates(
    lattice: Lattice, counts: FloatArray, exposure: FloatArray, parameters: FloatArray | None, unit: float
) -> Smoothed:
    """Under given ``parameters``, or by REML. ``unit`` is what one count weighs, which is the dispersion."""
    smoother = PoissonSmoother(lattice, counts / unit, exposure / unit)
    smoothed = smoother.by_reml() if parameters is None else smoother.evaluate(parameters / unit)[0]
    if parameters is None:
        parameters = smoothed.parameters * unit
    return replace(smoothed, weights=smoothed.weights * unit, parameters=parameters, scale=unit)


class LeastSquaresSmoother(Smoother):
    """``(W + P)^-1 W y``. The variance of a value of weight 1 is estimated."""

    def __init__(self, lattice: Lattice, values: FloatArray, weights: FloatArray) -> None:
        self.lattice = lattice
        self.weights = weights
        self.values = np.where(weights > 0, values, 0)
        self.typical_weight = float(weights.mean())

    def smooth(self, parameters: FloatArray) -> FloatArray:
        """The smoothed values alone."""
        return Factor(self.lattice, self.weights, parameters).solve(self.weights * self.values)

    def residual_df(self, parameters: FloatArray) -> int:
        """The rank of the residuals."""
        return max(int(np.count_nonzero(self.weights)) - self.lattice.free(parameters), 1)

    def evaluate(self, parameters: FloatArray) -> tuple[Smoothed, float, FloatArray]:
        factor = Factor(self.lattice, self.weights, parameters)
        df = self.residual_df(parameters)
        values = factor.solve(self.weights * self.values)
        roughness = np.maximum(parameters * (self.lattice.pulls(values) @ values), 0)
        # A perfect fit has no misfit, and its logarithm would follow rounding errors.
        misfit = float(self.weights @ ((self.values - values) ** 2 + 1e-7 * self.values**2) + roughness.sum())
        variances, traces = factor.inverse()
        prior, prior_slopes = self.lattice.log_determinant(parameters)
        smoothed = Smoothed(values, self.weights, parameters, misfit / df, float(variances @ self.weights))
        slopes = df * roughness / misfit + parameters * traces - prior_slopes
        return smoothed, float(df * np.log(misfit) + factor.log_determinant - prior) / 2, slopes / 2
