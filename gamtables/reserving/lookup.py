"""Where claims lie on a grid of whole ages and seniorities, and the values of factors there."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.errors import DataError
from gamtables.units import TOLERANCE


@dataclass(frozen=True, eq=False)
class Lookup:
    """Each claim's cell, flattened, and its shares of the next age and of the next seniority."""

    shape: tuple[int, int]
    cell: IntArray
    older: FloatArray
    later: FloatArray
    outside: BoolArray
    """The claims that the grid lacks. They are placed at the nearest point where something is due."""

    @classmethod
    def of(
        cls, known: BoolArray, due: BoolArray, age: FloatArray, seniority: FloatArray, nearest: bool, open_ended: bool
    ) -> "Lookup":
        """``known`` marks the points with a factor, and ``due`` those where it is not 0.

        If ``open_ended``, the last seniority stands for all later ones.
        A claim is inside if its completed age is, at both ends of its unit of seniority. In the last year of age
        that the grid has, factors stay level.
        """
        ages, last = len(known) - 1, known.shape[1] - 1
        row, time = np.minimum(age + TOLERANCE, ages - 1).astype(np.intp), np.minimum(seniority, last)
        column = (time + TOLERANCE).astype(np.intp)
        older, later = np.clip(age - row, 0, 1), np.maximum(time - column, 0)
        whole = known & np.pad(known[:, 1:], ((0, 0), (0, 1)), constant_values=True)
        cell = row * (last + 1) + column
        outside = ~whole.ravel()[cell] | (age >= ages) | ((seniority > last + TOLERANCE) & (not open_ended))
        if outside.any():
            if not (whole & due).any():
                raise DataError("The tables give no factor on these terms. Check that they reach the retirement age.")
            cell[outside] = _nearest(whole & due)[cell[outside]]
            moved = cell[outside] != (row * (last + 1) + column)[outside]
            older[outside] *= ~moved
            later[outside] *= cell[outside] % (last + 1) == column[outside]
        older *= whole.ravel()[np.minimum(cell + last + 1, whole.size - 1)]
        if nearest:
            older, later = np.floor(older + 0.5), np.floor(later + 0.5)
        return cls((ages + 1, last + 1), cell, older, later, outside)

    def _corners(self) -> Iterable[tuple[int, FloatArray]]:
        both = self.older * self.later
        yield from {0: 1 - self.older - self.later + both, 1: self.later - both}.items()
        yield from {self.shape[1]: self.older - both, self.shape[1] + 1: both}.items()

    def values(self, grids: Iterable[FloatArray]) -> list[FloatArray]:
        """For each grid, each claim's value: bilinear between its four corners."""
        results = []
        for grid in grids:
            flat = np.nan_to_num(np.pad(grid.ravel(), (0, self.shape[1] + 1)))
            here, step = flat[: grid.size], np.diff(flat)
            across, twist = flat[self.shape[1] : -1] - here, step[self.shape[1] :] - step[: grid.size]
            results.append(
                here[self.cell]
                + self.later * step[self.cell]
                + self.older * (across[self.cell] + self.later * twist[self.cell])
            )
        return results

    def weights(self, amounts: FloatArray) -> FloatArray:
        """The grid whose product with any factors is the sum of ``amounts`` times the claims' values."""
        size = self.shape[0] * self.shape[1]
        parts = [
            sum_by(self.cell + shift, amounts * share, size + self.shape[1] + 1) for shift, share in self._corners()
        ]
        return np.asarray(np.sum(parts, axis=0)[:size].reshape(self.shape))


def _nearest(known: BoolArray) -> IntArray:
    """For each point, the nearest known one: the nearest age that has any, then the nearest seniority."""
    rows = np.flatnonzero(known.any(axis=1))
    nearest = np.zeros(known.shape, dtype=np.intp)
    for age in range(len(known)):
        row = rows[np.abs(rows - age).argmin()]
        columns = np.flatnonzero(known[row])
        nearest[age] = (
            row * known.shape[1] + columns[np.abs(columns - np.arange(known.shape[1])[:, None]).argmin(axis=1)]
        )
    return nearest.ravel()
