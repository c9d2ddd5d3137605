"""The financial and contractual terms of a valuation."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Required, Self, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError, warn
from gamtables.options import Options
from gamtables.plausibility.rates import LARGEST_RATE_TAKEN, rate_in_per_cent
from gamtables.reserving.kinds import State
from gamtables.signatures import fields_of, with_arguments
from gamtables.tables.table import Table

STATUTORY_MONTHS = 36
_LEGAL_SHARE = 0.75
_LEGAL_CAP = 0.045


def _fraction(rate: float) -> float:
    if abs(rate) > LARGEST_RATE_TAKEN:
        raise OptionError(
            "basis.rate_not_a_fraction", "{rate:g} would be {rate:.0%} a year. Give a fraction: 0.02 for 2%.", rate=rate
        )
    return rate


def _keyed(first: int) -> Any:
    """A Series as a dict. A list, or a Series with the default index, is keyed by position from ``first``."""

    def convert(value: Any) -> Any:
        if isinstance(value, pd.Series):
            index = value.index
            has_default_index = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
            value = value.tolist() if has_default_index else value.to_dict()
        if isinstance(value, list | tuple | np.ndarray):
            return dict(enumerate(value, start=first))
        return value

    return BeforeValidator(convert)


Rate = Annotated[float, AfterValidator(_fraction)]
Curve = Annotated[dict[NonNegativeFloat, Rate], Field(min_length=1)]
Steps = Annotated[dict[NonNegativeInt, Annotated[float, Field(ge=0, le=2)]], _keyed(0)]

GivenRate: TypeAlias = float | Mapping[float, float] | Collection[float]
"""What a caller may give for a rate or a curve."""
GivenShares: TypeAlias = Mapping[int, float] | Collection[float]
"""What a caller may give for shares by month."""


def shares(steps: Mapping[int, float], months: Iterable[int]) -> FloatArray:
    """The share of the full benefit paid in each month: 1 until the first step."""
    starts = sorted(steps)
    levels = np.array([1.0, *(steps[start] for start in starts)])
    return levels[np.searchsorted(starts, list(months), side="right")]


class RequalificationKeywords(TypedDict, total=False):
    frequencies: Required[GivenShares]
    table: Required[Table]
    horizon: Required[int]
    steps: GivenShares
    excluded: bool


class Requalification(Options):
    """A retroactive move to another risk, which keeps the claim's onset and pays the difference for the time past.

    Example:
        >>> import gamtables as gt
        >>> sick_leave = gt.Table(pd.DataFrame([[10_000, 10_000, 8000, 0]], index=[45]))
        >>> long_leave = gt.Table(pd.DataFrame([[10_000] * 6], index=[45]))
        >>> move = gt.Requalification(frequencies={1: 0.2}, table=long_leave, horizon=5)
        >>> factors = gt.reserve_factors(sick_leave, "requalification", rate=0, horizon=3, requalification=move)
        >>> round(float(factors.loc[45, 0]), 2)
        0.7
    """

    frequencies: Annotated[dict[NonNegativeInt, Annotated[float, Field(ge=0, le=1)]], _keyed(0)]
    """By month of seniority, the share of all claims that are requalified in that month, as
    ``requalification_frequencies`` gives it. A list starts at month 0."""
    table: Table
    """The continuance in the new risk, in months from the same onset."""
    horizon: PositiveInt
    """The months that the new risk pays at most."""
    steps: Steps = Field(default_factory=dict)
    """The benefit of the new risk from each seniority on, as a share of the full monthly benefit."""
    excluded: bool = False
    """Whether the incapacity table leaves the requalified claims out, rather than count them as exits."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[RequalificationKeywords]) -> None: ...


Requalification.__doc__ = with_arguments(Requalification.__doc__, fields_of(Requalification))


