"""Spline bases of one variable, with their roughness penalties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from gamtables.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Spline:
    """A cubic basis that goes on as a straight line beyond its range.

    ``"cr"`` is the natural cubic spline whose coefficients are its values at the knots, penalised by the
    integral of its squared second derivative (Wood 2017, 5.3.1). ``"ps"`` is a B-spline basis on even knots,
    penalised by squared second differences of the coefficients (Eilers and Marx 1996).
    """

    kind: str
    knots: FloatArray

    @classmethod
    def over(cls, values: FloatArray, kind: str, size: int) -> "Spline":
        """Place ``size`` basis functions over sorted distinct ``values``."""
        if kind == "cr":
            ranks = np.linspace(0, len(values) - 1, size)
            return cls(kind, np.interp(ranks, np.arange(len(values)), values))
        slack = 0.001 * (values[-1] - values[0])
        step = (values[-1] - values[0] + 2 * slack) / (size - 3)
        return cls(kind, values[0] - slack + step * np.arange(-3, size + 1))

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) - (4 if self.kind == "ps" else 0)

    @cached_property
    def _curves(self) -> "CubicSpline[np.float64] | BSpline[np.float64]":
        if self.kind == "cr":
            return CubicSpline(self.knots, np.eye(self.size), bc_type="natural")
        return BSpline(self.knots, np.eye(self.size), 3)

    def evaluate(self, x: FloatArray) -> FloatArray:
        """Return the basis at ``x``, one row a value."""
        edge = 3 if self.kind == "ps" else 0
        inside = np.clip(x, self.knots[edge], self.knots[-1 - edge])
        basis: FloatArray = self._curves(inside)
        beyond = np.flatnonzero(x != inside)
        if len(beyond):
            basis[beyond] += (x - inside)[beyond, None] * self._curves(inside[beyond], 1)
        return basis

    def penalty_root(self) -> FloatArray:
        """Return ``R``, with ``size - 2`` rows, such that the penalty is ``|R b|^2``."""
        if self.kind == "ps":
            return np.diff(np.eye(self.size), 2, axis=0)
        # The second derivative is linear between knots and zero at both ends.
        gap = np.diff(self.knots)
        overlap = np.diag((gap[:-1] + gap[1:]) / 3)
        inner = np.arange(self.size - 3)
        overlap[inner + 1, inner] = overlap[inner, inner + 1] = gap[1:-1] / 6
        root: FloatArray = np.linalg.cholesky(overlap).T @ self._curves(self.knots[1:-1], 2)
        return root
