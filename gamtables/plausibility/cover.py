"""Whether a file of periods of cover holds all of them. Days are numbers from 1970, and batches add up."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.messages import Message
from gamtables.plausibility import windows
from gamtables.plausibility.windows import Daily, Endings

_YEARS_WITHOUT_EXIT = 5_000
_LAST_SHARE = 0.02
"""Of the periods: those that end last, and of which the checks need more than the day on which they end."""
_SHIFT = 20  # bits, which hold any day or length with its sign


@dataclass(frozen=True, eq=False)
class _LastToEnd:
    """A number of days for each of the ``wanted`` periods that end last, and for those that tie with them."""

    wanted: int
    counts: "pd.Series[int]"
    """By the end and the days, as one number in increasing order."""

    @classmethod
    def of(cls, end: FloatArray, days: FloatArray, wanted: int) -> "_LastToEnd":
        last_days = windows.whole_days(end)
        rows = last_days >= (np.partition(last_days, -wanted)[-wanted] if len(end) > wanted else -np.inf)
        keys = (last_days[rows] << _SHIFT) + windows.whole_days(days[rows]) + (1 << _SHIFT - 1)
        return cls(wanted, pd.Series(keys).value_counts().sort_index())

    @property
    def _ends(self) -> IntArray:
        return np.asarray(self.counts.index, np.int64) >> _SHIFT

    def __add__(self, other: "_LastToEnd") -> "_LastToEnd":
        both = _LastToEnd(self.wanted, pd.concat([self.counts, other.counts]).groupby(level=0).sum())
        spare = int(both.counts.sum()) - self.wanted
        if spare <= 0:
            return both
        first_end = both._ends[np.searchsorted(both.counts.cumsum(), spare, side="right")]
        return _LastToEnd(self.wanted, both.counts[both._ends >= first_end])

    def since(self, day: int) -> Daily:
        """The days of the periods that end on this day or later."""
        counts = self.counts[self._ends >= day]
        days = np.asarray(counts.index, np.int64) % (1 << _SHIFT) - (1 << _SHIFT - 1)
        return Daily.of(days, np.asarray(counts, np.intp))


@dataclass(frozen=True, eq=False)
class CoverEndings:
    """How periods of cover end, as the source has them, before the window cuts them."""

    endings: Endings
    days_covered: float
    """Up to the end of the window."""
    lengths: Daily
    """Of the periods that start in the window or after it, with or without an exit."""
    last_lengths: _LastToEnd
    last_ages: _LastToEnd
    """At exit, in days. They serve only if every period has an exit, and are otherwise left out."""

    @classmethod
    def of(
        cls,
        birth: FloatArray,
        start: FloatArray,
        end: FloatArray,
        exited: BoolArray,
        window: tuple[float, float],
        source_rows: int,
    ) -> "CoverEndings":
        """``source_rows`` is the number of rows in the whole source, of which these may be a batch."""
        wanted = math.ceil(_LAST_SHARE * source_rows) + 1
        new = start >= window[0]
        lengths = end[new] - start[new]
        aged = slice(None) if exited.all() else slice(0)
        return cls(
            Endings.of(start, end, exited, window),
            float(np.maximum(np.minimum(end, window[1]) - start, 0).sum()),
            Daily.of(lengths),
            _LastToEnd.of(end[new], lengths, wanted),
            _LastToEnd.of(end[aged], end[aged] - birth[aged], wanted),
        )

    def __add__(self, other: "CoverEndings") -> "CoverEndings":
        return CoverEndings(
            self.endings + other.endings,
            self.days_covered + other.days_covered,
            self.lengths + other.lengths,
            self.last_lengths + other.last_lengths,
            self.last_ages + other.last_ages,
        )

    def finding(self, today: float, window_end: float) -> Message | None:
        """The first finding on the statuses, for lives that are meant to have exits."""
        # A few lives may well have no death.
        is_large = self.days_covered > _YEARS_WITHOUT_EXIT * 365
        return (
            (windows.open_only(self.endings) if is_large else None)
            or windows.exits_in_future(self.endings, today)
            or windows.exits_on_last_day(self.endings, window_end)
            or self._exited_lives_only()
            or self._ended_lives_only()
        )

    def _exited_lives_only(self) -> Message | None:
        """The lives all exit, although the last to do so are too young for a cohort to have died out."""
        exits = self.endings.exits
        if exits.total < 50 or self.endings.others.total:
            return None
        ages = self.last_ages.since(exits.at_rank(math.ceil((1 - _LAST_SHARE) * (exits.total - 1))))
        median_age = (ages.at_rank((ages.total - 1) // 2) + ages.at_rank(ages.total // 2)) / 2 / 365.25
        if median_age >= 90:
            return None
        return Message(
            "data.exited_lives_only",
            "All {rows:,} periods of cover end with an exit. The lives that are still insured are probably missing, "
            "and without their exposure the rates are far too high. Extract them too, and list their status in "
            "censored=.",
            rows=exits.total,
        )

    def _ended_lives_only(self) -> Message | None:
        """As ``closed_only``. Most periods end by a lapse, and those in force may end on the last day."""
        ends = self.endings.exits + self.endings.others
        if not ends.total:
            return None
        last_day = ends.at_rank(math.floor(0.99 * (ends.total - 1)))
        ended = Daily(ends.first, ends.counts * (ends.days < last_day))
        in_force = Daily(ends.first, ends.counts - ended.counts)
        of_those_in_force = self.last_lengths.since(last_day)
        lengths = self.lengths + Daily(of_those_in_force.first, -of_those_in_force.counts)
        return windows.closed_only(Endings(self.endings.starts, ended, in_force, lengths))
