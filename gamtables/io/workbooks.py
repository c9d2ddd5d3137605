"""Read the sheets of a workbook: xlsx, xls or ods."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gamtables.arrays import IntArray
from gamtables.errors import DataError, OptionError
from gamtables.io.chunk import SourceChunk
from gamtables.io.content import BLOCK, check_unpacked
from gamtables.io.request import HEAD_ROWS, Request
from gamtables.io.rows import RowNames
from gamtables.io.values import label, text_column
from gamtables.io.words import Spellings, fold
from gamtables.messages import listing, suggestion

MAX_WORKBOOK = 2**31
MAX_SHEET_CELLS = 60_000_000
# A sheet is held as a full rectangle. Past this size, it must be filled: a cell in XML takes well over a byte.
_ANY_SPAN_UP_TO = 5_000_000
_FILLED_CELL = rb'<(?:\w+:)?c\s[^>]*?\br=["\']%s["\'][^>/]*>'
_COLUMNS, _ROWS = (re.compile(_FILLED_CELL % place) for place in (rb"([A-Za-z]+)\d+", rb"[A-Za-z]+(\d+)"))
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def read_workbook(data: bytes, name: str, request: Request) -> list[SourceChunk]:
    """The sheets that were asked for; or else the only one that has the columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    if data.startswith(b"PK"):
        _check_size(data, name)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names, asked = book.sheet_names, request.options.sheet
            if asked is None:
                sheets = {own: book.get_sheet_by_name(own) for own in names}
                chosen = _found_sheets(sheets, name, request)
            else:
                chosen = [_sheet_name(own, names, name) for own in (asked if isinstance(asked, tuple) else [asked])]
                sheets = {own: book.get_sheet_by_name(own) for own in chosen}
            unread = [own for own in names if own not in chosen]
            places = {own: f"{name}, sheet {own!r}" if len(names) > 1 else name for own in chosen}
            return [_part(sheets[own].to_python(False), own, places[own], request, unread) for own in chosen]
    except CalamineError as error:
        raise DataError(f"{name} cannot be read as a workbook: {error}. Save it again, with no password.") from None


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(name, sum(member.file_size for member in archive.infolist()), len(data), MAX_WORKBOOK)
        for member in archive.infolist():
            columns, rows, tail = 0, 0, b""
            # Reading to the end also proves the size that the archive declares.
            with archive.open(member) as stream:
                while block := stream.read(BLOCK):
                    if b"<!ENTITY" in tail + block:
                        raise DataError(f"{name} declares XML entities, which are never expanded. Save it again.")
                    if "sheet" in member.filename.lower():
                        letters, digits = ({*pattern.findall(tail + block)} for pattern in (_COLUMNS, _ROWS))
                        columns, rows = max([columns, *map(_column_number, letters)]), max([rows, *map(int, digits)])
                    tail = block[-200:]
            if rows * columns > (limit := min(MAX_SHEET_CELLS, max(_ANY_SPAN_UP_TO, member.file_size))):
                raise DataError(
                    f"{name} has a sheet that spans {rows:,} rows by {columns:,} columns, and the limit for its "
                    f"content is {limit:,} cells. Delete any stray cell far from the data, or save the sheet as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _sheet_name(sheet: str | int, names: list[str], name: str) -> str:
    found = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else Spellings(names).find(str(sheet))
    if found is None:
        raise OptionError(f"{name} has the sheets {listing(names)}. Choose one with sheet=.{suggestion(sheet, names)}")
    return found


def _found_sheets(sheets: dict[str, Any], name: str, request: Request) -> list[str]:
    def head(own: str) -> list[list[str]]:
        return _texts(sheets[own].to_python(False, nrows=HEAD_ROWS))

    def header(own: str) -> set[str]:
        rows = head(own)
        return set(map(fold, rows[request.header_among(rows, name)])) - {""} if any(map(any, rows)) else set()

    filled = [own for own, sheet in sheets.items() if sheet.height] or list(sheets)[:1]
    if len(filled) > 1 and request.columns:
        # A sheet that has most of the columns may hold more of the same records.
        filled = [own for own in filled if 2 * max(map(request.hits, head(own)), default=0) > len(request.columns)]
    elif len(filled) > 1 and request.lenient:
        largest = header(max(filled, key=lambda own: sheets[own].height * sheets[own].width))
        return [own for own in filled if header(own) == largest]
    if len(filled) != 1:
        raise OptionError(f"{name} has the sheets {listing(sheets)}. Choose one with sheet=, or list several.")
    return filled


def _texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[label(value) for value in row] for row in rows]


def _cell_text(value: Any) -> str:
    """A number gets a fourth decimal where three could be taken for thousands."""
    text = label(value)
    return text + "0" if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(text) else text


def _part(rows: list[list[Any]], sheet: str, name: str, request: Request, unread: list[str]) -> SourceChunk:
    head = _texts(rows[: max(HEAD_ROWS, request.options.header or 0)])
    top = request.header_among(head, name)
    body, columns = rows[top + 1 :], {}
    for own, place in request.places(head[top], name).items():
        codes, uniques = pd.factorize(np.fromiter((row[place] for row in body), object, len(body)))
        columns[own] = text_column(pa.array([_cell_text(value) for value in uniques], pa.string()), codes)

    def whole_rows(positions: IntArray) -> list[list[str]]:
        return _texts([body[position] for position in positions])

    found = {"format": "workbook", "sheet": sheet, "header": f"row {top + 1}"}
    found |= {"sheets not read": listing(unread)} if unread else {}
    names = RowNames("row", pd.RangeIndex(top + 2, len(rows) + 1))
    return SourceChunk(name, pd.DataFrame(columns, copy=False), names, whole_rows, found, is_text=True)
