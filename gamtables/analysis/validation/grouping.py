"""Group thin cells until each group expects enough exits for a chi-square, and count the degrees of freedom left."""

from dataclasses import dataclass

import numpy as np

from gamtables.analysis.expectation import Expectation
from gamtables.arrays import FloatArray, IntArray, combine, distinct, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.piecewise import distinct_rows
from gamtables.models.gam import GamFit

_DRAWS, _MOST_PROFILES = 200, 600


def bands(expected: FloatArray, least: float) -> IntArray:
    """Number consecutive values so that each band sums to ``least`` or more. What is left joins the last."""
    band, number, total = np.zeros(len(expected), dtype=np.intp), 0, 0.0
    for position, value in enumerate(expected.tolist()):
        band[position], total = number, total + value
        if total >= least:
            number, total = number + 1, 0.0
    return np.minimum(band, max(number - 1, 0))


@dataclass(frozen=True, eq=False)
class CellGroups:
    """Groups in order: through the ages of one band of seniority, then the next band, then the next segment."""

    of_cell: IntArray
    strip: IntArray
    """For each group, the band of seniority and the segment that it lies in."""
    actual: FloatArray
    expected: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, found: Expectation, least: float) -> "CellGroups":
        """Ages are merged first: rates change slowly with age, and quickly with seniority."""
        cells, expected = found.cells, found.expected
        keys = [own.coded(name) for name, own in cells.covariates.items()]
        segment = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(cells))[0]
        segment = np.where(sum_by(segment, expected, 0)[segment] < least, segment.max() + 1, segment)
        ages = distinct(cells.row_or_zeros)[1]
        strip = _within(segment, cells.interval, expected, least)
        group = _within(strip, ages, expected, least)
        strips = np.zeros(group.max() + 1, dtype=np.intp)
        strips[group] = strip
        return cls(group, strips, *(sum_by(group, own, 0) for own in (cells.events, expected, found.variance)))

    def __len__(self) -> int:
        return len(self.actual)


def _within(outer: IntArray, inner: IntArray, expected: FloatArray, least: float) -> IntArray:
    """Band the values of ``inner`` within each value of ``outer``."""
    place, (owner, _) = combine([outer, inner], [int(outer.max()) + 1, int(inner.max()) + 1], len(outer))
    parts = np.split(sum_by(place, expected, 0), np.flatnonzero(np.diff(owner)) + 1)
    banded = [bands(part, least) for part in parts]
    starts = np.cumsum([0, *(own[-1] + 1 for own in banded)])
    return np.concatenate([own + start for own, start in zip(banded, starts, strict=False)])[place]


def spent_degrees(fit: Fit, fine: Expectation, group: IntArray, breaks: FloatArray) -> float:
    """The degrees of freedom that fitting took from the groups, which are given for each of the ``fine`` cells.

    A GAM spends some of its own on detail within groups. What it spends on a group is the posterior variance of
    the group's expected exits, over their mean.
    """
    cells = fine.cells
    profiles = fit.domain.profiles_of(cells)
    sample, place = distinct_rows(profiles)
    if not isinstance(fit, GamFit) or len(sample) > _MOST_PROFILES or profiles.isna().any(axis=None):
        return fit.edf_on(breaks)
    totals = np.zeros((group.max() + 1, _DRAWS + 1))
    for k, draws in enumerate(fit.posterior_hazards(profiles.iloc[sample], cells.breaks, _DRAWS, seed=0)):
        own = np.flatnonzero(place == k)
        np.add.at(totals, group[own], (draws[:, cells.interval[own]] * (cells.exposure / cells.width)[own]).T)
    spent = np.log(totals[:, 1:]).var(axis=1, ddof=1) * totals[:, 0] / fit.scale
    return min(float(np.minimum(spent, 1).sum()), fit.edf)
