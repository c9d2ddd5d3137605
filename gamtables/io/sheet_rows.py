"""The rows of one sheet as its user sees them: with its error cells, its merged cells and its hidden rows."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gamtables.arrays import IntArray
from gamtables.errors import warn
from gamtables.io.chunk import FORMAT, HEADER, SHEET, SourceChunk
from gamtables.io.request import Request
from gamtables.io.rows import RowNames, row_name
from gamtables.io.sheet_marks import SheetMarks
from gamtables.io.values import NOT_AVAILABLE, label, not_available, text_column
from gamtables.messages import Message

_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_MOST_ROWS = 2**20

Rows = list[list[Any]]
RowsByColumn = dict[int, list[int]]


def texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[label(value) for value in row] for row in rows]


def read_sheet(sheet: Any, marks: SheetMarks, origin: datetime.date, name: str, request: Request) -> SourceChunk:
    """The rows below the header of one of calamine's sheets."""
    rows: Rows = sheet.to_python(False)
    heading = request.header_among(texts(rows[: request.options.head_length]), name)
    first = heading.last + 1
    unavailable = _show_errors(rows, marks, first)
    merged = _fill_merged(rows, sheet.merged_cell_ranges or (), first)
    _warn_of_hidden_rows(rows, marks, first, name)
    body = rows[first:]
    columns = {}
    doubts: dict[Any, list[Message]] = defaultdict(list)
    for header, place in request.places(heading.names, name, heading.aliases).items():
        codes, uniques = pd.factorize(np.fromiter((row[place] for row in body), object, len(body)))
        columns[header] = text_column(pa.array([_cell_text(value) for value in uniques], pa.string()), codes)
        if places := unavailable.get(place):
            doubts[header].append(not_available(name, header, len(places), row_name("row", min(places) + 1)))
        if places := merged.get(place):
            doubts[header].append(_merged_cells(name, header, places))

    def whole_rows(positions: IntArray) -> list[list[str]]:
        return texts([body[position] for position in positions])

    found: dict[str, str] = {
        FORMAT: Message("workbook.format", "workbook"),
        SHEET: sheet.name,
        HEADER: heading.place("row"),
    }
    names = RowNames("row", pd.RangeIndex(first + 1, len(rows) + 1))
    frame = pd.DataFrame(columns, copy=False)
    return SourceChunk(name, frame, names, whole_rows, found, is_text=True, origin=origin, doubts=dict(doubts))


def _cell_text(value: Any) -> str:
    """A number gets a fourth decimal where three could be taken for thousands."""
    text = label(value)
    return text + "0" if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(text) else text


def _show_errors(rows: Rows, marks: SheetMarks, first: int) -> RowsByColumn:
    """Write each error in its cell, which calamine leaves blank. Return the cells of #N/A, which stay blank."""
    unavailable = defaultdict(list)
    width = len(rows[0])
    for (row, column), error in marks.errors.items():
        if not (first <= row < _MOST_ROWS and 0 <= column < width):
            continue
        # calamine stops at the last row that has a value, and a formula with no result has none.
        rows += [[""] * width for _ in range(len(rows), row + 1)]
        if error == NOT_AVAILABLE:
            unavailable[column].append(row)
            rows[row][column] = ""
        else:
            rows[row][column] = error
    return unavailable


def _fill_merged(rows: Rows, ranges: Sequence[Any], first: int) -> RowsByColumn:
    """Give the value of cells that are merged downwards to each of their records. Return the cells that took one."""
    # A row with nothing of its own is the lower half of a record, and no record.
    covered = {row for (top, _), (bottom, _) in ranges for row in range(top + 1, min(bottom + 1, len(rows)))}
    records = {row for row in covered if any(cell != "" for cell in rows[row])}
    filled = defaultdict(list)
    for (top, column), (bottom, _) in ranges:
        if not (first <= top < len(rows) and column < len(rows[top])) or rows[top][column] == "":
            continue
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if row in records and rows[row][column] == "":
                rows[row][column] = rows[top][column]
                filled[column].append(row)
    return filled


def _merged_cells(name: str, header: object, rows: list[int]) -> Message:
    return Message(
        "data.merged_cells",
        "{file}, column {column!r}: {count:,} row takes the value of a cell above that is merged with its own "
        "({first}). If that value should count only once, as an amount would, unmerge the cells.",
        "{file}, column {column!r}: {count:,} rows take the value of a cell above that is merged with their own "
        "(first: {first}). If that value should count only once, as an amount would, unmerge the cells.",
        file=name,
        column=header,
        count=len(rows),
        first=row_name("row", min(rows) + 1),
    )


def _warn_of_hidden_rows(rows: Rows, marks: SheetMarks, first: int, name: str) -> None:
    spans = [range(max(span.start, first), min(span.stop, len(rows))) for span in marks.hidden_rows]
    hidden = [row for span in spans for row in span if any(cell != "" for cell in rows[row])]
    if hidden:
        warn(
            "data.hidden_rows",
            "{file}: {count:,} of {rows:,} rows is hidden, by hand or by a filter ({first}), and is read with the "
            "others. To leave it out, copy the visible rows to a sheet of their own.",
            "{file}: {count:,} of {rows:,} rows are hidden, by hand or by a filter (first: {first}), and are read with "
            "the others. To leave them out, copy the visible rows to a sheet of their own.",
            file=name,
            count=len(hidden),
            rows=len(rows) - first,
            first=row_name("row", hidden[0] + 1),
        )
