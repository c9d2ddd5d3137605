"""Spline bases of one variable, with their roughness penalties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from gamtables.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Spline:
    """A cubic basis. Beyond its range it goes on as a straight line, or repeats itself if it is cyclic.

    ``"cr"`` is the natural cubic spline whose coefficients are its values at the knots, penalised by the
    integral of its squared second derivative (Wood 2017, 5.3.1). ``"cc"`` is the same with its two ends joined.
    ``"ps"`` is a B-spline basis on even knots, penalised by squared second differences of the coefficients
    (Eilers and Marx 1996).
    """

    kind: str
    knots: FloatArray

    @classmethod
    def over(cls, values: FloatArray, kind: str, size: int, period: float | None = None) -> "Spline":
        """Place ``size`` basis functions over sorted distinct ``values``. A cyclic basis has one fewer."""
        if kind == "cc" and period:
            return cls(kind, np.linspace(values[0], values[0] + period, size))
        if kind != "ps":
            ranks = np.linspace(0, len(values) - 1, size)
            return cls(kind, np.interp(ranks, np.arange(len(values)), values))
        slack = 0.001 * (values[-1] - values[0])
        step = (values[-1] - values[0] + 2 * slack) / (size - 3)
        return cls(kind, values[0] - slack + step * np.arange(-3, size + 1))

    @classmethod
    def spread_over(cls, values: FloatArray, size: int) -> "Spline":
        """A "cr" basis whose knots are halfway between even ones and quantiles.

        A small basis then has knots both where the values crowd, and along the stretches where they are sparse.
        """
        return cls("cr", np.interp(np.linspace(0, 1, size), spread_positions(values), values))

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) - {"cr": 0, "cc": 1, "ps": 4}[self.kind]

    @property
    def knot_count(self) -> int:
        """The ``k`` that a formula gives it."""
        return self.size + 1 if self.kind == "cc" else self.size

    @property
    def _inner_knots(self) -> FloatArray:
        return self.knots[3:-3] if self.kind == "ps" else self.knots

    @cached_property
    def _curves(self) -> "CubicSpline[np.float64] | BSpline[np.float64]":
        identity = np.eye(self.size)
        if self.kind == "cr":
            return CubicSpline(self.knots, identity, bc_type="natural")
        if self.kind == "cc":
            return CubicSpline(self.knots, np.vstack([identity, identity[0]]), bc_type="periodic")
        return BSpline(self.knots, identity, 3)

    def evaluate(self, x: FloatArray) -> FloatArray:
        """Return the basis at ``x``, one row a value."""
        inside = x if self.kind == "cc" else np.clip(x, self._inner_knots[0], self._inner_knots[-1])
        basis: FloatArray = self._curves(inside)
        beyond = np.flatnonzero(x != inside)
        if len(beyond):
            basis[beyond] += (x - inside)[beyond, None] * self._curves(inside[beyond], 1)
        return basis

    def penalty_root(self) -> FloatArray:
        """Return ``R``, of full row rank, such that the penalty is ``|R b|^2``."""
        if self.kind == "ps":
            return np.diff(np.eye(self.size), 2, axis=0)
        if self.kind == "cc":
            _, singular, directions = np.linalg.svd(self.derivative_root(2), full_matrices=False)
            cyclic: FloatArray = singular[:-1, None] * directions[:-1]
            return cyclic
        # The second derivative is linear between knots and zero at both ends.
        gap = np.diff(self.knots)
        overlap = np.diag((gap[:-1] + gap[1:]) / 3)
        inner = np.arange(self.size - 3)
        overlap[inner + 1, inner] = overlap[inner, inner + 1] = gap[1:-1] / 6
        root: FloatArray = np.linalg.cholesky(overlap).T @ self._curves(self.knots[1:-1], 2)
        return root

    def derivative_root(self, order: int) -> FloatArray:
        """Return ``R`` such that ``|R b|^2`` is the integral of the squared derivative of this order."""
        nodes, weights = np.polynomial.legendre.leggauss(3)
        half = np.diff(self._inner_knots)[:, None] / 2
        points = self._inner_knots[:-1, None] + half * (1 + nodes)
        root: FloatArray = np.sqrt(half * weights).reshape(-1, 1) * self._curves(points.ravel(), order)
        return root

    def shape_constraints(self, shape: str) -> FloatArray:
        """Return ``A`` such that ``A b >= 0`` gives the curve this shape everywhere, and not only at the data.

        Between two knots the slope is a parabola, which lies within the range of its three Bernstein coefficients.
        """
        knots = self._inner_knots
        bends: FloatArray = self._curves(knots, 2)
        if shape in ("convex", "concave"):
            rows = bends[1:-1] if self.kind == "cr" else bends
        else:
            slopes = self._curves(knots, 1)
            rows = np.vstack([slopes, slopes[:-1] + bends[:-1] * np.diff(knots)[:, None] / 2])
        return rows if shape in ("increasing", "convex") else -rows


def spread_positions(values: FloatArray) -> FloatArray:
    """From 0 to 1 for sorted distinct values: the mean of their place in the range and of their rank."""
    positions: FloatArray = ((values - values[0]) / (values[-1] - values[0]) + np.linspace(0, 1, len(values))) / 2
    return positions
