"""Open claims, checked and ready to value."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import resolved
from gamtables.claims.record_options import Day, Status
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.covariates import Covariate, read_covariate
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io import values
from gamtables.io.dates import Kind
from gamtables.io.request import FileKeywords, FileOptions, missing_column
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.options import OneOrMore, Several
from gamtables.plausibility.placeholders import odd_number, shared_birth
from gamtables.plausibility.windows import Daily
from gamtables.reserving.end_columns import EndColumns
from gamtables.reserving.kinds import STATES, State
from gamtables.reserving.role_columns import NOT_A_NUMBER, RoleColumns
from gamtables.reserving.state_column import STATE_OF_WORD, certain_state_column, warn_of_likely_state
from gamtables.reserving.unread_columns import (
    BENEFIT_BY_PERIOD,
    warn_of_ended,
    warn_of_other_periods,
    warn_of_unused,
    words_of,
)
from gamtables.units import days_in

Benefit = Literal["monthly_benefit", "annual_benefit", "death_benefit", "daily_benefit", "weekly_benefit"]
BENEFITS: tuple[str, ...] = get_args(Benefit)
ENDS = ("benefit_end", "benefit_end_age", "retirement_age")
ROLES = ("id", "state", "age", "birth", "seniority", "onset", *BENEFITS, *ENDS)
PERIODS_A_MONTH = {"daily_benefit": days_in("month"), "weekly_benefit": days_in("month") / 7}
_IN_INCAPACITY = ("monthly_benefit", *PERIODS_A_MONTH)
_PERIODS = {role: period for period, role in BENEFIT_BY_PERIOD.items()} | {"age": "year"}
_SAME_DAY = 1.01 / 365.25  # leap years put a birthday up to a day off its multiple of 365.25


class OpenClaimsOptions(FileOptions):
    """How to read open claims."""

    valuation_date: Day = None
    """The claims are valued at the end of that day, and their seniority is counted from their ``onset``. Without it,
    they need a column ``seniority``."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The source's name, where it has another, for ``id``, ``state``, ``age``, ``birth``, ``seniority``, ``onset``,
    each benefit, ``benefit_end``, ``benefit_end_age``, ``retirement_age`` and each covariate in use:
    ``{"onset": "Début"}``."""
    states: dict[Literal["incapacity", "invalidity"], Several[Status]] = Field(default_factory=dict)
    """The source's own words for "incapacity" and "invalidity" in the column ``state``: ``{"invalidity": ["INV"]}``."""
    benefits: dict[Benefit, NonNegativeFloat] = Field(default_factory=dict)
    """One amount for all the claims, in place of the column ``monthly_benefit`` (or ``daily_benefit``, or
    ``weekly_benefit``), ``annual_benefit`` or ``death_benefit``: ``{"monthly_benefit": 1}``. A daily benefit is paid
    for each calendar day of incapacity, and a weekly one for each 7 days; a month has 365.25 / 12 days."""
    exact_levels: bool = False
    """Whether levels that differ only by case, accents or spaces stay apart."""


