"""``run_study``: read, fit, and write the results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import pandas as pd

from gamtables.analysis.compare import compare
from gamtables.analysis.comparison import Comparison
from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.analysis.validation import Validation
from gamtables.claims.reader import read_claims
from gamtables.datasets import public, simulated_portfolio
from gamtables.errors import GamtablesError, located, warn
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells
from gamtables.io.paths import PathLike
from gamtables.io.sheets import write_frame
from gamtables.io.sources import Given
from gamtables.study import figures
from gamtables.study.analyses import Findings
from gamtables.study.derived import multiplied, with_tails
from gamtables.study.file import Study, read_study
from gamtables.study.folder import staged
from gamtables.study.references import SIMULATED
from gamtables.study.reserves import write_reserves
from gamtables.study.segments import Segment, segments_of
from gamtables.study.summary import summary

DEMO = Path(__file__).with_name("demo.toml")


@dataclass(frozen=True)
class StudyResults:
    """What a study found, and the folder that holds it."""

    folder: Path
    spells: Spells
    fits: dict[str, Fit]
    comparison: Comparison
    summary: str
    validations: dict[str, Validation] = field(default_factory=dict)
    segmentation: Segmentation | None = None
    clustering: Clustering | None = None

    def __repr__(self) -> str:
        return self.summary


def run_study(path: PathLike, out: PathLike, progress: Callable[[str], None] = lambda step: None) -> StudyResults:
    """Run a study file, and replace the results in the folder ``out`` if all goes well.

    ``progress`` is told of each step as it starts.
    """
    study, folder = read_study(path), Path(out).expanduser()
    with staged(folder) as stage:
        source, origin = _source(study, progress)
        progress("Reading the claims")
        spells, test = _read(study, source)
        findings, models = Findings(study, stage, origin, progress), dict(study.models)
        if study.cluster:
            groups = findings.cluster(study.cluster, spells)
            spells, test = groups.apply(spells, study.cluster.name), test and groups.apply(test, study.cluster.name)
        findings.segment(spells)
        if findings.segmentation and study.analyses.segment and study.analyses.segment.fit:
            models["recommended"] = findings.segmentation.model
        options = {name: value for name, value in study.compare if name != "test_from"}
        comparison = compare(models, spells, test=test, progress=progress, **options)
        segments = with_tails(_segments(comparison, spells, study), spells, study.tables)
        fits = {name: comparison.fits[name] for name in segments}
        findings.check(fits, spells, test)

        reserves = ""
        if study.reserves:
            progress("Valuing the open claims")
            with located("[reserves]"):
                reserves = write_reserves(study, study.reserves, spells, test or spells, fits, stage, origin)

        progress("Writing the tables")
        write_frame(stage / "ledger.csv", spells.ledger.to_frame())
        write_frame(stage / "ledger_rows.csv", spells.ledger.details())
        write_frame(stage / "ledger_comparison.csv", spells.ledger.compare())
        write_frame(stage / "comparison.csv", comparison.to_frame().drop(columns="seconds").reset_index())
        for name, fit in fits.items():
            _write_tables(name, segments[name], stage)
            _write_fit(name, fit, stage)
        if chosen := study.tables.multipliers:
            products = multiplied(segments, spells, chosen.model, chosen.base)
            _write_tables("multiplied", [segment for segment, _ in products], stage)
            for segment, factors in products:
                write_frame(stage / f"multiplied_by{segment.suffix}.csv", factors.reset_index())
        text = summary(study.title, origin, spells, comparison, segments, reserves, findings.blocks)
        (stage / "summary.txt").write_text(text, encoding="utf-8")

        progress("Drawing the plots")
        figures.write_ledger(spells, stage / "ledger.png", origin)
        figures.write_exposure(spells, stage / "exposure.png", origin)
        figures.write_comparison(comparison, stage / "comparison", origin)
        for name, fit in fits.items():
            figures.write_fit(fit, spells, segments[name], stage / name, origin)
    return StudyResults(
        folder, spells, fits, comparison, text, findings.validations, findings.segmentation, findings.clustering
    )


def _source(study: Study, progress: Callable[[str], None]) -> tuple[Given, str]:
    """The claims, and a line that says where they come from."""
    if isinstance(study.source, list):
        more = f" and {len(study.source) - 1} more" * (len(study.source) > 1)
        return study.source, f"Claims from {study.source[0].name}{more}"
    if study.source == SIMULATED:
        return simulated_portfolio().claims, "Simulated claims: no row is a real claim"
    progress(f"Finding {study.source} (the first time, a download and a minute to convert it)")
    return public.fetch(study.source)[0], public.FRENCH_CREDIT


def _segments(comparison: Comparison, spells: Spells, study: Study) -> dict[str, list[Segment]]:
    """The tables of each model. One that cannot give them is reported, unless none can."""
    segments, failures = {}, []
    for name, fit in comparison.fits.items():
        try:
            with located(f"model {name}"):
                segments[name] = segments_of(fit, spells, study.tables)
        except GamtablesError as error:
            failures.append(error)
    for failure in failures:
        if not segments:
            raise failure
        warn(f"{failure} It has no tables.")
    return segments


def _read(study: Study, source: Given) -> tuple[Spells, Spells | None]:
    """The spells to fit, and those of the later period if there is one."""
    options, day = dict(study.claims), study.compare.test_from
    if day is None:
        return read_claims(source, **options), None
    first, last = options.pop("window") or (None, None)
    return read_claims(source, window=(first, day - timedelta(1)), **options), read_claims(
        source, window=(day, last), **options
    )


def _write_tables(name: str, segments: Sequence[Segment], stage: Path) -> None:
    long = []
    for segment in segments:
        segment.table.write(stage / f"{name}_table{segment.suffix}.csv")
        cells = segment.table.to_long()
        values = {f"covariate_{key}" if key in cells else key: value for key, value in segment.values.items()}
        long.append(pd.concat([pd.DataFrame(values, index=cells.index), cells], axis=1))
    write_frame(stage / f"{name}_cells.csv", pd.concat(long))


def _write_fit(name: str, fit: Fit, stage: Path) -> None:
    if len(fit.coefficients):
        write_frame(stage / f"{name}_coefficients.csv", fit.coefficients.rename_axis("term").reset_index())
    if fit.can_be_saved:
        fit.save(stage / f"{name}.gamtables")
