"""Where claims lie on a grid of whole ages and seniorities, and the values of factors there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.errors import DataError
from gamtables.units import DAYS_PER_MONTH, TOLERANCE

SLACK = 2 / DAYS_PER_MONTH
"""In months: deductibles and the horizon fall on days."""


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
        known = np.asarray(np.isfinite(factors).all(axis=0))
        due = (np.abs(usable) > 0).any(axis=0)
        height, width = known.shape
        last_age, last_seniority = height - 1, width - 1
        slack = TOLERANCE if open_ended else SLACK

        row = np.minimum(age + TOLERANCE, last_age - 1).astype(np.intp)
        older = np.clip(age - row, 0, 1)
        capped_seniority = np.minimum(seniority, last_seniority)
        column = (capped_seniority + TOLERANCE).astype(np.intp)
        later = np.maximum(capped_seniority - column, 0)
        cell = row * width + column

        whole = _whole(known).ravel()
        outside = ~whole[cell]
        early = np.flatnonzero(outside & (later > 1 - slack))
        early = early[whole[cell[early] + 1]]
        cell[early] += 1
        later[early] = 0
        outside[early] = False
        outside |= age >= last_age
        if not open_ended:
            outside |= seniority > last_seniority + slack

        if outside.any():
            places = _whole(np.isfinite(usable).all(axis=0)) & due
            cell[outside] = _nearest(places)[cell[outside]]
            # A claim keeps its fraction along an axis only if it has not moved along that axis.
            older[outside] *= cell[outside] // width == row[outside]
            later[outside] *= cell[outside] % width == column[outside]
        if nearest:  # but never onto the point where a running claim has nothing left
            next_age, next_seniority = older >= 0.5, later >= 0.5
            still_due = due.ravel()[cell + next_age * width + next_seniority]
            older = np.where(still_due, next_age, older)
            later = np.where(still_due, next_seniority, later)
        return cls((height, width), cell, older, later, outside)

    def take(self, claims: IntArray) -> "Lookup":
        return Lookup(self.shape, self.cell[claims], self.older[claims], self.later[claims], self.outside[claims])

    def _corners(self) -> Iterable[tuple[int, FloatArray]]:
        both = self.older * self.later
        yield 0, 1 - self.older - self.later + both
        yield 1, self.later - both
        yield self.shape[1], self.older - both
        yield self.shape[1] + 1, both

    def values(self, grid: FloatArray) -> FloatArray:
        """Each claim's value on a grid: bilinear between its four corners."""
        width = self.shape[1]
        flat = np.nan_to_num(np.pad(filled(grid).ravel(), (0, width + 1)))
        here = flat[: grid.size]
        along_seniority = np.diff(flat)
        along_age = flat[width:-1] - here
        twist = along_seniority[width:] - along_seniority[: grid.size]
        return (
            here[self.cell]
            + self.later * along_seniority[self.cell]
            + self.older * (along_age[self.cell] + self.later * twist[self.cell])
        )

    def weights(self, amounts: FloatArray) -> FloatArray:
        """The grid whose product with any factors is the sum of ``amounts`` times the claims' values."""
        height, width = self.shape
        size = height * width
        by_corner = [sum_by(self.cell + shift, amounts * share, size + width + 1) for shift, share in self._corners()]
        return np.asarray(np.sum(by_corner, axis=0)[:size].reshape(self.shape))


def filled(grid: FloatArray) -> FloatArray:
    """Each blank takes the value of the nearest age that has one, so factors stay level in a table's last year."""
    return np.take_along_axis(grid, _nearest_ages(grid), axis=0)


def moved_to_known(weights: FloatArray, grid: FloatArray) -> FloatArray:
    """Weights on ``filled(grid)``, as weights on the values that the grid has."""
    places = _nearest_ages(grid) * grid.shape[1] + np.arange(grid.shape[1])
    moved = sum_by(places.ravel(), weights.ravel(), grid.size).reshape(grid.shape)
    return np.where(np.isnan(grid), 0, moved)


def _nearest_ages(grid: FloatArray) -> IntArray:
    ages = np.arange(len(grid))[:, None]
    blank = np.isnan(grid)
    far = 3 * len(grid)
    younger = np.maximum.accumulate(np.where(blank, -far, ages))
    older = np.minimum.accumulate(np.where(blank, far, ages)[::-1])[::-1]
    nearest = np.where(ages - younger <= older - ages, younger, older)
    return np.asarray(nearest.clip(0, ages[-1]))


def _whole(known: BoolArray) -> BoolArray:
    """The units of seniority that are known at both ends."""
    return known & np.pad(known[:, 1:], ((0, 0), (0, 1)), constant_values=True)


def _nearest(known: BoolArray) -> IntArray:
    """For each point, the nearest known one: the nearest age that has any, then the nearest seniority."""
    if not known.any():
        raise DataError(
            "factors.none", "The tables give no factor on these terms. Check that the tables reach the retirement age."
        )
    height, width = known.shape
    rows = np.flatnonzero(known.any(axis=1))
    nearest = np.zeros(known.shape, dtype=np.intp)
    for age in range(height):
        row = rows[np.abs(rows - age).argmin()]
        columns = np.flatnonzero(known[row])
        distances = np.abs(columns - np.arange(width)[:, None])
        nearest[age] = row * width + columns[distances.argmin(axis=1)]
    return nearest.ravel()