class OpenClaimsKeywords(FileKeywords, total=False):
    valuation_date: str | datetime.date | np.datetime64 | None
    columns: Mapping[str, str]
    states: Mapping[str, OneOrMore[str | float]]
    benefits: Mapping[str, float]
    exact_levels: bool


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """Seniority is in months for a claim in incapacity, and in years for one in invalidity."""

    index: "pd.Index[Any]"
    rows: pd.DataFrame
    """Every column of the source, as it was read."""
    ledger_builder: LedgerBuilder
    id: AnyArray | None
    in_invalidity: BoolArray
    age: FloatArray
    seniority: FloatArray
    benefits: dict[str, FloatArray]
    covariates: dict[str, Covariate]
    onset: FloatArray | None
    birth: FloatArray | None
    """In days from 1970."""
    benefit_end: FloatArray | None
    """The seniority in months after which nothing is paid; infinite for a claim that has none."""
    retirement_age: FloatArray | None
    """Each claim's own; infinite for a claim that has none."""

    @classmethod
    def read(
        cls,
        given: DataSource,
        options: OpenClaimsOptions,
        needed: list[str],
        optional: Sequence[str] = (),
        own_retirement: bool = True,
    ) -> "OpenClaims":
        """The claims must have the ``needed`` covariates. The ``optional`` ones are read if they have them.

        Without ``own_retirement``, a column of retirement ages is read only if ``columns`` names it.
        """
        if unknown := options.columns.keys() - {*ROLES, *needed, *optional}:
            raise OptionError(
                "open_claims.unknown_role",
                "columns names {unknown}, which is neither a role ({roles}) nor a covariate in use.",
                "columns names {unknown}, which are neither roles ({roles}) nor covariates in use.",
                unknown=listing(sorted(unknown)),
                roles=listing(ROLES),
                count=len(unknown),
            )
        role_of_column = {column: role for role, column in options.columns.items()}
        source = read_source(given, role_of_column, options, others=True, hints=[*ROLES, *needed, *optional])
        headers = Spellings(source.frame.columns)
        present = [name for name in optional if name in options.columns or headers.find(name) is not None]
        covariate_names = list(dict.fromkeys([*needed, *present]))
        if source.frame.empty:
            raise DataError("open_claims.none", "There is no open claim to value. Check the source.")
        names = _column_names(source, options, covariate_names)
        if not own_retirement and "retirement_age" in names and "retirement_age" not in options.columns:
            warn(
                "reserve.retirement_column_unused",
                "The column {column!r} is not used, since retirement_age= is given. Leave that option out to take each "
                "claim's own age.",
                column=names.pop("retirement_age"),
            )
        _warn_of_doubtful_columns(source, names, options)

        ledger_builder = LedgerBuilder(source.rows, source.strays)
        columns = _ClaimColumns(source, names)
        in_invalidity = columns.in_invalidity(options)
        _warn_of_seniority_header(source, names, options, in_invalidity)
        onset, birth = columns.dates(options.valuation_date)
        age, seniority = columns.age_and_seniority(onset, birth, options.valuation_date, in_invalidity)
        benefits = columns.benefits(options, in_invalidity)
        covariates = {
            name: read_covariate(name, source, names[name], ledger_builder, options.exact_levels)
            for name in covariate_names
        }
        return cls(
            _index(source),
            source.frame,
            ledger_builder,
            columns.ids(),
            in_invalidity,
            age,
            seniority,
            benefits,
            covariates,
            onset,
            birth,
            EndColumns(source, names).benefit_end(age, onset),
            EndColumns(source, names).ages("retirement_age"),
        )

    @cached_property
    def months(self) -> FloatArray:
        """The seniority of each claim in months, whatever its state."""
        return np.where(self.in_invalidity, 12 * self.seniority, self.seniority)

    def in_state(self, state: State, rows: IntArray) -> IntArray:
        """Those of ``rows`` that are in that state."""
        in_invalidity = self.in_invalidity[rows]
        return rows[in_invalidity] if state == "invalidity" else rows[~in_invalidity]


def _index(source: Source) -> "pd.Index[Any]":
    index = source.rows.labels
    if source.rows.several:
        index = index.to_flat_index()
    return index.rename("line") if source.is_text else index


def _column_names(source: Source, options: OpenClaimsOptions, covariates: list[str]) -> dict[str, str]:
    """The source's column for each covariate, and for each role that has one."""
    headers = Spellings(source.frame.columns)
    names = dict(options.columns)
    for name in (*ROLES, *covariates):
        if name in names:
            continue
        column = headers.find(name)
        if column is not None and (column == name or _takes_role(name, column, source, options)):
            names[name] = column
        elif name in covariates:
            raise missing_column(source.parts[0].name, name, name, list(source.frame))
    if not {*names, *options.benefits}.intersection(BENEFITS):  # as in "Monthly Benefit"
        spaced = {words_of(column).replace(" ", "_"): column for column in source.frame.columns}
        names |= {role: spaced[role] for role in BENEFITS if role in spaced}
    if "state" not in names:
        column = certain_state_column(source, _in_a_role(names), _state_of_word(options))
        if column is not None:
            names["state"] = column
    return names


