"""Record in the conclusion which warnings the user has accepted, and why."""

from gamtables.messages import Message, joined
from gamtables.study.presenting.outputs import Outputs


def show_accepted(out: Outputs) -> None:
    """An accepted warning leaves the list of what to be careful of, but a reviewer must still see it."""
    lines = []
    for code, reason in out.content.accepted.items():
        arisen = [warning.shown() for warning in out.content.warnings if warning.message.code == code]
        if not arisen:
            lines.append(
                Message("exhibit.accepted_in_vain", "The warning {code} is accepted, but did not arise.", code=code)
            )
            continue
        why = Message("exhibit.no_reason", "No reason is given.")
        if reason:
            why = Message("exhibit.reason", "Reason given: {reason}", reason=reason)
        lines += [joined([warning, why]) for warning in arisen]
    if lines:
        out.conclude(Message("exhibit.accepted", "Warnings that the author of the study has accepted"), *lines)
