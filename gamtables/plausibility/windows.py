"""Whether the window of observation is what a file covers. Days are numbers from 1970.

Each check reads a summary by day, and the summaries of several batches add up.
"""

import datetime
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.messages import Message

SENIORITY_BANDS = np.array([0, 8, 16, 32, 64, 128, 256, 370, 550, 740, 1080, 1110, 1830, 3660])
AGE_BANDS = np.round(365.25 * np.array([0, 30, 45, 55, 65, 75, 85, 95])).astype(np.intp)
LAST_DATES = 20
"""How many of the last dates of a file show how far apart its dates are."""

_PAYMENT_LAG = 32  # days
_EARLIEST, _LATEST = -62_000, 84_000  # about 1800 and 2200
_QUIET_RATE = 0.1
_SHORTEST_QUIET_DAYS = 60
_MATERIAL_SHARE = 0.02
_FEWEST_MISSING = 8
_PAYMENT_LAG_DAYS = 90
_SHORTEST_DEDUCTIBLE_DAYS = 14


def _date(day: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))


def whole_days(days: AnyArray) -> IntArray:
    """As ``Daily`` counts them: a day that stands for no end is the latest of all."""
    whole: IntArray = np.clip(days, _EARLIEST, _LATEST).astype(np.intp)
    return whole


@dataclass(frozen=True, eq=False)
class Daily:
    """``counts`` for each day from the ``first``, along the first axis."""

    first: int
    counts: AnyArray

    @classmethod
    def of(cls, days: AnyArray, rows: IntArray | None = None) -> "Daily":
        """Each day stands for one row, unless their ``rows`` are given."""
        if not len(days):
            return cls(0, np.zeros(0, dtype=np.intp))
        whole = whole_days(days)
        first = int(whole.min())
        return cls(first, np.bincount(whole - first, rows).astype(np.intp))

    @property
    def days(self) -> IntArray:
        return self.first + np.arange(len(self.counts))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def at_rank(self, rank: int) -> int:
        """The day of the row that has this many before it."""
        return self.first + int(np.searchsorted(np.cumsum(self.counts), rank, side="right"))

    def since(self, day: float) -> int:
        return int(self.counts[self.days >= day].sum())

    def __add__(self, other: "Daily") -> "Daily":
        if not (len(self.counts) and len(other.counts)):
            return self if len(self.counts) else other
        first = min(self.first, other.first)
        length = max(self.days[-1], other.days[-1]) - first + 1
        counts = np.zeros((length, *self.counts.shape[1:]), dtype=self.counts.dtype)
        counts[self.days - first] += self.counts
        counts[other.days - first] += other.counts
        return Daily(first, counts)


@dataclass(frozen=True, eq=False)
class Observation:
    """The rows at risk and their exits, by day of the window and band of seniority or of age."""

    at_risk: Daily
    exits: Daily

    @classmethod
    def of(
        cls, origin: FloatArray, first: FloatArray, last: FloatArray, exited: BoolArray, bands: IntArray
    ) -> "Observation":
        """Of rows observed from their ``first`` day to their ``last``, whose time runs from the day ``origin``."""
        usable = (origin > _EARLIEST) & (origin <= first) & (first <= last) & (last < _LATEST)
        if not usable.any():
            return cls(Daily.of(np.zeros(0)), Daily.of(np.zeros(0)))
        origin_day, first_day, last_day = (days[usable].astype(np.intp) for days in (origin, first, last))
        band_at = np.searchsorted(bands, np.arange((last_day - origin_day).max() + 1), side="right") - 1
        first_band = band_at[first_day - origin_day]
        last_band = band_at[last_day - origin_day]
        low = int(origin_day.min())
        shape = (int(last_day.max()) - low + 2, len(bands))

        def table(days: IntArray, band: IntArray) -> IntArray:
            return np.bincount((days - low) * shape[1] + band, minlength=shape[0] * shape[1]).reshape(shape)

        # No row is split: those of one origin all pass from a band to the next on one day.
        change = table(first_day, first_band) - table(last_day + 1, last_band)
        passing = np.cumsum(table(origin_day, first_band) - table(origin_day, last_band), axis=1)
        for band, bound in enumerate(bands[1:][bands[1:] < shape[0]]):
            change[bound:, band] -= passing[:-bound, band]
            change[bound:, band + 1] += passing[:-bound, band]
        exits = table(last_day[exited[usable]], last_band[exited[usable]])
        start = int(first_day.min())
        seen = slice(start - low, -1)
        return cls(Daily(start, np.cumsum(change, axis=0)[seen]), Daily(start, exits[seen]))

    def __add__(self, other: "Observation") -> "Observation":
        return Observation(self.at_risk + other.at_risk, self.exits + other.exits)


