"""Open claims, checked and ready to value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.claims.centuries import resolved
from gamtables.claims.options import Day, Status
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.covariates import Covariate, read_covariate
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io import values
from gamtables.io.dates import Kind
from gamtables.io.request import FileOptions, missing_column
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.options import Several
from gamtables.units import days_in

BENEFITS = ("monthly_benefit", "annual_benefit", "death_benefit")
ROLES = ("id", "state", "age", "birth", "seniority", "onset", *BENEFITS)
STATES = ("incapacity", "invalidity")
_SAME_DAY = 1.01 / 365.25  # leap years put a birthday up to a day off its multiple of 365.25


class OpenClaimsOptions(FileOptions):
    """How to read open claims. See ``reserves``."""

    valuation_date: Day = None
    columns: dict[str, str] = Field(default_factory=dict)
    states: dict[Literal["incapacity", "invalidity"], Several[Status]] = Field(default_factory=dict)
    benefits: dict[Literal["monthly_benefit", "annual_benefit", "death_benefit"], NonNegativeFloat] = Field(
        default_factory=dict
    )
    exact_levels: bool = False


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """Seniority is in months for a claim in incapacity, and in years for one in invalidity."""

    index: "pd.Index[Any]"
    tally: LedgerBuilder
    id: AnyArray | None
    invalid: BoolArray
    age: FloatArray
    seniority: FloatArray
    benefits: dict[str, FloatArray]
    covariates: dict[str, Covariate]

    @classmethod
    def read(
        cls, given: DataSource, options: OpenClaimsOptions, covariates: list[str], optional: Sequence[str] = ()
    ) -> "OpenClaims":
        """The ``optional`` covariates are read if the claims have them."""
        if unknown := options.columns.keys() - {*ROLES, *covariates, *optional}:
            raise OptionError(
                f"columns names {listing(unknown)}, which is no role ({listing(ROLES)}) and no covariate in use."
            )
        wanted = {own: role for role, own in options.columns.items()}
        source = read_source(given, wanted, options, others=True, hints=[*ROLES, *covariates, *optional])
        headers = Spellings(source.frame.columns)
        present = [name for name in optional if name in options.columns or headers.find(name) is not None]
        covariates = list(dict.fromkeys([*covariates, *present]))
        if source.frame.empty:
            raise DataError("There is no open claim to value. Check the source.")
        names, tally = _names(source, options, covariates), LedgerBuilder(source.rows, source.strays)
        fields, frame = _Fields(source, names), source.frame
        invalid = fields.states(options)
        age, seniority = fields.times(options, invalid)
        benefits: dict[str, FloatArray] = {
            name: np.full(len(frame), amount) for name, amount in options.benefits.items()
        }
        for name in BENEFITS:
            if name in names and name in benefits:
                raise OptionError(f"{name} is given both as a column and in benefits=. Keep one.")
            if name in names:
                benefits[name] = fields.numbers(name, needed=~invalid if name == "monthly_benefit" else None)
        own = {name: read_covariate(name, source, names[name], tally, options.exact_levels) for name in covariates}
        index = source.rows.labels
        index = index.to_flat_index() if source.rows.several else index
        lives = frame[names["id"]].to_numpy() if "id" in names else None
        return cls(
            index.rename("line") if source.is_text else index, tally, lives, invalid, age, seniority, benefits, own
        )


def _takes_role(role: str, column: str, source: Source, options: OpenClaimsOptions) -> bool:
    """Whether a column that has the role's name in another case is meant for it. What is named exactly prevails."""
    exact = {*source.frame, *options.columns}
    if role in options.benefits or column in options.columns.values():
        return False
    if role == "state":
        words = Spellings([*STATES, *(word for own in options.states.values() for word in own)])
        return any(map(words.matches, values.labels(source.frame[column])[0]))
    return not (role == "birth" and "age" in exact) and not (
        role == "onset" and {"age", "seniority"} <= exact and not options.valuation_date
    )


