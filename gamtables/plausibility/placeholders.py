"""Do some values stand for "unknown", where a system would not take a blank?"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import as_days
from gamtables.messages import Message
from gamtables.plausibility.tables import WORKING_AGE
from gamtables.plausibility.windows import Daily

_FEWEST = 20
_MANY_AMOUNTS = 100
_NINES = [10.0**digits - last for digits in range(2, 11) for last in (1, 0.01)]
_NEGATIVE = [-1.0, -9.0, *(-nines for nines in _NINES)]


def shared_birth(births: Daily) -> Message | None:
    """One date of birth on far more rows than any other. Births known by their year or month share many dates."""
    counts = np.sort(births.counts)[::-1]
    if np.count_nonzero(counts) < _FEWEST or counts[0] < max(2 * _FEWEST, 0.02 * births.total, 5 * counts[2]):
        return None
    return Message(
        "data.placeholder_birth",
        "{count:,} rows of {total:,} ({share:.1%}) have the same date of birth, {day}. If it stands for an unknown "
        "date, those rows are counted at a wrong age: find their dates, or remove them.",
        count=int(counts[0]),
        total=births.total,
        share=counts[0] / births.total,
        day=as_days(births.days[[births.counts.argmax()]].astype(np.float64))[0].item(),
    )


def childhood_onsets(ages: Daily) -> Message | None:
    """``ages`` counts the claims by whole age at onset."""
    children = ages.total - ages.since(WORKING_AGE)
    if children < max(_FEWEST, 0.05 * ages.total):
        return None
    return Message(
        "data.onset_in_childhood",
        "{count:,} claims of {total:,} ({share:.1%}) start before age {age}. Check that the column of births is not "
        "that of another date, and that no age of 0 stands for an unknown one. ages= sets such claims aside.",
        count=children,
        total=ages.total,
        share=children / ages.total,
        age=WORKING_AGE,
    )


def odd_number(column: str, numbers: FloatArray, are_amounts: bool = False) -> Message | None:
    """A value such as 999 or -1 that lies apart from all the others; or else one amount that dwarfs them."""
    return Extremes.of(column, numbers, are_amounts).finding()


@dataclass(frozen=True)
class Extremes:
    """All that ``odd_number`` needs of a column. Those of several batches add up."""

    column: str
    are_amounts: bool
    rows: int
    total: float
    counts: Counter[float]
    """The rows that hold each of the two lowest values and of the two highest."""

    @classmethod
    def of(cls, column: str, numbers: FloatArray, are_amounts: bool) -> "Extremes":
        known = numbers[np.isfinite(numbers)].astype(np.float64, copy=False)
        lowest, highest = known.min(initial=np.inf), known.max(initial=-np.inf)
        between = known[(known > lowest) & (known < highest)]
        ends = {lowest, highest, between.min(initial=np.inf), between.max(initial=-np.inf)}
        counts = Counter({float(end): int(np.count_nonzero(known == end)) for end in ends if np.isfinite(end)})
        return cls(column, are_amounts, len(known), float(known.sum()), counts)

    def __add__(self, other: "Extremes") -> "Extremes":
        counts = self.counts + other.counts
        for value in sorted(counts)[2:-2]:
            del counts[value]
        return replace(self, rows=self.rows + other.rows, total=self.total + other.total, counts=counts)

    def finding(self) -> Message | None:
        values = sorted(self.counts)
        if self.rows < _FEWEST or len(values) < 2:
            return None
        (lowest, next_lowest), (next_highest, highest) = values[:2], values[-2:]
        if highest in _NINES and highest > 1.25 * next_highest > 0:
            return _placeholder(self.column, highest, self.counts[highest])
        if lowest in _NEGATIVE and next_lowest >= max(abs(lowest) / 100, 2):
            return _placeholder(self.column, lowest, self.counts[lowest])
        stands_alone = self.counts[highest] == 1 and highest > 20 * next_highest > 0
        if self.are_amounts and self.rows >= _MANY_AMOUNTS and highest > 0.05 * self.total and stands_alone:
            return _outsized(self.column, highest, next_highest, self.total)
        return None


def _placeholder(column: str, value: float, count: int) -> Message:
    return Message(
        "data.placeholder_number",
        "column {column!r}: {count:,} row holds {value:.12g}, far from all the other values, and that is taken as a "
        "number. If it stands for an unknown value, correct or remove that row.",
        "column {column!r}: {count:,} rows hold {value:.12g}, far from all the other values, and that is taken as a "
        "number. If it stands for an unknown value, correct or remove those rows.",
        column=column,
        count=count,
        value=value,
    )


def _outsized(column: str, largest: float, second: float, total: float) -> Message:
    return Message(
        "data.outsized_amount",
        "column {column!r}: one row holds {largest:,.10g}, which is {share:.0%} of the total, and no other holds over "
        "{second:,.10g}. Check that it is not a total, or an amount that has lost its decimal mark.",
        column=column,
        largest=largest,
        share=largest / total,
        second=second,
    )