class QuietStretch(NamedTuple):
    """Days on which rows are at risk and hardly any exits. It may lie at the ``start`` or at the ``end``."""

    first: datetime.date
    last: datetime.date
    exits: int
    expected: float
    share: float
    """Of the exits that the whole exposure should give."""
    start: bool
    end: bool


def quiet_stretch(seen: Observation) -> QuietStretch | None:
    """The stretch whose exits are likeliest to run at a tenth of the rates of their bands, if that is no chance."""
    total = seen.exits.total
    if total < _FEWEST_MISSING:
        return None
    exits = seen.exits.counts.sum(axis=1)
    rates = seen.exits.counts.sum(axis=0) / np.maximum(seen.at_risk.counts.sum(axis=0), 1)
    expected = seen.at_risk.counts @ rates
    # Page's cumulative sum of Poisson log-likelihood ratios. Each exit is a chance for a stretch to start.
    score = np.append(0, np.cumsum((1 - _QUIET_RATE) * expected + exits * math.log(_QUIET_RATE)))
    rise = score - np.minimum.accumulate(score)
    stop = int(rise.argmax())
    start = int(score[: stop + 1].argmin())
    if rise[stop] < 7 + math.log(total):
        return None
    # Exits that are recorded once a month or once a year leave many gaps alike.
    gaps = np.concatenate([np.diff(np.flatnonzero(part)) for part in (exits[:start], exits[stop:])])
    usual_gap = np.quantile(gaps, 0.9) if len(gaps) else 366
    found = int(exits[start:stop].sum())
    due = float(expected[start:stop].sum())
    days = np.count_nonzero(expected[start:stop])
    if days < max(_SHORTEST_QUIET_DAYS, 1.5 * usual_gap) or due - found < _MATERIAL_SHARE * total:
        return None
    return QuietStretch(
        _date(seen.exits.first + start),
        _date(seen.exits.first + stop - 1),
        found,
        due,
        due / total,
        start=bool(exits[:start].sum() <= _QUIET_RATE * due),
        end=bool(exits[stop:].sum() <= _QUIET_RATE * due),
    )


def longest_chance_gap(days: FloatArray) -> float:
    """How long a small file may have no date by chance: ten times the mean gap of its last dates, up to four years."""
    last = np.sort(days)[-LAST_DATES:]
    return min(10 * float(last[-1] - last[0]) / len(last), 4 * 365.25)


def window_without_exits(seen: Observation) -> Message | None:
    """The finding for a part of the window that has exposure, and whose exits are not in the file."""
    quiet = quiet_stretch(seen)
    if quiet is None:
        return None
    fact = Message(
        "windows.quiet",
        "From {first} to {last}, the data have {count:,} exit, where the exposure should give at least {expected:,.0f}"
        ". That lowers the exit rates by about {share:.0%} on average.",
        "From {first} to {last}, the data have {count:,} exits, where the exposure should give at least "
        "{expected:,.0f}. That lowers the exit rates by about {share:.0%} on average.",
        first=quiet.first,
        last=quiet.last,
        count=quiet.exits,
        expected=quiet.expected,
        share=quiet.share,
    )
    if quiet.start:
        return Message(
            "data.window_before_data",
            "Observation starts before the exits do. {fact} The extract probably leaves out the rows that had ended by "
            "then: start window= on the first day that it covers, about {day!s}.",
            fact=fact,
            day=quiet.last + datetime.timedelta(1),
        )
    if quiet.end:
        return Message(
            "data.window_after_exits",
            "Observation goes on after the exits stop. {fact} The data were probably extracted earlier, or the last "
            "exits are not yet recorded: end window= on the last day that is complete, about {day!s}.",
            fact=fact,
            day=quiet.first - datetime.timedelta(1),
        )
    return Message(
        "data.gap_in_exits",
        "The exits have a gap. {fact} A file or a sheet is probably missing: add it, or keep window= to one side of "
        "the gap.",
        fact=fact,
    )


