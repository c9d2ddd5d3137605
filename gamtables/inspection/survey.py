"""What the rows of a file are, and the role that each column most likely has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR, date_of, today
from gamtables.claims.fields import Fields, duplicates
from gamtables.inspection import dating
from gamtables.inspection.contents import Contents, Levels, contents_of, share
from gamtables.inspection.dating import Casting, hinted, varies
from gamtables.inspection.deductibles import Deductibles, cast_deductible
from gamtables.inspection.statuses import Statuses, cast_status, death_flags
from gamtables.io.chunk import SHEET
from gamtables.io.dates import ISO, TYPED
from gamtables.io.sources import Source
from gamtables.io.vocabulary import hints_at, means_insured, usual_headers, usual_meaning
from gamtables.messages import Message, joined, listing

SIGNS_OF_LIVES = 2
"""So many signs make the rows lives."""
_SIGNS_IF_KNOWN = {"claims": 0, "lives": SIGNS_OF_LIVES + 1}
_OLD_DAYS = 70 * 365.25
_LONG_COVER_DAYS = 3 * 365.25


@dataclass(frozen=True, eq=False)
class Survey:
    """The start of a life's cover has the role "onset" here."""

    casting: Casting
    signs_of_lives: int
    claim_key: list[str]
    """The columns that the payment lines of a claim share; none if each row is a claim."""
    final: BoolArray
    """The last row of each claim."""
    statuses: Statuses
    deductible: Deductibles | None

    @property
    def of_lives(self) -> bool:
        return self.signs_of_lives >= SIGNS_OF_LIVES

    @property
    def subject(self) -> Literal["claims", "lives"]:
        return "lives" if self.of_lives else "claims"

    @property
    def roles(self) -> dict[str, str]:
        return self.casting.roles

    @property
    def fields(self) -> Fields:
        return self.casting.contents.fields

    @property
    def source(self) -> Source:
        return self.fields.source

    @property
    def kinds(self) -> dict[str, str]:
        return self.casting.contents.kinds

    @property
    def days(self) -> dict[str, FloatArray]:
        return self.casting.contents.days

    @property
    def levels(self) -> dict[str, Levels]:
        return self.casting.contents.levels

    @cached_property
    def duplicates(self) -> BoolArray:
        """The rows that are the same as an earlier one in every column."""
        roles = {name: role for role, name in self.roles.items()}
        return duplicates(self.fields, roles, self.roles.get("amount"), exact=False)

    @cached_property
    def claims(self) -> IntArray:
        """A number for each claim, which its payment lines share."""
        return self.fields.key(self.claim_key) if self.claim_key else np.arange(self.fields.rows)

    @cached_property
    def exited(self) -> BoolArray:
        """The last rows of the claims that have an end, and are not known to be open."""
        return self.final & (self.of("end") < FAR) & ~self.with_status(self.statuses.open)

    @cached_property
    def death_dates(self) -> str | None:
        """The column that dates the deaths of lives, if no status tells them."""
        if not self.of_lives or "status" in self.roles or "end" not in self.roles:
            return None
        ends = [self.roles["end"], *self.casting.other_ends, *dating.possible_ends(self.casting)]
        return next(iter(hinted("death", ends)), None)

    def with_status(self, words: list[str]) -> BoolArray:
        if "status" not in self.roles:
            return np.zeros(self.fields.rows, dtype=bool)
        return self.levels[self.roles["status"]].rows(*words)

    def of(self, role: str) -> FloatArray:
        """The days of a role, or NaN if no column has it."""
        return self.casting.of(role)

    def role_name(self, role: str) -> str:
        """The name that the reader of these rows gives to a role."""
        return "start" if role == "onset" and self.of_lives else role

    def columns(self) -> pd.DataFrame:
        roles = {name: self.role_name(role) for role, name in self.roles.items()}
        roles |= dict.fromkeys(self.casting.other_ends, "end")
        blanks = self.source.frame.isna().sum()
        rows = [(name, roles.get(name, ""), kind, blanks[name]) for name, kind in self.kinds.items()]
        frame = pd.DataFrame(rows, columns=["column", "role", "kind", "blank"])
        frame["content"] = pd.Series([self._content(name) for name in self.kinds], dtype=object)
        return frame.set_index("column")

    def _content(self, name: str) -> Message:
        if self.kinds[name] == "date":
            return self._dates_held(name)
        if self.kinds[name] == "number":
            numbers = pd.Series(self.source.numbers(name).values).dropna()
            if len(numbers):
                return Message("inspect.numbers", "{low:.10g} to {high:.10g}", low=numbers.min(), high=numbers.max())
        if name in self.levels:
            words = [word if len(word) < 20 else f"{word[:17]}..." for word in self.levels[name].counts.index if word]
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


