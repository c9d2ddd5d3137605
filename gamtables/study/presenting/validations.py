"""What a study shows of a validation."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.conclusion import Outcome
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.messages import Message, joined
from gamtables.messages.message import JoinedMessage
from gamtables.report import plots, sheet_names
from gamtables.report.content import KeyPoint, Section
from gamtables.reserving.labels import with_messages
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.prudence import on_later_period

_MOST_PLOTS = 6
_MOST_LEVELS = 60
_CHECKS = Message("exhibit.checks", "Checks")
_FAILED = Message("exhibit.failed_checks", "Checks that fail, each taken alone")
NO_PROOF = Message(
    "exhibit.no_proof", "A test that finds no significant misfit does not prove that the table is right."
)
NOT_VALIDATED = Message("choice.not_validated", "The study could not validate this model.")
_ON_OWN_DATA = Message(
    "point.on_own_data", "These tests are on the data that the table was fitted to, and prove little."
)


def show_validation(out: Outputs, name: str, validation: Validation, *, first: bool, retained: bool) -> None:
    """The summary has each check of the ``first`` validation; the report, those of the model ``retained``."""
    checks = validation.to_frame()
    write_validation(out, name, validation, retained=retained)

    out.say(sheet_names.VALIDATION, validation if first else validation.conclusion(), subject=name)
    if retained:
        show_checks(out, name, validation)
    else:
        out.show("tests", _CHECKS, validation.conclusion(), *validation.notes, subject=name)
    out.sheet(sheet_names.VALIDATION, _CHECKS, checks, subject=name)

    section: Section | None = "validation" if retained else None
    ratios = [partial(plots.actual_to_expected, validation, by) for by in list(validation.ratios)[1:_MOST_PLOTS]]
    out.draw(f"{name}_validation", [partial(plots.validation_residuals, validation), *ratios], section)
    if first and validation.reliability:
        out.write("reliability", validation.reliability.cells)
        out.draw("reliability", [partial(plots.reliability_map, validation.reliability)], "exposure")


def show_checks(out: Outputs, name: str, validation: Validation) -> None:
    """The checks that fail, in the section on validation; and all of them in the annex, those that fail first."""
    checks = validation.to_frame()
    has_failed = ~checks["passed"].fillna(True).astype(bool)
    checks = checks[["statistic", "p_value", "reserve_effect", "verdict"]]
    if has_failed.any():
        out.show("validation", _FAILED, frame=checks[has_failed].drop(columns="statistic"), subject=name)
    in_order = checks.iloc[(~has_failed).argsort(kind="stable")]
    out.show("tests", _CHECKS, NO_PROOF, *validation.notes, frame=in_order, subject=name)
    if validation.level_margins:
        _show_margins(out, name, _by_level(validation.level_margins))


def show_verdict(out: Outputs, validation: Validation | None, later: Validation | None) -> None:
    """Of the model retained, on its own data and on those of a ``later`` period: its key points, and its findings."""
    if validation is None:
        out.highlight(KeyPoint("fit", NOT_VALIDATED, is_adverse=True))
        out.find("validation", NOT_VALIDATED)
        return
    lead, is_adverse = _lead(validation)
    margin = validation.checks["verdict"][RESERVE_MARGIN]
    text, details = [margin], [_ON_OWN_DATA] if validation.fitted and not is_adverse else []
    findings = [joined([*_outcome(validation), margin]), joined([validation.worst_segment or "", NO_PROOF])]
    if validation.failures:
        details += _outcome(validation)[2:]
    if later is not None:
        later_lead, later_is_adverse = _lead(later)
        lead, is_adverse = joined([lead, on_later_period(later_lead)]), is_adverse or later_is_adverse
        text, details = [on_later_period(later.checks["verdict"][RESERVE_MARGIN])], []
        findings.insert(1, on_later_period(joined([later.conclusion(), *later.failed_checks()])))
    out.highlight(KeyPoint("fit", lead, tuple(text), tuple(details), is_adverse))
    out.highlight(_worst_segment(validation))
    for finding in findings:
        out.find("validation", finding)


def _outcome(validation: Validation) -> list[Message]:
    return Outcome(validation.checks, validation.level).sentences(validation.cells.events.sum())


def _lead(validation: Validation) -> tuple[Message, bool]:
    """The verdict in a few words, and whether it is adverse."""
    if validation.is_prudent is False:
        return Message("point.not_prudent", "The table is significantly imprudent."), True
    if validation.failures:
        return Message("point.misfit", "The table departs significantly from the data."), True
    code = _outcome(validation)[0].code
    if code == "validation.doubtful":
        return Message("point.doubtful", "The fit is doubtful: many tests fail."), True
    if code in ("validation.all_pass", "validation.chance_failures"):
        return Message("point.no_misfit", "No significant misfit."), False
    return Message("point.untested", "The fit could not be tested."), False


def _worst_segment(validation: Validation) -> KeyPoint:
    worst = validation.worst_segment
    if worst is None:
        return KeyPoint("segment", Message("point.no_segment", "The study measures no margin by segment."))
    significance = worst.parts[1:] if isinstance(worst, JoinedMessage) else ()
    is_adverse = any(isinstance(text, Message) and text.code == "margin.segment_significant" for text in significance)
    lead = Message("point.segment", "{name} = {level}.", name=worst.values["name"], level=worst.values["level"])
    gap = Message("point.in_segment", "In this segment, {gap}.", gap=worst.values["gap"])
    return KeyPoint("segment", lead, (gap, *significance), is_adverse=is_adverse)


def write_validation(out: Outputs, name: str, validation: Validation, *, retained: bool = False) -> None:
    out.write(f"{name}_validation", validation.to_frame())
    out.write(f"{name}_actual_to_expected", _by_level(validation.ratios))
    if validation.level_margins:
        out.write(f"{name}_margins", _by_level(validation.level_margins))
    if retained or out.layout.is_flat:
        out.write(f"{name}_residuals", validation.residuals())


def _by_level(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat({by: frame.rename_axis("level") for by, frame in frames.items()}, names=["by"])
    return with_messages(stacked, {"level": [level for frame in frames.values() for level in frame.index]})


def _show_margins(out: Outputs, name: str, margins: pd.DataFrame) -> None:
    shown = margins.dropna(subset="margin").drop(columns="p_value").head(_MOST_LEVELS)
    shown = shown.rename(columns={"lower": "margin_lower", "upper": "margin_upper"})
    out.show(
        "prudence",
        Message("exhibit.margins", "Reserve margin of each segment"),
        Message(
            "exhibit.margins_reading",
            "A margin is the table's reserve over the reserve implied by observed exits, less 1. A negative margin is "
            "a shortfall.",
        ),
        frame=shown.round({"expected": 0}),
        subject=name,
    )