def _in_a_role(names: Mapping[str, str]) -> list[str]:
    """The columns that have a role. That of a covariate may hold the state as well."""
    return [column for role, column in names.items() if role in ROLES]


def _takes_role(role: str, column: str, source: Source, options: OpenClaimsOptions) -> bool:
    """Whether a column that has the role's name in another case is meant for it. What is named exactly prevails."""
    if role in options.benefits or column in options.columns.values():
        return False
    named_exactly = {*source.frame, *options.columns}
    if role == "state":
        labels, _ = values.labels(source.frame[column])
        return any(map(Spellings(_state_of_word(options)).matches, labels))
    if role == "birth":
        return "age" not in named_exactly
    if role == "onset":
        return options.valuation_date is not None or not {"age", "seniority"} <= named_exactly
    return True


def _state_of_word(options: OpenClaimsOptions) -> dict[str, State]:
    given: dict[str, State] = {word: state for state, words in options.states.items() for word in words}
    spellings = Spellings(given)
    usual = {word: state for word, state in STATE_OF_WORD.items() if word in STATES or not spellings.matches(word)}
    return usual | given


def _warn_of_doubtful_columns(source: Source, names: Mapping[str, str], options: OpenClaimsOptions) -> None:
    lacking = {role for role in ROLES if role not in names and role != "retirement_age"}
    if {*names, *options.benefits}.intersection(_IN_INCAPACITY):
        lacking.difference_update(_IN_INCAPACITY)
    lacking.difference_update(options.benefits)
    if "state" in lacking and warn_of_likely_state(source, _in_a_role(names), _state_of_word(options)):
        lacking.remove("state")
    warn_of_unused(source, names, lacking)
    warn_of_other_periods(source, names, _PERIODS)
    warn_of_ended(source, names)


def _warn_of_seniority_header(
    source: Source, names: Mapping[str, str], options: OpenClaimsOptions, in_invalidity: BoolArray
) -> None:
    if options.valuation_date is not None:
        return
    if in_invalidity.any():
        warn_of_other_periods(source, names, {"seniority": "year"})
    if not in_invalidity.all():
        warn_of_other_periods(source, names, {"seniority": "month"})


