"""Run a plan on one set of data: compare its models, retain one, check them, and write their tables."""

from dataclasses import dataclass

from gamtables.analysis.compare import compare
from gamtables.analysis.comparison import Comparison
from gamtables.analysis.segmentation import Segmentation
from gamtables.analysis.validation import Validation
from gamtables.errors import GamtablesError, held_warnings, located, warn
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.models.cox.fit import CoxFit
from gamtables.study.presenting import exhibits, figures
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.summary import say_comparison, say_models
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.table_options import TableOptions
from gamtables.study.running.analyses import Findings
from gamtables.study.running.derived import multiplied, multiplied_lives, with_tails
from gamtables.study.running.model_choice import retain
from gamtables.study.segments import Segment, long_cells, segments_of


@dataclass(frozen=True, repr=False)
class SubStudyResult:
    """What a study found on one set of data. ``segments`` holds the tables of each model."""

    data: Spells | Cells
    fits: dict[str, Fit]
    comparison: Comparison
    retained: str
    segments: dict[str, list[Segment]]
    validations: dict[str, Validation]
    segmentation: Segmentation | None

    def __repr__(self) -> str:
        return f"{self.data.heading()}; {self.retained} is retained"


def run_part(plan: Plan, data: Spells | Cells, test: Spells | Cells | None, out: Outputs) -> SubStudyResult:
    """``test`` is a later period, on which the fits are scored too."""
    levels = (map(str, own.levels) for own in data.covariates.values() if own.levels is not None)
    out.dossier.own_words.update(plan.models, data.covariates, *levels)
    findings, models = Findings(plan, out), dict(plan.models)
    findings.segment(data)
    if findings.segmentation and plan.analyses.segment and plan.analyses.segment.fit:
        models["recommended"] = findings.segmentation.model
    options = plan.compare.model_dump(exclude={"test_from", "retain"})
    comparison = compare(models, data, test=test, progress=out.step, **options)
    segments = _segments(comparison, data, plan)
    if (ahead := getattr(plan.tables, "project", None)) and (not ahead.reference or ahead.reference.years is None):
        warn(
            "The projection has no reference that changes with the calendar, so rates stay level after their last year."
        )
    if (follow := getattr(plan.tables, "follow", None)) and follow.fade is None:
        warn(
            f"Up to age {follow.until}, the tables keep the ratio to their reference that they have where the data "
            "end. To return to the reference over ten years, add fade = 10 to follow."
        )
    fits, choice = (
        {name: comparison.fits[name] for name in segments},
        retain(comparison, segments, plan.compare.retain, plan.reserved),
    )
    out.dossier.set_aside.update((out.part, name) for name in comparison.fits if name != choice.name)
    say_comparison(out, comparison)
    findings.check(fits, data, test, choice.name)
    verdicts = ["The study could not validate it."]
    if validation := findings.validations.get(choice.name):
        verdicts = [validation.conclusion()]
    if failed := findings.failed.get(choice.name):
        verdicts.append(" ".join(failed))
    if later := findings.validations.get(f"{choice.name}.later"):
        verdicts.append(" ".join([f"On the later period: {later.conclusion()}", *later.failed_checks()]))
    out.conclude("Model retained", " ".join(choice.reasons), *verdicts, subject=choice.name)
    if findings.segmentation:
        out.conclude("Segmentation", f"{findings.segmentation.heading()}.")

    out.step("Writing the tables")
    out.write("comparison", comparison.to_frame().drop(columns="seconds"))
    for name, fit in fits.items():
        _write_tables(name, segments[name], out)
        if len(fit.coefficients):
            out.write(f"{name}_coefficients", fit.coefficients.rename_axis("term"))
        if fit.can_be_saved:
            fit.save(out.path(f"{name}.gamtables"))
    _write_multiplied(plan, segments, fits, data, out)
    say_models(out, comparison, segments)
    exhibits.of_comparison(out, comparison)
    exhibits.of_model(out, choice.name, fits[choice.name], data, segments[choice.name])

    out.step("Drawing the plots")
    figures.draw_comparison(out, data, comparison)
    for name, fit in fits.items():
        figures.draw_fit(out, name, fit, data, segments[name], shown=name == choice.name)
    return SubStudyResult(data, fits, comparison, choice.name, segments, findings.validations, findings.segmentation)


def _segments(comparison: Comparison, data: Spells | Cells, plan: Plan) -> dict[str, list[Segment]]:
    """The tables of each model. One that cannot give them is reported, unless none can."""
    segments, failures = {}, []
    for name, fit in comparison.fits.items():
        try:
            with located(f"model {name}"), held_warnings() as messages:
                segments[name] = segments_of(fit, data, plan.tables)
            for message in messages:
                warn(f"{name}: {message}")
        except GamtablesError as error:
            failures.append(error)
    for failure in failures:
        if not segments:
            raise failure
        warn(f"{failure} It has no tables.")
    if isinstance(plan.tables, TableOptions) and isinstance(data, Spells):
        return {name: list(own) for name, own in with_tails(segments, data, plan.tables).items()}
    return segments


def _write_tables(name: str, segments: list[Segment], out: Outputs) -> None:
    for segment in segments:
        out.write(f"{name}_table{segment.suffix}", segment.table)
    out.write(f"{name}_cells", long_cells(segments))


def _write_multiplied(
    plan: Plan, segments: dict[str, list[Segment]], fits: dict[str, Fit], data: Spells | Cells, out: Outputs
) -> None:
    if (chosen := plan.tables.multipliers) and isinstance(data, Spells):
        out.dossier.set_aside.difference_update({(out.part, chosen.model), (out.part, chosen.base)})
        if data.axes.of_lives and isinstance(fit := fits.get(chosen.model), CoxFit):
            products = multiplied_lives(segments, data, fit, chosen.model, chosen.base)
        else:
            products = multiplied(segments, data, chosen.model, chosen.base)
        _write_tables("multiplied", [segment for segment, _ in products], out)
        for segment, factors in products:
            out.write(f"multiplied_by{segment.suffix}", factors)
