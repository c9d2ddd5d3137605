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
from gamtables.io.chunk import FORMAT, HEADER, SHEET, UNREAD_SHEETS, SourceChunk
from gamtables.io.content import BLOCK, check_unpacked
from gamtables.io.request import HEAD_ROWS, Request
from gamtables.io.rows import RowNames, row_name
from gamtables.io.values import label, text_column
from gamtables.io.words import Spellings, fold
from gamtables.messages import Message, listing, suggestion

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
            titles = book.sheet_names
            asked = request.options.sheet
            if asked is None:
                sheets = {title: book.get_sheet_by_name(title) for title in titles}
                chosen = _found_sheets(sheets, name, request)
            else:
                several = asked if isinstance(asked, tuple) else [asked]
                chosen = [_sheet_title(sheet, titles, name) for sheet in several]
                sheets = {title: book.get_sheet_by_name(title) for title in chosen}
            unread = [title for title in titles if title not in chosen]
            chunks = []
            for title in chosen:
                place = name
                if len(titles) > 1:
                    place = Message("workbook.sheet", "{file}, sheet {sheet!r}", file=name, sheet=title)
                chunks.append(_read_sheet(sheets[title].to_python(False), title, place, request, unread))
            return chunks
    except CalamineError as error:
        raise DataError(
            "workbook.unreadable",
            "{file} cannot be read as a workbook: {cause}. Save it again, with no password.",
            file=name,
            cause=error,
        ) from None


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(name, sum(member.file_size for member in archive.infolist()), len(data), MAX_WORKBOOK)
        for member in archive.infolist():
            rows, columns = _span(archive, member, name)
            limit = min(MAX_SHEET_CELLS, max(_ANY_SPAN_UP_TO, member.file_size))
            if rows * columns > limit:
                raise DataError(
                    "workbook.sheet_too_large",
                    "{file} has a sheet that spans {rows:,} rows by {columns:,} columns, and the limit for its "
                    "content is {limit:,} cells. Delete any stray cell far from the data, or save the sheet as CSV.",
                    file=name,
                    rows=rows,
                    columns=columns,
                    limit=limit,
                )


def _span(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> tuple[int, int]:
    """The last row and the last column that hold a value, if the member is a sheet. XML entities are refused."""
    rows = columns = 0
    tail = b""
    # Reading to the end also proves the size that the archive declares.
    with archive.open(member) as stream:
        while block := stream.read(BLOCK):
            text = tail + block
            if b"<!ENTITY" in text:
                raise DataError(
                    "workbook.xml_entities",
                    "{file} declares XML entities, which are never expanded. Save it again.",
                    file=name,
                )
            if "sheet" in member.filename.lower():
                columns = max([columns, *map(_column_number, set(_COLUMNS.findall(text)))])
                rows = max([rows, *map(int, set(_ROWS.findall(text)))])
            tail = block[-200:]
    return rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _sheet_title(sheet: str | int, titles: list[str], name: str) -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    title = Spellings(titles).find(str(sheet))
    if title is None:
        raise OptionError(
            "workbook.unknown_sheet",
            "{file} has the sheets {sheets}. Choose one with sheet=.{hint}",
            file=name,
            sheets=listing(titles),
            hint=suggestion(sheet, titles),
        )
    return title


def _found_sheets(sheets: dict[str, Any], name: str, request: Request) -> list[str]:
    def head(title: str) -> list[list[str]]:
        return _texts(sheets[title].to_python(False, nrows=HEAD_ROWS))

    def header(title: str) -> set[str]:
        rows = head(title)
        if not any(map(any, rows)):
            return set()
        return set(map(fold, rows[request.header_among(rows, name)])) - {""}

    def has_most_columns(title: str) -> bool:
        hits = max(map(request.hits, head(title)), default=0)
        return 2 * hits > len(request.columns)

    filled = [title for title, sheet in sheets.items() if sheet.height] or list(sheets)[:1]
    if len(filled) > 1 and request.columns:
        # A sheet that has most of the columns may hold more of the same records.
        filled = [title for title in filled if has_most_columns(title)]
    elif len(filled) > 1 and request.lenient:
        largest = max(filled, key=lambda title: sheets[title].height * sheets[title].width)
        main_header = header(largest)
        return [title for title in filled if header(title) == main_header]
    if len(filled) != 1:
        raise OptionError(
            "workbook.ambiguous_sheet",
            "{file} has the sheets {sheets}. Choose one with sheet=, or list several.",
            file=name,
            sheets=listing(sheets),
        )
    return filled


def _texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[label(value) for value in row] for row in rows]


def _cell_text(value: Any) -> str:
    """A number gets a fourth decimal where three could be taken for thousands."""
    text = label(value)
    return text + "0" if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(text) else text


def _read_sheet(rows: list[list[Any]], sheet: str, name: str, request: Request, unread: list[str]) -> SourceChunk:
    head = _texts(rows[: max(HEAD_ROWS, request.options.header or 0)])
    top = request.header_among(head, name)
    body = rows[top + 1 :]
    columns = {}
    for header, place in request.places(head[top], name).items():
        codes, uniques = pd.factorize(np.fromiter((row[place] for row in body), object, len(body)))
        columns[header] = text_column(pa.array([_cell_text(value) for value in uniques], pa.string()), codes)

    def whole_rows(positions: IntArray) -> list[list[str]]:
        return _texts([body[position] for position in positions])

    found: dict[str, str] = {
        FORMAT: Message("workbook.format", "workbook"),
        SHEET: sheet,
        HEADER: row_name("row", top + 1),
    }
    if unread:
        found[UNREAD_SHEETS] = listing(unread)
    names = RowNames("row", pd.RangeIndex(top + 2, len(rows) + 1))
    return SourceChunk(name, pd.DataFrame(columns, copy=False), names, whole_rows, found, is_text=True)
