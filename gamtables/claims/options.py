"""The options of ``read_claims``, which a study file holds under the same names."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gamtables.calendar import AgeBasis
from gamtables.claims import needs
from gamtables.claims.needs import require
from gamtables.claims.record_options import Ages, Columns, Day, Marked, RecordOptions, Status
from gamtables.errors import OptionError
from gamtables.experience.clock import Clock, SeniorityBasis
from gamtables.messages import listing, suggestion
from gamtables.options import Several
from gamtables.plausibility.units import unit_in_header
from gamtables.units import DAYS_PER_MONTH, Unit

ROLES = ("id", "birth", "age", "onset", "end", "status", "deductible", "weight")


class ReadClaimsOptions(RecordOptions):
    """The options of ``read_claims``."""

    roles = ROLES
    required = ("onset", "end")

    columns: Columns
    """The source's column for each role. ``onset`` and ``end`` (the last day on claim) are required, and so is
    ``status`` unless ``exit_dates`` or ``open_within`` is given. The other roles are ``birth`` or ``age``,
    ``deductible``, ``weight`` and ``id`` (of the life). Any other key is a covariate. A birth, an onset or an end may
    have a list of columns: the first that holds a date is used."""
    exits: dict[str, Several[Status]] = Field(default_factory=dict)
    """For each cause of exit, the statuses that mean it, such as ``{"recovery": ["recovered"]}``."""
    censored: Several[Status] = ()
    """The statuses of the claims that have not ended. "" stands for a blank."""
    ages: Ages | None = None
    """The lowest and the highest age at onset to keep."""
    end_day_counted: bool = True
    """Whether ``end`` is the last day on claim. False makes it the first day back, so that a claim lasts
    ``end - onset`` days."""
    count_once: bool = False
    """Whether the claims of one life with one onset are one stoppage. The stoppage has the deductible, the weight and
    the covariates of the contract that pays first, and ends with the last claim. It needs the ``id`` of the life."""

    horizon: PositiveFloat | None = None
    """The seniority, in ``unit``, at which claims are censored."""
    unit: Unit = "month"
    """The unit of seniority: "day", "week", "month" or "year"."""
    days_per_month: PositiveFloat = DAYS_PER_MONTH
    """The length of a month in days, such as 30; by default 365.25 / 12. A year is twelve months."""
    seniority_basis: SeniorityBasis = "days"
    """How months and years of seniority are counted: "days" gives them all one length, and "calendar" ends them on the
    anniversaries of the onset. Take "calendar" if many claims last whole calendar months or years."""
    age_basis: AgeBasis = "last_birthday"
    """How the age at onset is found from ``birth``: "last_birthday", "nearest_birthday" or "year_difference". The last
    two are half a year older on average: give open claims an ``age`` on the same basis."""

    claim: Several[str] = ()
    """The columns whose values the payment lines of a claim share. Those lines are joined into one claim."""
    paid_from: str | None = None
    """The column of each row's first paid day. ``end`` is then the row's last paid day."""
    deductible_lines: Marked = Field(default_factory=dict)
    """The payment lines that record the deductible and are not paid, as ``{"Column": ["value"]}``. It needs
    ``claim``."""
    cancelled: str | None = None
    """The column of amounts. A claim whose amounts sum to zero or less is set aside. With ``claim`` and ``paid_from``,
    amounts are netted day by day, and days that were taken back are not paid. With ``duplicates``, a payment that was
    reversed may stand twice."""
    relapse_days: NonNegativeInt | None = None
    """A claim joins the life's previous claim if the two overlap, or are at most this many days apart. Relapses chain.
    It needs the ``id`` of the life."""
    relapse_from: Literal["end", "onset"] = "end"
    """How the gap before a relapse is measured: "end" counts the days back at work, and "onset" the days from one onset
    to the next."""
    relapse_by: Several[str] = ()
    """The columns, such as the contract, that a relapse must share with the previous claim."""
    relapse_after: Several[str] | None = None
    """The causes of exit that a relapse can follow, such as ``["recovery"]``. By default, any cause."""
    days_at_work: Literal["counted", "deducted"] = "counted"
    """With "deducted", seniority stops between relapses, and in the gaps between payment lines."""

    deductible: NonNegativeFloat | Literal["first_paid", "mode", "largest"] | None = None
    """The days after onset during which no claim can be seen, if they are the same for all claims. Or how to find them
    from each claim's wait, which runs from its onset to ``paid_from``: "first_paid" takes the claim's own wait, "mode"
    the commonest wait of its contract, and "largest" the largest wait of its contract that all the contract's claims
    outlast. If there is a ``deductible`` column, these three only fill its blanks."""
    deductible_unit: Unit | None = None
    """The unit of the ``deductible``, be it a column or a number: "day", "week", "month" or "year". By default, the
    unit that the column's header names, or that the shortest claims of its values prove; otherwise days. A value that
    names its unit, such as "13 weeks", keeps it."""
    deductible_by: Several[str] = ()
    """The columns of the contract, for "mode" and "largest". A tie goes to the longer wait."""
    cumulative: Marked = Field(default_factory=dict)
    """The claims whose deductible is cumulative, as ``{"Column": ["value"]}``. They enter on their first paid day."""
    deductible_tolerance: NonNegativeInt | None = None
    """If a claim's wait is within this many days of its deductible, its onset is moved to match. Otherwise the claim is
    set aside."""
    on_mismatch: Literal["set_aside", "set_aside_life"] = "set_aside"
    """With "set_aside_life", a claim beyond ``deductible_tolerance`` takes the life's other claims with it."""
    max_deductible: NonNegativeFloat | None = None
    """Claims whose deductible is longer than this many days are set aside."""

    extracted: Day = None
    """The day of the extraction. Nothing is observed after it."""
    open_within: NonNegativeInt | None = None
    """A claim last paid within this many days of the extraction is censored on its last paid day. Any other claim has
    ended. It needs ``extracted``."""
    undecided: Several[Status] = ()
    """The statuses that ``open_within`` decides. With no ``status`` column, it decides all claims."""
    inferred_exit: str = "closed"
    """The cause of the exits that ``open_within`` infers."""
    cover_end: str | None = None
    """The column of the last day of cover. A claim that reaches that day is censored there."""
    retirement: Annotated[float, Field(gt=0, le=120, strict=True)] | str | None = None
    """The age of retirement, or the column of its first day. A claim that reaches the day before is censored there."""
    beyond_horizon: Literal["censor", "set_aside"] = "censor"
    """With "set_aside", the claims observed past the horizon are dropped. That shortens the table, so keep it for
    durations that are errors."""

    @property
    def clock(self) -> Clock:
        return Clock(self.unit, self.days_per_month, self.seniority_basis)

    @property
    def unit_of_header(self) -> Unit | None:
        """The unit that the name of the deductible's column gives."""
        return unit_in_header(self.columns["deductible"][0]) if "deductible" in self.columns else None

    @property
    def causes(self) -> list[str]:
        causes = super().causes
        if self.open_within is not None and self.inferred_exit not in causes:
            causes.append(self.inferred_exit)
        return causes

    @property
    def last_day(self) -> datetime.date | None:
        """Nothing is observed after the window, nor after the extraction."""
        return min((day for day in (super().last_day, self.extracted) if day), default=None)

    @property
    def amount_column(self) -> str | None:
        return self.cancelled

    @property
    def bounded_roles(self) -> set[str]:
        return super().bounded_roles | (set() if self.max_deductible is None else {"deductible"})

    def wanted(self) -> dict[str, str]:
        by_role = {
            "claim": self.claim,
            "policy": (*self.deductible_by, *self.relapse_by),
            "": (*self.cumulative, *self.deductible_lines),
            "paid_from": (self.paid_from,),
            "amount": (self.cancelled,),
            "cover_end": (self.cover_end,),
            "retirement": (self.retirement,),
        }
        of_rules = {name: role for role, names in by_role.items() for name in names if isinstance(name, str)}
        return of_rules | super().wanted()

    def _status_groups(self) -> list[tuple[str, ...]]:
        return [*super()._status_groups(), self.undecided]

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        if self.exit_dates and (self.claim or self.open_within is not None):
            raise OptionError(
                "claims.exit_dates_with_lines",
                "exit_dates= needs a row for each claim, and goes with neither claim= nor open_within=. Give a "
                "'status' in columns instead.",
            )
        if "status" not in self.columns and self.open_within is None and not self.exit_dates:
            raise OptionError(
                "claims.missing_status",
                "columns must say which column is the 'status'; its keys are {keys}. Without a status, give "
                "exit_dates=, or else extracted= and open_within=.",
                keys=listing(self.columns),
            )
        for key in self.covariates:
            # Read as a covariate, a misspelt deductible would be ignored and lengthen the table.
            if suggestion(key, ["deductible"]) and abs(len(key) - len("deductible")) <= 1:
                raise OptionError(
                    "deductible.misspelt",
                    "columns: write 'deductible' for {key!r}, or give the covariate another name.",
                    key=key,
                )
        if isinstance(self.deductible, float) and "deductible" in self.columns:
            raise OptionError(
                "deductible.given_twice", "The deductible is given both as a column and as a number. Keep one."
            )
        return self

    @model_validator(mode="after")
    def _check_statuses(self) -> Self:
        if not any(self.exits.values()) and self.open_within is None and not self.exit_dates:
            raise OptionError(
                "claims.no_exit_status",
                "exits names no status. List the statuses that end a claim: {example}.",
                example="{'recovery': ['recovered']}",
            )
        if unknown := [cause for cause in self.relapse_after or () if cause not in self.causes]:
            raise OptionError(needs.unknown_cause("relapse_after", unknown[0], self.causes))
        return self

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        self._check_needs_of_ages()
        self._check_needs_of_merging()
        self._check_needs_of_deductibles()
        self._check_needs_of_endings()
        return self

    def _check_needs_of_ages(self) -> None:
        has_birth = "birth" in self.columns
        if self.ages:
            require("ages=", needs.AGE, has_birth or "age" in self.columns)
        if self.age_basis != "last_birthday":
            require("age_basis=", needs.BIRTH, has_birth)
        if isinstance(self.retirement, float):
            require("retirement=", needs.BIRTH_TO_RETIRE, has_birth)

    def _check_needs_of_merging(self) -> None:
        has_relapses = self.relapse_days is not None
        if has_relapses:
            require("relapse_days=", needs.ID, "id" in self.columns)
        if self.on_mismatch != "set_aside":
            require("on_mismatch=", needs.ID, "id" in self.columns)
            require("on_mismatch=", needs.other_option("deductible_tolerance="), self.deductible_tolerance is not None)
        if self.relapse_from != "end":
            require("relapse_from=", needs.other_option("relapse_days="), has_relapses)
        if self.relapse_by:
            require("relapse_by=", needs.other_option("relapse_days="), has_relapses)
        if self.relapse_after is not None:
            require("relapse_after=", needs.other_option("relapse_days="), has_relapses)
        if self.days_at_work == "deducted":
            has_paid_periods = self.paid_from and (self.claim or self.count_once)
            require('days_at_work="deducted"', needs.PERIODS, has_relapses or has_paid_periods)
        if self.deductible_lines:
            require("deductible_lines=", needs.CLAIM, self.claim)

    def _check_needs_of_deductibles(self) -> None:
        has_column = "deductible" in self.columns
        by_contract = self.deductible in ("mode", "largest")
        if isinstance(self.deductible, str):
            require(f"deductible={self.deductible!r}", needs.other_option("paid_from="), self.paid_from)
        if by_contract:
            require(f"deductible={self.deductible!r}", needs.CONTRACT, self.deductible_by)
        if self.deductible_by:
            require("deductible_by=", needs.IMPUTATION, by_contract)
        if self.cumulative:
            require("cumulative=", needs.other_option("paid_from="), self.paid_from)
        if self.deductible_tolerance is not None:
            is_contractual = has_column or self.deductible not in (None, "first_paid")
            require("deductible_tolerance=", needs.WAIT_AND_DEDUCTIBLE, self.paid_from and is_contractual)
        if self.deductible_unit:
            require("deductible_unit=", needs.DEDUCTIBLE, has_column or isinstance(self.deductible, float))
        if self.max_deductible is not None:
            require("max_deductible=", needs.DEDUCTIBLE, has_column or self.deductible is not None)

    def _check_needs_of_endings(self) -> None:
        infers = self.open_within is not None
        has_status = "status" in self.columns
        if infers:
            require("open_within=", needs.EXTRACTION, self.extracted)
        if self.undecided:
            require("undecided=", needs.INFERENCE, infers and has_status)
        if self.inferred_exit != "closed":
            require("inferred_exit=", needs.other_option("open_within="), infers)
        if self.beyond_horizon != "censor":
            require("beyond_horizon=", needs.other_option("horizon="), self.horizon)
        if infers and has_status:
            require("open_within=", needs.UNDECIDED, self.undecided)
