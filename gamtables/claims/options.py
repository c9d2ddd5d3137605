"""The options of ``read_claims`` and ``read_lives``, which a study file holds under the same names."""

import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gamtables.calendar import AgeBasis
from gamtables.experience.covariates import RESERVED
from gamtables.io.request import FileOptions
from gamtables.io.values import date, label
from gamtables.messages import listing, suggestion
from gamtables.options import Several
from gamtables.units import DAYS_PER_MONTH, Unit

ROLES = ("id", "birth", "age", "onset", "end", "status", "deductible", "weight")
DATE_ROLES = ("birth", "onset", "start", "end")


def _day(value: Any) -> Any:
    return date(value).item() if label(value) else None


Status = Annotated[str, BeforeValidator(label)]
Day = Annotated[datetime.date | None, BeforeValidator(_day)]
Marked = dict[str, Several[Status]]
"""The rows that hold one of some values in a column."""


class RecordOptions(FileOptions):
    """What claims and lives share."""

    roles: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]

    columns: dict[str, Annotated[Several[str], Field(min_length=1)]]
    exits: dict[str, Several[Status]] = Field(default_factory=dict)
    censored: Several[Status] = ()
    window: tuple[Day, Day] | None = None
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    on_invalid: Literal["error", "set_aside"] = "error"
    exact_levels: bool = False
    end_day_counted: bool = True
    duplicates: Literal["keep", "set_aside"] = "keep"
    count_once: bool = False

    @property
    def covariates(self) -> list[str]:
        """The keys of ``columns`` that are no role."""
        return [key for key in self.columns if key not in self.roles]

    @property
    def first_day(self) -> datetime.date | None:
        return self.window[0] if self.window else None

    @property
    def last_day(self) -> datetime.date | None:
        return self.window[1] if self.window else None

    def wanted(self) -> dict[str, str]:
        """Every column of the source that an option names, with what it is for."""
        return {name: role for role, names in self.columns.items() for name in names}

    def meanings(self, censored: int) -> dict[str, int]:
        """For each status, the position of its cause of exit, or ``censored``."""
        causes = {word: position for position, words in enumerate(self.exits.values()) for word in words}
        return dict.fromkeys(self.censored, censored) | causes

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for role in set(self.required) - self.columns.keys():
            raise ValueError(f"columns must say which column is the {role!r}; its keys are {listing(self.columns)}.")
        for key, names in self.columns.items():
            if len(names) > 1 and key not in DATE_ROLES:
                raise ValueError(f"columns: only dates take fallback columns, and {key!r} has several.")
        for key in set(self.covariates) & set(RESERVED):
            raise ValueError(f"columns: {key!r} is neither a role ({listing(self.roles)}) nor free for a covariate.")
        if self.count_once and "id" not in self.columns:
            raise ValueError("count_once= needs the 'id' of the life in columns.")
        groups = (*self.exits.values(), self.censored, getattr(self, "undecided", ()))
        statuses = [status for group in groups for status in set(group)]
        if repeated := sorted({status for status in statuses if statuses.count(status) > 1}):
            raise ValueError(f"{listing(repeated)} stands twice in exits and censored. Give a status one meaning.")
        bounds: dict[str, Any] = {"window": self.window, "ages": self.ages}
        for name, pair in bounds.items():
            if pair and None not in pair and pair[0] > pair[1]:
                raise ValueError(f"{name} runs from {pair[0]} back to {pair[1]}. Put the lower bound first.")
        return self


class ReadLivesOptions(RecordOptions):
    """See ``read_lives``."""

    roles = ("id", "birth", "start", "end", "status", "weight")
    required = ("birth", "start", "end")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if ("status" in self.columns) != bool(self.exits or self.censored):
            raise ValueError("A 'status' in columns goes with exits= and censored=, and they with it.")
        if self.ages and self.ages[1] > 130:
            raise ValueError("ages stop at 130.")
        return self


