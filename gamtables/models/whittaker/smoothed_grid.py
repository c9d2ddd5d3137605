"""A smoothed rectangle of ages by intervals, and its continuation beyond its edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import binom

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct
from gamtables.smoothing.lattice import Factor, Lattice


@dataclass(frozen=True, eq=False)
class SmoothedGrid:
    """The main surface of a segment, or one of its spikes.

    Beyond an edge, the penalty is least for the polynomial through the last values. Each difference out there
    is also as uncertain as the penalty says differences are, which widens intervals with the distance.
    """

    segment: int
    spike: int | None
    first_age: int | None
    """None if it holds for every age."""
    first_interval: int
    orders: Sequence[int]
    values: FloatArray
    weights: FloatArray
    parameters: FloatArray
    """By axis; 0 where there is no penalty."""
    scale: float
    edf: float
    _blocks: dict[int, FloatArray] = field(default_factory=dict, init=False)

    def _rows(self, age: AnyArray) -> IntArray:
        return (
            np.zeros(len(age), dtype=np.intp)
            if self.first_age is None
            else np.floor(age).astype(np.intp) - self.first_age
        )

    def _columns(self, intervals: IntArray) -> IntArray:
        return intervals - self.first_interval if self.spike is None else np.zeros_like(intervals)

    def at(self, age: AnyArray, intervals: IntArray) -> FloatArray:
        """The values, ages by intervals."""
        rows, codes = distinct(self._rows(age))
        return (self._continuation(0, rows) @ self.values @ self._continuation(1, self._columns(intervals)).T)[codes]

    def variance(self, age: AnyArray, intervals: IntArray, slopes: FloatArray) -> FloatArray:
        """For each age, the variance of the sum of ``slopes`` times the values."""
        (rows, codes), columns = distinct(self._rows(age)), self._columns(intervals)
        across, inside = self._continuation(0, rows), slopes @ self._continuation(1, columns)
        variance = np.zeros(len(age))
        for code, row in enumerate(rows):
            own = inside[codes == code]
            variance[codes == code] = np.einsum("ij,ij->i", own @ self._block(int(row), across[code]), own)
        # Along age, the unseen differences are taken to move all seniorities together, which is the wider reading.
        unseen = [
            (self._innovations(0, rows) ** 2).sum(axis=1)[codes] * slopes.sum(axis=1) ** 2,
            ((slopes @ self._innovations(1, columns)) ** 2).sum(axis=1) * (across**2).sum(axis=1)[codes],
        ]
        for spread, parameter in zip(unseen, self.parameters, strict=True):
            variance += spread / parameter if parameter else np.where(spread > 0, np.inf, 0)
        return np.where(np.isinf(variance), np.inf, self.scale * np.maximum(np.minimum(variance, 1e300), 0))

    def _order(self, axis: int) -> int:
        return self.orders[axis] if self.parameters[axis] else 1

    def _continuation(self, axis: int, positions: IntArray) -> FloatArray:
        """The weights that give the values at ``positions`` from those on the axis (Lagrange's)."""
        size, order = self.values.shape[axis], self._order(axis)
        # The window of `order` points nearest each position; inside the axis, all its weight falls on one.
        first = np.clip(positions, 0, size - order)
        weights = np.zeros((len(positions), size))
        for k in range(order):
            factors = [(positions - first - other) / (k - other) for other in range(order) if other != k]
            weights[np.arange(len(positions)), first + k] = math.prod(factors)
        return weights

    def _innovations(self, axis: int, positions: IntArray) -> FloatArray:
        """How each difference beyond the edges carries to ``positions``."""
        order, sides = self._order(axis), []
        for beyond in (-positions, positions - self.values.shape[axis] + 1):
            lag = beyond[:, None] - np.arange(1, max(int(beyond.max()), 0) + 1)
            sides.append(np.where(lag >= 0, binom(np.maximum(lag, 0) + order - 1, order - 1), 0))
        return np.hstack(sides)

    @cached_property
    def _factor(self) -> Factor:
        lattice = Lattice(self.values.shape, self.orders)
        return Factor(lattice, self.weights.ravel(), self.parameters[lattice.axes])

    def _block(self, row: int, across: FloatArray) -> FloatArray:
        """The covariance between the intervals of one age, over the scale."""
        if row not in self._blocks:
            picks = np.kron(across[:, None], np.eye(self.values.shape[1]))
            self._blocks[row] = picks.T @ self._factor.solve(picks.astype(np.float64))
        return self._blocks[row]

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
