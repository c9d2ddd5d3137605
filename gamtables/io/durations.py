"""Read a column of durations whose values may carry their unit: 13 weeks, 90 j, 3 mois."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gamtables.arrays import BoolArray
from gamtables.io.numbers import Numbers, holds_text, read_numbers
from gamtables.io.values import distinct_texts, matching, text_column
from gamtables.units import DAYS_PER_MONTH

DurationUnit = Literal["day", "week", "month", "year"]

DAYS: dict[DurationUnit, float] = {"day": 1, "week": 7, "month": DAYS_PER_MONTH, "year": 12 * DAYS_PER_MONTH}
_WORDS: dict[DurationUnit, str] = {  # not a message
    "day": "j|jrs?|jours?|d|days?",
    "week": "w|wks?|weeks?|s|sem|semaines?",
    "month": "m|mos?|mths?|months?|mois",
    "year": "y|yrs?|years?|a|ans?|ann[eé]es?",
}
_UNIT = r"[\s\x{a0}\x{202f}-]*(?:%s)(?:\(s\))?\.?"


@dataclass(frozen=True, eq=False)
class Durations(Numbers):
    """The ``values`` are days."""

    stated: BoolArray
    """The rows that carry their unit."""


def read_durations(
    column: "pd.Series[Any]",
    decimal: str | None = None,
    elsewhere: Callable[[], set[str]] = set,
    unit: DurationUnit | None = None,
) -> Durations:
    """Read a column in days. Months and years are rounded to whole days. The rest is as for ``read_numbers``.

    A bare number is in ``unit``. Without one it is in days; but it is unreadable beside values in another unit.

    >>> read_durations(pd.Series(["13 weeks", "90 j", "3 mois", "0"])).values.tolist()
    [91.0, 90.0, 91.0, 0.0]
    """
    lengths = np.full(len(column), np.nan)
    if holds_text(column):
        texts, codes = distinct_texts(column)
        # One more slot, which the code -1 of a missing value reaches.
        distinct_lengths = np.full(len(texts) + 1, np.nan)
        for name, words in _WORDS.items():
            distinct_lengths[:-1][matching(texts, f"(?i).*[0-9]{_UNIT % words}")] = DAYS[name]
        if not np.isnan(distinct_lengths).all():
            bare = pc.replace_substring_regex(texts, f"(?i)([0-9]){_UNIT % '|'.join(_WORDS.values())}$", r"\1")
            column = pd.Series(text_column(bare, codes))
            lengths = distinct_lengths[codes]
    numbers = read_numbers(column, decimal, elsewhere)
    stated = ~np.isnan(lengths)
    if unit in (None, "day") and not stated.any():
        return Durations(numbers.values, numbers.unreadable, numbers.unsettled, numbers.guessed, stated)
    unknown = np.zeros(len(column), dtype=bool)
    if unit is None and (lengths > 1).any():
        unknown = ~stated & (np.abs(numbers.values) > 0)
    lengths[~stated] = DAYS[unit or "day"]
    days = np.where(unknown, np.nan, numbers.values * lengths)
    days = np.where(lengths >= DAYS_PER_MONTH, np.round(days), days)
    return Durations(days, numbers.unreadable | unknown, numbers.unsettled, numbers.guessed, stated)
