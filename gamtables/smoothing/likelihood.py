"""Maximise the log-likelihood of counts under a given diagonal penalty, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.special import gammaln, xlogy

from gamtables.arrays import FloatArray
from gamtables.messages import Message
from gamtables.smoothing.design import DesignMatrix

Solver = Callable[[DesignMatrix, FloatArray, FloatArray, FloatArray, FloatArray], FloatArray]
"""From the design, the counts, the offset, the penalty and a start, the coefficients at the maximum."""

MAX_STEPS = 100
_MAX_HALVINGS = 40
_LARGEST_LOG_MEAN = 300.0


class NoMaximum(Exception):
    """The penalised likelihood has no maximum that Newton's method can reach.

    Its ``message`` is a clause that gives the reason, for the error of whoever catches it.
    """

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


@dataclass(frozen=True, eq=False)
class Mode:
    """The maximum for one ``penalty``. ``root`` is the lower Cholesky factor of ``gram + diag(penalty)``."""

    penalty: FloatArray
    coefficients: FloatArray
    mean: FloatArray
    deviance: float
    gram: FloatArray
    root: FloatArray

    @cached_property
    def covariance(self) -> FloatArray:
        """The inverse of ``gram + diag(penalty)``."""
        return inverse(self.root)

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
        self._solver = solver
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
        guess: FloatArray = dpotrs(factorise(self.first_gram, penalty), self._first_target, lower=1)[0]
        return guess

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

    def curvature(self, mean: FloatArray, penalty: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """At these means: the unpenalised score, ``X'WX``, and the Cholesky factor of ``X'WX + S``."""
        gram = self.design.gram(self.weights(mean))
        return self._score(mean, gram), gram, factorise(gram, penalty)

    def maximise(self, penalty: FloatArray, start: FloatArray, tolerance: float) -> Mode:
        """Take Newton steps until one lowers the penalised deviance by less than ``tolerance``."""
        coefficients = start
        if self._solver:
            coefficients = self._solver(self.design, self.counts, self.offset, penalty, start)
            # What remains is its rounding, and the first pass below measures the curvature there.
            tolerance = 1e-2
        mean, deviance = self.evaluate(coefficients)
        for _ in range(MAX_STEPS):
            score, gram, root = self.curvature(mean, penalty)
            score = score - penalty * coefficients
            step = dpotrs(root, score, lower=1)[0]
            if score @ step < tolerance:
                # The last step is taken on the quadratic model, which spares new weights and a factorisation.
                final = coefficients + step
                deviance += float(penalty @ (coefficients**2 - final**2) - score @ step)
                return Mode(penalty, final, mean, deviance, gram, root)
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

    def _score(self, mean: FloatArray, gram: FloatArray) -> FloatArray:
        # Column 0 is the intercept, so row 0 of the Gram matrix is X' mean.
        score: FloatArray = self._totals - gram[0]
        return score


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

    def _score(self, mean: FloatArray, gram: FloatArray) -> FloatArray:
        return self.design.transpose_dot((self.counts - mean) * self.theta / (self.theta + mean))


def factorise(gram: FloatArray, penalty: FloatArray) -> FloatArray:
    """The lower Cholesky factor of ``gram + diag(penalty)``."""
    hessian = gram.copy()
    hessian.flat[:: len(penalty) + 1] += penalty
    # The transpose of a symmetric matrix is itself, in the memory order that LAPACK takes without a copy.
    root, failed = dpotrf(hessian.T, lower=1, overwrite_a=1)
    if failed or not np.isfinite(root.diagonal()).all():
        raise NoMaximum(Message("smoothing.undetermined_coefficient", "the data do not determine every coefficient"))
    return np.asarray(root)


def inverse(root: FloatArray) -> FloatArray:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower = dpotri(root, lower=1)[0]
    whole: FloatArray = lower + lower.T
    np.fill_diagonal(whole, lower.diagonal())
    return whole
