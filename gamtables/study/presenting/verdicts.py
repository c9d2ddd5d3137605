"""The verdict on the model retained, for the first page and for the head of the section on validation."""

from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.conclusion import Outcome
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.analysis.validation.segments import significance
from gamtables.messages import Message, joined
from gamtables.messages.message import JoinedMessage
from gamtables.report.content import KeyPoint
from gamtables.study.indicators import by_ten_years
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.prudence import on_later_period

NO_PROOF = Message(
    "exhibit.no_proof", "A test that finds no significant misfit does not prove that the table is right."
)
NOT_VALIDATED = Message("choice.not_validated", "The study could not validate this model.")
_ON_OWN_DATA = Message(
    "point.on_own_data", "These tests are on the data that the table was fitted to, and prove little."
)


def show_verdict(out: Outputs, validation: Validation | None, later: Validation | None) -> None:
    """Of the model retained, on its own data and on those of a ``later`` period: its key points, and its findings."""
    if validation is None:
        out.highlight(KeyPoint("fit", NOT_VALIDATED, is_adverse=True))
        out.find("validation", NOT_VALIDATED)
        return
    lead, is_adverse = _lead(validation)
    margin = validation.checks["verdict"][RESERVE_MARGIN]
    text, details = [margin], [_ON_OWN_DATA] if validation.fitted and not is_adverse else []
    findings = [joined([*_outcome(validation), margin, "" if is_adverse else NO_PROOF]), validation.worst_segment]
    if validation.failures and validation.is_prudent is not False:
        text, details = [*_outcome(validation)[1:]], [margin]
    if later is not None:
        later_lead, later_is_adverse = _lead(later)
        lead, is_adverse = joined([lead, on_later_period(later_lead)]), is_adverse or later_is_adverse
        text, details = [on_later_period(later.checks["verdict"][RESERVE_MARGIN])], []
        findings.insert(1, on_later_period(joined([later.conclusion(), *later.failed_checks()])))
    out.highlight(KeyPoint("fit", lead, tuple(text), tuple(details), is_adverse))
    out.highlight(_worst_segment(validation))
    for finding in filter(None, findings):
        out.find("validation", finding)


def _outcome(validation: Validation) -> list[Message]:
    return Outcome(validation.checks, validation.level).sentences(validation.cells.events.sum())


def _lead(validation: Validation) -> tuple[Message, bool]:
    """The verdict in a few words, and whether it is adverse."""
    if validation.is_prudent is False:
        return Message("point.not_prudent", "The table is significantly imprudent."), True
    outcome = Outcome(validation.checks, validation.level)
    if len(outcome.significant) == 1 and outcome.may_be_chance:
        tests = len(outcome.tests)
        return Message("point.one_misfit", "One test out of {tests} finds a significant misfit.", tests=tests), True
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
        return _worst_ages(validation)
    verdicts = worst.parts[1:] if isinstance(worst, JoinedMessage) else ()
    is_adverse = any(isinstance(text, Message) and text.code == "margin.segment_significant" for text in verdicts)
    lead = Message("point.segment", "{name} = {level}.", name=worst.values["name"], level=worst.values["level"])
    gap = Message("point.in_segment", "In this segment, {gap}.", gap=worst.values["gap"])
    return KeyPoint("segment", lead, (gap, *verdicts), is_adverse=is_adverse)


def _worst_ages(validation: Validation) -> KeyPoint:
    """Without a covariate: the band of ten years whose exits are the least likely under the table."""
    bands = by_ten_years(validation)
    if len(bands) < 2:
        return KeyPoint("segment", Message("point.no_segment", "The data have no segments to compare."))
    place = int(bands["p_value"].argmin())
    first, worst = int(bands.index[place]), bands.iloc[place]
    is_significant = bool(worst["p_value"] * len(bands) < 1 - validation.level)
    exits = Message(
        "point.exits_of_ages",
        "They have {actual:,.0f} exits, against {expected:,.0f} expected ({gap:+.1%}).",
        actual=worst["actual"],
        expected=worst["expected"],
        gap=worst["gap"],
    )
    lead = Message("point.ages", "Ages {first:g} to {last:g}.", first=first, last=first + 9)
    verdict = significance(worst["p_value"], len(bands), 1 - validation.level)
    return KeyPoint("segment", lead, (exits, verdict), is_adverse=is_significant)
