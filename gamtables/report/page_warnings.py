"""The annex of warnings, for whoever edits the study file: it keeps their codes and their remedies."""

from gamtables.messages import Message, joined
from gamtables.report.content import ReportContent, ReportWarning
from gamtables.report.plain import PlainWords

ACCEPTED = Message("exhibit.accepted", "Warnings that the author of the study has accepted")
NO_WARNING = Message("page.no_warning", "The study raised no warning.")


def warning_lists(content: ReportContent, plain: PlainWords) -> dict[Message, list[str]]:
    """Every warning with its code; and whole, each note that ``plain`` has shortened in the chapters."""
    others = [
        ReportWarning(part, message).shown()
        for part, messages in content.other_warnings().items()
        for message in messages
    ]
    said = "\n".join(warning.message for warning in content.warnings)
    # A piece of a longer message is given with that message.
    notes = [
        note
        for text, note in plain.shortened.items()
        if text not in said and not any(text in longer for longer in plain.shortened if longer != text)
    ]
    lists: dict[Message, list[str]] = {
        Message("page.main_warnings", "Warnings that bear on the conclusion, the weightiest first"): [
            warning.shown() for warning in content.main_warnings()
        ],
        ACCEPTED: list(acceptances(content)),
        Message("page.other_warnings", "Warnings about the other models"): list(others),
        Message("page.remedies", "Notes, with the options that they suggest"): notes,
    }
    return {title: texts for title, texts in lists.items() if texts}


def acceptances(content: ReportContent) -> list[Message]:
    """An accepted warning leaves the list of what to be careful of, but a reviewer must still see it, and why."""
    lines = []
    for code, reason in content.accepted.items():
        arisen = [warning.shown() for warning in content.warnings if warning.message.code == code]
        if not arisen:
            lines.append(
                Message("exhibit.accepted_in_vain", "The warning {code} is accepted, but did not arise.", code=code)
            )
            continue
        why = Message("exhibit.no_reason", "No reason is given.")
        if reason:
            why = Message("exhibit.reason", "Reason given: {reason}", reason=reason)
        lines += [joined([warning, why]) for warning in arisen]
    return lines
