"""``H = X'WX + S``, factorised: what Newton's method and REML ask of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from gamtables.arrays import FloatArray
from gamtables.messages import Message
from gamtables.smoothing.design import DesignMatrix


class NoMaximum(Exception):
    """The penalised likelihood has no maximum that Newton's method can reach.

    Its ``message`` is a clause that gives the reason, for the error of whoever catches it.
    """

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


class Curvature(Protocol):
    """Below, ``V`` is the inverse of ``H``, and each row of ``parts`` is the diagonal of a penalty ``S_j``."""

    @property
    def dense(self) -> "DenseCurvature":
        """The same, as whole matrices."""

    @property
    def log_determinant(self) -> float: ...

    @property
    def column_sums(self) -> FloatArray:
        """``X'w``"""

    def under(self, penalty: FloatArray) -> "Curvature":
        """With the same weights and another penalty."""

    def solve(self, vectors: FloatArray) -> FloatArray:
        """``V v``, for a vector or for each column of a matrix."""

    def traces(self, parts: FloatArray) -> tuple[FloatArray, FloatArray]:
        """``trace(V S_j)`` and ``trace(V S_j V S_k)``."""

    def row_variances(self) -> FloatArray:
        """``diag(X V X')``"""


Factoriser = Callable[[FloatArray, FloatArray], Curvature]
"""From the weights of the rows and the diagonal of the penalty."""


class DenseCurvature:
    """``root`` is the lower Cholesky factor of ``gram + diag(penalty)``."""

    def __init__(self, design: DesignMatrix, gram: FloatArray, penalty: FloatArray) -> None:
        self._design = design
        self.gram = gram
        self.root = factorise(gram, penalty)

    @classmethod
    def of(cls, design: DesignMatrix, weights: FloatArray, penalty: FloatArray) -> "DenseCurvature":
        return cls(design, design.gram(weights), penalty)

    @property
    def dense(self) -> "DenseCurvature":
        return self

    @cached_property
    def covariance(self) -> FloatArray:
        return inverse(self.root)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.root.diagonal()).sum())

    @property
    def column_sums(self) -> FloatArray:
        return np.asarray(self.gram[0])  # column 0 is the intercept

    def under(self, penalty: FloatArray) -> "DenseCurvature":
        return DenseCurvature(self._design, self.gram, penalty)

    def solve(self, vectors: FloatArray) -> FloatArray:
        return np.asarray(dpotrs(self.root, vectors, lower=1)[0])

    def traces(self, parts: FloatArray) -> tuple[FloatArray, FloatArray]:
        return parts @ self.covariance.diagonal(), parts @ self.covariance**2 @ parts.T

    def row_variances(self) -> FloatArray:
        return self._design.quadratic_forms(self.covariance)


def factorise(gram: FloatArray, penalty: FloatArray) -> FloatArray:
    """The lower Cholesky factor of ``gram + diag(penalty)``."""
    hessian = gram.copy()
    hessian.flat[:: len(penalty) + 1] += penalty
    # The transpose of a symmetric matrix is itself, in the memory order that LAPACK takes without a copy.
    root, failed = dpotrf(hessian.T, lower=1, overwrite_a=1)
    if failed or not np.isfinite(root.diagonal()).all():
        raise undetermined()
    return np.asarray(root)


def undetermined() -> NoMaximum:
    return NoMaximum(Message("smoothing.undetermined_coefficient", "the data do not determine every coefficient"))


def inverse(root: FloatArray) -> FloatArray:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower = dpotri(root, lower=1)[0]
    whole: FloatArray = lower + lower.T
    np.fill_diagonal(whole, lower.diagonal())
    return whole
