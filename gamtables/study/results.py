"""What a study found, as ``run_study`` returns it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gamtables.analysis.backtest import Backtest
from gamtables.analysis.comparison import Comparison
from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.analysis.validation import Validation
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.report.content import ReportContent
from gamtables.study.reading.plan import Plan
from gamtables.study.segments import Segment
from gamtables.study.valued import StudyAnnuities, StudyReserves


@dataclass(frozen=True, repr=False)
class SubStudyResult:
    """What a study found on one set of data: its claims, its lives, or one level of their split.

    Attributes:
        data: The Spells or the Lives; or the Cells, if they were read in batches.
        fits: By name, the fit of each model that has tables.
        comparison: The scores of all the models.
        retained: The name of the model that the report rests on.
        segments: By model, its tables: each segment has its covariates' ``values`` and its ``table``.
        validations: By name: those of the models, of ``MODEL.later`` and of the tables monitored.
        segmentation: What ``[segment]`` found, if the study has that section.
        backtest: The back-test of the claims, if the study ran one.
        plan: The sections of the study file that apply to these data.
        reserves: The open claims or the annuities that the whole study valued. The first part that is valued has them.
    """

    data: Spells | Cells
    fits: dict[str, Fit]
    comparison: Comparison
    retained: str
    segments: dict[str, list[Segment]]
    validations: dict[str, Validation]
    segmentation: Segmentation | None
    backtest: Backtest | None = None
    plan: Plan | None = None
    reserves: StudyReserves | StudyAnnuities | None = None

    def __repr__(self) -> str:
        return Message(
            "results.sub_study", "{data}; {model} is retained", data=self.data.heading(), model=self.retained
        ).text()


@dataclass(frozen=True)
class StudyResults:
    """What a study found, and the folder that holds it. If it has several ``parts``, the rest is of the first.

    Attributes:
        folder: Where the report, the workbook and the other files are.
        spells: The Spells or the Lives; or the Cells, if they were read in batches.
        fits: By name, the fit of each model that has tables.
        comparison: The scores of all the models.
        summary: The text of ``summary.txt``, in the language of the report.
        validations: By name: those of the models, of ``MODEL.later`` and of the tables monitored.
        segmentation: What ``[segment]`` found, if the study has that section.
        clustering: What ``[cluster]`` found, if the study has that section.
        retained: The name of the model that the report rests on.
        parts: Each part by its English name, such as "sex=F", "Invalidity" or "Incidence". A study in one part has
            it under "".
        backtest: The back-test of the claims, if the study ran one.
        brief: The key points and the weightiest warnings on one screen, as the command prints them.
        content: What the report and the workbook were made from.
    """

    folder: Path
    spells: Any
    fits: dict[str, Fit]
    comparison: Comparison
    summary: str
    validations: dict[str, Validation] = field(default_factory=dict)
    segmentation: Segmentation | None = None
    clustering: Clustering | None = None
    retained: str = ""
    parts: dict[str, SubStudyResult] = field(default_factory=dict)
    backtest: Backtest | None = None
    brief: str = ""
    content: ReportContent | None = None

    @property
    def reserves(self) -> StudyReserves | StudyAnnuities | None:
        """The reserves of the open claims, or of the annuities, if the study valued any."""
        return next((part.reserves for part in self.parts.values() if part.reserves is not None), None)

    def __repr__(self) -> str:
        return self.summary
