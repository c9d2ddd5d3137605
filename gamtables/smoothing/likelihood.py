"""Maximise a Poisson log-likelihood under a given diagonal penalty, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.special import xlogy

from gamtables.arrays import FloatArray
from gamtables.smoothing.design import Design

Solver = Callable[[Design, FloatArray, FloatArray, FloatArray, FloatArray], FloatArray]
"""From the design, the counts, the offset, the penalty and a start, the coefficients at the maximum."""

_MAX_STEPS = 100
_MAX_HALVINGS = 40
_LARGEST_LOG_MEAN = 300.0


class NoMaximum(Exception):
    """The penalised likelihood has no maximum that Newton's method can reach."""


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
        lower = dpotri(self.root, lower=1)[0]
        covariance: FloatArray = lower + lower.T
        np.fill_diagonal(covariance, lower.diagonal())
        return covariance

    @property
    def edf(self) -> FloatArray:
        """The effective degrees of freedom of each coefficient."""
        return 1 - self.covariance.diagonal() * self.penalty


class Poisson:
    """The model ``counts ~ Poisson(exp(X b + offset))``. Counts need not be whole."""

    def __init__(self, design: Design, counts: FloatArray, offset: FloatArray, solver: Solver | None = None) -> None:
        self.design, self.counts, self.offset, self._solver = design, counts, offset, solver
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
        guess: FloatArray = dpotrs(_factorise(self.first_gram, penalty), self._first_target, lower=1)[0]
        return guess

    def maximise(self, penalty: FloatArray, start: FloatArray, tolerance: float) -> Mode:
        """Take Newton steps until one lowers the penalised deviance by less than ``tolerance``."""
        coefficients = start
        if self._solver:
            # What remains is its rounding, and the first pass below measures the curvature there.
            coefficients, tolerance = self._solver(self.design, self.counts, self.offset, penalty, start), 1e-2
        mean, deviance = self._evaluate(coefficients)
        for _ in range(_MAX_STEPS):
            gram = self.design.gram(mean)
            root = _factorise(gram, penalty)
            # Column 0 is the intercept, so row 0 of the Gram matrix is X' mean.
            score = self._totals - gram[0] - penalty * coefficients
            step = dpotrs(root, score, lower=1)[0]
            if score @ step < tolerance:
                # The last step is taken on the quadratic model, which spares new weights and a factorisation.
                final = coefficients + step
                deviance += float(penalty @ (coefficients**2 - final**2) - score @ step)
                return Mode(penalty, final, mean, deviance, gram, root)
            ceiling = deviance + penalty @ coefficients**2 + self.noise
            for _ in range(_MAX_HALVINGS):
                trial = coefficients + step
                mean, deviance = self._evaluate(trial)
                if deviance + penalty @ trial**2 <= ceiling:
                    break
                step = step / 2
            else:
                raise NoMaximum("no step raises the likelihood")
            coefficients = trial
        raise NoMaximum(f"the coefficients were still moving after {_MAX_STEPS} steps")

    def _evaluate(self, coefficients: FloatArray) -> tuple[FloatArray, float]:
        log_mean = np.minimum(self.design.dot(coefficients) + self.offset, _LARGEST_LOG_MEAN)
        mean = np.exp(log_mean)
        return mean, 2 * float(self._saturated - self.counts @ log_mean + mean.sum())


def _factorise(gram: FloatArray, penalty: FloatArray) -> FloatArray:
    hessian = gram.copy()
    hessian.flat[:: len(penalty) + 1] += penalty
    # The transpose of a symmetric matrix is itself, in the memory order that LAPACK takes without a copy.
    root, failed = dpotrf(hessian.T, lower=1, overwrite_a=1)
    if failed or not np.isfinite(root.diagonal()).all():
        raise NoMaximum("the data do not determine every coefficient")
    return np.asarray(root)
