"""How smooth a model's table is, on a grid and a segment that all models share."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.wording import ALL
from gamtables.arrays import BoolArray, FloatArray
from gamtables.axes import Axes
from gamtables.estimators.fit import Fit
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import as_level
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message

_FLAT = 1e-10


@dataclass(frozen=True, eq=False)
class ShapeGrid:
    """Whole ``rows`` by whole units of time, for the most exposed ``segment``. Only ``observed`` cells are measured."""

    rows: list[int] | None
    """The ages at onset, or the years of lives; None if the data have none."""
    breaks: FloatArray
    segment: dict[str, object]
    observed: BoolArray
    axes: Axes

    @classmethod
    def of(cls, data: Spells | Cells, cells: Cells, fits: Collection[Fit]) -> "ShapeGrid":
        """Spikes that any model fits apart are left out: following one is no roughness."""
        breaks = plain_breaks(data) if isinstance(data, Spells) else _whole_unless_wide(cells.breaks)
        row = np.floor(cells.row_or_zeros).astype(np.intp)
        rows = list(range(row.min(), row.max() + 1))
        column = np.minimum(np.searchsorted(breaks, cells.middle), len(breaks) - 1) - 1
        observed = np.zeros((len(rows), len(breaks) - 1), dtype=bool)
        observed[row - row.min(), column] = True
        spikes = [spike for fit in fits for spike in fit.spikes]
        observed[:, np.isin(np.floor((breaks[:-1] + breaks[1:]) / 2), spikes)] = False
        factors = [name for name in cells.covariates if any(name in fit.domain.levels for fit in fits)]
        numbers = [name for name in cells.covariates if any(name in fit.domain.ranges for fit in fits)]
        return cls(None if cells.row is None else rows, breaks, _typical(cells, factors, numbers), observed, cells.axes)

    def _integrals(self, fit: Fit) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
        """The arguments of ``hazard_integral`` for every cell of the grid."""
        height, width = self.observed.shape
        frame = pd.DataFrame(self.segment, index=range(height * width))
        if self.rows:
            frame[self.axes.row] = np.repeat(self.rows, width)
        profiles = fit.domain.profiles(fit.domain.columns(frame, Message("compare.the_fit", "The fit")))
        return profiles, np.tile(self.breaks[:-1], height), np.tile(self.breaks[1:], height)

    def rates(self, fit: Fit) -> pd.DataFrame:
        """The fit's rates, rows by lower bounds."""
        hazards = np.maximum(fit.hazard_integral(*self._integrals(fit)), 0).reshape(self.observed.shape)
        rows: pd.Index[Any] = pd.Index([ALL], dtype=object) if self.rows is None else pd.Index(self.rows)
        times = pd.Index(self.breaks[:-1], name=self.axes.time)
        return pd.DataFrame(hazards / np.diff(self.breaks), rows.rename(self.axes.row), times)

    def scores(self, fit: Fit, rates: pd.DataFrame) -> dict[str, float]:
        """Of the exit probabilities, which stay finite where a rate is 0 or infinite."""
        q = np.where(self.observed, -np.expm1(-rates.to_numpy() * np.diff(self.breaks)), np.nan)
        rises = fit.unrepaired_integral(*self._integrals(fit)).reshape(q.shape) < -_FLAT
        return {
            "roughness_age": _roughness(q, axis=0),
            "roughness_seniority": _roughness(q, axis=1),
            "turning_points": sum(_turning_points(line) for line in (*q, *q.T)),
            "share_rising": float(rises[self.observed].mean()) if self.observed.any() else math.nan,
        }


def _whole_unless_wide(breaks: FloatArray) -> FloatArray:
    return breaks if np.diff(breaks).max() > 1.5 else regular_breaks(0, breaks[-1])


def _typical(cells: Cells, factors: Sequence[str], numbers: Sequence[str]) -> dict[str, object]:
    """The most exposed combination of the factors, and the means of the numbers."""
    segment: dict[str, object] = {
        name: float(np.average(cells.covariates[name].values, weights=cells.exposure)) for name in numbers
    }
    if factors:
        frame = cells.grid_frame()
        exposure = frame.groupby(list(factors), observed=True)["exposure"].transform("sum")
        most_exposed = int(exposure.argmax())
        segment |= {name: as_level(frame[name].iloc[most_exposed]) for name in factors}
    return segment


def _roughness(q: FloatArray, axis: int) -> float:
    """The mean squared second difference, over runs of three observed cells."""
    squares = np.diff(q, 2, axis=axis) ** 2
    return float(np.nanmean(squares)) if np.isfinite(squares).any() else math.nan


def _turning_points(line: FloatArray) -> int:
    """How often a row or a column changes from rising to falling, or back."""
    moves = np.diff(line[~np.isnan(line)])
    return int(np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _FLAT]))))