def _names(source: Source, options: OpenClaimsOptions, covariates: list[str]) -> dict[str, str]:
    """The source's column for each covariate, and for each role that has one."""
    spellings, names = Spellings(source.frame.columns), dict(options.columns)
    for name in (name for name in (*ROLES, *covariates) if name not in names):
        own = spellings.find(name)
        if own == name or (own is not None and _takes_role(name, own, source, options)):
            names[name] = own
        elif name in covariates:
            raise missing_column(source.parts[0].name, name, name, list(source.frame))
    spelt = {str(own).strip().lower().replace(" ", "_"): own for own in source.frame if own not in names.values()}
    for role in (role for role in ROLES if role not in names and role in spelt):
        warn(
            f"The column {spelt[role]!r} is not used. If it is the {role}, give columns={{{role!r}: {spelt[role]!r}}}."
        )
    return names


@dataclass(frozen=True, eq=False)
class _Fields:
    source: Source
    names: dict[str, str]

    def refuse(self, bad: BoolArray, role: str, problem: str, remedy: str = "Correct them.") -> None:
        self.source.rows.refuse(bad, self.names[role], problem, self.source.frame[self.names[role]], remedy)

    def numbers(self, role: str, needed: BoolArray | None = None) -> FloatArray:
        numbers = self.source.sure_numbers(self.names[role]).values
        bad = ~((numbers >= 0) & (numbers < np.inf))
        remedy = "Correct them; write 0 for none."
        self.refuse(bad if needed is None else bad & needed, role, "are not a number from 0 up", remedy)
        numbers[bad] = 0
        return numbers

    def days(self, role: str, onset: FloatArray | None = None) -> FloatArray:
        """The days of the onset; or, given those, of the birth."""
        found = self.source.dates(self.names[role])
        days = resolved(found, onset, birth=onset is not None)
        if found.kinds.any():
            remedy = "Say so with dayfirst=True or dayfirst=False."
            self.refuse(found.are(Kind.UNSETTLED), role, "do not show whether the day or the month is first", remedy)
            days[found.are(Kind.YEAR_ALONE) & (onset is None)] = np.nan
        self.refuse(np.isnan(days), role, "hold no valid date", "Write them YYYY-MM-DD.")
        return days

    def states(self, options: OpenClaimsOptions) -> BoolArray:
        """Whether each claim is in invalidity."""
        if "state" not in self.names:
            return np.zeros(len(self.source.frame), dtype=bool)
        meanings = {state: state for state in STATES} | {
            word: state for state, own in options.states.items() for word in own
        }
        labels, codes = values.labels(self.source.frame[self.names["state"]])
        labels = [Spellings(meanings).find(label) or label for label in labels]
        unknown = np.array([label not in meanings for label in labels], dtype=bool)[codes]
        self.refuse(
            unknown, "state", "have an unknown state", f"Use {listing(STATES)}, or say what they mean with states=."
        )
        return np.array([meanings.get(label) == "invalidity" for label in labels], dtype=bool)[codes]

    def times(self, options: OpenClaimsOptions, invalid: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The exact age at the onset of the present state, and the seniority at the end of the valuation date."""
        has, dated = self.names, options.valuation_date is not None
        if (
            not ({"age"} <= set(has) or {"birth", "onset"} <= set(has))
            or ("onset" if dated else "seniority") not in has
        ):
            raise DataError(
                "Open claims need an age, or a birth and an onset; and a seniority, or an onset with valuation_date=. "
                f"The columns found are {listing(has)}: name the others with columns=."
            )
        onset = self.days("onset") if dated or {"birth", "onset"} <= set(has) else np.zeros(0)
        if {"birth", "onset"} <= set(has):
            age = (onset - self.days("birth", onset)) / days_in("year")
            self.refuse(age < 0, "birth", "are born after their onset")
            age = np.where(np.abs(age - np.round(age)) < _SAME_DAY, np.round(age), age)
        else:
            age = self.numbers("age")
        if options.valuation_date is None:
            return age, self.numbers("seniority")
        days = np.datetime64(options.valuation_date).astype(np.int64) - onset + 1
        self.refuse(
            days < 1,
            "onset",
            f"start after the valuation date, {options.valuation_date}",
            "Remove them, or correct that date.",
        )
        return age, days / np.where(invalid, days_in("year"), days_in("month"))
