"""The exits that any fit expects in given data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, distinct, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import grid_for
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells

_MOST_STEPS = 1500
_MOST_CELLS = 3_000_000


@dataclass(frozen=True, eq=False)
class Expectation:
    """For each cell: the exits expected, their variance, and the fit's rate times the exposure."""

    cells: Cells
    expected: FloatArray
    variance: FloatArray
    hazard: FloatArray

    @classmethod
    def of(cls, fit: Fit, data: Spells | Cells, by: Sequence[str], breaks: FloatArray) -> "Expectation":
        """On cells fine enough to be fair to the fit. They have its covariates, those ``by``, and ``breaks``."""
        names = list(dict.fromkeys([*fit.domain.cut_among(data), *by]))
        steps = None
        if isinstance(data, Spells) and fit.breaks is None and data.axes.starts_at_onset:
            steps = _steps(data, names, breaks)
        if isinstance(data, Cells):
            cells = data.where(data.exposure > 0).pooled(names)[0]
        elif steps is None:
            grid = default_breaks(data) if fit.breaks is None else grid_for(fit, data)
            cells = data.cells(names, _refined(breaks, grid))
        else:
            cells = data.cells(names, steps)
        hazard = fit.expected_exits(cells)
        if steps is None:
            return cls(cells, hazard, hazard, hazard)
        # Nobody enters or leaves inside a step, so each claim at risk faces the fit's own probability.
        q = -np.expm1(-fit.hazard_integral(fit.domain.profiles_of(cells), cells.time, cells.time + cells.width))
        expected = cells.exposure / cells.width * np.maximum(q, 0)
        return cls(cells, expected, expected * (1 - q), hazard)

    def where(self, rows: BoolArray) -> "Expectation":
        return Expectation(self.cells.where(rows), self.expected[rows], self.variance[rows], self.hazard[rows])

    def pooled(self, by: Sequence[str], breaks: FloatArray | None = None, rows: bool = True) -> "Expectation":
        cells, cell = self.cells.pooled(by, breaks, rows)
        return Expectation(
            cells, sum_by(cell, self.expected, 0), sum_by(cell, self.variance, 0), sum_by(cell, self.hazard, 0)
        )


def _refined(breaks: FloatArray, times: FloatArray) -> FloatArray:
    """The breaks, with those of the ``times`` that lie between the first and the last."""
    return merged(breaks, times[(times > breaks[0]) & (times < breaks[-1])])


def _steps(spells: Spells, names: Sequence[str], breaks: FloatArray) -> FloatArray | None:
    """Every time at which a spell enters or leaves, if they are few enough, as days are."""
    times = distinct(np.concatenate([spells.entry, spells.exit]))[0]
    if len(times) > _MOST_STEPS:
        return None
    steps = _refined(breaks, times)
    profiles = len(spells.cells(names, [0, spells.end]))
    pieces = int((np.searchsorted(steps, spells.exit) - np.searchsorted(steps, spells.entry)).sum())
    return steps if min(profiles * len(steps), pieces) <= _MOST_CELLS else None
