"""Write the sheets of a report as a workbook. Each has one frozen header, and numbers that are numbers."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gamtables.io.paths import PathLike
from gamtables.io.sheets import WORKBOOK_OPTIONS, workbook_bytes
from gamtables.messages import Message, joined, translate
from gamtables.report.content import ReportContent
from gamtables.report.sheet_names import READ_ME
from gamtables.report.vocabulary import BE_CAREFUL, CONVENTIONS, DATA, heading, worded
from gamtables.report.workbook_sheets import Sheet, sheets_of

_FLAG_COLOUR = "#FDF0D5"
_WIDEST_COLUMN = 90


def write_workbook(path: PathLike, content: ReportContent) -> None:
    """In the current language."""
    import xlsxwriter

    sheets = sheets_of(content)
    with workbook_bytes(path) as buffer, xlsxwriter.Workbook(buffer, WORKBOOK_OPTIONS) as book:
        book.set_properties({"title": content.title})
        _write_read_me(book, _read_me(content, sheets))
        for sheet in sheets:
            _write_sheet(book, sheet)


def _write_sheet(book: Any, sheet: Sheet) -> None:
    page, frame = book.add_worksheet(sheet.name), sheet.frame
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E3EDF5", "text_wrap": True, "valign": "top"})
    number = _number_format(sheet.digits)
    plain, flagged = book.add_format(number), book.add_format(number | {"bg_color": _FLAG_COLOUR, "italic": True})
    for place, (name, column) in enumerate(frame.items()):
        _put(page, 0, place, heading(name) if isinstance(name, str) else name, header)
        width = 13 if isinstance(name, str) else 10
        for row, (value, is_flagged) in enumerate(zip(column, sheet.flagged[:, place], strict=True), start=1):
            if isinstance(value, str):
                value = worded(value, name)
                width = max(width, len(value) + 2)
            look = flagged if is_flagged else plain
            _put(page, row, place, value, None if place < sheet.labels else look)
        page.set_column(place, place, min(width, _WIDEST_COLUMN))
    page.freeze_panes(1, sheet.labels)
    page.repeat_rows(0)
    if sheet.labels != 1 and len(frame):
        page.autofilter(0, 0, len(frame), frame.shape[1] - 1)


def _number_format(digits: int | None) -> dict[str, Any]:
    if digits is None:
        return {}
    if digits == 0:
        return {"num_format": "#,##0"}
    return {"num_format": "#,##0.".ljust(len("#,##0.") + digits, "0")}


def _put(page: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, bool | np.bool_):
        page.write_boolean(row, column, bool(value), look)
    elif isinstance(value, int | float | np.number):
        if math.isfinite(value):
            page.write_number(row, column, value, look)
        elif not math.isnan(value):
            page.write_string(row, column, str(float(value)))
    elif value is not None and value is not pd.NA and value != "":
        # The library takes text between these tags for its own markup.
        text = str(value)
        page.write_string(row, column, f"{text} " if text.endswith("</r>") else text, look)


def _read_me(content: ReportContent, sheets: list[Sheet]) -> list[tuple[str, str]]:
    """The lines of the first sheet: what each is about, and its text."""
    blank = ("", "")
    lines = [(Message("workbook.study", "Study"), content.title), (DATA, content.origin), blank]
    for conclusion in content.conclusions:
        text = joined([conclusion.subject, joined(conclusion.text)], ". ")
        lines.append((joined([conclusion.part, conclusion.title], ", "), text))
    lines += [(BE_CAREFUL, warning.shown()) for warning in content.main_warnings()]
    lines += [blank, *((sheet.name, sheet.about) for sheet in sheets), blank]
    shading = Message(
        "workbook.shading", "These cells are extrapolated or repaired. Numbers are shown rounded, and stored in full."
    )
    lines.append((Message("workbook.shaded_cells", "Shaded cells"), shading))
    lines += [(CONVENTIONS, text) for exhibit in content.sections.get("conventions", []) for text in exhibit.text]
    return lines


def _write_read_me(book: Any, lines: list[tuple[str, str]]) -> None:
    page = book.add_worksheet(translate(READ_ME))
    bold = book.add_format({"bold": True, "valign": "top", "text_wrap": True})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, (subject, text) in enumerate(lines):
        _put(page, row, 0, translate(subject), bold)
        _put(page, row, 1, translate(text), wrapped)
    page.set_column(0, 0, 32)
    page.set_column(1, 1, 120)
    page.freeze_panes(1, 0)
