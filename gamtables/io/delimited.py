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
from gamtables.io.chunk import SourceChunk
from gamtables.io.content import BLOCK, as_utf8
from gamtables.io.non_data_rows import is_remark, is_total
from gamtables.io.request import HEAD_ROWS, Request
from gamtables.io.rows import RowNames
from gamtables.io.values import text_column

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
MAX_COLUMNS, MAX_LINE = 16_384, 1_000_000

_DECLARED = re.compile(r'"?sep=(.)"?[;,\t| ]*', re.IGNORECASE)


def read_delimited(content: bytes, name: str, request: Request, skipped: int = 0) -> SourceChunk:
    """Read the rows below the header. Each keeps the number of the line that it starts on.

    In the file, ``skipped`` more lines stand between the header and these rows.
    """
    data, encoding = as_utf8(content, name, request.options.encoding)
    if b"\0" in data:
        raise DataError(
            f"{name} is neither text, a workbook, Parquet nor a SAS dataset, or is damaged. Export it again."
        )
    data = data.removesuffix(b"\x1a")  # the end of a DOS file
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    most = max(HEAD_ROWS, request.options.header or 0)
    head = data[:BLOCK].split(b"\n", most)[:most]
    lines = [line.decode(errors="ignore").rstrip("\r") for line in head]
    if max(map(len, lines)) > MAX_LINE:
        raise DataError(f"{name} has a line of over {MAX_LINE:,} characters, which is the limit. Check its line ends.")
    declared = _DECLARED.fullmatch(lines[0])
    lines[0] = "" if declared else lines[0]
    separator = request.options.separator or (declared[1] if declared else _separator(lines, request))
    records, ends = _head_records(lines, separator)
    top = request.header_among(records, name)
    header = records[top]
    if len(header) > MAX_COLUMNS:
        raise DataError(f"{name} has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}. Check its line ends.")
    start = min(sum(len(line) + 1 for line in head[: ends[top]]), len(data))
    body = _Body(data, start, ends[top] + 1 + skipped, separator, name)
    frame, rows = body.read(request.places(header, name), header)
    found = {"format": "text", "encoding": encoding, "separator": SEPARATORS.get(separator, separator)}
    return SourceChunk(name, frame, rows, body.whole_rows, found | {"header": f"line {top + 1}"}, is_text=True)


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
    # A value that is left open takes in whatever is appended to its line.
    return next(csv.reader(['"' * quoted + line + separator], delimiter=separator))[-1] != ""


def _head_records(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The record that starts on each line, and the number of the line that it ends on."""
    records: list[list[str]] = [[] for _ in lines]
    ends, first = list(range(1, len(lines) + 1)), 0
    while first < len(lines):
        last, quoted = first, _left_open(lines[first], separator, False)
        while quoted and last < min(first + 40, len(lines) - 1):
            last += 1
            quoted = _left_open(lines[last], separator, True)
        last = first if quoted else last
        records[first], ends[first] = _fields(" ".join(lines[first : last + 1]), separator), last + 1
        first = last + 1
    return records, ends


class _Body:
    """The lines of ``data`` from the byte ``start``, which is on the line ``first_line``."""

    def __init__(self, data: bytes, start: int, first_line: int, separator: str, name: str) -> None:
        self._data, self._start, self._first_line = data, start, first_line
        self._separator, self._name = separator, name
        self._count = data.count(b"\n", start) + (len(data) > start and not data.endswith(b"\n"))
        self._lines: pd.Index[int] = pd.RangeIndex(self._count)

    @cached_property
    def _offsets(self) -> IntArray:
        view = np.frombuffer(self._data, np.uint8)
        blocks = range(self._start, len(view), BLOCK)
        breaks = [np.flatnonzero(view[at : at + BLOCK] == 10) + at + 1 for at in blocks]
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
            codes = np.insert(codes, odd - np.arange(len(odd)), -1) if len(odd) else codes
            return text_column(values.dictionary, codes, distinct=True)

        for place in beyond:
            if len(filled := np.flatnonzero(column(place).codes >= 0)):
                raise self._ragged(self._lines[filled[0]], width, len(header))
        frame = pd.DataFrame({name: column(place) for name, place in places.items()}, copy=False)
        for name, values in frame.items() if count != self._count else ():
            broken = values.isin([text for text in values.cat.categories if "\n" in text]).to_numpy()
            remedy = "Close the quotation mark that opens there, or remove the break."
            rows.refuse(broken, str(name), "hold a line break", values, remedy)
        return frame, rows

    def _width(self, header: Sequence[str]) -> int:
        """The header's number of fields, unless the header alone, or the rows alone, end with separators."""
        lines = self._data[self._start : self._start + 2**16].decode(errors="ignore").splitlines()[:HEAD_ROWS]
        rows = [row for line in lines if any(row := _fields(line, self._separator))]
        usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header)
        return len(header) if any(header[usual:]) or any(any(row[len(header) :]) for row in rows) else usual

    def _parse(self, places: list[int], width: int, named: int) -> tuple[Any, IntArray]:
        """The table, and the positions of the blank lines, totals and remarks that have too few fields to be in it."""
        odd: list[Any] = []
        ragged: list[Any] = []

        def put_apart(row: Any) -> str:
            cells = _fields(row.text[:10_000].replace("\n", " ").replace("\r", ""), self._separator)
            harmless = not any(cells) or is_total(cells) or is_remark(cells, width)
            (odd if harmless else ragged).append(row)
            return "skip" if harmless else "error"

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
            f"{self._name}, line {position + self._first_line}: {fields} fields where the header has {expected}: "
            f"{self._line(position)!r:.120}. Remove the line, or quote values that hold {self._separator!r}."
        )

    def _record_starts(self, width: int, count: int | None) -> "pd.Index[int]":
        """The line on which each of ``count`` rows starts. A quoted value may hold a line break, but no whole row."""
        whole = count == self._count or self._data.find(b'"', self._start) < 0
        last = self._data[max(self._data.rfind(b"\n", 0, len(self._data) - 1) + 1, self._start) :].decode().rstrip()
        if whole and not _left_open(last, self._separator, False):
            return pd.RangeIndex(self._count)
        starts: list[int] = []
        quoted = swallowed = False
        for position in range(self._count):
            line = self._line(position)
            if swallowed := quoted and line.count(self._separator) >= width - 1 and not self._closes(line, width):
                break
            starts += [position] * (not quoted)
            quoted = _left_open(line, self._separator, quoted)
        if quoted or swallowed or count not in (None, len(starts)):
            raise DataError(
                f"{self._name}, line {starts[-1] + self._first_line}: a quotation mark opens a value that swallows "
                "what comes after it. Close it, or remove it."
            )
        return pd.Index(starts)

    def _closes(self, line: str, width: int) -> bool:
        """Whether a line starts with the end of a first field, and goes on with the rest of its row."""
        start, mark, _ = line.partition('"' + self._separator)
        return bool(mark) and self._separator not in start and len(_fields('"' + line, self._separator)) == width
