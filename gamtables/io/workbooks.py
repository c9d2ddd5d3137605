"""Read the sheets of a workbook: xlsx, xls or ods."""

import io
import re
import zipfile
from dataclasses import replace
from functools import cache
from typing import Any

from gamtables.errors import DataError, OptionError
from gamtables.io.chunk import HIDDEN_SHEETS, UNREAD_SHEETS, SourceChunk
from gamtables.io.content import BLOCK, check_unpacked
from gamtables.io.request import Request
from gamtables.io.sheet_marks import SheetMarks, read_marks, unreadable
from gamtables.io.sheet_marks.xml_books import column_number
from gamtables.io.sheet_rows import read_sheet, texts
from gamtables.io.words import Spellings, fold
from gamtables.messages import Message, listing, suggestion

MAX_WORKBOOK = 2**31
MAX_SHEET_CELLS = 60_000_000
# A sheet is held as a full rectangle. Past this size, it must be filled: a cell in XML takes well over a byte.
_ANY_SPAN_UP_TO = 5_000_000
_FILLED_CELL = rb'<(?:\w+:)?c\s[^>]*?\br=["\']%s["\'][^>/]*>'
_COLUMNS, _ROWS = (re.compile(_FILLED_CELL % place) for place in (rb"([A-Za-z]+)\d+", rb"[A-Za-z]+(\d+)"))


def read_workbook(data: bytes, name: str, request: Request) -> list[SourceChunk]:
    """The sheets that were asked for; or else the only one that has the columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    if data.startswith(b"PK"):
        _check_size(data, name)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return _read_sheets(book, data, name, request)
    except CalamineError as error:
        raise unreadable(name, error) from None


def _read_sheets(book: Any, data: bytes, name: str, request: Request) -> list[SourceChunk]:
    from python_calamine import SheetVisibleEnum

    titles = book.sheet_names
    hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
    visible = [title for title in titles if title not in hidden]
    sheet_named = cache(book.get_sheet_by_name)
    asked = request.options.sheet
    if asked is None:
        chosen = _found_sheets({title: sheet_named(title) for title in titles}, hidden, name, request)
    else:
        several = asked if isinstance(asked, tuple) else [asked]
        chosen = [_sheet_title(sheet, titles, name) for sheet in several]
    unread = [title for title in visible if title not in chosen]
    lists = {UNREAD_SHEETS: unread, HIDDEN_SHEETS: hidden}
    found: dict[str, str] = {heading: listing(sheets) for heading, sheets in lists.items() if sheets}
    others = {title: _head(sheet_named(title), request) for title in unread} if request.lenient else {}
    marks = read_marks(data, chosen, name)
    chunks = []
    for title in chosen:
        place = name
        if len(titles) > 1:
            place = Message("workbook.sheet", "{file}, sheet {sheet!r}", file=name, sheet=title)
        chunk = read_sheet(sheet_named(title), marks.sheets.get(title, SheetMarks()), marks.origin, place, request)
        chunks.append(replace(chunk, found={**chunk.found, **found}, other_sheets=others))
    return chunks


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
                columns = max([columns, *(column_number(letters.decode()) for letters in set(_COLUMNS.findall(text)))])
                rows = max([rows, *map(int, set(_ROWS.findall(text)))])
            tail = block[-200:]
    return rows, columns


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


def _head(sheet: Any, request: Request) -> list[list[str]]:
    return texts(sheet.to_python(False, nrows=request.options.head_length)) if sheet.height else []


def _found_sheets(sheets: dict[str, Any], hidden: list[str], name: str, request: Request) -> list[str]:
    def header(title: str) -> set[str]:
        try:
            return set(map(fold, request.header_among(_head(sheets[title], request), name).names)) - {""}
        except DataError:  # such as a read-me, which is shorter than the titles of the other sheets
            return set()

    def has_most_columns(title: str) -> bool:
        hits = max(map(request.hits, _head(sheets[title], request)), default=0)
        return 2 * hits > len(request.columns)

    visible = [title for title in sheets if title not in hidden]
    filled = [title for title in visible if sheets[title].height]
    concealed = [title for title in hidden if sheets[title].height]
    if request.columns and not any(map(has_most_columns, filled)):
        concealed = [title for title in concealed if has_most_columns(title)]
    elif filled:
        concealed = []
    if concealed:
        raise OptionError(
            "workbook.only_hidden",
            "In {file}, the data are only on hidden sheets: {sheets}. If they are current, name one with sheet=.",
            file=name,
            sheets=listing(concealed),
        )
    filled = filled or list(sheets)[:1]
    if len(filled) > 1 and request.columns:
        # A sheet that has most of the columns may hold more of the same records.
        filled = [title for title in filled if has_most_columns(title)]
    elif len(filled) > 1 and request.lenient:
        largest = max(filled, key=lambda title: sheets[title].height * sheets[title].width)
        main_header = header(largest)
        return [title for title in filled if title == largest or (main_header and header(title) == main_header)]
    if len(filled) != 1:
        raise OptionError(
            "workbook.ambiguous_sheet",
            "{file} has the sheets {sheets}. Choose one with sheet=, or list several.",
            file=name,
            sheets=listing(visible),
        )
    return filled
