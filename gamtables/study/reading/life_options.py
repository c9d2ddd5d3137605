"""The sections of a study file that only studies of lives have."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from gamtables.axes import Calendar
from gamtables.claims.incidence import IncidenceOptions
from gamtables.claims.record_options import Day, Status
from gamtables.options import Options, Several
from gamtables.reserving.annuities import AnnuityOptions
from gamtables.reserving.premiums import PremiumOptions
from gamtables.study.reading.plan import PlanSections
from gamtables.study.reading.sources import PortfolioSource


class LivesSection(Options):
    """What ``[lives]`` takes beside the options of ``read_lives``."""

    split: Annotated[dict[str, Annotated[Several[Status], Field(min_length=1)]], Field(max_length=1)] = Field(
        default_factory=dict
    )
    """One covariate, and the levels that each get a study of their own."""
    durations: Several[PositiveFloat] = ()
    calendar: Calendar | None = None


class CrudeSection(Options):
    """Arguments of ``compare_crude``."""

    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    exposure: Literal["central", "planned"] = "planned"


class AnnuitySection(AnnuityOptions, PortfolioSource):
    """The options of ``annuity_reserves``. Without a ``source``, there are factors only."""

    valuation_date: Day = None
    dataset: Literal["simulated_annuitants"] | None = None
    reference: str | dict[str, Any] | None = None

    @property
    def latest_rate(self) -> float:
        """That of the latest contracts, if the rate depends on their year."""
        return self.rate[max(self.rate)] if isinstance(self.rate, dict) else self.rate


class PremiumSection(PremiumOptions):
    """The deductibles are set side by side at ``age``. ``deductible`` is for lives that have none of their own."""

    age: NonNegativeInt = 45
    deductible: NonNegativeFloat | None = None


class IncidenceSection(IncidenceOptions, PlanSections):
    """The options of ``incidence``, which entries the models ``count``, and sections of their own."""

    count: Literal["first", "every"] = "first"
    premium: PremiumSection | None = None
