"""The follow-up that a study prepares: its indicators and thresholds, and the study file that computes them."""

from collections.abc import Sequence

from gamtables.analysis.backtest.window import Window
from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.prudence import FEWEST_EXITS
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.study.indicators import indicators, smallest_alerts
from gamtables.study.presenting.follow_up_file import FILE, Followed, following_year, write_follow_up_file
from gamtables.study.presenting.follow_ups import ACTION, INDICATORS, WHAT_TO_DO, rule
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.analysis_options import ValidateSection
from gamtables.study.reading.follow_up import TOLERANCE
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.study import Study
from gamtables.study.reading.table_options import LifeTableOptions
from gamtables.study.results import SubStudyResult

_DAYS_A_YEAR = 365.25
_READING = Message(
    "follow_up.reading",
    "The gap of the exits is actual over expected, less 1. The reserve margin is defined under Prudence. The last "
    "column is the gap that one more year of the same volume could show: a smaller drift would go unseen.",
)

Part = tuple[Outputs, Plan, SubStudyResult]


def prepare_follow_up(study: Study, parts: Sequence[Part], outputs: Outputs) -> None:
    level = (parts[0][1].analyses.validate or ValidateSection()).level
    opening = Message(
        "follow_up.opening", "Each year, set the table retained against the new year's data, without fitting it again."
    )
    outputs.find("follow_up", opening, rule(level, TOLERANCE))
    outputs.find("follow_up", _write_file(study, parts, outputs))
    for out, _, result in parts:
        if result.retained in result.validations:
            _show_thresholds(out, study, result)
    outputs.show("follow_up", ACTION, WHAT_TO_DO)


def _write_file(study: Study, parts: Sequence[Part], outputs: Outputs) -> Message:
    """Return what to say of the file, or why there is none."""
    first = parts[0][2]
    year = following_year(study, first.data)
    if year is None:
        return Message("follow_up.no_dates", "No study file is prepared for it, because these data have no dates.")
    if not all(result.fits[result.retained].can_be_saved for _, _, result in parts):
        return Message("follow_up.not_saved", "No study file is prepared for it, because the model cannot be saved.")
    cluster = study.claims.cluster if study.claims else None
    if cluster and cluster.name in first.fits[first.retained].domain.covariates:
        return Message(
            "follow_up.of_groups",
            "No study file is prepared for it, because the model rests on groups that this study formed. Add those "
            "groups to the data as a column, and run the study again on that column.",
        )
    write_follow_up_file(outputs, study, year, [_followed(study, *part) for part in parts])
    outputs.show(
        "settings",
        Message("follow_up.how", "Running the follow-up"),
        Message(
            "follow_up.command",
            "Keep the saved fits together with {file}. Give that file the path of the new data, then run: gamtables "
            "run {file}",
            file=outputs.place(FILE, "fits"),
        ),
    )
    return Message(
        "follow_up.prepared",
        "The results include a study file that does so for {first} to {last}. The last annex says how to run it.",
        first=year.first,
        last=year.last,
    )


def _followed(study: Study, out: Outputs, plan: Plan, result: SubStudyResult) -> Followed:
    name, segments = result.retained, result.segments[result.retained]
    exits = result.fits[name].domain.totals["events"]
    if name in result.validations:  # by number, even if the model was fitted by amount
        exits = result.validations[name].cells.events.sum()
    if isinstance(plan.tables, LifeTableOptions) and plan.tables.project and len(segments) == 1:
        # Next year's rates are those of the projection, which the fit does not hold.
        name = f"{name}.projected"
        segments[0].table.save(out.path(f"{name}.gamtables", "fits"))
    elif plan.tails or (isinstance(plan.tables, LifeTableOptions) and plan.tables.project):
        out.find(
            "follow_up",
            Message("follow_up.of_the_fit", "The follow-up is of the fitted rates, without their tail or projection."),
        )
    causes = {cause: f"{out.prefix}{fit}.gamtables" for cause, (fit, _) in _causes(study, result).items()}
    return Followed(f"{out.prefix}{name}.gamtables", causes, float(exits), plan.analyses.validate)


def _causes(study: Study, result: SubStudyResult) -> dict[str, tuple[str, Validation]]:
    """By cause, the name of its fit and its validation. Passages after the horizon are not counted in new data."""
    reserves = study.claims.reserves if study.claims else None
    if reserves and reserves.options.late_passages:
        return {}
    return {name.partition(".by_")[2]: (name, found) for name, found in result.validations.items() if ".by_" in name}


def _show_thresholds(out: Outputs, study: Study, result: SubStudyResult) -> None:
    validation = result.validations[result.retained]
    found = indicators(validation, {cause: each for cause, (_, each) in _causes(study, result).items()})
    shown = found[["actual", "gap"]].rename(columns={"actual": "exits", "gap": "gap_in_study"}).round({"exits": 0})
    if not isinstance(result.data, Spells) or result.data.onset is None:
        out.show("follow_up", INDICATORS, frame=shown)
        return
    window = Window.of(result.data)
    years = ((window.last - window.first).days + 1) / _DAYS_A_YEAR
    smallest = smallest_alerts(found, years, validation.level, TOLERANCE)
    is_testable = (found["expected"] / years >= FEWEST_EXITS) | found.index.map(_is_of_exits).to_numpy(dtype=bool)
    out.show("follow_up", INDICATORS, _READING, frame=shown.assign(smallest_alert=smallest.where(is_testable)))


def _is_of_exits(indicator: Message) -> bool:
    return indicator.code in ("indicator.exits", "indicator.cause")
