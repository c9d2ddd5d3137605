"""The rectangles of cells that are smoothed one by one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells


@dataclass(frozen=True, eq=False)
class InputGrid:
    """Every whole age and interval between the first and the last that a segment has; or one column for a spike."""

    segment: int
    spike: int | None
    first_age: int | None
    first_interval: int
    shape: tuple[int, int]
    profile: pd.DataFrame
    """One row with the segment's covariates."""

    @classmethod
    def over(cls, cells: Cells, segment: int, spike: int | None, profile: pd.DataFrame, pooled: bool) -> "InputGrid":
        age = np.floor(cells.row_or_zeros).astype(np.intp)
        by_age = cells.row is not None and not pooled
        shape = (int(np.ptp(age)) + 1 if by_age else 1, int(np.ptp(cells.interval)) + 1 if spike is None else 1)
        return cls(segment, spike, int(age.min()) if by_age else None, int(cells.interval.min()), shape, profile)

    def counts(self, cells: Cells, rows: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The exits and exposure of some cells on the sheet, flattened by age."""
        row = 0 if self.first_age is None else np.floor(cells.row_or_zeros[rows]).astype(np.intp) - self.first_age
        column = (cells.interval[rows] - self.first_interval) * (self.spike is None)
        place, size = row * self.shape[1] + column, self.shape[0] * self.shape[1]
        return sum_by(place, cells.events[rows], size), sum_by(place, cells.exposure[rows], size)

    def bounds(self, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper seniority of each cell."""
        own = breaks[self.first_interval : self.first_interval + self.shape[1] + 1]
        return np.tile(own[:-1], self.shape[0]), np.tile(own[1:], self.shape[0])

    def estimates(self, fit: Fit, breaks: FloatArray, quantity: str) -> FloatArray:
        """Another fit's "q" or "rate" in each cell."""
        lower, upper = self.bounds(breaks)
        frame = self.profile.iloc[np.zeros(len(lower), dtype=np.intp)]
        if self.first_age is not None:
            rows = self.first_age + np.repeat(np.arange(self.shape[0]), self.shape[1])
            frame = frame.assign(**{fit.domain.axes.row: rows})
        profiles = fit.domain.profiles(fit.domain.columns(frame, "The crude estimate"))
        if quantity == "q":
            return -np.expm1(-fit.unrepaired_integral(profiles, lower, upper))
        return fit.finite_integral(profiles, lower, upper) / (upper - lower)
