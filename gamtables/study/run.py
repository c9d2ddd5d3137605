"""``run_study``: read, fit, and write the results."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gamtables.analysis.comparison import Comparison
from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.analysis.validation import Validation
from gamtables.estimators.fit import Fit
from gamtables.io.paths import PathLike, watching
from gamtables.report.content import ReportContent
from gamtables.report.page import write_page
from gamtables.report.workbook import write_workbook
from gamtables.study.presenting.conventions import show_conventions
from gamtables.study.presenting.folder import staged
from gamtables.study.presenting.manifest import write_manifest
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.summary import summary
from gamtables.study.reading.file import read_study
from gamtables.study.reading.report_options import ReportOptions
from gamtables.study.running.claims import run_claims
from gamtables.study.running.lives import run_lives
from gamtables.study.running.sub_study import SubStudyResult

DEMO = Path(__file__).with_name("demo.toml")


@dataclass(frozen=True)
class StudyResults:
    """What a study found, and the folder that holds it. If it has several ``parts``, the rest is of the first."""

    folder: Path
    spells: Any
    """The Spells or the Lives; or the Cells, if the claims were read in batches."""
    fits: dict[str, Fit]
    comparison: Comparison
    summary: str
    validations: dict[str, Validation] = field(default_factory=dict)
    segmentation: Segmentation | None = None
    clustering: Clustering | None = None
    retained: str = ""
    parts: dict[str, SubStudyResult] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.summary


def run_study(
    path: PathLike, out: PathLike, progress: Callable[[str], None] = lambda step: None, **report: Any
) -> StudyResults:
    """Run a study file, and replace the results in the folder ``out`` if all goes well.

    ``progress`` is told of each step as it starts. ``language`` and ``csv`` prevail over the file's ``[report]``.
    """
    folder = Path(out).expanduser()
    with watching() as inputs:
        study = read_study(path)
        study = replace(study, report=ReportOptions(**dict(study.report) | report))
        with staged(folder) as stage:
            origins = [own.origin.credit for own in (study.claims, study.lives) if own]
            dossier = ReportContent(study.title, ". ".join(dict.fromkeys(origins)))
            outputs = Outputs(stage, study.report, dossier, progress)
            parts, clustering = dict[str, SubStudyResult](), None
            if study.claims:
                own = outputs.of("Continuance", "") if study.lives else outputs
                parts[own.part], clustering = run_claims(study.claims, own)
            if study.lives:
                parts |= run_lives(study.lives, next(iter(parts.values()), None), outputs)

            progress("Writing the report")
            manifest = write_manifest(stage / "manifest.json", study, inputs, parts, dossier)
            show_conventions(study, manifest, outputs)
            text = summary(outputs)
            (stage / "summary.txt").write_text(text, encoding="utf-8")
            write_page(stage / "report.html", dossier)
            write_workbook(stage / "tables.xlsx", dossier)
    first = next(iter(parts.values()))
    found = (first.validations, first.segmentation, clustering, first.retained, parts)
    return StudyResults(folder, first.data, first.fits, first.comparison, text, *found)
