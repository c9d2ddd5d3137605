"""How smooth a model's table is, on a grid and a segment that all models share."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.axes import Axes
from gamtables.estimators.fit import Fit
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import as_level
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.tables.table import ALL_AGES

_FLAT = 1e-10


@dataclass(frozen=True, eq=False)
class Canvas:
    """Whole ages by whole units, for the most exposed ``segment``. Only ``observed`` cells are measured."""

    ages: list[int] | None
    breaks: FloatArray
    segment: dict[str, object]
    observed: BoolArray
    axes: Axes

    @classmethod
    def of(cls, data: Spells | Cells, cells: Cells, fits: Collection[Fit]) -> "Canvas":
        """Spikes that any model fits apart are left out: following one is no roughness."""
        breaks = plain_breaks(data) if isinstance(data, Spells) else _whole_or_own(cells.breaks)
        age = np.floor(cells.row_or_zeros).astype(np.intp)
        ages = list(range(age.min(), age.max() + 1))
        observed = np.zeros((len(ages), len(breaks) - 1), dtype=bool)
        observed[age - age.min(), np.minimum(np.searchsorted(breaks, cells.middle), len(breaks) - 1) - 1] = True
        spikes = [spike for fit in fits for spike in fit.spikes]
        observed[:, np.isin(np.floor((breaks[:-1] + breaks[1:]) / 2), spikes)] = False
        factors = [name for name in cells.covariates if any(name in fit.domain.levels for fit in fits)]
        numbers = [name for name in cells.covariates if any(name in fit.domain.ranges for fit in fits)]
        return cls(None if cells.row is None else ages, breaks, _typical(cells, factors, numbers), observed, cells.axes)

    def _integrals(self, fit: Fit) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
        rows, columns = self.observed.shape
        frame = pd.DataFrame(self.segment, index=range(rows * columns))
        if self.ages:
            frame[self.axes.row] = np.repeat(self.ages, columns)
        profiles = fit.domain.profiles(fit.domain.columns(frame, "The fit"))
        return profiles, np.tile(self.breaks[:-1], rows), np.tile(self.breaks[1:], rows)

    def rates(self, fit: Fit) -> pd.DataFrame:
        """The fit's rates, ages by lower bounds."""
        rates = np.maximum(fit.hazard_integral(*self._integrals(fit)), 0).reshape(self.observed.shape) / np.diff(
            self.breaks
        )
        ages: pd.Index[Any] = pd.Index([ALL_AGES]) if self.ages is None else pd.Index(self.ages)
        return pd.DataFrame(rates, ages.rename(self.axes.row), pd.Index(self.breaks[:-1], name=self.axes.time))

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


def _whole_or_own(breaks: FloatArray) -> FloatArray:
    return breaks if np.diff(breaks).max() > 1.5 else regular_breaks(0, breaks[-1])


def _typical(cells: Cells, factors: Sequence[str], numbers: Sequence[str]) -> dict[str, object]:
    """The most exposed combination of the factors, and the means of the numbers."""
    segment: dict[str, object] = {
        name: float(np.average(cells.covariates[name].values, weights=cells.exposure)) for name in numbers
    }
    if factors:
        frame = cells.grid_frame()
        best = frame.loc[frame.groupby(list(factors), observed=True)["exposure"].transform("sum").idxmax() :].head(1)
        segment |= {name: as_level(best[name].iloc[0]) for name in factors}
    return segment


def _roughness(q: FloatArray, axis: int) -> float:
    """The mean squared second difference, over runs of three observed cells."""
    squares = np.diff(q, 2, axis=axis) ** 2
    return float(np.nanmean(squares)) if np.isfinite(squares).any() else math.nan


def _turning_points(line: FloatArray) -> int:
    """How often a row or a column changes from rising to falling, or back."""
    moves = np.diff(line[~np.isnan(line)])
    return int(np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _FLAT]))))
