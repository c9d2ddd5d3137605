"""A smoothed rectangle of rows by intervals, and its continuation beyond its edges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import binom

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct
from gamtables.estimators.posteriors import generator_of
from gamtables.smoothing.lattice import Factor, Lattice


@dataclass(frozen=True, eq=False)
class SmoothedGrid:
    """The main surface of a segment, or one of its spikes.

    Beyond an edge, the penalty is least for the polynomial through the last values. Each difference out there
    is also as uncertain as the penalty says differences are, which widens intervals with the distance.
    """

    segment: int
    spike: int | None
    first_row: int | None
    """None if it holds for every row: each age at onset, or year of lives."""
    first_interval: int
    orders: Sequence[int]
    values: FloatArray
    weights: FloatArray
    parameters: FloatArray
    """By axis; 0 where there is no penalty."""
    scale: float
    edf: float
    variances: FloatArray | None = None
    """Of each cell's exits, or of its weighted crude value. None if they are ``scale`` times the ``weights``."""
    _blocks: dict[int, FloatArray] = field(default_factory=dict, init=False)

    def _rows(self, coordinate: AnyArray) -> IntArray:
        """The place on the grid of each age at onset, or year of lives."""
        if self.first_row is None:
            return np.zeros(len(coordinate), dtype=np.intp)
        return np.floor(coordinate).astype(np.intp) - self.first_row

    def _columns(self, intervals: IntArray) -> IntArray:
        return intervals - self.first_interval if self.spike is None else np.zeros_like(intervals)

    def at(self, coordinate: AnyArray, intervals: IntArray) -> FloatArray:
        """The values, rows by intervals."""
        rows, codes = distinct(self._rows(coordinate))
        return (self._continuation(0, rows) @ self.values @ self._continuation(1, self._columns(intervals)).T)[codes]

    def variance(self, coordinate: AnyArray, intervals: IntArray, slopes: FloatArray) -> FloatArray:
        """For each row, the variance of the sum of ``slopes`` times the values."""
        rows, codes = distinct(self._rows(coordinate))
        columns = self._columns(intervals)
        across = self._continuation(0, rows)
        inside = slopes @ self._continuation(1, columns)
        variance = np.zeros(len(coordinate))
        for code, covariance in enumerate(self._covariances(rows.tolist(), across)):
            of_row = inside[codes == code]
            variance[codes == code] = np.einsum("ij,ij->i", of_row @ covariance, of_row)
        # Across rows, the unseen differences are taken to move all intervals together, which is the wider reading.
        unseen = [
            (self._innovations(0, rows) ** 2).sum(axis=1)[codes] * slopes.sum(axis=1) ** 2,
            ((slopes @ self._innovations(1, columns)) ** 2).sum(axis=1) * (across**2).sum(axis=1)[codes],
        ]
        for spread, parameter in zip(unseen, self.parameters, strict=True):
            variance += spread / parameter if parameter else np.where(spread > 0, np.inf, 0)
        return np.where(np.isinf(variance), np.inf, self.scale * np.maximum(np.minimum(variance, 1e300), 0))

    def errors(self, generator: np.random.Generator, count: int) -> FloatArray:
        """Of the values, rows by intervals by draws; the first draw is zero.

        With ``V`` the variances of the exits and ``H = W + P``, they are ``H^-1 e``, where ``e`` has the covariance
        ``V + scale P``.
        """
        variances = self.scale * self.weights if self.variances is None else self.variances
        noise = np.sqrt(variances).reshape(*self.values.shape, 1) * generator.standard_normal(
            (*self.values.shape, count)
        )
        for axis in map(int, np.flatnonzero(self.parameters)):
            order = self.orders[axis]
            of_differences = generator.standard_normal(np.diff(noise, order, axis).shape)
            padding = [(order, order) if other == axis else (0, 0) for other in range(3)]
            noise += np.sqrt(self.scale * self.parameters[axis]) * np.diff(np.pad(of_differences, padding), order, axis)
        solved = self._factor().solve(noise.reshape(-1, count)).reshape(noise.shape)
        return np.pad(solved, ((0, 0), (0, 0), (1, 0)))

    def drawn(self, coordinate: AnyArray, intervals: IntArray, errors: FloatArray, seed: int) -> FloatArray:
        """The values at one ``coordinate``, draws by intervals. ``seed`` is for the differences beyond the edges."""
        row, columns = self._rows(coordinate), self._columns(intervals)
        across = self._continuation(0, row)[0]
        near = np.flatnonzero(across)
        inside = np.tensordot(across[near], errors[near] + self.values[near, :, None], axes=1)
        values = self._continuation(1, columns) @ inside
        for axis, positions, spread in ((0, row, 1.0), (1, columns, np.linalg.norm(across))):
            if self.parameters[axis]:
                for side, carried in enumerate(self._innovations_by_side(axis, positions)):
                    unseen = generator_of(seed, axis, side).standard_normal((carried.shape[1], values.shape[1] - 1))
                    values[:, 1:] += spread * np.sqrt(self.scale / self.parameters[axis]) * (carried @ unseen)
        return np.asarray(values.T)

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
        return np.hstack(self._innovations_by_side(axis, positions))

    def _innovations_by_side(self, axis: int, positions: IntArray) -> list[FloatArray]:
        order = self._order(axis)
        sides = []
        for beyond in (-positions, positions - self.values.shape[axis] + 1):
            lag = beyond[:, None] - np.arange(1, max(int(beyond.max()), 0) + 1)
            sides.append(np.where(lag >= 0, binom(np.maximum(lag, 0) + order - 1, order - 1), 0))
        return sides

    def _factor(self) -> Factor:
        """It is quick to make, and too large to keep for each of hundreds of segments."""
        lattice = Lattice(self.values.shape, self.orders)
        return Factor(lattice, self.weights.ravel(), self.parameters[lattice.axes])

    def _covariances(self, rows: list[int], across: FloatArray) -> list[FloatArray]:
        """For each row, the covariance between its intervals, over the scale."""
        if new := [place for place, row in enumerate(rows) if row not in self._blocks]:
            factor = self._factor()
            if self.variances is None:
                blocks = list(factor.within_rows(across[new]))
            else:
                excess = (self.variances / self.scale - self.weights).reshape(-1, 1)
                blocks = []
                for picks in map(factor.picks, across[new]):
                    solved = factor.solve(picks)
                    blocks.append((picks + excess * solved).T @ solved)
            self._blocks.update(zip([rows[place] for place in new], blocks, strict=True))
        return [self._blocks[row] for row in rows]

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {
            "segment": self.segment,
            "spike": self.spike,
            "first_age": self.first_row,
            "first_interval": self.first_interval,
            "orders": self.orders,
            "values": self.values,
            "weights": self.weights,
            "parameters": self.parameters,
            "scale": self.scale,
            "edf": self.edf,
            "variances": self.variances,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "SmoothedGrid":
        return cls(
            segment=state["segment"],
            spike=state["spike"],
            first_row=state["first_age"],
            first_interval=state["first_interval"],
            orders=state["orders"],
            values=state["values"],
            weights=state["weights"],
            parameters=state["parameters"],
            scale=state["scale"],
            edf=state["edf"],
            variances=state.get("variances"),
        )
