"""Maximise the log-likelihood of counts under a given diagonal penalty, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import FloatArray
from gamtables.messages import Message
from gamtables.smoothing.curvature import Curvature, DenseCurvature, Factoriser, NoMaximum
from gamtables.smoothing.design import DesignMatrix

Solver = Callable[[DesignMatrix, FloatArray, FloatArray, FloatArray, FloatArray], FloatArray]
"""From the design, the counts, the offset, the penalty and a start, the coefficients at the maximum."""

MAX_STEPS = 100
_MAX_HALVINGS = 40
_FINE_TOLERANCE = 0.05  # above it, the start is usually near enough to the maximum
_LARGEST_LOG_MEAN = 300.0


@dataclass(frozen=True, eq=False)
class Mode:
    """The maximum for one ``penalty``."""

    penalty: FloatArray
    coefficients: FloatArray
    mean: FloatArray
    deviance: float
    curvature: Curvature

    @property
    def gram(self) -> FloatArray:
        return self.curvature.dense.gram

    @property
    def covariance(self) -> FloatArray:
        """The inverse of ``gram + diag(penalty)``."""
        return self.curvature.dense.covariance

    @property
    def edf(self) -> FloatArray:
        """The effective degrees of freedom of each coefficient."""
        return 1 - self.covariance.diagonal() * self.penalty


class Poisson:
    """The model ``counts ~ Poisson(exp(X b + offset))``. Counts need not be whole."""

    def __init__(
        self, design: DesignMatrix, counts: FloatArray, offset: FloatArray, solver: Solver | None = None
    ) -> None:
        self.design = design
        self.counts = counts
        self.offset = offset
        self.rows = len(counts)
        self.lost_deviance = 0.0
        self._solver = solver
        self.factoriser: Factoriser = partial(DenseCurvature.of, design)
        self._totals = design.transpose_dot(counts)
        self._saturated = float((xlogy(counts, counts) - counts).sum())
        # Deviances that differ by less than this differ by rounding.
        self.noise = 1e-13 * (abs(self._saturated) + float(counts.sum()))

        # The first step regresses the observed log rates, with empty rows drawn towards the overall rate.
        exposure = np.exp(offset)
        mean = counts + 0.5 * np.minimum(exposure * counts.sum() / exposure.sum(), 1)
        self.first_gram = design.gram(mean)
        self._first_target = design.transpose_dot(mean * (np.log(mean) - offset) + counts - mean)

    def first_guess(self, penalty: FloatArray) -> FloatArray:
        """Coefficients to start from."""
        return DenseCurvature(self.design, self.first_gram, penalty).solve(self._first_target)

    def weights(self, mean: FloatArray) -> FloatArray:
        """Minus the second derivative of each row's log-likelihood by its log mean."""
        return mean

    def weight_slopes(self, mean: FloatArray) -> FloatArray:
        """The derivative of ``weights`` by the log mean."""
        return mean

    def variance(self, mean: FloatArray) -> FloatArray:
        return mean

    def loglik(self, mean: FloatArray) -> float:
        return float((xlogy(self.counts, mean) - mean - gammaln(self.counts + 1)).sum())

    def curvature(self, mean: FloatArray, penalty: FloatArray) -> tuple[FloatArray, Curvature]:
        """At these means: the unpenalised score, and ``X'WX + S``."""
        curvature = self.factoriser(self.weights(mean), penalty)
        return self._score(mean, curvature), curvature

    def maximise(self, penalty: FloatArray, start: FloatArray, tolerance: float, near: Curvature | None = None) -> Mode:
        """Take Newton steps until one lowers the penalised deviance by less than ``tolerance``.

        ``near`` has weights close to those of the maximum. It spares the first step its own.
        """
        coefficients = start
        if self._solver:
            coefficients = self._solver(self.design, self.counts, self.offset, penalty, start)
            # What remains is its rounding, and the first pass below measures the curvature there.
            tolerance = 1e-2
        mean, deviance = self.evaluate(coefficients)
        if near is not None and not self._solver and tolerance < _FINE_TOLERANCE:
            score = self.design.transpose_dot(self._residuals(mean)) - penalty * coefficients
            step = near.under(penalty).solve(score)
            if score @ step > tolerance / 2:
                coefficients, mean, deviance = self.descend(penalty, coefficients, step, deviance)
        for _ in range(MAX_STEPS):
            score, curvature = self.curvature(mean, penalty)
            score = score - penalty * coefficients
            step = curvature.solve(score)
            if score @ step < tolerance:
                # The last step is taken on the quadratic model, which spares new weights and a factorisation.
                final = coefficients + step
                deviance += float(penalty @ (coefficients**2 - final**2) - score @ step)
                return Mode(penalty, final, mean, deviance, curvature)
            coefficients, mean, deviance = self.descend(penalty, coefficients, step, deviance)
        raise NoMaximum(
            Message(
                "smoothing.coefficients_moving",
                "the coefficients were still moving after {steps} steps",
                steps=MAX_STEPS,
            )
        )

    def descend(
        self, penalty: FloatArray, coefficients: FloatArray, step: FloatArray, deviance: float
    ) -> tuple[FloatArray, FloatArray, float]:
        """Halve ``step`` until the penalised deviance falls. Return the new coefficients, means and deviance."""
        ceiling = deviance + penalty @ coefficients**2 + self.noise
        for _ in range(_MAX_HALVINGS):
            trial = coefficients + step
            mean, deviance = self.evaluate(trial)
            if deviance + penalty @ trial**2 <= ceiling:
                return trial, mean, deviance
            step = step / 2
        raise NoMaximum(Message("smoothing.no_ascent", "no step raises the likelihood"))

    def evaluate(self, coefficients: FloatArray) -> tuple[FloatArray, float]:
        """The means and the deviance."""
        log_mean = np.minimum(self.design.dot(coefficients) + self.offset, _LARGEST_LOG_MEAN)
        mean = np.exp(log_mean)
        return mean, self._deviance(log_mean, mean)

    def _deviance(self, log_mean: FloatArray, mean: FloatArray) -> float:
        return 2 * float(self._saturated - self.counts @ log_mean + mean.sum())

    def _residuals(self, mean: FloatArray) -> FloatArray:
        """The derivative of each row's log-likelihood by its log mean."""
        return self.counts - mean

    def _score(self, mean: FloatArray, curvature: Curvature) -> FloatArray:
        return self._totals - curvature.column_sums


