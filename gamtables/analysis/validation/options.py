"""The options of ``validate`` and ``monitor``."""

import datetime
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from gamtables.analysis.reliability import ReliabilityKeywords, ReliabilityOptions
from gamtables.claims.record_options import Day
from gamtables.experience.grids import Breaks
from gamtables.options import OneOrMore, Several

DiscountRate = Annotated[float, Field(gt=-0.1, lt=0.3)]


class ValidationOptions(ReliabilityOptions):
    """The options of ``validate`` and ``monitor``."""

    by: Several[str] | None = None
    """The covariates to give ratios and margins by. A number is cut into fifths. By default, every factor of up to 50
    levels, and every number that has no blank."""
    breaks: Breaks | None = None
    """The grid of time on which spells are cut: its bounds, "whole" for whole units, or "fine" for the GAM's default
    grid. By default, whole units. Cells are used as they are."""
    periods: Literal["year", "quarter"] | Several[Day] = "year"
    """The calendar periods to give ratios and margins by: "year", "quarter", or the first day of each. They need spells
    that were read from dates. Days at work that were deducted from a claim are not put back."""
    amount: str | None = None
    """A numeric covariate by which to weight the ratios by amount and the margins. By default, the spells' weight."""
    dispersion: PositiveFloat | None = None
    """The factor that multiplies every variance. By default, 1; or if some lives have several rows, the factor that
    those rows show. Cells that hold amounts get no test without it."""
    min_expected: PositiveFloat = 5
    """The fewest exits that a group of cells must expect. Thinner cells are grouped until they do."""
    rate: DiscountRate = 0.0
    """The yearly rate at which the reserves behind the margins are discounted."""
    retirement_age: PositiveFloat | None = None
    """The age at which the payments behind the margins stop. The row of a published table stops them by itself."""
    pays_on_exit: bool | None = None
    """Whether the exit is what costs, as in death cover. The margin is then expected over actual exits, less 1. By
    default, this holds for data of incidence only."""


class ValidationKeywords(ReliabilityKeywords, total=False):
    by: OneOrMore[str] | None
    breaks: Literal["whole", "fine"] | Iterable[float] | None
    periods: OneOrMore[str | datetime.date]
    amount: str | None
    dispersion: float | None
    min_expected: float
    rate: float
    retirement_age: float | None
    pays_on_exit: bool | None
