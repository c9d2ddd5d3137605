"""The marks of the workbooks that are binary records: xls, after [MS-CFB] and [MS-XLS], and xlsb, after [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Collection, Iterator

import numpy as np

from gamtables.io.sheet_marks.marks import MAC_ORIGIN, BookMarks, SheetMarks
from gamtables.io.sheet_marks.xml_books import linked_members

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#VALUE!"

_BEGIN, _END, _DATE_MODE, _SHEET = 0x809, 0x0A, 0x22, 0x85
_ROW, _BOOLEAN_OR_ERROR, _FORMULA = 0x208, 0x205, 0x06
_EXCEL_97 = 0x600
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64

_XLSB_ROW, _XLSB_ERRORS, _XLSB_PROPERTIES, _XLSB_SHEET = 0, (3, 11), 153, 156


def xls_marks(data: bytes, titles: Collection[str]) -> BookMarks:
    stream = _workbook_stream(data)
    is_unicode = struct.unpack_from("<H", stream, 4)[0] >= _EXCEL_97
    marks = BookMarks()
    for kind, record in _xls_records(stream, 0):
        if kind == _DATE_MODE and record[0]:
            marks.origin = MAC_ORIGIN
        elif kind == _SHEET and (title := _xls_title(record, is_unicode)) in titles:
            marks.sheets[title] = _xls_sheet(stream, struct.unpack_from("<I", record)[0])
    return marks


def _xls_title(record: bytes, is_unicode: bool) -> str:
    length = record[6]
    if not is_unicode:
        return record[7 : 7 + length].decode("cp1252", "replace")
    if record[7] & 1:
        return record[8 : 8 + 2 * length].decode("utf-16-le", "replace")
    return record[8 : 8 + length].decode("latin-1")


def _xls_sheet(stream: bytes, start: int) -> SheetMarks:
    marks = SheetMarks()
    for kind, record in _xls_records(stream, start):
        if kind == _ROW and record[12] & 0x20:
            (row,) = struct.unpack_from("<H", record)
            marks.hidden_rows.append(range(row, row + 1))
        elif kind == _BOOLEAN_OR_ERROR and record[7]:
            marks.errors[struct.unpack_from("<HH", record)] = _ERRORS.get(record[6], _OTHER_ERROR)
        elif kind == _FORMULA and record[12:14] == b"\xff\xff" and record[6] == 2:
            marks.errors[struct.unpack_from("<HH", record)] = _ERRORS.get(record[8], _OTHER_ERROR)
    return marks


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins at that byte. A chart is a part within that of its sheet."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An xls file is a small file system, in which a table gives the sector that follows each sector."""
    size = 1 << min(struct.unpack_from("<H", data, 30)[0], 12)
    directory, _, _, small_table, _, extension = struct.unpack_from("<6I", data, 48)
    body = data[size:]
    count = -(-len(body) // size)
    table_sectors = _integers(data[76:512])
    while extension < count and len(table_sectors) < count:
        *more, extension = _integers(body[extension * size : (extension + 1) * size])
        table_sectors += more
    table = _integers(b"".join(body[sector * size : (sector + 1) * size] for sector in table_sectors[:count]))
    entries = _chain(body, size, table, directory)
    streams: dict[str, tuple[int, ...]] = {}
    for at in range(0, len(entries) - 127, 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower()
        streams.setdefault(name, struct.unpack_from("<II", entries, at + 116))
    start, length = streams.get("workbook") or streams["book"]
    if length >= _SMALL_STREAM:
        return _chain(body, size, table, start)[:length]
    small_streams = _chain(body, size, table, struct.unpack_from("<I", entries, 116)[0])
    return _chain(small_streams, _SMALL_SECTOR, _integers(_chain(body, size, table, small_table)), start)[:length]


def _integers(data: bytes) -> list[int]:
    integers: list[int] = np.frombuffer(data, "<u4", len(data) // 4).tolist()
    return integers


def _chain(body: bytes, size: int, table: list[int], sector: int) -> bytes:
    pieces: dict[int, bytes] = {}
    while sector < len(table) and sector not in pieces:
        pieces[sector] = body[sector * size : (sector + 1) * size]
        sector = table[sector]
    return b"".join(pieces.values())


def xlsb_marks(archive: zipfile.ZipFile, titles: Collection[str]) -> BookMarks:
    paths = linked_members(archive, "xl/workbook.bin")
    marks = BookMarks()
    for kind, record in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_PROPERTIES and record[0] & 1:
            marks.origin = MAC_ORIGIN
        elif kind == _XLSB_SHEET:
            link, after = _xlsb_text(record, 8)
            if link and (title := _xlsb_text(record, after)[0]) in titles:
                marks.sheets[title] = _xlsb_sheet(archive.read(paths[link]))
    return marks


def _xlsb_sheet(stream: bytes) -> SheetMarks:
    marks = SheetMarks()
    row = 0
    for kind, record in _xlsb_records(stream):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", record)
            if record[11] & 0x10:
                marks.hidden_rows.append(range(row, row + 1))
        elif kind in _XLSB_ERRORS:
            marks.errors[row, struct.unpack_from("<I", record)[0]] = _ERRORS.get(record[8], _OTHER_ERROR)
    return marks


def _xlsb_text(record: bytes, at: int) -> tuple[str, int]:
    """The text at that byte, and the byte that follows it."""
    end = at + 4 + 2 * max(struct.unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le", "replace"), end


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stream):
        kind, at = _short_integer(stream, at)
        size, at = _short_integer(stream, at)
        yield kind, stream[at : at + size]
        at += size


def _short_integer(stream: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits to the byte, and the byte that follows it."""
    value = 0
    for shift in range(0, 28, 7):
        byte = stream[at]
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value, at
