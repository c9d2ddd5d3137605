"""Whittaker-Henderson smoothing: by penalised Poisson likelihood, or by penalised least squares."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from gamtables.arrays import BoolArray, FloatArray
from gamtables.messages import Message
from gamtables.smoothing.curvature import NoMaximum
from gamtables.smoothing.lattice import Factor, Lattice

# Around the mean weight. Heavier penalties than these would drown the weights in rounding errors.
LOG_RANGE = (-14.0, 17.0)
_MAX_STEPS = 100
_FLAT = 1e-4  # a slope of the criterion at which the search ends
_LONGEST_STEP = 3.0  # in the logarithm of a parameter
_NEAR = 1.5  # a step short enough for the change of the slopes to tell the curvature
_LEAST_GAIN = 1e-6  # in the criterion, for which a step that failed is tried again
_ROUNDING = 1e-4  # of the criterion
_RUNAWAY_VARIANCE = 1e6
# Where the search starts for log rates: differences of about 1% from row to row, and of 30% along time.
_USUAL_PARAMETERS = np.array([1e4, 10.0])


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The smoothed ``values``, whose posterior covariance is ``scale (diag(weights) + P)^-1``."""

    values: FloatArray
    weights: FloatArray
    parameters: FloatArray
    scale: float
    edf: float


class Trial(NamedTuple):
    """A smooth under some parameters, with minus its restricted log-likelihood."""

    smoothed: Smoothed
    criterion: float
    slopes: FloatArray
    """Of the criterion, by the logarithms of the parameters."""
    information: FloatArray
    """The average information of Gilmour, Thompson and Cullis (1995), which is close to its second derivatives."""


class Smoother(ABC):
    """Data on a lattice, to be smoothed under any parameters."""

    lattice: Lattice
    typical_weight: float

    @abstractmethod
    def evaluate(self, parameters: FloatArray) -> Trial:
        """The smooth under these parameters."""

    def by_reml(self, start: FloatArray | None = None) -> Smoothed:
        """The smooth whose parameters maximise the restricted likelihood; by Newton's method on their logarithms."""
        logs = np.zeros(len(self.lattice.axes))
        if start is not None:
            # Once even the smoothest wave is penalised away, the criterion is too flat to show where its minimum lies.
            heaviest = np.minimum(1 / self.lattice.least_eigenvalues, np.exp(LOG_RANGE[1]))
            logs = np.log(np.clip(start / self.typical_weight, np.exp(LOG_RANGE[0]), heaviest))
        trial = self.evaluate(self.typical_weight * np.exp(logs))
        curvature = trial.information
        for _ in range(_MAX_STEPS):
            free = _can_move(logs, trial.slopes)
            if np.abs(trial.slopes[free]).max(initial=0) < _FLAT:
                return trial.smoothed
            # The slopes on the diagonal bound the step along a parameter whose effect fades as it grows.
            bounded = curvature + np.diag(
                np.maximum(np.abs(trial.slopes) / _LONGEST_STEP - curvature.diagonal(), 1e-10)
            )
            step = np.zeros(len(logs))
            step[free] = -np.linalg.solve(bounded[np.ix_(free, free)], trial.slopes[free])
            step *= min(_LONGEST_STEP / np.abs(step).max(), 1)
            better = self._descend(trial, logs, step)
            if better is None:
                break
            step, change = better[0] - logs, better[1].slopes - trial.slopes
            logs, trial = better
            curvature = _updated(curvature, step, change) if np.abs(step).max() < _NEAR else trial.information
        if (np.abs(trial.slopes[_can_move(logs, trial.slopes)]) > 0.1).any():
            raise NoMaximum(Message("smoothing.stalled", "the search for the smoothing parameters stalled"))
        return trial.smoothed

    def _descend(self, trial: Trial, logs: FloatArray, step: FloatArray) -> tuple[FloatArray, Trial] | None:
        """Shorten ``step`` until it improves on ``trial``. None if rounding hides what is left to gain."""
        for _ in range(_MAX_STEPS):
            moved = np.clip(logs + step, *LOG_RANGE)
            with suppress(NoMaximum):  # a step that went too far
                found = self.evaluate(self.typical_weight * np.exp(moved))
                # Near the optimum, slopes are more exact than differences of the criterion.
                is_flatter = np.abs(found.slopes).sum() < np.abs(trial.slopes).sum()
                if found.criterion < trial.criterion + (_ROUNDING if is_flatter else 0):
                    return moved, found
            step = step / 3
            if abs(trial.slopes @ step) < _LEAST_GAIN:
                break
        return None

    def _information(
        self, factor: Factor, values: FloatArray, weights: FloatArray, parameters: FloatArray
    ) -> FloatArray:
        """``u' (W - W H^-1 W) u / 2`` for the shares ``u`` of the values, if each weight is a precision."""
        shares = self.lattice.shares(values, parameters).T
        weighted = weights[:, None] * shares
        return weighted.T @ (shares - factor.solve(weighted)) / 2


