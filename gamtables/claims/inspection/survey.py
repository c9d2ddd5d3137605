"""What each column of a file holds, and the role that it most likely has."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from gamtables.arrays import FloatArray
from gamtables.calendar import day_numbers
from gamtables.claims.centuries import FAR, resolved
from gamtables.claims.dated import shown
from gamtables.claims.fields import Fields
from gamtables.errors import DataError
from gamtables.experience.covariates import MISSING, Covariate
from gamtables.io.dates import Kind, read_dates
from gamtables.io.numbers import read_numbers
from gamtables.io.sources import Source
from gamtables.io.values import as_text
from gamtables.io.vocabulary import usual_headers, usual_meaning
from gamtables.io.words import fold
from gamtables.messages import listing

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

    def of(self, role: str) -> FloatArray:
        """The days of a role, or NaN if no column has it."""
        return self.days[self.roles[role]] if role in self.roles else np.full(len(self.source.frame), np.nan)

    def columns(self) -> pd.DataFrame:
        roles = {name: role for role, name in self.roles.items()}
        blanks = self.source.frame.isna().sum()
        rows = [
            (name, roles.get(name, ""), kind, blanks[name], self._content(name)) for name, kind in self.kinds.items()
        ]
        return pd.DataFrame(rows, columns=["column", "role", "kind", "blank", "content"]).set_index("column")

    def _content(self, name: str) -> str:
        if self.kinds[name] == "date":
            days, forms = self.days[name][self.days[name] < FAR], ", ".join(self.fields.dates(name).forms)
            forms = forms.replace("YYYY-MM-DD", "dates") if "sheet" in self.source.parts[0].found else forms
            return f"{shown(days.min())} to {shown(days.max())} ({forms})" if len(days) else forms
        if self.kinds[name] == "number" and len(
            numbers := pd.Series(self.source.numbers(name, in_days=True).values).dropna()
        ):
            return f"{numbers.min():.10g} to {numbers.max():.10g}"
        if name in self.levels:
            return listing(
                [word if len(word) < 20 else f"{word[:17]}..." for word in self.levels[name].index if word], 3
            )
        return f"{self.source.frame[name].nunique():,} distinct values"


def survey(source: Source) -> Survey:
    if source.frame.empty:
        raise DataError(f"{source.parts[0].name} has a header and no rows. Export it again.")
    fields, names = Fields(source, "set_aside"), [name for name in source.names if isinstance(name, str)]
    kinds = {name: _kind(name, source.frame[name]) for name in names}
    days = {name: day_numbers(fields.dates(name).days) for name in names if kinds[name] == "date"}
    levels = {name: own for name in names if kinds[name] != "date" and (own := _levels(source.frame[name])) is not None}
    roles: dict[str, str] = {}
    for role, suitable in _ROLES.items():
        free = [name for name in names if kinds[name] in suitable and name not in roles.values()]
        usual = usual_headers(role, [name for name in free if role != "status" or name in levels])
        roles |= {role: usual[0]} if usual and not (role == "age" and "birth" in roles) else {}
    guessed = _by_content(roles, days, levels)
    roles |= guessed
    for name in sorted(days, key=lambda name: name != roles.get("onset")):
        anchor = days[roles["onset"]] if roles.get("onset", name) != name else None
        days[name] = resolved(fields.dates(name), anchor, birth=name == roles.get("birth"))
    return Survey(fields, kinds, roles, list(guessed), days, levels)


def _kind(name: str, column: "pd.Series[Any]") -> str:
    filled = column.dropna()
    if filled.empty or is_datetime64_any_dtype(column):
        return "empty" if filled.empty else "date"
    sample = pd.Series(as_text(filled.iloc[:: max(len(filled) // _SAMPLE, 1)].astype(object)))
    dates, numeric = (
        read_dates(sample),
        read_numbers(sample, in_days=bool(usual_headers("deductible", [name]))).unreadable.mean() < 0.1,
    )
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


def _by_content(
    named: dict[str, str], days: dict[str, FloatArray], levels: dict[str, "pd.Series[int]"]
) -> dict[str, str]:
    """Births lie decades before the other dates, onsets come first among those, and statuses have their own words."""
    middle = {name: float(np.median(own[own < FAR])) for name, own in days.items() if (own < FAR).any()}
    free, roles = sorted(middle.keys() - named.values(), key=lambda name: (middle[name], name)), dict[str, str]()
    if free and middle[free[0]] < max(middle.values()) - 15 * 365:
        early = free.pop(0)
        roles |= {} if {"birth", "age"} & named.keys() else {"birth": early}
    if "onset" not in named and free:
        roles["onset"] = free.pop(0)
    if "end" not in named and free:
        roles["end"] = free.pop()
    known = {
        name: sum(bool(word and usual_meaning(word)) for word in own.index) / len(own)
        for name, own in levels.items()
        if name not in named.values()
    }
    if "status" not in named and known and max(known.values()) >= 0.5:
        roles["status"] = max(known, key=known.__getitem__)
    return roles
