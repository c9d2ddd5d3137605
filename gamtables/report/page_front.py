"""The first page of a report, which stands alone and fits one sheet of A4."""

import math
from typing import NamedTuple

from gamtables.messages import Message, joined, translate
from gamtables.report.content import Exhibit, KeyPoint, ReportContent, ReportWarning
from gamtables.report.overview import TOPICS, Overview, overview
from gamtables.report.page_warnings import NO_WARNING
from gamtables.report.plain import PlainWords

# In print, with the widest usual font: the characters of a line, and the lines that leave the picture about 65 mm.
_TITLE_WIDTH, _POINT_WIDTH, _PAGE_WIDTH = 48, 78, 98
_LINES = 42
_LINES_BETWEEN_ROWS = 0.7
_PICTURES = ("follow_up", "reserves_impact", "_expected_duration", "_rates_by_age", "_rates_by_seniority")
"""By the end of their names, in order of preference."""


class Point(NamedTuple):
    part: str
    lead: str
    text: str
    details: str
    is_adverse: bool


class Row(NamedTuple):
    topic: str
    title: str
    points: list[Point]
    note: str


class FrontPage(NamedTuple):
    rows: list[Row]
    warnings: list[str]
    pointer: str
    """To the annex that has every warning."""
    picture: Exhibit | None


def front_page(content: ReportContent, plain: PlainWords) -> FrontPage:
    """In the current language."""
    header = 1.7 * _lines(content.title, _TITLE_WIDTH) + _lines(translate(content.origin), _PAGE_WIDTH)

    def fits(candidate: Overview) -> bool:
        return header + _height(_worded(candidate, content, plain)) <= _LINES

    return _worded(overview(content, fits), content, plain)


def _worded(found: Overview, content: ReportContent, plain: PlainWords) -> FrontPage:
    rows = []
    for topic, points in found.points.items():
        worded = [_point(point, plain) for point in points]
        rows.append(Row(topic, TOPICS[topic].text(), worded, translate(found.other_parts(topic))))
    warnings = [_warning(warning, plain) for warning in found.warnings]
    return FrontPage(rows, warnings, _pointer(found, content).text(), _picture(content))


def _point(point: KeyPoint, plain: PlainWords) -> Point:
    lead, text, details = (plain.say(joined(each)) for each in ([point.lead], point.text, point.details))
    return Point(translate(point.part), lead, text, details, point.is_adverse)


def _warning(warning: ReportWarning, plain: PlainWords) -> str:
    text = plain.warning(warning.message)
    if not warning.model:  # the name of a model keeps its case
        text = text[:1].upper() + text[1:]
    return joined([warning.part, text], " \N{EM DASH} ").text()


def _pointer(found: Overview, content: ReportContent) -> Message:
    sentences = []
    if found.warnings_left_out:
        sentences.append(
            Message(
                "page.warnings_left_out",
                "There is {count:,} more warning.",
                "There are {count:,} more warnings.",
                count=found.warnings_left_out,
            )
        )
    if accepted := sum(warning.message.code in content.accepted for warning in content.warnings):
        sentences.append(
            Message(
                "page.warnings_accepted",
                "The author of the study has accepted {count:,} warning, which is not shown here.",
                "The author of the study has accepted {count:,} warnings, which are not shown here.",
                count=accepted,
            )
        )
    if not content.warnings:
        return NO_WARNING
    return joined([*sentences, Message("page.see_warnings", "Annex A gives every warning in full.")])


def _picture(content: ReportContent) -> Exhibit | None:
    sections = ("follow_up", "reserves", "tables")
    images = [exhibit for key, shown in content.sections.items() if key in sections for exhibit in shown]
    preferred = [exhibit for name in _PICTURES for exhibit in images if exhibit.image and exhibit.tag.endswith(name)]
    return next(iter(preferred), None)


def _height(page: FrontPage) -> float:
    """In lines, without the header and the picture."""
    height = 3.0 + _lines(page.pointer, _PAGE_WIDTH) + sum(_lines(text, _PAGE_WIDTH) for text in page.warnings)
    for row in page.rows:
        height += _LINES_BETWEEN_ROWS + _lines(row.note, _POINT_WIDTH)
        for point in row.points:
            emphasis = 1.5 if row.topic == "reserve" else 1.15  # a lead is in bold, and that of the reserve is larger
            height += math.ceil((len(point.part) + emphasis * len(point.lead) + len(point.text)) / _POINT_WIDTH)
            height += _lines(point.details, _POINT_WIDTH)
        if row.topic == "reserve":
            height += 1
    return height


def _lines(text: str, width: int) -> int:
    return math.ceil(len(text) / width)