def survey(source: Source, subject: Literal["claims", "lives"] | None = None) -> Survey:
    """``subject`` says what the rows are, if that is known."""
    casting = Casting(contents_of(source))
    dating.cast_birth(casting)
    signs = _signs_of_lives(casting) if subject is None else _SIGNS_IF_KNOWN[subject]
    of_lives = signs >= SIGNS_OF_LIVES
    dating.cast_onset(casting, of_lives)
    for role in ("claim", "policy", "id"):
        casting.take(role, usual_headers(role, casting.free("text", "number")))
    key = [] if of_lives else _cast_lines(casting)
    if "end" not in casting.roles:
        dating.cast_end(casting)
    if not of_lives:
        dating.cast_other_dates(casting)
        casting.take("amount", usual_headers("amount", casting.free("number")))
    final = _final_rows(casting, key)
    statuses = cast_status(casting, final, of_lives)
    deductible = None if of_lives else cast_deductible(casting, final & ~_are_censored(casting, statuses))
    return Survey(casting, signs, key, final, statuses, deductible)


def _signs_of_lives(casting: Casting) -> int:
    """Count what suggests that the rows are insured lives. Any sure sign of claims cancels them all."""
    contents = casting.contents
    dates = casting.free("date")
    words = [word for levels in contents.levels.values() for word in levels.words]
    meanings = set(map(usual_meaning, words))
    of_claims = dating.sure_onsets(dates) or usual_headers("claim", contents.kinds) or "recovery" in meanings
    if of_claims or not dates:
        return 0
    signs = [
        hinted("start", dates),
        ("death" in meanings or hinted("death", dates) or death_flags(casting)) and "invalidity" not in meanings,
        len(dates) == 2 and abs(contents.middle(dates[0]) - contents.middle(dates[1])) > _LONG_COVER_DAYS,
        any(map(means_insured, words)),
        hinted("policy", list(contents.kinds)),
        any(contents.filled(name) < 0.5 for name in dates if not hints_at("clerical", name)),
        any(_is_late_in_life(contents.days[name], casting.of("birth")) for name in dates),
    ]
    return sum(map(bool, signs))


def _is_late_in_life(days: FloatArray, birth: FloatArray) -> bool:
    return share((days - birth)[days <= today()] > _OLD_DAYS) > 0.1


def _cast_lines(casting: Casting) -> list[str]:
    """The columns that join payment lines into claims, if that is what the rows are."""
    contents, roles = casting.contents, casting.roles
    if "claim" in roles:
        claims = contents.fields.codes(roles["claim"])
        if not _has_lines(contents, claims):
            return []
        dating.cast_period(casting, claims)
        return [roles["claim"]]
    if "onset" not in roles or len(casting.free("date")) < 2:
        return []
    # With no header to go by, only periods that follow each other prove that rows are the lines of one claim.
    for name in casting.free("text", "number"):
        if name in contents.levels or not contents.fields.rows / max(contents.source.frame[name].nunique(), 1) > 1.2:
            continue
        claims = contents.fields.codes(name)
        if varies(casting.of("onset"), claims) < 0.02 and dating.cast_period(casting, claims):
            casting.take("claim", [], [name])
            return [name]
    for role in ("id", "policy", "birth"):
        key = [roles[role], roles["onset"]] if role in roles else []
        if key and dating.cast_period(casting, contents.fields.key(key)):
            return key
    return []


def _has_lines(contents: Contents, claims: IntArray) -> bool:
    """Whether some claim has rows that differ in a date."""
    return any(varies(days, claims) > 0 for name, days in contents.days.items() if not hints_at("clerical", name))


def _final_rows(casting: Casting, key: list[str]) -> BoolArray:
    if not key:
        return np.ones(casting.contents.fields.rows, dtype=bool)
    claims = casting.contents.fields.key(key)
    end = pd.Series(casting.of("end")).fillna(np.inf)
    return np.asarray((end == end.groupby(claims).transform("max")) | (claims < 0))


def _are_censored(casting: Casting, statuses: Statuses) -> BoolArray:
    if "status" not in casting.roles:
        return np.zeros(casting.contents.fields.rows, dtype=bool)
    return casting.contents.levels[casting.roles["status"]].rows(*statuses.open)
