"""Open claims, checked and ready to value."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.claims.options import Day, Status
from gamtables.errors import DataError, OptionError, listing, suggestion, warn
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import Covariate
from gamtables.experience.ledger import Tally
from gamtables.io import values
from gamtables.io.sources import PathLike, read_source
from gamtables.options import Options, Several
from gamtables.units import days_in

BENEFITS = ("monthly_benefit", "annual_benefit", "death_benefit")
ROLES = ("id", "state", "age", "birth", "seniority", "onset", *BENEFITS)
STATES = ("incapacity", "invalidity")
_SAME_DAY = 1.01 / 365.25  # leap years put a birthday up to a day off its multiple of 365.25


class ClaimsOptions(Options):
    """How to read open claims. See ``reserves``."""

    valuation_date: Day = None
    columns: dict[str, str] = Field(default_factory=dict)
    states: dict[Literal["incapacity", "invalidity"], Several[Status]] = Field(default_factory=dict)
    benefits: dict[Literal["monthly_benefit", "annual_benefit", "death_benefit"], NonNegativeFloat] = Field(
        default_factory=dict
    )
    sheet: str | int | None = None


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """Seniority is in months for a claim in incapacity, and in years for one in invalidity."""

    index: "pd.Index[Any]"
    tally: Tally
    id: AnyArray | None
    invalid: BoolArray
    age: FloatArray
    seniority: FloatArray
    benefits: dict[str, FloatArray]
    covariates: dict[str, Covariate]

    @classmethod
    def read(cls, given: PathLike | pd.DataFrame, options: ClaimsOptions, covariates: list[str]) -> "OpenClaims":
        source = read_source(given, sheet=options.sheet)
        for name in set(options.columns.values()) - set(source.frame):
            raise DataError(
                f"The open claims have no column {name!r}.{suggestion(name, source.frame)} They have "
                f"{listing(source.frame, 30)}."
            )
        names = {name: options.columns.get(name, name) for name in (*ROLES, *covariates)}
        if unknown := options.columns.keys() - names.keys():
            raise OptionError(
                f"columns names {listing(unknown)}, which is no role ({listing(ROLES)}) and no covariate in use."
            )
        if source.frame.empty:
            raise DataError("There is no open claim to value. Check the source.")
        spelt = {str(own).strip().lower().replace(" ", "_"): own for own in source.frame if own not in names.values()}
        for role in (role for role in ROLES if names[role] not in source.frame and role in spelt):
            warn(
                f"The column {spelt[role]!r} is not used. If it is the {role}, give "
                f"columns={{{role!r}: {spelt[role]!r}}}."
            )
        frame = pd.DataFrame(
            {name: source.frame[own].array for name, own in names.items() if own in source.frame}, copy=False
        )
        tally = Tally(source.rows)
        if source.is_text:
            tally.set_aside("empty_row", "Blank in every column", source.frame.isna().all(axis=1).to_numpy())
        fields = _Fields(Columns(frame, covariates, "The valuation").frame, tally, names)
        invalid = fields.states(options)
        age, seniority = fields.times(options, invalid)
        benefits: dict[str, FloatArray] = {
            name: np.full(len(frame), amount) for name, amount in options.benefits.items()
        }
        for name in BENEFITS:
            if name in frame and name in benefits:
                raise OptionError(f"{name} is given both as a column and in benefits=. Keep one.")
            if name in frame:
                benefits[name] = fields.numbers(name, needed=~invalid if name == "monthly_benefit" else None)
        own = {
            name: Covariate.of(values.typed(frame[name]) if source.is_text else frame[name], source.is_text)
            for name in covariates
        }
        index = source.rows.labels.rename("line") if source.is_text else source.rows.labels
        return cls(
            index, tally, frame["id"].to_numpy() if "id" in frame else None, invalid, age, seniority, benefits, own
        )


@dataclass(frozen=True, eq=False)
class _Fields:
    frame: pd.DataFrame
    tally: Tally
    names: dict[str, str]

    def refuse(self, bad: BoolArray, role: str, problem: str, remedy: str = "Correct them.") -> None:
        self.tally.names.refuse(bad & self.tally.kept, self.names[role], problem, self.frame[role], remedy)

    def numbers(self, role: str, needed: BoolArray | None = None) -> FloatArray:
        numbers = values.numbers(self.frame[role])[0]
        bad = ~((numbers >= 0) & (numbers < np.inf))
        self.refuse(
            bad if needed is None else bad & needed,
            role,
            "are not a number from 0 up",
            "Correct them; write 0 for none.",
        )
        numbers[bad] = 0
        return numbers

    def days(self, role: str) -> FloatArray:
        days = values.dates(self.frame[role])[0]
        self.refuse(np.isnat(days), role, "hold no valid date", "Write them YYYY-MM-DD.")
        return np.where(np.isnat(days), 0.0, days.view(np.int64))

    def states(self, options: ClaimsOptions) -> BoolArray:
        """Whether each claim is in invalidity."""
        if "state" not in self.frame:
            return np.zeros(len(self.frame), dtype=bool)
        meanings = {state: state for state in STATES} | {
            word: state for state, own in options.states.items() for word in own
        }
        labels, codes = values.labels(self.frame["state"])
        unknown = np.array([label not in meanings for label in labels], dtype=bool)[codes]
        self.refuse(
            unknown, "state", "have an unknown state", f"Use {listing(STATES)}, or say what they mean with states=."
        )
        return np.array([meanings.get(label) == "invalidity" for label in labels], dtype=bool)[codes]

    def times(self, options: ClaimsOptions, invalid: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The exact age at the onset of the present state, and the seniority at the end of the valuation date."""
        has, dated = self.frame.columns, options.valuation_date is not None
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
            age = (onset - self.days("birth")) / days_in("year")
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
