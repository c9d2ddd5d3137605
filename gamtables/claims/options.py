"""The options of ``read_claims``, which a study file holds under the same names."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gamtables.errors import listing, suggestion
from gamtables.experience.covariates import RESERVED
from gamtables.io.values import date, label
from gamtables.options import Options, Several
from gamtables.units import DAYS_PER_MONTH, Unit

ROLES = ("id", "birth", "age", "onset", "end", "status", "deductible", "weight")


def _day(value: Any) -> Any:
    return date(value).item() if label(value) else None


Status = Annotated[str, BeforeValidator(label)]
Day = Annotated[datetime.date | None, BeforeValidator(_day)]


class ClaimOptions(Options):
    """See ``read_claims``."""

    columns: dict[str, str]
    exits: dict[str, Several[Status]]
    censored: Several[Status] = ()
    window: tuple[Day, Day] | None = None
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    horizon: PositiveFloat | None = None
    deductible: NonNegativeFloat | None = None
    unit: Unit = "month"
    days_per_month: PositiveFloat = DAYS_PER_MONTH
    on_invalid: Literal["error", "set_aside"] = "error"

    @property
    def covariates(self) -> list[str]:
        """The keys of ``columns`` that are no role."""
        return [key for key in self.columns if key not in ROLES]

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        for role in ("onset", "end", "status"):
            if role not in self.columns:
                raise ValueError(
                    f"columns must say which column is the {role!r}; its keys are {listing(self.columns)}."
                )
        for key in self.covariates:
            if key in RESERVED:
                raise ValueError(f"columns: {key!r} is neither a role ({listing(ROLES)}) nor free for a covariate.")
            # Read as a covariate, a misspelt deductible would be ignored and lengthen the table.
            if suggestion(key, ["deductible"]) and abs(len(key) - len("deductible")) <= 1:
                raise ValueError(f"columns: write 'deductible' for {key!r}, or give the covariate another name.")
        if "birth" in self.columns and "age" in self.columns:
            raise ValueError("columns has both 'birth' and 'age'. Keep one.")
        if self.ages and not {"birth", "age"} & set(self.columns):
            raise ValueError("ages= needs a 'birth' or an 'age' in columns.")
        if self.deductible is not None and "deductible" in self.columns:
            raise ValueError("The deductible is given both as a column and as a number. Keep one.")
        return self

    @model_validator(mode="after")
    def _check_statuses(self) -> Self:
        if not any(self.exits.values()):
            raise ValueError("exits names no status. List those that end a claim: {'recovery': ['recovered']}.")
        statuses = [status for group in (*self.exits.values(), self.censored) for status in set(group)]
        repeated = sorted({status for status in statuses if statuses.count(status) > 1})
        if repeated:
            raise ValueError(f"{listing(repeated)} stands twice in exits and censored. Give a status one meaning.")
        return self

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        bounds: dict[str, Any] = {"window": self.window, "ages": self.ages}
        for name, pair in bounds.items():
            if pair and None not in pair and pair[0] > pair[1]:
                raise ValueError(f"{name} runs from {pair[0]} back to {pair[1]}. Put the lower bound first.")
        return self
