"""Run a plan on one set of data: compare its models, retain one, check them, and write their tables."""

from dataclasses import replace

from gamtables.analysis.compare import compare
from gamtables.analysis.comparison import Comparison
from gamtables.analysis.segmentation import Segmentation
from gamtables.errors import GamtablesError, held_warnings, located, warn
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message, prefixed
from gamtables.study.presenting import figures, segmentations, titles
from gamtables.study.presenting.choices import show_choice
from gamtables.study.presenting.comparisons import say_comparison, show_comparison
from gamtables.study.presenting.experience import show_experience
from gamtables.study.presenting.models import say_models
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.tables import show_tables, write_fit, write_tables
from gamtables.study.reading.analysis_options import ClusterSection
from gamtables.study.reading.backtest import BacktestStudy
from gamtables.study.reading.names import RECOMMENDED
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.table_options import LifeTableOptions
from gamtables.study.results import SubStudyResult
from gamtables.study.running.backtest import finish_backtest, start_backtest
from gamtables.study.running.derived import with_tails, write_multiplied
from gamtables.study.running.diagnostics import run_diagnostics
from gamtables.study.running.follow_up import run_follow_up
from gamtables.study.running.grouping import run_logrank, run_segment
from gamtables.study.running.model_choice import retain
from gamtables.study.running.trend import run_trend
from gamtables.study.running.validation import run_validations, verdicts
from gamtables.study.segments import Segment, segments_of


def run_sub_study(
    plan: Plan,
    data: Spells | Cells,
    later: Spells | Cells | None,
    out: Outputs,
    backtest: BacktestStudy | None = None,
    cluster: ClusterSection | None = None,
) -> SubStudyResult:
    """The fits are scored on the ``later`` period too. The ``backtest`` says if it has the ``cluster`` by hindsight."""
    if plan.follow_up:
        return run_follow_up(plan.follow_up, data, out)
    analyses = plan.analyses
    segmentation = run_segment(analyses.segment, plan.models, data, out) if analyses.segment else None
    comparison = _compare(plan, segmentation, data, later, out)
    segments = _segments(comparison, data, plan)
    if isinstance(plan.tables, LifeTableOptions):
        _warn_of_extensions(plan.tables)
    fits = {name: comparison.fits[name] for name in segments}
    retained, reasons, why = retain(comparison, segments, plan.compare.retain, plan.reserved, plan.reserved_by_default)
    out.mark_unused(name for name in comparison.fits if name != retained)
    say_comparison(out, comparison)
    backtesting = start_backtest(backtest, data, fits, retained) if backtest else None

    failed_diagnostics = []
    if isinstance(data, Spells):
        if analyses.logrank:
            run_logrank(analyses.logrank, data, out)
        failed_diagnostics = run_diagnostics(analyses.diagnostics, fits, data, retained, out)
    validations = run_validations(analyses, fits, data, later, retained, out)
    run_trend(retained, fits[retained], data, out)

    show_choice(out, retained, fits[retained], why, reasons, *verdicts(validations, retained, failed_diagnostics))
    if segmentation:
        out.conclude(titles.SEGMENTATION, segmentations.verdict(segmentation))

    result = SubStudyResult(data, fits, comparison, retained, segments, validations, segmentation, plan=plan)
    _write(plan, result, out)
    _draw(result, out)
    if backtest and backtesting:
        return replace(result, backtest=finish_backtest(backtest, backtesting, result, cluster, out))
    return result


def _compare(
    plan: Plan, segmentation: Segmentation | None, data: Spells | Cells, later: Spells | Cells | None, out: Outputs
) -> Comparison:
    models = dict(plan.models)
    if segmentation and plan.analyses.segment and plan.analyses.segment.fit:
        models[RECOMMENDED] = segmentation.model
    options = plan.compare.model_dump(exclude={"test_from", "retain"})
    return compare(models, data, test=later, progress=out.step, **options)


def _segments(comparison: Comparison, data: Spells | Cells, plan: Plan) -> dict[str, list[Segment]]:
    """The tables of each model. One that cannot give them is reported, unless none can."""
    segments = {}
    failures = []
    for name, fit in comparison.fits.items():
        try:
            with located(Message("study.model", "model {name}", name=name)), held_warnings() as messages:
                segments[name] = segments_of(fit, data, plan.tables)
            for message in messages:
                warn(prefixed(name, message))
        except GamtablesError as error:
            failures.append(error)
    if failures and not segments:
        raise failures[0]
    for failure in failures:
        warn("fit.model_without_tables", "{reason} This model has no tables.", reason=failure.message)
    if isinstance(data, Spells):
        return with_tails(segments, data, plan.tails)
    return segments


def _warn_of_extensions(tables: LifeTableOptions) -> None:
    projection, following = tables.project, tables.follow
    if projection and (not projection.reference or projection.reference.years is None):
        warn(
            "extrapolation.level_projection",
            "The projection has no reference that changes with the calendar, so rates stay level after their last "
            "year.",
        )
    if following and following.fade is None:
        warn(
            "extrapolation.follows_without_fade",
            "Up to age {until}, the tables keep the ratio to their reference that they have where the data end. "
            "To return to the reference over ten years, add fade = 10 to follow.",
            until=following.until,
        )


def _write(plan: Plan, result: SubStudyResult, out: Outputs) -> None:
    out.step(Message("step.tables", "Writing the tables"))
    for name, fit in result.fits.items():
        write_tables(out, name, result.segments[name])
        write_fit(out, name, fit)
    if plan.tables.multipliers:
        write_multiplied(plan.tables.multipliers, result, out)
    retained = result.retained
    say_models(out, result.comparison.fits, result.segments, retained)
    show_comparison(out, result.comparison)
    show_experience(out, retained, result.fits[retained], result.data)
    show_tables(out, retained, result.fits[retained], result.segments[retained])


def _draw(result: SubStudyResult, out: Outputs) -> None:
    out.step(Message("step.plots", "Drawing the plots"))
    figures.draw_comparison(out, result.data, result.comparison)
    for name, fit in result.fits.items():
        figures.draw_fit(out, name, fit, result.data, result.segments[name], shown=name == result.retained)
