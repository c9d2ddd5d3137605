"""``run_study``: read, fit, and write the results."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from gamtables.analysis.segmentation import Clustering
from gamtables.errors import ACCEPTED, DataError, held_warnings, warn
from gamtables.io.paths import PathLike, watching
from gamtables.io.sheets import Dialect
from gamtables.messages import Language, Message, joined, speaking
from gamtables.parallel import in_parallel, working
from gamtables.plausibility.acceptance import accepting
from gamtables.progress import Progress, followed
from gamtables.report.content import ReportContent
from gamtables.report.page import write_page
from gamtables.report.workbook import write_workbook
from gamtables.study.presenting.acceptance import show_accepted
from gamtables.study.presenting.conventions import show_conventions
from gamtables.study.presenting.folder import check_free, staged
from gamtables.study.presenting.layout import Layout
from gamtables.study.presenting.manifest import write_manifest
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.result_names import sure_results
from gamtables.study.presenting.screen import screen
from gamtables.study.presenting.whole_study import show_whole_study
from gamtables.study.reading.file import read_study
from gamtables.study.reading.report_options import ReportOptions
from gamtables.study.reading.study import Study
from gamtables.study.results import StudyResults, SubStudyResult
from gamtables.study.running.claims import run_claims
from gamtables.study.running.lives import run_lives
from gamtables.study.running.steps import expected_steps

DEMO = Path(__file__).with_name("demo.toml")


def run_study(
    path: PathLike,
    out: PathLike,
    progress: Progress | None = None,
    *,
    language: Language | None = None,
    csv: Dialect | None = None,
) -> StudyResults:
    """Run a study file, and write its report, its workbook and its tables.

    Args:
        path: A TOML study file. All of it is checked before any work starts.
        out: The folder for the results. Those of an earlier run are replaced, and only if all goes well.
        progress: Is given the name of each step as it starts: a string in English, whose ``text()`` is in the
            current language. By default, a long study shows a progress bar.
        language: "en" or "fr", for the report, the workbook, the plots and the summary. By default, that of the
            file's ``[report]``, or else "en". CSV files and ``manifest.json`` are always in English.
        csv: "plain"; or "french", for semicolons and decimal commas. By default, that of the file's ``[report]``,
            or else "plain".

    Returns:
        The fits, their comparison and their validations, with the name of the model retained and the summary.

    Example:
        >>> import warnings
        >>> from pathlib import Path
        >>> import gamtables as gt
        >>> gt.datasets.simulated_portfolio(500).claims.to_csv("claims.csv", index=False)
        >>> _ = Path("study.toml").write_text('''
        ... [claims]
        ... source = "claims.csv"
        ... columns = { onset = "onset", end = "end", status = "status", deductible = "deductible" }
        ... exits = { exit = ["recovered", "disabled", "dead"] }
        ... censored = ["open"]
        ... window = [2019-01-01, 2022-12-31]
        ... horizon = 12
        ... [models.kaplan_meier]
        ... ''')
        >>> with warnings.catch_warnings(action="ignore", category=gt.GamtablesWarning):  # the report has them
        ...     results = gt.run_study("study.toml", "results", language="fr")
        >>> results.retained, (results.folder / "report.html").is_file()
        ('kaplan_meier', True)
    """
    folder = Path(out).expanduser()
    with watching() as inputs:
        with held_warnings() as heard_while_reading:  # of the tables that the file names
            study = read_study(path)
        study = replace(study, report=_report_options(study.report, language, csv))
        accepted = dict.fromkeys(sorted(ACCEPTED.get()), "") | study.accepted
        content = ReportContent(study.title, _credit(study), accepted=accepted, currency=study.report.currency)
        content.is_follow_up = any(plan.follow_up for plan in study.plans)
        with (
            accepting(*accepted),
            followed(progress, expected_steps(study)) as step,
            staged(folder, inputs) as staging_dir,
            working(),
        ):
            check_free(folder, sure_results(study), inputs)
            outputs = Outputs(staging_dir, study.report, content, step, inputs, Layout(study.version))
            with outputs.listening():
                for message in heard_while_reading:
                    warn(message)
            with _recalling([message for message in heard_while_reading if message.code not in accepted]):
                parts, clustering = _run_parts(study, outputs)
            summary, brief = _write_report(study, inputs, parts, outputs)
    first = next(iter(parts.values()))
    return StudyResults(
        folder=folder,
        spells=first.data,
        fits=first.fits,
        comparison=first.comparison,
        summary=summary,
        validations=first.validations,
        segmentation=first.segmentation,
        clustering=clustering,
        retained=first.retained,
        parts=parts,
        backtest=first.backtest,
        brief=brief,
        content=content,
    )


@contextmanager
def _recalling(doubts: list[Message]) -> Iterator[None]:
    """A table that was misread fails later and for another reason, so such an error recalls the doubt."""
    try:
        yield
    except DataError as error:
        of_tables = [doubt for doubt in doubts if doubt.code.startswith("data.table_")]
        if not of_tables or not error.code.startswith(("factors.", "reserve.")):
            raise
        raise DataError(
            "study.likely_cause",
            "A table seems to have been misread. {doubt} That is the likely cause of this error: {message}",
            doubt=of_tables[0],
            message=error.message,
        ) from None


def _report_options(in_file: ReportOptions, language: Language | None, csv: Dialect | None) -> ReportOptions:
    return ReportOptions(
        language=in_file.language if language is None else language,
        csv=in_file.csv if csv is None else csv,
        currency=in_file.currency,
    )


def _credit(study: Study) -> Message:
    sections = (study.claims, study.claims and study.claims.invalidity, study.lives)
    credits_ = [data.origin.credit for data in sections if data]
    return joined(dict.fromkeys(credits_), ". ")


def _run_parts(study: Study, outputs: Outputs) -> tuple[dict[str, SubStudyResult], Clustering | None]:
    parts: dict[str, SubStudyResult] = {}
    continuance = clustering = None
    if study.claims:
        out = outputs.of(Message("study.continuance", "Continuance"), "") if study.lives else outputs
        parts, clustering = run_claims(study.claims, out)
        continuance = next(iter(parts.values()))
    if study.lives:
        parts |= run_lives(study.lives, continuance, outputs)
    return parts, clustering


def _write_report(
    study: Study, inputs: Iterable[Path], parts: Mapping[str, SubStudyResult], out: Outputs
) -> tuple[str, str]:
    """Write the manifest, the summary, the page and the workbook; and return the summary and its first screen."""
    out.step(Message("step.report", "Writing the report"))
    out.collect_drawings()
    manifest = write_manifest(out.path("manifest.json"), study, inputs, parts, out.content)
    show_accepted(out)
    show_whole_study(study, parts, out)
    show_conventions(study, manifest, out)
    with speaking(study.report.language):
        summary = out.summary.text(out.content)
        out.path("summary.txt").write_text(summary, encoding="utf-8")
        page = partial(write_page, out.path("report.html"), out.content)
        workbook = partial(write_workbook, out.path("tables.xlsx"), out.content)
        in_parallel([workbook, page])
        return summary, screen(out.content)
