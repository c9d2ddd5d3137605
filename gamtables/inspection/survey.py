"""What each column of a file holds, and the role that it most likely has."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import day_numbers
from gamtables.claims.centuries import FAR, date_of, resolved
from gamtables.claims.fields import Fields, duplicates
from gamtables.errors import DataError
from gamtables.experience.covariates import MISSING, Covariate
from gamtables.io.chunk import SHEET
from gamtables.io.dates import ISO, TYPED, Kind, read_dates
from gamtables.io.numbers import read_numbers
from gamtables.io.sources import Source
from gamtables.io.values import as_text
from gamtables.io.vocabulary import usual_headers, usual_meaning
from gamtables.io.words import fold
from gamtables.messages import Message, joined, listing

MOST_LEVELS = 30
_DATED = ("birth", "onset", "end", "paid_from", "cover_end", "retirement")
_ROLES = {
    **dict.fromkeys(_DATED, ("date",)),
    **dict.fromkeys(("deductible", "amount", "age"), ("number",)),
    **dict.fromkeys(("status", "claim", "policy", "id"), ("text", "number")),
}
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Survey:
    fields: Fields
    kinds: dict[str, str]
    """For each column: "date", "number", "text" or "empty"."""
    roles: dict[str, str]
    """The column of each role that was found."""
    by_content: list[str]
    """The roles that no header named."""
    days: dict[str, FloatArray]
    """The days of each column of dates, where they are sure."""
    levels: dict[str, "pd.Series[int]"]
    """For each column with few values, the rows at each; spellings of one word are counted together."""

    @property
    def source(self) -> Source:
        return self.fields.source

    @cached_property
    def duplicates(self) -> BoolArray:
        """The rows that are the same as an earlier one in every column."""
        roles = {name: role for role, name in self.roles.items()}
        return duplicates(self.fields, roles, self.roles.get("amount"), exact=False)

    def of(self, role: str) -> FloatArray:
        """The days of a role, or NaN if no column has it."""
        return self.days[self.roles[role]] if role in self.roles else np.full(len(self.source.frame), np.nan)

    def columns(self) -> pd.DataFrame:
        roles = {name: role for role, name in self.roles.items()}
        blanks = self.source.frame.isna().sum()
        rows = [(name, roles.get(name, ""), kind, blanks[name]) for name, kind in self.kinds.items()]
        frame = pd.DataFrame(rows, columns=["column", "role", "kind", "blank"])
        frame["content"] = pd.Series([self._content(name) for name in self.kinds], dtype=object)
        return frame.set_index("column")

    def _content(self, name: str) -> Message:
        if self.kinds[name] == "date":
            return self._dates_held(name)
        if self.kinds[name] == "number":
            numbers = pd.Series(self.source.numbers(name, in_days=True).values).dropna()
            if len(numbers):
                return Message("inspect.numbers", "{low:.10g} to {high:.10g}", low=numbers.min(), high=numbers.max())
        if name in self.levels:
            words = [word if len(word) < 20 else f"{word[:17]}..." for word in self.levels[name].index if word]
            return listing(words, 3)
        count = self.source.frame[name].nunique()
        return Message("inspect.distinct_values", "{count:,} distinct value", "{count:,} distinct values", count=count)

    def _dates_held(self, name: str) -> Message:
        forms = list(self.fields.dates(name).forms)
        if SHEET in self.source.parts[0].found:  # a workbook's own dates are read as text
            forms = [TYPED if form == ISO else form for form in forms]
        days = self.days[name][self.days[name] < FAR]
        if not len(days):
            return joined(forms, ", ")
        return Message(
            "inspect.dates",
            "{first} to {last} ({forms})",
            first=date_of(days.min()),
            last=date_of(days.max()),
            forms=joined(forms, ", "),
        )


def survey(source: Source) -> Survey:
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
            days[name] = day_numbers(fields.dates(name).days)
        elif (counts := _levels(source.frame[name])) is not None:
            levels[name] = counts
    roles = _by_header(kinds, levels)
    guessed = _by_content(roles, days, levels)
    roles |= guessed
    onset = roles.get("onset")
    for name in sorted(days, key=lambda name: name != onset):  # the onset first, as it gives the others their century
        anchor = None if onset is None or name == onset else days[onset]
        days[name] = resolved(fields.dates(name), anchor, birth=name == roles.get("birth"))
    return Survey(fields, kinds, roles, list(guessed), days, levels)


def _kind(name: str, column: "pd.Series[Any]") -> str:
    filled = column.dropna()
    if filled.empty:
        return "empty"
    if is_datetime64_any_dtype(column):
        return "date"
    sample = pd.Series(as_text(filled.iloc[:: max(len(filled) // _SAMPLE, 1)].astype(object)))
    dates = read_dates(sample)
    numeric = read_numbers(sample, in_days=bool(usual_headers("deductible", [name]))).unreadable.mean() < 0.1
    named = re.search(r"\b(date|dt)", fold(name)) or any(usual_headers(role, [name]) for role in _DATED)
    # An amount or an identifier may well look like a date that is stored as a number.
    if dates.are(Kind.UNREADABLE).mean() < 0.5 and dates.forms and (named or not numeric):
        years = dates.are(Kind.YEAR_ALONE).mean() > 0.5
        return "number" if years and not usual_headers("birth", [name]) else "date"
    return "number" if numeric else "text"


def _levels(column: "pd.Series[Any]") -> "pd.Series[int] | None":
    if column.nunique() > 10 * MOST_LEVELS:
        return None
    covariate = Covariate.of(pd.Series(as_text(column)), from_text=True).respelt()[0]
    counts = pd.Series(np.bincount(covariate.values), covariate.levels).rename({MISSING: ""})
    return counts.sort_values(ascending=False, kind="stable") if len(counts) <= MOST_LEVELS else None


def _by_header(kinds: dict[str, str], levels: dict[str, "pd.Series[int]"]) -> dict[str, str]:
    """Each role takes the free column of a suitable kind whose header most likely names it."""
    roles: dict[str, str] = {}
    for role, suitable in _ROLES.items():
        if role == "age" and "birth" in roles:
            continue
        free = [name for name, kind in kinds.items() if kind in suitable and name not in roles.values()]
        if role == "status":
            free = [name for name in free if name in levels]
        if usual := usual_headers(role, free):
            roles[role] = usual[0]
    return roles


def _by_content(
    named: dict[str, str], days: dict[str, FloatArray], levels: dict[str, "pd.Series[int]"]
) -> dict[str, str]:
    """Births lie decades before the other dates, onsets come first among those, and statuses have their own words."""
    middle = {name: float(np.median(held[held < FAR])) for name, held in days.items() if (held < FAR).any()}
    free = sorted(middle.keys() - named.values(), key=lambda name: (middle[name], name))
    roles = {}
    if free and middle[free[0]] < max(middle.values()) - 15 * 365:
        early = free.pop(0)
        if "birth" not in named and "age" not in named:
            roles["birth"] = early
    if "onset" not in named and free:
        roles["onset"] = free.pop(0)
    if "end" not in named and free:
        roles["end"] = free.pop()
    known = {
        name: sum(bool(word and usual_meaning(word)) for word in counts.index) / len(counts)
        for name, counts in levels.items()
        if name not in named.values()
    }
    if "status" not in named and known and max(known.values()) >= 0.5:
        roles["status"] = max(known, key=known.__getitem__)
    return roles
