"""Do some values stand for "unknown", where a system would not take a blank?"""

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
    known = numbers[np.isfinite(numbers)]
    if len(known) < _FEWEST:
        return None
    lowest, highest = float(known.min()), float(known.max())
    if highest in _NINES and lowest < highest and highest > 1.25 * known[known < highest].max() > 0:
        return _placeholder(column, highest, known)
    if lowest in _NEGATIVE and lowest < highest and known[known > lowest].min() >= max(abs(lowest) / 100, 2):
        return _placeholder(column, lowest, known)
    return _outsized(column, known) if are_amounts else None


def _placeholder(column: str, value: float, known: FloatArray) -> Message:
    return Message(
        "data.placeholder_number",
        "column {column!r}: {count:,} row holds {value:.12g}, far from all the other values, and that is taken as a "
        "number. If it stands for an unknown value, correct or remove that row.",
        "column {column!r}: {count:,} rows hold {value:.12g}, far from all the other values, and that is taken as a "
        "number. If it stands for an unknown value, correct or remove those rows.",
        column=column,
        count=int(np.count_nonzero(known == value)),
        value=value,
    )


def _outsized(column: str, amounts: FloatArray) -> Message | None:
    if len(amounts) < _MANY_AMOUNTS or amounts.max() <= 0.05 * amounts.sum():
        return None
    second, largest = np.partition(amounts, -2)[-2:]
    if not largest > 20 * second > 0:
        return None
    return Message(
        "data.outsized_amount",
        "column {column!r}: one row holds {largest:,.10g}, which is {share:.0%} of the total, and no other holds over "
        "{second:,.10g}. Check that it is not a total, or an amount that has lost its decimal mark.",
        column=column,
        largest=float(largest),
        share=float(largest / amounts.sum()),
        second=float(second),
    )
