"""Read text whose fields are separated by commas, semicolons, tabs or bars."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gamtables.arrays import IntArray
from gamtables.errors import DataError
from gamtables.io.chunk import ENCODING, FORMAT, HEADER, SEPARATOR, SourceChunk
from gamtables.io.content import BLOCK, as_utf8
from gamtables.io.non_data_rows import is_remark, is_total
from gamtables.io.request import HEAD_ROWS, Request
from gamtables.io.rows import RowNames
from gamtables.io.values import text_column
from gamtables.messages import Message

SEPARATORS = {
    "\t": Message("text.tab", "tab"),
    ";": Message("text.semicolon", "semicolon"),
    "|": Message("text.bar", "bar"),
    ",": Message("text.comma", "comma"),
}
MAX_COLUMNS, MAX_LINE = 16_384, 1_000_000

_DECLARED = re.compile(r'"?sep=(.)"?[;,\t| ]*', re.IGNORECASE)


def read_delimited(content: bytes, name: str, request: Request, skipped: int = 0) -> SourceChunk:
    """Read the rows below the header. Each keeps the number of the line that it starts on.

    In the file, ``skipped`` more lines stand between the header and these rows.
    """
    data, encoding = as_utf8(content, name, request.options.encoding)
    if b"\0" in data:
        raise DataError(
            "file.unknown_format",
            "{file} is neither text, a workbook, Parquet nor a SAS dataset, or is damaged. Export it again.",
            file=name,
        )
    data = data.removesuffix(b"\x1a")  # the end of a DOS file
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    most = request.options.head_length
    head = data[:BLOCK].split(b"\n", most)[:most]
    lines = [line.decode(errors="ignore").rstrip("\r") for line in head]
    if max(map(len, lines)) > MAX_LINE:
        raise DataError(
            "text.line_too_long",
            "{file} has a line of over {limit:,} characters, which is the limit. Check its line ends.",
            file=name,
            limit=MAX_LINE,
        )
    declared = _DECLARED.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    separator = request.options.separator or (declared[1] if declared else _separator(lines, request))
    records, ends = _head_records(lines, separator)
    heading = request.header_among(records, name)
    header = heading.names
    if len(header) > MAX_COLUMNS:
        raise DataError(
            "text.too_many_columns",
            "{file} has {columns:,} columns, and the limit is {limit:,}. Check its line ends.",
            file=name,
            columns=len(header),
            limit=MAX_COLUMNS,
        )
    start = min(sum(len(line) + 1 for line in head[: ends[heading.last]]), len(data))
    body = _Body(data, start, ends[heading.last] + 1 + skipped, separator, name)
    frame, rows = body.read(request.places(header, name, heading.aliases), header)
    found: dict[str, str] = {
        FORMAT: Message("text.format", "text"),
        ENCODING: encoding,
        SEPARATOR: SEPARATORS.get(separator, separator),
        HEADER: heading.place("line"),
    }
    return SourceChunk(name, frame, rows, body.whole_rows, found, is_text=True)


def _fields(text: str, separator: str) -> list[str]:
    return [field.strip() for field in next(csv.reader([text], delimiter=separator), [])]


def _separator(lines: Sequence[str], request: Request) -> str:
    """The mark that shows the expected names, or else that cuts the most lines into as many fields."""

    def merit(mark: str) -> tuple[int, int]:
        rows = [_fields(line[:100_000], mark) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(map(request.hits, rows)), max(widths.values(), default=0)

    return max(SEPARATORS, key=merit)


def _left_open(line: str, separator: str, quoted: bool) -> bool:
    """Whether a quoted value is open at the end of a line; ``quoted`` says if one was at its start."""
    if not quoted and '"' not in line:
        return False
    if quoted:
        line = '"' + line
    # A value that is left open takes in whatever is appended to its line.
    fields = next(csv.reader([line + separator], delimiter=separator))
    return fields[-1] != ""


def _head_records(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The record that starts on each line, and the number of the line that it ends on."""
    records: list[list[str]] = [[] for _ in lines]
    ends = list(range(1, len(lines) + 1))
    first = 0
    while first < len(lines):
        last = first
        quoted = _left_open(lines[first], separator, False)
        while quoted and last < min(first + 40, len(lines) - 1):
            last += 1
            quoted = _left_open(lines[last], separator, True)
        if quoted:
            last = first
        records[first] = _fields(" ".join(lines[first : last + 1]), separator)
        ends[first] = last + 1
        first = last + 1
    return records, ends


def _refuse_line_breaks(frame: pd.DataFrame, rows: RowNames) -> None:
    problem = Message("text.line_break", "holds a line break", "hold a line break")
    remedy = Message("text.close_quote", "Close the quotation mark that opens there, or remove the break.")
    for name, column in frame.items():
        broken_texts = [text for text in column.cat.categories if "\n" in text]
        rows.refuse(column.isin(broken_texts).to_numpy(), str(name), problem, column, remedy)


