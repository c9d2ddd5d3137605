"""The financial and contractual terms of a valuation."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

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
from gamtables.errors import OptionError
from gamtables.options import Options
from gamtables.tables.table import Table

STATUTORY_MONTHS = 36
_LARGEST_RATE = 0.25
_LEGAL_SHARE, _LEGAL_CAP = 0.75, 0.045


def _fraction(rate: float) -> float:
    if abs(rate) > _LARGEST_RATE:
        raise ValueError(f"{rate:g} would be {rate:.0%} a year. Give a fraction: 0.02 for 2%.")
    return rate


def _keyed(first: int) -> Any:
    """A Series as a dict. A list, or a Series with the default index, is keyed by position from ``first``."""

    def convert(value: Any) -> Any:
        if isinstance(value, pd.Series):
            default = isinstance(value.index, pd.RangeIndex) and (value.index.start, value.index.step) == (0, 1)
            value = value.tolist() if default else value.to_dict()
        return dict(enumerate(value, start=first)) if isinstance(value, list | tuple | np.ndarray) else value

    return BeforeValidator(convert)


Rate = Annotated[float, AfterValidator(_fraction)]
Curve = Annotated[dict[NonNegativeFloat, Rate], Field(min_length=1)]
Steps = Annotated[dict[NonNegativeInt, Annotated[float, Field(ge=0, le=2)]], _keyed(0)]


def shares(steps: Mapping[int, float], months: Iterable[int]) -> FloatArray:
    """The share of the full benefit paid in each month: 1 until the first step."""
    starts = sorted(steps)
    return np.array([1.0, *(steps[start] for start in starts)])[np.searchsorted(starts, list(months), side="right")]


class Requalification(Options):
    """A retroactive move to another risk, which keeps the claim's onset and pays the difference for the time past.

    Args:
        frequencies: By month, the share of all claims that are requalified in it.
        table: Continuance in the new risk, in months from the same onset.
        horizon: The months that the new risk pays at most.
        steps: Its benefit by seniority, as a share of the full monthly benefit.
        excluded: Whether the incapacity table leaves the requalified claims out, rather than count them as exits.
    """

    frequencies: Annotated[dict[NonNegativeInt, Annotated[float, Field(ge=0, le=1)]], _keyed(0)]
    table: Table
    horizon: PositiveInt
    steps: Steps = Field(default_factory=dict)
    excluded: bool = False


class ValuationBasis(Options):
    """See ``reserve_factors``."""

    rate: Annotated[Rate | Curve, _keyed(1)]
    retirement_age: Annotated[PositiveFloat, Field(le=120)] | None = None
    indexation: Rate = 0.0
    horizon: PositiveInt | None = None
    steps: Steps = Field(default_factory=dict)
    requalification: Requalification | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.steps, default=0) > self.months:
            raise ValueError(f"steps are by month, up to the horizon of {self.months}; not {max(self.steps)}.")
        return self

    @property
    def months(self) -> int:
        """Those of incapacity, at most."""
        return self.horizon or STATUTORY_MONTHS

    def value(self, years: FloatArray) -> FloatArray:
        """Today's value of a benefit of 1, indexed until it is paid so many years from now."""
        curve = self.rate if isinstance(self.rate, dict) else {1.0: self.rate}
        spot = np.interp(years, sorted(curve), [curve[maturity] for maturity in sorted(curve)])
        return np.asarray(((1 + self.indexation) / (1 + spot)) ** years)


def maximum_rate(yields: Iterable[float], months: int = 24) -> float:
    """The legal cap on the discount rate: 75% of the mean government yield (TME) of the last months, and 4.5%.

    From the former article A331-22 of the French Code des assurances. ``yields`` are monthly, the latest last.

    >>> round(maximum_rate([0.03] * 24), 6), maximum_rate([0.08] * 24)
    (0.0225, 0.045)
    """
    recent = np.array(list(yields), dtype=np.float64)[-months:]
    if months < 1 or len(recent) < months or not (np.abs(recent) <= _LARGEST_RATE).all():
        raise OptionError(f"The cap needs the last {months} monthly yields, as fractions: 0.03 for 3%.")
    return min(_LEGAL_SHARE * float(recent.mean()), _LEGAL_CAP)
