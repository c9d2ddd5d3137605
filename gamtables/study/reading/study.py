"""A study, once its file is read and checked. The names of these fields are keys of ``manifest.json``."""

from dataclasses import dataclass, field
from pathlib import Path

from gamtables.claims.batches import BatchOptions
from gamtables.claims.options import ReadClaimsOptions, ReadLivesOptions
from gamtables.study.reading.analysis_options import ClusterSection
from gamtables.study.reading.backtest import BacktestStudy
from gamtables.study.reading.life_options import AnnuitySection, CrudeSection, IncidenceSection, LivesSection
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.report_options import ReportOptions
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.reading.sources import Origin
from gamtables.tables.life import LifeTable


@dataclass(frozen=True)
class ClaimStudy:
    origin: Origin
    options: ReadClaimsOptions
    plan: Plan
    batches: BatchOptions | None
    cluster: ClusterSection | None
    reserves: ReserveStudy | None
    backtest: BacktestStudy | None


@dataclass(frozen=True)
class AnnuityStudy:
    options: AnnuitySection
    source: list[Path]
    references: dict[str | None, LifeTable]
    """By level of the split, or of the model's factor; under None if there is one for all."""


@dataclass(frozen=True)
class LifeStudy:
    origin: Origin
    options: ReadLivesOptions | None
    """None for a data set that has ages and no dates."""
    layout: LivesSection
    plans: dict[str | None, Plan] = field(default_factory=dict)
    """By level of the split; under None if there is none."""
    crude: CrudeSection | None = None
    annuities: AnnuityStudy | None = None
    incidence: IncidenceSection | None = None


@dataclass(frozen=True)
class Study:
    """A study of claims, of lives, or of both for incidence."""

    file: Path
    title: str
    report: ReportOptions
    claims: ClaimStudy | None
    lives: LifeStudy | None
    accepted: dict[str, str] = field(default_factory=dict)
    """The codes of the warnings that the file accepts, each with its reason."""

    @property
    def plans(self) -> list[Plan]:
        """That of the claims, then those of the lives."""
        plans = [self.claims.plan] if self.claims else []
        if self.lives:
            plans += self.lives.plans.values()
        return plans