class _Body:
    """The lines of ``data`` from the byte ``start``, which is on the line ``first_line``."""

    def __init__(self, data: bytes, start: int, first_line: int, separator: str, name: str) -> None:
        self._data = data
        self._start = start
        self._first_line = first_line
        self._separator = separator
        self._name = name
        self._count = data.count(b"\n", start)
        if len(data) > start and not data.endswith(b"\n"):
            self._count += 1
        self._lines: pd.Index[int] = pd.RangeIndex(self._count)

    @cached_property
    def _offsets(self) -> IntArray:
        view = np.frombuffer(self._data, np.uint8)
        blocks = range(self._start, len(view), BLOCK)
        breaks = [np.flatnonzero(view[at : at + BLOCK] == ord("\n")) + at + 1 for at in blocks]
        return np.concatenate([[self._start], *breaks, [len(view)]])

    def _line(self, position: int) -> str:
        return self._data[self._offsets[position] : self._offsets[position + 1]].decode().rstrip("\r\n")

    def whole_rows(self, positions: IntArray) -> list[list[str]]:
        return [_fields(self._line(line), self._separator) for line in self._lines[positions]]

    def read(self, places: dict[Any, int], header: Sequence[str]) -> tuple[pd.DataFrame, RowNames]:
        width = self._width(header)
        places = {name: place for name, place in places.items() if place < width}
        beyond = range(len(header), width)
        table, odd = self._parse([*places.values(), *beyond], width, len(header))
        count = table.num_rows + len(odd)
        self._lines = self._record_starts(width, count)
        rows = RowNames("line", self._lines + self._first_line)

        def column(place: int) -> "pd.Categorical[Any]":
            values = table[str(place)].combine_chunks()
            codes = values.indices.to_numpy()
            if len(odd):
                codes = np.insert(codes, odd - np.arange(len(odd)), -1)
            return text_column(values.dictionary, codes, distinct=True)

        for place in beyond:
            filled = np.flatnonzero(column(place).codes >= 0)
            if len(filled):
                raise self._ragged(self._lines[filled[0]], width, len(header))
        frame = pd.DataFrame({name: column(place) for name, place in places.items()}, copy=False)
        if count != self._count:
            _refuse_line_breaks(frame, rows)
        return frame, rows

    def _width(self, header: Sequence[str]) -> int:
        """The header's number of fields, unless the header alone, or the rows alone, end with separators."""
        lines = self._data[self._start : self._start + 2**16].decode(errors="ignore").splitlines()[:HEAD_ROWS]
        rows = [row for line in lines if any(row := _fields(line, self._separator))]
        if not rows:
            return len(header)
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        names_beyond_rows = any(header[usual:])
        values_beyond_header = any(any(row[len(header) :]) for row in rows)
        return len(header) if names_beyond_rows or values_beyond_header else usual

    def _parse(self, places: list[int], width: int, named: int) -> tuple[Any, IntArray]:
        """The table, and the positions of the blank lines, totals and remarks that have too few fields to be in it."""
        odd: list[Any] = []
        ragged: list[Any] = []

        def put_apart(row: Any) -> str:
            cells = _fields(row.text[:10_000].replace("\n", " ").replace("\r", ""), self._separator)
            if not any(cells) or is_total(cells) or is_remark(cells, width):
                odd.append(row)
                return "skip"
            ragged.append(row)
            return "error"

        kinds = dict.fromkeys(map(str, places), pa.dictionary(pa.int32(), pa.string()))
        if not self._count:
            return pa.schema(kinds).empty_table(), np.zeros(0, dtype=np.intp)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(self._data)[self._start :]),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(width))), use_threads=False, block_size=32 * BLOCK
                ),
                # Empty lines stay, so that a row's position gives its line.
                pyarrow.csv.ParseOptions(
                    delimiter=self._separator,
                    ignore_empty_lines=False,
                    newlines_in_values=True,
                    invalid_row_handler=put_apart,
                ),
                pyarrow.csv.ConvertOptions(include_columns=list(kinds), column_types=kinds, check_utf8=False),
            )
        except pa.ArrowInvalid:
            starts = self._record_starts(width, None)
            if not ragged:
                raise
            raise self._ragged(starts[ragged[0].number - 1], ragged[0].actual_columns, named) from None
        return table, np.array([row.number - 1 for row in odd], dtype=np.intp)

    def _ragged(self, position: int, fields: int, expected: int) -> DataError:
        return DataError(
            "text.wrong_field_count",
            "{file}, line {line!s}: {count} field where the header has {expected}: {content!r:.120}. "
            "Remove the line, or quote values that hold {separator!r}.",
            "{file}, line {line!s}: {count} fields where the header has {expected}: {content!r:.120}. "
            "Remove the line, or quote values that hold {separator!r}.",
            file=self._name,
            line=position + self._first_line,
            count=fields,
            expected=expected,
            content=self._line(position)[:120],
            separator=self._separator,
        )

    def _record_starts(self, width: int, count: int | None) -> "pd.Index[int]":
        """The line on which each of ``count`` rows starts. A quoted value may hold a line break, but no whole row."""
        one_line_each = count == self._count or self._data.find(b'"', self._start) < 0
        last_start = max(self._data.rfind(b"\n", 0, len(self._data) - 1) + 1, self._start)
        last_line = self._data[last_start:].decode().rstrip()
        if one_line_each and not _left_open(last_line, self._separator, False):
            return pd.RangeIndex(self._count)
        starts: list[int] = []
        quoted = False
        for position in range(self._count):
            line = self._line(position)
            if not quoted:
                starts.append(position)
            elif line.count(self._separator) >= width - 1 and not self._closes(line, width):
                break  # the open value would swallow a whole row
            quoted = _left_open(line, self._separator, quoted)
        if quoted or count not in (None, len(starts)):
            raise DataError(
                "text.unclosed_quote",
                "{file}, line {line!s}: a quotation mark opens a value and is not closed, so the value takes in what "
                "follows. Close the quotation mark, or remove it.",
                file=self._name,
                line=starts[-1] + self._first_line,
            )
        return pd.Index(starts)

    def _closes(self, line: str, width: int) -> bool:
        """Whether a line starts with the end of a first field, and goes on with the rest of its row."""
        start, mark, _ = line.partition('"' + self._separator)
        return bool(mark) and self._separator not in start and len(_fields('"' + line, self._separator)) == width
