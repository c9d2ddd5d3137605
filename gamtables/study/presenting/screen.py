"""One screen of a terminal: the key points of a study, and its weightiest warnings."""

import textwrap

from gamtables.messages import Message, joined, translate
from gamtables.report.content import ReportContent
from gamtables.report.overview import TOPICS, Overview, overview
from gamtables.report.plain import PlainWords
from gamtables.report.vocabulary import BE_CAREFUL

_WIDTH = 100
_LINES = 35
"""Of 40. The command adds a blank line, and the path of the results."""
_MARGIN = 17


def screen(content: ReportContent) -> str:
    """In the current language. Warnings keep their codes and their remedies, for whoever edits the study file."""
    plain = PlainWords(content.models, content.money)
    shown = overview(content, lambda candidate: len(_lines(candidate, content, plain)) <= _LINES)
    return "\n".join(_lines(shown, content, plain)[:_LINES]) + "\n"


def _lines(shown: Overview, content: ReportContent, plain: PlainWords) -> list[str]:
    lines = [textwrap.shorten(translate(text), _WIDTH, placeholder="...") for text in (content.title, content.origin)]
    lines.append("")
    for topic, points in shown.points.items():
        title = TOPICS[topic].text()
        texts = [joined([point.part, joined([point.lead, *point.text, *point.details])], ": ") for point in points]
        for text in filter(None, [*texts, shown.other_parts(topic)]):
            lines += _wrapped(plain.say(text), f"{title:<{_MARGIN - 1}} ")
            title = ""
    if shown.warnings or shown.warnings_left_out:
        lines += ["", BE_CAREFUL.text()]
    for warning in shown.warnings:
        lines += _wrapped(plain.whole(warning.shown()), "- ")
    if shown.warnings_left_out:
        rest = Message(
            "screen.more_warnings",
            "{count:,} more warning is in summary.txt.",
            "{count:,} more warnings are in summary.txt.",
            count=shown.warnings_left_out,
        )
        lines += _wrapped(rest.text(), "- ")
    return lines


def _wrapped(text: str, opening: str) -> list[str]:
    indent = " " * len(opening)
    return textwrap.wrap(text, _WIDTH, initial_indent=opening, subsequent_indent=indent, break_on_hyphens=False)