def _by_the_month(benefits: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """The same benefits, with a daily or a weekly one as ``monthly_benefit``."""
    given = [role for role in _IN_INCAPACITY if role in benefits]
    if len(given) > 1:
        raise OptionError(
            "open_claims.benefit_by_several_periods",
            "The claims have {benefits}, which are the same benefit. Keep one.",
            benefits=listing(given),
        )
    for role, periods in PERIODS_A_MONTH.items():
        if role in benefits:
            benefits["monthly_benefit"] = benefits.pop(role) * periods
    return benefits


class _ClaimColumns(RoleColumns):
    def in_invalidity(self, options: OpenClaimsOptions) -> BoolArray:
        if "state" not in self.names:
            return np.zeros(len(self.source.frame), dtype=bool)
        state_of_word = _state_of_word(options)
        words = Spellings(state_of_word)
        labels, codes = values.labels(self.source.frame[self.names["state"]])
        states = [state_of_word.get(words.find(label) or label) for label in labels]
        self.refuse(
            np.array([state is None for state in states], dtype=bool)[codes],
            "state",
            Message("open_claims.unknown_state", "has an unknown state", "have an unknown state"),
            Message(
                "open_claims.name_states",
                "Use {states}, or say what the other words mean with states=.",
                states=listing(STATES),
            ),
        )
        return np.array([state == "invalidity" for state in states], dtype=bool)[codes]

    def dates(self, valuation_date: datetime.date | None) -> tuple[FloatArray | None, FloatArray | None]:
        """The onsets and the births, where they are needed."""
        has_dates = "birth" in self.names and "onset" in self.names
        has_age = has_dates or "age" in self.names
        has_seniority = ("seniority" if valuation_date is None else "onset") in self.names
        if not (has_age and has_seniority):
            raise DataError(
                "open_claims.missing_times",
                "Open claims need an age, or a birth and an onset; and a seniority, or an onset with valuation_date=. "
                "The columns found are {found}: name the others with columns=.",
                found=listing(self.names),
            )
        dates_the_end = "benefit_end" in self.names and "onset" in self.names
        onset = self._days("onset") if has_dates or valuation_date or dates_the_end else None
        return onset, self._days("birth", onset) if has_dates else None

    def age_and_seniority(
        self,
        onset: FloatArray | None,
        birth: FloatArray | None,
        valuation_date: datetime.date | None,
        in_invalidity: BoolArray,
    ) -> tuple[FloatArray, FloatArray]:
        """The exact age at the onset of the present state, and the seniority at the end of the valuation date."""
        age = self._numbers("age") if onset is None or birth is None else self._age_at(onset, birth)
        if valuation_date is None or onset is None:
            return age, self._numbers("seniority")
        days = self._days_since(onset, valuation_date)
        return age, days / np.where(in_invalidity, days_in("year"), days_in("month"))

    def benefits(self, options: OpenClaimsOptions, in_invalidity: BoolArray) -> dict[str, FloatArray]:
        benefits: dict[str, FloatArray] = {}
        for name, amount in options.benefits.items():
            benefits[name] = np.full(len(self.source.frame), amount)
        has_monthly = "monthly_benefit" in {*self.names, *options.benefits}
        for role in BENEFITS:
            superseded = has_monthly and role in PERIODS_A_MONTH and role not in options.columns
            if role not in self.names or superseded:
                continue
            if role in benefits:
                raise OptionError(
                    "open_claims.benefit_twice",
                    "{benefit} is given both as a column and in benefits=. Keep one.",
                    benefit=role,
                )
            benefits[role] = self._numbers(role, needed=~in_invalidity if role in _IN_INCAPACITY else None)
            if finding := odd_number(self.names[role], benefits[role], are_amounts=True):
                warn(finding)
        return _by_the_month(benefits)

    def _age_at(self, onset: FloatArray, birth: FloatArray) -> FloatArray:
        age = (onset - birth) / days_in("year")
        problem = Message("open_claims.born_after_onset", "has a birth after the onset", "have a birth after the onset")
        self.refuse(age < 0, "birth", problem)
        if finding := shared_birth(Daily.of(birth)):
            warn(finding)
        return np.where(np.abs(age - np.round(age)) < _SAME_DAY, np.round(age), age)

    def _days_since(self, onset: FloatArray, valuation_date: datetime.date) -> FloatArray:
        days: FloatArray = np.datetime64(valuation_date).astype(np.int64) - onset + 1
        self.refuse(
            days < 1,
            "onset",
            Message(
                "open_claims.after_valuation",
                "starts after the valuation date, {date}",
                "start after the valuation date, {date}",
            ).given(date=valuation_date),
            Message(
                "open_claims.remove_later", "Remove it, or correct that date.", "Remove them, or correct that date."
            ),
        )
        return days

    def _numbers(self, role: str, needed: BoolArray | None = None) -> FloatArray:
        """A row where the number is not ``needed`` may lack it, and then has 0."""
        numbers = self.source.sure_numbers(self.names[role]).values
        bad = ~((numbers >= 0) & (numbers < np.inf))
        remedy = Message("open_claims.write_zero", "Correct it; write 0 for none.", "Correct them; write 0 for none.")
        self.refuse(bad if needed is None else bad & needed, role, NOT_A_NUMBER, remedy)
        numbers[bad] = 0
        return numbers

    def _days(self, role: str, onset: FloatArray | None = None) -> FloatArray:
        """The days of the onset; or, given those, of the birth."""
        is_birth = onset is not None
        dates = self.source.dates(self.names[role])
        days = resolved(dates, onset, birth=is_birth)
        if dates.kinds.any():
            self.refuse_unsettled(dates.are(Kind.UNSETTLED), role)
            if not is_birth:
                days[dates.are(Kind.YEAR_ALONE)] = np.nan
        self.refuse(
            np.isnan(days),
            role,
            Message("open_claims.invalid_date", "holds no valid date", "hold no valid date"),
            Message("open_claims.write_dates", "Write dates as YYYY-MM-DD."),
        )
        return days
