"""Group thin cells until each group expects enough exits for a chi-square, and count the degrees of freedom left."""

from dataclasses import dataclass

import numpy as np

from gamtables.analysis.expectation import Expectation
from gamtables.arrays import FloatArray, IntArray, combine, distinct, sum_by
from gamtables.estimators.capabilities import HasScaledPosterior
from gamtables.estimators.fit import Fit
from gamtables.estimators.piecewise import distinct_rows

_DRAWS = 200
_MOST_PROFILES = 600


def bands(expected: FloatArray, least: float) -> IntArray:
    """Number consecutive values so that each band sums to ``least`` or more. What is left joins the last."""
    band = np.zeros(len(expected), dtype=np.intp)
    number = 0
    total = 0.0
    for position, value in enumerate(expected.tolist()):
        band[position] = number
        total += value
        if total >= least:
            number += 1
            total = 0.0
    return np.minimum(band, max(number - 1, 0))


@dataclass(frozen=True, eq=False)
class CellGroups:
    """Groups in order: through the rows of one band of time, then the next band, then the next segment."""

    of_cell: IntArray
    strip: IntArray
    """For each group, the band of time and the segment that it lies in."""
    actual: FloatArray
    expected: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, found: Expectation, least: float) -> "CellGroups":
        """Rows are merged first: rates change slowly with the age at onset or the year, and quickly with time."""
        cells, expected = found.cells, found.expected
        keys = [covariate.coded(name) for name, covariate in cells.covariates.items()]
        segment = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(cells))[0]
        is_thin = sum_by(segment, expected, 0)[segment] < least
        segment = np.where(is_thin, segment.max() + 1, segment)
        _, row = distinct(cells.row_or_zeros)
        strip = _within(segment, cells.interval, expected, least)
        group = _within(strip, row, expected, least)
        strips = np.zeros(group.max() + 1, dtype=np.intp)
        strips[group] = strip
        return cls(
            of_cell=group,
            strip=strips,
            actual=sum_by(group, cells.events, 0),
            expected=sum_by(group, expected, 0),
            variance=sum_by(group, found.variance, 0),
        )

    def __len__(self) -> int:
        return len(self.actual)


def _within(outer: IntArray, inner: IntArray, expected: FloatArray, least: float) -> IntArray:
    """Band the values of ``inner`` within each value of ``outer``."""
    place, (owner, _) = combine([outer, inner], [int(outer.max()) + 1, int(inner.max()) + 1], len(outer))
    parts = np.split(sum_by(place, expected, 0), np.flatnonzero(np.diff(owner)) + 1)
    banded = [bands(part, least) for part in parts]
    starts = np.cumsum([0, *(band[-1] + 1 for band in banded)])
    return np.concatenate([band + start for band, start in zip(banded, starts, strict=False)])[place]


def spent_degrees(fit: Fit, fine: Expectation, group: IntArray, breaks: FloatArray) -> float:
    """The degrees of freedom that fitting took from the groups, which are given for each of the ``fine`` cells.

    A smooth fit spends some of its own on detail within groups. What it spends on a group is the posterior variance of
    the group's expected exits, over their mean.
    """
    cells = fine.cells
    profiles = fit.domain.profiles_of(cells)
    sample, place = distinct_rows(profiles)
    if not isinstance(fit, HasScaledPosterior) or len(sample) > _MOST_PROFILES or profiles.isna().any(axis=None):
        return fit.edf_on(breaks)
    totals = np.zeros((group.max() + 1, _DRAWS + 1))
    for k, draws in enumerate(fit.posterior_hazards(profiles.iloc[sample], cells.breaks, _DRAWS, seed=0)):
        of_profile = np.flatnonzero(place == k)
        at_risk = (cells.exposure / cells.width)[of_profile]
        np.add.at(totals, group[of_profile], (draws[:, cells.interval[of_profile]] * at_risk).T)
    spent = np.log(totals[:, 1:]).var(axis=1, ddof=1) * totals[:, 0] / fit.scale
    return min(float(np.minimum(spent, 1).sum()), fit.edf)