@dataclass(frozen=True, eq=False)
class Endings:
    """How the rows of a file end, whatever the window."""

    starts: Daily
    exits: Daily
    others: Daily
    """The last days of the rows that have no exit."""
    lengths: Daily
    """The days from start to exit."""

    @classmethod
    def of(
        cls, start: FloatArray, end: FloatArray, exited: BoolArray, window: tuple[float, float] = (-np.inf, np.inf)
    ) -> "Endings":
        """``end`` is infinite for a row that has none."""
        # Rows that were already running when the window starts are the longer ones.
        new = exited & (start >= window[0])
        starts = start[(start >= window[0]) & (start <= window[1])]
        return cls(Daily.of(starts), Daily.of(end[exited]), Daily.of(end[~exited]), Daily.of(end[new] - start[new]))

    def __add__(self, other: "Endings") -> "Endings":
        return Endings(
            self.starts + other.starts,
            self.exits + other.exits,
            self.others + other.others,
            self.lengths + other.lengths,
        )


def closed_only(endings: Endings, window_end: float = np.inf) -> Message | None:
    """The finding for a file whose rows start until its last exit, and of which hardly any is running on that day."""
    exits, lengths = endings.exits, endings.lengths
    if not lengths.total:
        return None
    # A few ends may be mistyped.
    last = exits.days[np.searchsorted(np.cumsum(exits.counts), exits.total - exits.total // 1000)]
    longer = np.append(1, 1 - np.cumsum(lengths.counts) / lengths.total)
    elapsed = last - endings.starts.days
    outlasting = longer[np.clip(elapsed - lengths.first + 1, 0, len(longer) - 1)]
    expected = float(endings.starts.counts @ outlasting)
    # Exits may be known in advance, and so come after the last day on which the open rows were seen.
    running = endings.others.since(min(last, window_end) - _PAYMENT_LAG_DAYS) + exits.since(last + 1)
    if expected < max(_FEWEST_MISSING + 5 * running, 0.005 * endings.starts.total):
        return None
    return Message(
        "data.closed_only",
        "The data seem to hold only the rows that have ended: {count:,} is still running on {day}, where their starts "
        "and durations should leave at least {expected:,.0f}. The missing rows are the longest, so exit rates are too "
        "high and durations too short. Extract the open rows too, and list their status in censored=.",
        "The data seem to hold only the rows that have ended: {count:,} are still running on {day}, where their starts "
        "and durations should leave at least {expected:,.0f}. The missing rows are the longest, so exit rates are too "
        "high and durations too short. Extract the open rows too, and list their status in censored=.",
        count=running,
        day=_date(last),
        expected=expected,
    )


def exits_on_last_day(endings: Endings, window_end: float = np.inf) -> Message | None:
    """The finding for open rows that are taken as exits: they all end on the day of the extraction."""
    exits, others = endings.exits, endings.others
    if not exits.total:
        return None
    day = int(exits.days[-1])
    pile = int(exits.counts[-1])
    earlier = exits.counts[:-1]
    is_dated_by_day = np.count_nonzero(earlier) + np.count_nonzero(others.counts) >= 20
    stands_out = pile >= _FEWEST_MISSING + 3 * earlier.max(initial=0) and others.since(day) <= pile / 5
    matters = day <= window_end or pile > earlier.sum()
    if not (is_dated_by_day and stands_out and matters):
        return None
    return Message(
        "data.exits_on_last_day",
        "{rows:,} of the {exits:,} exits fall on {day}, the last day of the data, and hardly any row stays open. They "
        "are probably the rows still running at the extraction. Check that exits= and censored= are not swapped, and "
        "that the open status is in censored=.",
        rows=pile,
        exits=exits.total,
        day=_date(day),
    )


def open_only(endings: Endings, fewest: int = 30) -> Message | None:
    """The finding for a file of at least ``fewest`` rows, none of which has an exit."""
    if endings.exits.total or endings.others.total < fewest:
        return None
    return Message(
        "data.open_only",
        "None of the {rows:,} rows has an exit, so every exit rate is zero. The extract probably holds only the open "
        "rows: extract those that have ended too, and list their statuses in exits=.",
        rows=endings.others.total,
    )


def window_finding(endings: Endings, seen: Observation, window_end: float = np.inf) -> Message | None:
    """The first finding on the statuses, or else on the window. Wrong statuses would mislead the later checks."""
    return exits_on_last_day(endings, window_end) or closed_only(endings, window_end) or window_without_exits(seen)


def exits_in_future(endings: Endings, today: float) -> Message | None:
    """The finding for exits that cannot have been observed yet."""
    exits = endings.exits
    ahead = exits.since(today + 366)
    # Simulated data may lie in the future altogether.
    if ahead < max(_FEWEST_MISSING, _MATERIAL_SHARE * exits.total) or endings.starts.since(today):
        return None
    return Message(
        "data.exits_in_future",
        "{rows:,} of the {exits:,} exits are dated more than a year from now, up to {day}. The column read as the end "
        "probably holds the expiry of the benefit or of the cover, so the exit rates are far too low. Give the day of "
        "the exit as the 'end' in columns.",
        rows=ahead,
        exits=exits.total,
        day=_date(exits.days[-1]),
    )


def unstated_deductible(endings: Endings) -> Message | None:
    """The finding for claims observed from their onset, of which none is short and many end just after the shortest."""
    lengths = endings.lengths
    shortest = lengths.first + 1
    if shortest < _SHORTEST_DEDUCTIBLE_DAYS:
        return None
    first_week, as_long = lengths.counts[:7], lengths.counts[:shortest]
    # Rounded durations fill few days, and a hazard that rises from zero has no sharp edge.
    is_sharp = np.count_nonzero(first_week) >= 5 and first_week.mean() >= as_long.mean() / 2
    if not is_sharp or as_long.sum() < 50:
        return None
    return Message(
        "data.deductible_missing",
        "No claim lasts less than {shortest:,} days, and {rows:,} end within the next {shortest:,}. The file probably "
        "holds only the claims that outlasted a deductible, but they are observed from their onset, which lowers the "
        "first exit rates. Give a 'deductible' in columns, or deductible=; pass 0 if there is truly none.",
        shortest=shortest,
        rows=int(as_long.sum()),
    )


def open_rows_stop_early(last_days: Daily, exits: Daily, last_day: float) -> Message | None:
    """``last_days`` are those of the rows whose status is open. They should be at risk for as long as exits come."""
    if last_days.total < 20:
        return None
    median = int(last_days.days[np.searchsorted(last_days.counts.cumsum(), last_days.total / 2)])
    later = exits.since(median + _PAYMENT_LAG) - exits.since(last_day + 1)
    if later < max(20, 0.02 * exits.total):
        return None
    return Message(
        "data.open_claims_stop_early",
        "Half of the {total:,} open claims end by {day}, and are not observed after their end, yet {exits:,} exits "
        "come over a month later. That raises the exit rates. If those claims were still running, leave their end "
        "blank; or end the window on the last day to which open claims are paid.",
        total=last_days.total,
        day=_date(median),
        exits=later,
    )
