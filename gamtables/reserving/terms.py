"""``Terms``: every option of a valuation of open claims."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gamtables.errors import OptionError
from gamtables.options import OneOrMore, Several
from gamtables.reserving.basis import STATUTORY_MONTHS, GivenShares, Requalification, ValuationBasis
from gamtables.reserving.end_columns import OLDEST
from gamtables.reserving.kinds import State
from gamtables.reserving.legal_age import INVALIDS_AGE
from gamtables.reserving.open_claims import OpenClaimsKeywords, OpenClaimsOptions

Interpolation = Literal["bilinear", "nearest", "exact"]
RetirementRule = Literal["french_law", "lifelong"]
GivenRetirement: TypeAlias = float | RetirementRule | None


class Terms(ValuationBasis, OpenClaimsOptions):
    """Every option of ``reserves``, which a study file holds under the same names."""

    retirement_age: Annotated[PositiveFloat, Field(le=OLDEST)] | RetirementRule | None = None  # type: ignore[assignment]
    """The age at which invalidity ends; and the monthly benefit too, if the horizon is over 36 months. "french_law" is
    the legal age for each claim's ``birth``, and "lifelong" is no retirement. Without it, each claim takes the age in
    its column ``retirement_age``."""
    horizon: PositiveInt | Literal["unlimited"] | None = None  # type: ignore[assignment]
    """The months that incapacity lasts at most; 36 by default. With "unlimited", a long-term claim runs to its
    retirement or to its own end of benefit. No passage or death counts after the horizon: to stop the monthly benefit
    alone, use ``steps={12: 0}``."""
    invalids_retire_at_62: bool = False
    """Whether invalidity ends at 62 for those whose retirement age is later, as French law lets invalids retire."""
    move_age_spikes: dict[PositiveFloat, PositiveFloat | None] = Field(default_factory=dict)
    """For fits whose exits pile up at some birthdays, the age at which each pile will come instead: ``{60: 62}``, or
    ``{60: None}`` for no pile."""
    by: Several[str] = ()
    """The columns whose values make the segments of the totals. They are carried to the result. If the tables are a
    mapping, its keys are those values, as tuples for several columns."""
    kinds: Several[str] | None = None
    """The kinds of reserve to value, as ``reserve_factors`` names them. By default, every kind that the states and the
    benefits of the claims call for."""
    interpolation: Interpolation = "bilinear"
    """How factors are read between whole ages and seniorities: "bilinear", or at the "nearest" whole point unless
    nothing is due there. With "exact", each claim is projected month by month at its own age, seniority and
    covariates, to its own end of benefit."""
    outside: Literal["error", "nearest", "set_aside"] = "error"
    """What becomes of the claims that the tables do not cover: an "error" lists them, "nearest" values them at the
    nearest point of the tables, and "set_aside" leaves them out. The ledger lists them in the last two cases."""

    @model_validator(mode="after")
    def _check_endless(self) -> Self:
        endless = {"horizon": self.horizon == "unlimited", "retirement_age": self.retirement_age == "lifelong"}
        names = [name for name, is_endless in endless.items() if is_endless]
        if names and self.interpolation != "exact":
            raise OptionError(
                "terms.needs_exact",
                '{name}={value!r} projects each claim to its own end. Give interpolation="exact".',
                name=names[0],
                value=getattr(self, names[0]),
            )
        return self

    @property
    def months(self) -> int:
        """Those of incapacity, at most."""
        return 12 * OLDEST if self.horizon == "unlimited" else self.horizon or STATUTORY_MONTHS

    def retirement(self, state: State) -> float | None:
        """The age at which the benefit of a state ends, if one age does so for all the claims."""
        if self.retirement_age is None or self.retirement_age == "french_law" or not self.retires_from(state):
            return None
        return min(OLDEST if self.retirement_age == "lifelong" else self.retirement_age, self.latest_retirement(state))

    def latest_retirement(self, state: State) -> float:
        return INVALIDS_AGE if self.invalids_retire_at_62 and state == "invalidity" else OLDEST


class TermsKeywords(OpenClaimsKeywords, total=False):
    indexation: float
    horizon: int | Literal["unlimited"] | None
    steps: GivenShares
    requalification: Requalification | None
    invalids_retire_at_62: bool
    move_age_spikes: Mapping[Any, float | None]
    by: OneOrMore[str]
    kinds: OneOrMore[str] | None
    interpolation: Interpolation
    outside: Literal["error", "nearest", "set_aside"]
