"""What each column of a file holds, before any is given a role."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR, resolved, today
from gamtables.claims.fields import Fields
from gamtables.errors import DataError
from gamtables.experience.covariates import MISSING, Covariate
from gamtables.io.dates import Kind, read_dates
from gamtables.io.durations import read_durations
from gamtables.io.numbers import read_numbers
from gamtables.io.sources import Source
from gamtables.io.values import as_text
from gamtables.io.vocabulary import hints_at, usual_headers
from gamtables.io.words import fold

MOST_LEVELS = 30
_DATED = ("birth", "onset", "end", "paid_from", "cover_end", "retirement")
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Levels:
    """A column with few values. Spellings of one word are one level, and a blank is the level ""."""

    words: list[str]
    codes: IntArray

    @property
    def counts(self) -> "pd.Series[int]":
        """The rows at each level, the commonest first."""
        counts = pd.Series(np.bincount(self.codes, minlength=len(self.words)), self.words)
        return counts.sort_values(ascending=False, kind="stable")

    def rows(self, *words: str) -> BoolArray:
        return np.array([word in words for word in self.words], dtype=bool)[self.codes]


@dataclass(frozen=True, eq=False)
class Contents:
    fields: Fields
    kinds: dict[str, str]
    """For each column: "date", "number", "text" or "empty"."""
    days: dict[str, FloatArray]
    """The days of each column of dates, where they are sure."""
    levels: dict[str, Levels]

    @property
    def source(self) -> Source:
        return self.fields.source

    def anchor(self, onset: str | None, birth: str | None) -> None:
        """Give the years of two digits their century, from the onset."""
        for name in sorted(self.days, key=lambda name: name != onset):
            near = None if onset is None or name == onset else self.days[onset]
            self.days[name] = resolved(self.fields.dates(name), near, birth=name == birth)

    def middle(self, name: str) -> float:
        """The median of a column's days; NaN if none is known."""
        return median(self.days[name][self.days[name] < FAR])

    def filled(self, name: str) -> float:
        """The share of the rows that have a day."""
        return share(self.days[name] < FAR)


def contents_of(source: Source) -> Contents:
    if source.frame.empty:
        raise DataError(
            "inspect.no_rows", "{file} has a header and no rows. Export it again.", file=source.parts[0].name
        )
    fields = Fields(source, "set_aside")
    kinds = {name: _kind(name, source.frame[name]) for name in source.names if isinstance(name, str)}
    days = {}
    levels = {}
    for name, kind in kinds.items():
        if kind == "date":
            days[name] = resolved(fields.dates(name), None, birth=hints_at("birth", name))
        elif (few := _levels(source.frame[name])) is not None:
            levels[name] = few
    return Contents(fields, kinds, days, levels)


def share(rows: BoolArray) -> float:
    return float(rows.mean()) if len(rows) else 0.0


def median(values: FloatArray) -> float:
    return float(np.median(values)) if len(values) else np.nan


def commonest(values: FloatArray, count: int = 1) -> tuple[float, float]:
    """The commonest finite value, and the share that the ``count`` commonest have together."""
    distinct, rows = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        return np.nan, 0.0
    return float(distinct[rows.argmax()]), float(np.sort(rows)[-count:].sum() / rows.sum())


def bulk(days: FloatArray) -> FloatArray:
    """The distinct days up to today, less those that a year or more cuts off from the rest."""
    known = days[days <= today()]
    distinct = np.unique(known)
    if not len(distinct):
        return distinct
    run = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 365)
    first_run, last_run = run[np.searchsorted(distinct, np.quantile(known, [0.01, 0.99], method="nearest"))]
    kept: FloatArray = distinct[(run >= first_run) & (run <= last_run)]
    return kept


def _kind(name: str, column: "pd.Series[Any]") -> str:
    filled = column.dropna()
    if filled.empty:
        return "empty"
    if is_datetime64_any_dtype(column):
        return "date"
    sample = pd.Series(as_text(filled.iloc[:: max(len(filled) // _SAMPLE, 1)].astype(object)))
    dates = read_dates(sample)
    numbers = read_durations(sample, unit="day") if usual_headers("deductible", [name]) else read_numbers(sample)
    numeric = numbers.unreadable.mean() < 0.1
    named = re.search(r"(\b|_)(date|dt)", fold(name)) or any(usual_headers(role, [name]) for role in _DATED)
    unreadable = dates.are(Kind.UNREADABLE).mean()
    # An amount or an identifier may well look like a date that is stored as a number; hardly all of them, as 20190131.
    compact = unreadable < 0.01 and sample.str.fullmatch("(19|20|99|00)[0-9]{6}").all() and sample.nunique() > 20
    if unreadable < 0.5 and dates.forms and (named or compact or not numeric):
        years = dates.are(Kind.YEAR_ALONE).mean() > 0.5
        return "number" if years and not usual_headers("birth", [name]) else "date"
    return "number" if numeric else "text"


def _levels(column: "pd.Series[Any]") -> Levels | None:
    if column.nunique() > 10 * MOST_LEVELS:
        return None
    covariate = Covariate.of(pd.Series(as_text(column)), from_text=True).respelt()[0]
    assert covariate.levels is not None
    words = ["" if level == MISSING else str(level) for level in covariate.levels]
    return Levels(words, covariate.values) if len(words) <= MOST_LEVELS else None