class ReadClaimsOptions(RecordOptions):
    """See ``read_claims``."""

    roles = ROLES
    required = ("onset", "end")

    horizon: PositiveFloat | None = None
    unit: Unit = "month"
    days_per_month: PositiveFloat = DAYS_PER_MONTH
    age_basis: AgeBasis = "last_birthday"

    claim: Several[str] = ()
    paid_from: str | None = None
    deductible_lines: Marked = Field(default_factory=dict)
    cancelled: str | None = None
    relapse_days: NonNegativeInt | None = None
    relapse_from: Literal["end", "onset"] = "end"
    relapse_by: Several[str] = ()
    relapse_after: Several[str] | None = None
    days_at_work: Literal["counted", "deducted"] = "counted"

    deductible: NonNegativeFloat | Literal["first_paid", "mode", "largest"] | None = None
    deductible_by: Several[str] = ()
    cumulative: Marked = Field(default_factory=dict)
    deductible_tolerance: NonNegativeInt | None = None
    on_mismatch: Literal["set_aside", "set_aside_life"] = "set_aside"
    max_deductible: NonNegativeFloat | None = None

    extracted: Day = None
    open_within: NonNegativeInt | None = None
    undecided: Several[Status] = ()
    inferred_exit: str = "closed"
    cover_end: str | None = None
    retirement: Annotated[float, Field(gt=0, le=120, strict=True)] | str | None = None
    beyond_horizon: Literal["censor", "set_aside"] = "censor"

    @property
    def causes(self) -> list[str]:
        return list(dict.fromkeys([*self.exits, *[self.inferred_exit] * (self.open_within is not None)]))

    @property
    def last_day(self) -> datetime.date | None:
        """Nothing is observed after the window, nor after the extraction."""
        return min((day for day in (self.window and self.window[1], self.extracted) if day), default=None)

    def wanted(self) -> dict[str, str]:
        named = {
            "claim": self.claim,
            "policy": (*self.deductible_by, *self.relapse_by),
            "": (*self.cumulative, *self.deductible_lines),
            "paid_from": (self.paid_from,),
            "amount": (self.cancelled,),
            "cover_end": (self.cover_end,),
            "retirement": (self.retirement,),
        }
        own = {name: role for role, names in named.items() for name in names if isinstance(name, str)}
        return own | super().wanted()

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        if "status" not in self.columns and self.open_within is None:
            raise ValueError(
                f"columns must say which column is the 'status'; its keys are {listing(self.columns)}. Without a "
                "status, give extracted= and open_within=."
            )
        for key in self.covariates:
            # Read as a covariate, a misspelt deductible would be ignored and lengthen the table.
            if suggestion(key, ["deductible"]) and abs(len(key) - len("deductible")) <= 1:
                raise ValueError(f"columns: write 'deductible' for {key!r}, or give the covariate another name.")
        if "birth" in self.columns and "age" in self.columns:
            raise ValueError("columns has both 'birth' and 'age'. Keep one.")
        if isinstance(self.deductible, float) and "deductible" in self.columns:
            raise ValueError("The deductible is given both as a column and as a number. Keep one.")
        return self

    @model_validator(mode="after")
    def _check_statuses(self) -> Self:
        if not any(self.exits.values()) and self.open_within is None:
            raise ValueError("exits names no status. List those that end a claim: {'recovery': ['recovered']}.")
        for cause in set(self.relapse_after or ()) - set(self.causes):
            raise ValueError(f"relapse_after takes causes of exit, which are {listing(self.causes)}; not {cause!r}.")
        return self

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        """A rule that lacks what it works on would do nothing, and the user would think that it had run."""
        has, relapses = self.columns.keys(), self.relapse_days is not None
        imputed, contractual = self.deductible in ("mode", "largest"), self.deductible not in (None, "first_paid")
        needs: list[tuple[str, object, object, str]] = [
            ("ages=", self.ages, has & {"birth", "age"}, "a 'birth' or an 'age' in columns"),
            ("age_basis=", self.age_basis != "last_birthday", "birth" in has, "a 'birth' in columns"),
            ("retirement= as an age", isinstance(self.retirement, float), "birth" in has, "a 'birth' in columns"),
            ("relapse_days=", relapses, "id" in has, "the 'id' of the life in columns"),
            ("on_mismatch=", self.on_mismatch != "set_aside", "id" in has, "the 'id' of the life in columns"),
            (
                "on_mismatch=",
                self.on_mismatch != "set_aside",
                self.deductible_tolerance is not None,
                "deductible_tolerance=",
            ),
            ("relapse_from=", self.relapse_from != "end", relapses, "relapse_days="),
            ("relapse_by=", self.relapse_by, relapses, "relapse_days="),
            ("relapse_after=", self.relapse_after is not None, relapses, "relapse_days="),
            (
                'days_at_work="deducted"',
                self.days_at_work == "deducted",
                relapses or (self.paid_from and (self.claim or self.count_once)),
                "relapse_days=, or payment lines with claim= and paid_from=",
            ),
            ("deductible_lines=", self.deductible_lines, self.claim, "claim=, the column that joins payment lines"),
            (f"deductible={self.deductible!r}", isinstance(self.deductible, str), self.paid_from, "paid_from="),
            (f"deductible={self.deductible!r}", imputed, self.deductible_by, "deductible_by=, the contract's column"),
            ("deductible_by=", self.deductible_by, imputed, 'deductible="mode" or "largest"'),
            ("cumulative=", self.cumulative, self.paid_from, "paid_from="),
            (
                "deductible_tolerance=",
                self.deductible_tolerance is not None,
                self.paid_from and (contractual or "deductible" in has),
                "paid_from=, and the contract's deductible to compare it with",
            ),
            (
                "max_deductible=",
                self.max_deductible is not None,
                self.deductible is not None or "deductible" in has,
                "a deductible",
            ),
            ("open_within=", self.open_within is not None, self.extracted, "extracted=, the day of the extraction"),
            (
                "undecided=",
                self.undecided,
                self.open_within is not None and "status" in has,
                "open_within= and a 'status'",
            ),
            ("inferred_exit=", self.inferred_exit != "closed", self.open_within is not None, "open_within="),
            ("beyond_horizon=", self.beyond_horizon != "censor", self.horizon, "horizon="),
        ]
        for option, asked, met, need in needs:
            if asked and not met:
                raise ValueError(f"{option} needs {need}.")
        if self.open_within is not None and "status" in has and not self.undecided:
            raise ValueError("open_within= needs undecided=, the statuses that do not say whether a claim has ended.")
        return self
