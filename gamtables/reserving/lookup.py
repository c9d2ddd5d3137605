"""Where claims lie on a grid of whole ages and seniorities, and the values of factors there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.errors import DataError
from gamtables.units import DAYS_PER_MONTH, TOLERANCE

_SLACK = 2 / DAYS_PER_MONTH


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
        cls, factors: Sequence[FloatArray], age: FloatArray, seniority: FloatArray, nearest: bool, open_ended: bool
    ) -> "Lookup":
        """``factors`` are those of each kind. If ``open_ended``, their last seniority stands for all later ones.

        A claim is inside if every kind has its completed age, at both ends of its unit of seniority. In months,
        it may be a day or two beyond either end: deductibles and the horizon fall on days.
        """
        usable = np.array([filled(grid) for grid in factors])
        known, due = np.asarray(np.isfinite(factors).all(axis=0)), (np.abs(usable) > 0).any(axis=0)
        ages, last, slack = len(known) - 1, known.shape[1] - 1, TOLERANCE if open_ended else _SLACK
        row, time = np.minimum(age + TOLERANCE, ages - 1).astype(np.intp), np.minimum(seniority, last)
        column = (time + TOLERANCE).astype(np.intp)
        older, later = np.clip(age - row, 0, 1), np.maximum(time - column, 0)
        whole, cell = _whole(known).ravel(), row * (last + 1) + column
        outside = ~whole[cell]
        early = np.flatnonzero(outside & (later > 1 - slack))
        early = early[whole[cell[early] + 1]]
        cell[early], later[early], outside[early] = cell[early] + 1, 0, False
        outside |= (age >= ages) | ((seniority > last + slack) & (not open_ended))
        if outside.any():
            places = _whole(np.isfinite(usable).all(axis=0)) & due
            if not places.any():
                raise DataError("The tables give no factor on these terms. Check that they reach the retirement age.")
            cell[outside] = _nearest(places)[cell[outside]]
            older[outside] *= cell[outside] // (last + 1) == row[outside]
            later[outside] *= cell[outside] % (last + 1) == column[outside]
        if nearest:  # but never onto the point where a running claim has nothing left
            up, on = older >= 0.5, later >= 0.5
            alive = due.ravel()[cell + up * (last + 1) + on]
            older, later = np.where(alive, up, older), np.where(alive, on, later)
        return cls((ages + 1, last + 1), cell, older, later, outside)

    def _corners(self) -> Iterable[tuple[int, FloatArray]]:
        both = self.older * self.later
        yield 0, 1 - self.older - self.later + both
        yield 1, self.later - both
        yield self.shape[1], self.older - both
        yield self.shape[1] + 1, both

    def values(self, grids: Iterable[FloatArray]) -> list[FloatArray]:
        """For each grid, each claim's value: bilinear between its four corners."""
        results = []
        for grid in grids:
            flat = np.nan_to_num(np.pad(filled(grid).ravel(), (0, self.shape[1] + 1)))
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


def filled(grid: FloatArray) -> FloatArray:
    """Each blank takes the value of the nearest age that has one, so factors stay level in a table's last year."""
    ages, blank, far = np.arange(len(grid))[:, None], np.isnan(grid), 3 * len(grid)
    younger = np.maximum.accumulate(np.where(blank, -far, ages))
    older = np.minimum.accumulate(np.where(blank, far, ages)[::-1])[::-1]
    return np.take_along_axis(grid, np.where(ages - younger <= older - ages, younger, older).clip(0, ages[-1]), axis=0)


def _whole(known: BoolArray) -> BoolArray:
    return known & np.pad(known[:, 1:], ((0, 0), (0, 1)), constant_values=True)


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