class NegativeBinomial(Poisson):
    """The same means, with the variance ``mean + mean^2 / theta``."""

    def __init__(self, poisson: Poisson, theta: float) -> None:
        vars(self).update(vars(poisson))  # each theta tried shares the sums that the Poisson model has made
        self.theta = theta

    def weights(self, mean: FloatArray) -> FloatArray:
        return self.theta / (self.theta + mean) * mean / (self.theta + mean) * (self.theta + self.counts)

    def weight_slopes(self, mean: FloatArray) -> FloatArray:
        return self.weights(mean) * (self.theta - mean) / (self.theta + mean)

    def variance(self, mean: FloatArray) -> FloatArray:
        return mean + mean**2 / self.theta

    def loglik(self, mean: FloatArray) -> float:
        counts, theta = self.counts, self.theta
        combinations = gammaln(counts + theta) - gammaln(theta) - gammaln(counts + 1)
        return float((combinations + xlogy(counts, mean / (mean + theta)) - theta * np.log1p(mean / theta)).sum())

    def _deviance(self, log_mean: FloatArray, mean: FloatArray) -> float:
        counts = self.counts
        shortfall = (counts + self.theta) @ (np.log1p(counts / self.theta) - np.log1p(mean / self.theta))
        return 2 * float(self._saturated + counts.sum() - counts @ log_mean - shortfall)

    def _residuals(self, mean: FloatArray) -> FloatArray:
        return (self.counts - mean) * self.theta / (self.theta + mean)

    def _score(self, mean: FloatArray, curvature: Curvature) -> FloatArray:
        return self.design.transpose_dot(self._residuals(mean))
