"""The options of ``backtest``."""

import datetime
from typing import Annotated, TypedDict

from pydantic import Field, NonNegativeInt

from gamtables.analysis.validation.options import DiscountRate
from gamtables.claims.record_options import Day
from gamtables.options import OneOrMore, Options, Several


class BacktestOptions(Options):
    """The options of ``backtest``."""

    dates: Several[Day] | None = None
    """The past dates, each taken at the end of its day. By default, the latest one that leaves ``months`` to follow."""
    months: Annotated[int, Field(ge=1, le=1200)] = 12
    """For how many calendar months the claims open at each date are followed."""
    by: Several[str] | None = None
    """What to give segments by, each on its own: covariates, "age" at onset, or "seniority" at the date. A number is
    cut into fifths. By default, the total alone; in a study, every factor of up to 20 levels."""
    benefit: str | None = None
    """The covariate that holds the monthly benefit of each claim, for the figures in amount. By default, the spells'
    weight if it is an amount."""
    rate: DiscountRate = 0.0
    """The yearly rate of interest behind the surplus, as a fraction."""
    by_cause: bool = True
    """Whether a model is fitted to each cause of exit. If not, it is fitted to all exits together, as a model that
    rests on a reference table always is."""
    passage: str = "invalidity"
    """The cause of exit that the passage table of a set stands for."""
    death: str = "death"
    """The cause of exit that the mortality table of a set stands for."""
    level: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    """The probability that an interval holds the outcome, and that a true model passes the whole back-test."""
    tolerance: Annotated[float, Field(ge=0, lt=1)] = 0.02
    """A gap of less than this share of the expected figure never fails the back-test, however many claims show it."""
    seed: NonNegativeInt = 0
    """The seed of the draws behind the estimation error. No expected figure depends on it."""


class BacktestKeywords(TypedDict, total=False):
    benefit: str | None
    rate: float
    by_cause: bool
    passage: str
    death: str
    level: float
    tolerance: float
    seed: int


GivenDates = OneOrMore[str | datetime.date] | None
