"""The time that claims still have to run under a fit: what its reserve is made of."""

import copy

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, distinct, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.grid import extended
from gamtables.estimators.piecewise import distinct_rows
from gamtables.experience.cells import Cells
from gamtables.units import TOLERANCE, days_in

_MOST_PROFILES = 4000


class RunOff:
    """The claims behind ``cells``, as if open on an average day: each cell's exposure stands for those in it."""

    def __init__(
        self,
        fit: Fit,
        cells: Cells,
        rate: float = 0.0,
        retirement_age: float | None = None,
        most_profiles: int = _MOST_PROFILES,
    ) -> None:
        profiles = fit.domain.profiles_of(cells)
        sample, place = distinct_rows(profiles)
        # With a continuous covariate, a sample of the profiles gives the same ratios. It is drawn at random, since
        # every second profile could be every claim of one sex.
        kept = np.random.default_rng(0).permutation(len(sample)) < most_profiles
        self.rows: IntArray = np.flatnonzero(kept[place])
        """The cells that are valued."""
        self.share = float(cells.exposure[self.rows].sum() / cells.exposure.sum())
        """Theirs of the exposure."""
        self._cells = cells
        self._place = (np.cumsum(kept) - 1)[place[self.rows]]
        self._terms = None if kept.all() else (fit, rate, retirement_age)
        sample = sample[kept]
        self.breaks = extended(cells.breaks, fit.domain.horizon)
        self._interval = np.searchsorted(self.breaks, cells.middle[self.rows]) - 1
        lower = np.tile(self.breaks[:-1], len(sample))
        upper = np.tile(self.breaks[1:], len(sample))
        repeated = profiles.iloc[np.repeat(sample, len(self.breaks) - 1)].reset_index(drop=True)
        self._hazards = np.clip(fit.hazard_integral(repeated, lower, upper), 0, 50).reshape(len(sample), -1)
        over = np.zeros(len(lower), dtype=bool)
        if fit.is_published and not cells.axes.of_lives:  # a row of invalidity stops at retirement
            over = fit.extrapolated(repeated, lower, upper) & (lower > self.breaks[self._interval.min()])
        if retirement_age is not None:
            attained_age = lower * days_in(cells.unit) / days_in("year")
            if cells.axes.starts_at_onset:
                attained_age = attained_age + cells.axes.row_of(repeated)
            over |= attained_age >= retirement_age - TOLERANCE
        self._paid = ~over.reshape(len(sample), -1)
        self._force = np.log1p(rate) * days_in(cells.unit) / days_in("year")

    def of(self, chosen: BoolArray) -> "RunOff":
        """That of the ``chosen`` cells alone. Where profiles were sampled, a small part needs a sample of its own."""
        if self._terms is not None and not chosen.all():
            fit, rate, retirement_age = self._terms
            return RunOff(fit, self._cells.where(chosen), rate, retirement_age, _MOST_PROFILES // 4)
        kept = chosen[self.rows]
        part = copy.copy(self)
        profiles, part._place = distinct(self._place[kept])
        part.rows = self.rows[kept]
        part._interval = self._interval[kept]
        part._hazards = self._hazards[profiles]
        part._paid = self._paid[profiles]
        return part

    def remaining(self, multipliers: FloatArray | float = 1.0) -> FloatArray:
        """By profile, the discounted time to come from each break, with each interval's hazard multiplied."""
        widths = np.diff(self.breaks)
        decay = self._hazards * multipliers + self._force * widths
        decay = np.where(decay == 0, 1e-300, decay)
        within = widths * -np.expm1(-decay) / decay
        staying = np.exp(-decay)
        values = np.zeros((len(decay), len(self.breaks)))
        for k in reversed(range(len(widths))):
            values[:, k] = (within[:, k] + staying[:, k] * values[:, k + 1]) * self._paid[:, k]
        return values

    def reserves(self, multipliers: FloatArray | float = 1.0) -> FloatArray:
        """For each of ``rows``, its exposure times the time to come from the middle of its cell."""
        values = self.remaining(multipliers)
        middle = (values[self._place, self._interval] + values[self._place, self._interval + 1]) / 2
        reserves: FloatArray = self._cells.exposure[self.rows] * middle
        return reserves

    def durations(self, group: IntArray, start: float) -> FloatArray:
        """For each group of cells, the mean time to come from ``start``, over the mix of profiles of its exits."""
        values = self.remaining()[self._place, np.searchsorted(self.breaks, start - 1e-9)]
        weights = self._cells.events[self.rows] + 1e-9
        size = int(group.max()) + 1
        with np.errstate(invalid="ignore"):
            return sum_by(group[self.rows], weights * values, size) / sum_by(group[self.rows], weights, size)
