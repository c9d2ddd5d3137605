"""A study, once its file is read and checked. The names of these fields are keys of ``manifest.json``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gamtables.claims.batches import BatchOptions, BatchSize
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.record_options import Marked
from gamtables.reserving.kinds import State
from gamtables.study.reading.analysis_options import ClusterSection
from gamtables.study.reading.backtest import BacktestStudy
from gamtables.study.reading.life_options import AnnuitySection, CrudeSection, IncidenceSection, LivesSection
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.report_options import ReportOptions
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.reading.sources import Origin
from gamtables.tables.life import LifeTable


@dataclass(frozen=True)
class SharedFile:
    """How to find the claims of one ``state`` in a file that holds both."""

    state: State
    passage: str | None
    """The column of the first day in invalidity."""
    marks: Marked
    """The rows that are in invalidity."""
    cause: str
    """The cause of exit that a passage is."""


@dataclass(frozen=True)
class ClaimStudy:
    origin: Origin
    options: ReadClaimsOptions
    plan: Plan
    batches: BatchOptions | None = None
    cluster: ClusterSection | None = None
    reserves: ReserveStudy | None = None
    backtest: BacktestStudy | None = None
    shared: SharedFile | None = None
    invalidity: "ClaimStudy | None" = None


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
    batches: BatchSize | None = None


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
    version: int = 1
    """That of the file, which sets the names and the places of the results."""

    sections: Mapping[str, Any] = field(default_factory=dict)
    """Those of the file, as they are written."""

    @property
    def plans(self) -> list[Plan]:
        """Those of the claims, then those of the lives."""
        plans = [self.claims.plan] if self.claims else []
        if self.claims and self.claims.invalidity:
            plans.append(self.claims.invalidity.plan)
        if self.lives:
            plans += self.lives.plans.values()
        return plans
