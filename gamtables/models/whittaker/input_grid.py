"""The rectangles of cells that are smoothed one by one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.messages import Message


@dataclass(frozen=True, eq=False)
class InputGrid:
    """Every whole row and interval between the first and the last that a segment has; or one column for a spike.

    A row is an age at onset of claims, or a year of lives.
    """

    segment: int
    spike: int | None
    first_row: int | None
    first_interval: int
    shape: tuple[int, int]
    profile: pd.DataFrame
    """One row with the segment's covariates."""

    @classmethod
    def over(cls, cells: Cells, segment: int, spike: int | None, profile: pd.DataFrame, pooled: bool) -> "InputGrid":
        """The rectangle that covers some cells. It has a single row if they have none, or are ``pooled``."""
        first_row, height = None, 1
        if cells.row is not None and not pooled:
            rows = np.floor(cells.row).astype(np.intp)
            first_row, height = int(rows.min()), int(np.ptp(rows)) + 1
        width = int(np.ptp(cells.interval)) + 1 if spike is None else 1
        return cls(segment, spike, first_row, int(cells.interval.min()), (height, width), profile)

    def places(self, cells: Cells, chosen: BoolArray) -> IntArray:
        """Where some cells lie on the grid, flattened row by row."""
        row = 0 if self.first_row is None else np.floor(cells.row_or_zeros[chosen]).astype(np.intp) - self.first_row
        column = (cells.interval[chosen] - self.first_interval) * (self.spike is None)
        return row * self.shape[1] + column

    def counts(self, cells: Cells, chosen: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The exits and exposure of some cells on the grid, flattened row by row."""
        place = self.places(cells, chosen)
        size = self.shape[0] * self.shape[1]
        return sum_by(place, cells.events[chosen], size), sum_by(place, cells.exposure[chosen], size)

    def bounds(self, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper time of each cell."""
        edges = breaks[self.first_interval : self.first_interval + self.shape[1] + 1]
        return np.tile(edges[:-1], self.shape[0]), np.tile(edges[1:], self.shape[0])

    def estimates(self, fit: Fit, breaks: FloatArray, quantity: str) -> FloatArray:
        """Another fit's "q" or "rate" in each cell."""
        lower, upper = self.bounds(breaks)
        frame = self.profile.iloc[np.zeros(len(lower), dtype=np.intp)]
        if self.first_row is not None:
            rows = self.first_row + np.repeat(np.arange(self.shape[0]), self.shape[1])
            frame = frame.assign(**{fit.domain.axes.row: rows})
        profiles = fit.domain.profiles(
            fit.domain.columns(frame, Message("whittaker.crude_estimate", "The crude estimate"))
        )
        if quantity == "q":
            return -np.expm1(-fit.unrepaired_integral(profiles, lower, upper))
        return fit.finite_integral(profiles, lower, upper) / (upper - lower)
