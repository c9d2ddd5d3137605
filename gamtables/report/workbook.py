"""Write the sheets of a report as a workbook. Each has one frozen header, and numbers that are numbers."""

import io
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.io.sheets import WORKBOOK_OPTIONS
from gamtables.messages import Message, joined, translate
from gamtables.report.content import ReportContent
from gamtables.report.page_tables import cell_text
from gamtables.report.plain import PlainWords
from gamtables.report.sheet_names import READ_ME
from gamtables.report.vocabulary import BE_CAREFUL, CONVENTIONS, DATA, heading
from gamtables.report.workbook_sheets import Sheet, sheets_of

_FLAG_COLOUR = "#FDF0D5"
_WIDEST_COLUMN = 90


def write_workbook(path: PathLike, content: ReportContent) -> None:
    """In the current language."""
    import xlsxwriter

    from gamtables.report.workbook_rows import Body, write_with_bodies

    words = PlainWords(content.models, content.money)
    sheets, outline = sheets_of(content, words), io.BytesIO()
    columns = [[_worded(column, words) for _, column in sheet.frame.items()] for sheet in sheets]
    with xlsxwriter.Workbook(outline, WORKBOOK_OPTIONS) as book:
        book.set_properties({"title": content.title})
        _write_read_me(book, _read_me(content, sheets, words))
        header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E3EDF5", "text_wrap": True, "valign": "top"})
        looks = {digits: _looks(book, digits) for digits in dict.fromkeys(sheet.digits for sheet in sheets)}
        for sheet, its_columns in zip(sheets, columns, strict=True):
            _write_outline(book.add_worksheet(sheet.name), sheet, its_columns, header, looks[sheet.digits])
    bodies = {}
    for number, (sheet, its_columns) in enumerate(zip(sheets, columns, strict=True), start=2):
        if sheet.frame.size:
            plain, flagged = looks[sheet.digits]
            styles = np.where(sheet.flagged, flagged.xf_index, plain.xf_index)
            styles[:, : sheet.labels] = 0
            bodies[number] = Body(its_columns, styles)
    with replacing(path) as draft, draft.open("wb") as file:
        write_with_bodies(file, outline.getvalue(), bodies)


def _worded(column: "pd.Series[Any]", words: PlainWords) -> AnyArray:
    """Its values, with its texts in the current language."""
    values = column.to_numpy()
    if values.dtype.kind in "iufb":
        return values
    values = column.to_numpy(object)
    # By identity: a message is equal to the user's text that reads the same in English.
    _, firsts, codes = np.unique(np.fromiter(map(id, values), np.intp), return_index=True, return_inverse=True)
    distinct = values[firsts]
    for place, value in enumerate(distinct):
        if isinstance(value, str):
            distinct[place] = cell_text(value, column.name, words)
    return distinct[codes]


def _looks(book: Any, digits: int | None) -> tuple[Any, Any]:
    """The formats of a plain number, and of one that is flagged."""
    number = {}
    if digits is not None:
        number["num_format"] = f"#,##{0:.{digits}f}"
    return book.add_format(number), book.add_format(number | {"bg_color": _FLAG_COLOUR, "italic": True})


def _write_outline(page: Any, sheet: Sheet, columns: list[AnyArray], header: Any, looks: tuple[Any, Any]) -> None:
    """All but the rows under the header. Two blank cells stand in for them, so that the book keeps their formats."""
    for place, (name, values) in enumerate(zip(sheet.frame.columns, columns, strict=True)):
        width = 10
        if isinstance(name, int | float | np.number) and not isinstance(name, bool) and np.isfinite(name):
            page.write_number(0, place, name, header)
        else:
            _write_text(page, 0, place, heading(name), header)
            width = 13
        if values.dtype == object:
            width = max([width, *(len(value) + 2 for value in set(values) if isinstance(value, str))])
        page.set_column(place, place, min(width, _WIDEST_COLUMN))
    if sheet.frame.size:
        for place, look in enumerate(looks):
            page.write_blank(1, place, None, look)
    page.freeze_panes(1, sheet.labels)
    page.repeat_rows(0)
    if sheet.labels != 1 and len(sheet.frame):
        page.autofilter(0, 0, len(sheet.frame), len(columns) - 1)


def _write_text(page: Any, row: int, column: int, text: str, look: Any) -> None:
    if text:
        # The library takes text between these tags for its own markup.
        page.write_string(row, column, f"{text} " if text.endswith("</r>") else text, look)


def _read_me(content: ReportContent, sheets: list[Sheet], words: PlainWords) -> list[tuple[str, str]]:
    """The lines of the first sheet: what each is about, and its text."""
    blank = ("", "")
    lines = [(Message("workbook.study", "Study"), content.title), (DATA, content.origin), blank]
    for conclusion in content.conclusions:
        text = joined([words.subject(conclusion.subject), words.say(joined(conclusion.text))], ". ")
        lines.append((joined([conclusion.part, conclusion.title], ", "), text))
    lines += [
        (BE_CAREFUL, joined([warning.part, words.warning(warning.message)], " \N{EM DASH} "))
        for warning in content.main_warnings()
    ]
    lines += [blank, *((sheet.name, sheet.about) for sheet in sheets), blank]
    shading = Message(
        "workbook.shading", "These cells are extrapolated or repaired. Numbers are shown rounded, and stored in full."
    )
    lines.append((Message("workbook.shaded_cells", "Shaded cells"), shading))
    lines += [
        (CONVENTIONS, words.say(text)) for exhibit in content.sections.get("conventions", []) for text in exhibit.text
    ]
    return lines


def _write_read_me(book: Any, lines: list[tuple[str, str]]) -> None:
    page = book.add_worksheet(translate(READ_ME))
    bold = book.add_format({"bold": True, "valign": "top", "text_wrap": True})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, (subject, text) in enumerate(lines):
        _write_text(page, row, 0, translate(subject), bold)
        _write_text(page, row, 1, translate(text), wrapped)
    page.set_column(0, 0, 32)
    page.set_column(1, 1, 120)
    page.freeze_panes(1, 0)
