"""The options that ``read_claims`` and ``read_lives`` share."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from gamtables.claims import needs
from gamtables.claims.needs import require
from gamtables.errors import OptionError
from gamtables.experience.covariates import RESERVED
from gamtables.experience.weights import WeightIs
from gamtables.io.request import FileOptions
from gamtables.io.values import date, label
from gamtables.messages import Message, listing
from gamtables.options import Several

DATE_ROLES = ("birth", "onset", "start", "end")
DATED = (*DATE_ROLES, "paid_from", "cover_end", "retirement")
"""The roles and the options whose columns hold dates."""


def _day(value: Any) -> Any:
    return date(value).item() if label(value) else None


Status = Annotated[str, BeforeValidator(label)]
Day = Annotated[datetime.date | None, BeforeValidator(_day)]
Marked = dict[str, Several[Status]]
"""The rows that hold one of some values in a column."""
Columns = dict[str, Annotated[Several[str], Field(min_length=1)]]
Ages = tuple[NonNegativeInt, NonNegativeInt]


class RecordOptions(FileOptions):
    """What claims and lives share. Each describes the fields whose meaning differs between them."""

    roles: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]

    columns: Columns
    exits: dict[str, Several[Status]] = Field(default_factory=dict)
    censored: Several[Status] = ()
    exit_dates: dict[str, str] = Field(default_factory=dict)
    """In place of a ``status``, the column of dates of each cause of exit: ``{"death": "Date of death"}``. A row exits
    on the earliest of its dates, and one with none is censored. ``end`` may then be left out. If it is given, a row
    whose exit comes over a day later is censored at its ``end``."""
    factors: Several[str] = ()
    """The covariates whose numbers are codes, such as a sex written 1 and 2. Each code is then a level."""
    window: tuple[Day, Day] | None = None
    """The first and the last day of observation. Either may be None ("" in a study file)."""
    ages: Ages | None = None
    on_invalid: Literal["error", "set_aside"] = "error"
    """What becomes of an invalid row: "error" stops at it, and "set_aside" lists it in the ledger."""
    exact_levels: bool = False
    """Whether levels that differ only by case, accents or spaces stay apart."""
    end_day_counted: bool = True
    duplicates: Literal["keep", "set_aside"] = "keep"
    """With "set_aside", only one is kept of the rows that are the same in every column of the source, read or not."""
    count_once: bool = False
    weight_is: WeightIs | None = None
    """What the ``weight`` stands for: a "count" of identical rows, or an "amount" such as a benefit. By default,
    weights are counts if they are whole numbers and some are under 20."""

    @property
    def covariates(self) -> list[str]:
        """The keys of ``columns`` that are no role."""
        return [key for key in self.columns if key not in self.roles]

    @property
    def causes(self) -> list[str]:
        return list(self.exit_dates or self.exits)

    @property
    def first_day(self) -> datetime.date | None:
        return self.window[0] if self.window else None

    @property
    def last_day(self) -> datetime.date | None:
        return self.window[1] if self.window else None

    @property
    def amount_column(self) -> str | None:
        """The column of the amounts paid, which may be reversed."""
        return None

    @property
    def bounded_roles(self) -> set[str]:
        """The roles whose extreme values an option sets aside."""
        return {"age"} if self.ages else set()

    def wanted(self) -> dict[str, str]:
        """Every column of the source that an option names, with what it is for."""
        of_roles = {name: role for role, names in self.columns.items() for name in names}
        return dict.fromkeys(self.exit_dates.values(), "end") | of_roles

    def meanings(self, censored: int) -> dict[str, int]:
        """For each status, the position of its cause of exit, or ``censored``."""
        causes = {word: position for position, words in enumerate(self.exits.values()) for word in words}
        return dict.fromkeys(self.censored, censored) | causes

    def _status_groups(self) -> list[tuple[str, ...]]:
        """The statuses, by meaning."""
        return [*self.exits.values(), self.censored]

    @model_validator(mode="before")
    @classmethod
    def _end_from_exit_dates(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        columns, exit_dates = given.get("columns"), given.get("exit_dates")
        if isinstance(columns, Mapping) and isinstance(exit_dates, Mapping) and exit_dates and "end" not in columns:
            return {**given, "columns": {**columns, "end": list(exit_dates.values())}}
        return given

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if missing := [role for role in self.required if role not in self.columns]:
            raise OptionError(missing_role(missing[0], self.columns))
        for key, names in self.columns.items():
            if len(names) > 1 and key not in DATE_ROLES:
                raise OptionError(
                    "claims.fallback_not_date",
                    "columns: only dates take fallback columns, and {key!r} has several.",
                    key=key,
                )
        if reserved := [key for key in self.covariates if key in RESERVED]:
            raise OptionError(
                "claims.reserved_name",
                "columns: {key!r} is neither a role ({roles}) nor free for a covariate.",
                key=reserved[0],
                roles=listing(self.roles),
            )
        if "birth" in self.columns and "age" in self.columns:
            raise OptionError("claims.birth_and_age", "columns has both 'birth' and 'age'. Keep one.")
        if self.count_once:
            require("count_once=", needs.ID, "id" in self.columns)
        if self.weight_is:
            require("weight_is=", needs.WEIGHT, "weight" in self.columns)
        if unknown := [name for name in self.factors if name not in self.covariates]:
            raise OptionError(
                "claims.unknown_factor",
                "factors takes the keys of covariates in columns, which are {covariates}; not {name!r}.",
                covariates=listing(self.covariates),
                name=unknown[0],
            )
        if self.exit_dates and ("status" in self.columns or self.exits or self.censored):
            raise OptionError(
                "claims.exit_dates_with_status",
                "exit_dates= stands in place of a 'status' in columns, with its exits= and censored=. Keep one way.",
            )
        return self

    @model_validator(mode="after")
    def _check_meanings(self) -> Self:
        statuses = [status for group in self._status_groups() for status in set(group)]
        if repeated := sorted({status for status in statuses if statuses.count(status) > 1}):
            raise OptionError(
                "claims.repeated_status",
                "{statuses} stands twice in exits and censored. Give each status one meaning.",
                "{statuses} stand twice in exits and censored. Give each status one meaning.",
                statuses=listing(repeated),
                count=len(repeated),
            )
        return self

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        _check_order("window", self.window)
        _check_order("ages", self.ages)
        return self


def missing_role(role: str, columns: Columns) -> Message:
    return Message(
        "claims.missing_role",
        "columns must say which column is the {role!r}; its keys are {keys}.",
        role=role,
        keys=listing(columns),
    )


def _check_order(option: str, bounds: tuple[Any, Any] | None) -> None:
    if bounds and None not in bounds and bounds[0] > bounds[1]:
        raise OptionError(
            "claims.reversed_bounds",
            "{option} runs from {first!s} back to {last!s}. Put the lower bound first.",
            option=option,
            first=bounds[0],
            last=bounds[1],
        )