def _can_move(logs: FloatArray, slopes: FloatArray) -> BoolArray:
    return np.where(slopes > 0, logs > LOG_RANGE[0], logs < LOG_RANGE[1])


def _updated(curvature: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update, from the ``change`` of the slopes over a step."""
    expected = curvature @ step
    if min(step @ change, step @ expected) <= 0:
        return curvature
    return curvature + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / (step @ expected)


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

    def _polished(
        self, values: FloatArray, factor: Factor, gain: float, enough: float, parameters: FloatArray
    ) -> FloatArray:
        """Go on with the same ``factor`` while the ``gain`` falls fast: such steps cost a tenth of Newton's."""
        while gain > enough / 10:
            score = self._counts - self._exposure * np.exp(np.minimum(values, 100))
            score -= parameters @ self.lattice.pulls(values)
            step = factor.solve(score)
            previous, gain = gain, float(score @ step)
            if not gain < previous / 4:
                break
            values = values + step
        return values

    def evaluate(self, parameters: FloatArray) -> Trial:
        values = self._first_guess(parameters) if self._last is None else self._last
        # Under a heavy penalty, rounding keeps the gain from falling further.
        enough = 1e-11 * max(self.typical_weight, 1, 1e-4 * parameters.max(initial=0))
        for _ in range(_MAX_STEPS):
            mean = self._exposure * np.exp(np.minimum(values, 100))
            factor = Factor(self.lattice, mean, parameters)
            score = self._counts - mean - parameters @ self.lattice.pulls(values)
            step = factor.solve(score)
            misfit = self._misfit(values, parameters)
            gain = float(score @ step)
            if gain < enough:
                break
            values = values + self._shortened(step, gain, values, misfit, parameters)
            values = self._polished(values, factor, gain, enough, parameters)
        else:
            raise NoMaximum(
                Message("smoothing.rates_moving", "the rates were still moving after {steps} steps", steps=_MAX_STEPS)
            )
        variances, traces = factor.inverse()
        if variances[mean > 0].min() > _RUNAWAY_VARIANCE or np.abs(step[mean > 0]).max() > 0.5:
            raise NoMaximum(Message("smoothing.runaway_rate", "the rate goes to zero where nobody exits"))
        values = values + step
        self._last = values
        pulls = parameters[:, None] * self.lattice.pulls(values)
        prior, prior_slopes = self.lattice.log_determinant(parameters)
        slopes = pulls @ (values - factor.solve(variances * mean)) + parameters * traces - prior_slopes
        smoothed = Smoothed(values, mean, parameters, 1.0, float(variances @ mean))
        information = self._information(factor, values, mean, parameters)
        # The last step is too small for a new factor, and changes these two by their first derivatives.
        criterion = misfit - gain + factor.log_determinant + (variances * mean) @ step - prior
        return Trial(smoothed, float(criterion) / 2, slopes / 2, information)


def smoothed_log_rates(
    lattice: Lattice,
    counts: FloatArray,
    exposure: FloatArray,
    parameters: FloatArray | None,
    unit: float,
    start: FloatArray | None = None,
) -> Smoothed:
    """Under given ``parameters``, or by REML from ``start``. ``unit`` is what one count weighs: the dispersion."""
    smoother = PoissonSmoother(lattice, counts / unit, exposure / unit)
    if parameters is None:
        smoothed = smoother.by_reml(_USUAL_PARAMETERS[lattice.axes] if start is None else start / unit)
        parameters = smoothed.parameters * unit
    else:
        smoothed = smoother.evaluate(parameters / unit).smoothed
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

    def evaluate(self, parameters: FloatArray) -> Trial:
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
        criterion = float(df * np.log(misfit) + factor.log_determinant - prior) / 2
        information = self._information(factor, values, self.weights, parameters) / smoothed.scale
        return Trial(smoothed, criterion, slopes / 2, information)