class ValuationBasis(Options):
    """The options of ``reserve_factors``, which every valuation of claims takes too."""

    rate: Annotated[Rate | Curve, _keyed(1)]
    """The yearly discount rate, as a fraction: 0.02 for 2%. Or spot rates by maturity in years, such as
    ``{1: 0.01, 10: 0.03}``, linear in between and flat beyond; a list of them starts at maturity 1."""
    retirement_age: Annotated[PositiveFloat, Field(le=120)] | None = None
    """The age at which invalidity ends, which every reserve that involves invalidity needs; and the monthly benefit
    too, if the horizon is over 36 months. Between whole ages, factors are linear in it."""
    indexation: Rate = 0.0
    """The yearly growth of every benefit from the valuation on, as a fraction."""
    horizon: PositiveInt | None = None
    """The months that incapacity lasts at most; 36 by default. A shorter incapacity table is an error. No passage or
    death counts after the horizon: to stop the monthly benefit alone, use ``steps={12: 0}``."""
    steps: Steps = Field(default_factory=dict)
    """The share of the monthly benefit that is paid from each seniority on, in months: ``{3: 0.5}`` is full pay for
    three months, then half."""
    requalification: Requalification | None = None
    """A ``Requalification``: the retroactive move to another risk that the kind "requalification" values."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        last_step = max(self.steps, default=0)
        if last_step > self.months:
            raise OptionError(
                "basis.step_past_horizon",
                "steps are by month, up to the horizon at month {horizon}; not {step}.",
                horizon=self.months,
                step=last_step,
            )
        return self

    @property
    def months(self) -> int:
        """Those of incapacity, at most."""
        return self.horizon or STATUTORY_MONTHS

    def retires_from(self, state: State) -> bool:
        """Whether retirement ends that state. It ends incapacity only if that may outlast the statutory three years."""
        return state == "invalidity" or self.months > STATUTORY_MONTHS

    def retirement(self, state: State) -> float | None:
        """The age at which the benefit of a state ends, if it has one."""
        return self.retirement_age if self.retires_from(state) else None

    def shifted(self, shift: float) -> Self:
        """The same terms, with that amount added to the rate at every maturity."""
        given = self.rate
        rate = {key: spot + shift for key, spot in given.items()} if isinstance(given, dict) else given + shift
        return self.model_copy(update={"rate": rate})

    def yearly_rates(self) -> dict[str, list[float]]:
        """Those in each option that holds some."""
        spots = list(self.rate.values()) if isinstance(self.rate, dict) else [self.rate]
        return {"rate": spots, "indexation": [self.indexation]}

    def from_per_cent(self, name: str) -> Self:
        """The same terms, had the option of that name been given in per cent."""
        given = self.rate if name == "rate" else self.indexation
        meant = {key: spot / 100 for key, spot in given.items()} if isinstance(given, dict) else given / 100
        return self.model_copy(update={name: meant})

    @property
    def discounting(self) -> Hashable:
        """All that ``value`` depends on."""
        return frozenset(self.rate.items()) if isinstance(self.rate, dict) else self.rate, self.indexation

    def value(self, years: FloatArray) -> FloatArray:
        """Today's value of a benefit of 1, indexed until it is paid so many years from now."""
        curve = self.rate if isinstance(self.rate, dict) else {1.0: self.rate}
        maturities = sorted(curve)
        spot = np.interp(years, maturities, [curve[maturity] for maturity in maturities])
        return np.asarray(((1 + self.indexation) / (1 + spot)) ** years)


def maximum_rate(yields: Iterable[float], months: int = 24) -> float:
    """The legal cap on the discount rate: 75% of the mean government yield (TME) of the last months, at most 4.5%.

    The rule is in article 143-12 of the French ANC regulation 2015-11, which replaced article A331-22 of the Code des
    assurances. When the mean is negative, a rate of zero is allowed. Check the rule in force.

    Args:
        yields: The monthly yields, as fractions, the latest last.
        months: The number of latest yields whose mean is taken.

    Returns:
        The highest yearly discount rate allowed, as a fraction.

    Example:
        >>> import gamtables as gt
        >>> round(gt.maximum_rate([0.03] * 24), 6), gt.maximum_rate([0.08] * 24)
        (0.0225, 0.045)
    """
    recent = np.array(list(yields), dtype=np.float64)[-months:]
    if months < 1 or len(recent) < months or not (np.abs(recent) <= LARGEST_RATE_TAKEN).all():
        raise OptionError(
            "basis.unsuitable_yields",
            "The cap needs the last monthly yield, as a fraction: 0.03 for 3%.",
            "The cap needs the last {count} monthly yields, as fractions: 0.03 for 3%.",
            count=months,
        )
    if finding := rate_in_per_cent("yields", recent):
        warn(finding)
    return min(_LEGAL_SHARE * max(float(recent.mean()), 0.0), _LEGAL_CAP)
