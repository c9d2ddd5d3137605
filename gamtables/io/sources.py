"""Open a user's tabular data: a CSV file (compressed or not), a Parquet file or a DataFrame."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from gamtables.errors import DataError, OptionError, listing, suggestion
from gamtables.io.rows import RowNames
from gamtables.io.values import label

PathLike = str | os.PathLike[str]

_SEPARATORS = ",;\t|"
_HEAD = 2**20


@dataclass(frozen=True, eq=False)
class Source:
    """The rows of a source. If ``is_text``, each column is a Categorical of trimmed text, blanks missing."""

    frame: pd.DataFrame
    rows: RowNames
    is_text: bool = False


def read_source(
    source: PathLike | pd.DataFrame, columns: Iterable[str] | None = None, sheet: str | int | None = None
) -> Source:
    """Read the named ``columns``, or all of them. ``sheet`` is that of a workbook."""
    if isinstance(source, pd.DataFrame):
        wanted = _find(columns, list(source.columns), "The frame")
        return Source(source[wanted], RowNames("row", source.index))
    if not isinstance(source, str | os.PathLike):
        raise OptionError(f"The source must be a path or a pandas DataFrame, not {type(source).__name__}.")
    path = existing_file(source)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
        return _read_workbook(path, columns, sheet)
    try:
        with pa.input_stream(str(path), compression="detect") as stream:
            head = stream.read(_HEAD)
        return _read_parquet(path, columns) if head.startswith(b"PAR1") else _read_csv(path, head, columns)
    except (OSError, pa.ArrowException, csv.Error) as error:
        if "UTF8" in str(error):
            raise _not_utf8(path) from None
        raise DataError(f"{path} cannot be read: {error}. Correct the file, or export it again.") from None


def existing_file(path: PathLike) -> Path:
    """Return the path if it is a file, and otherwise say so."""
    path = Path(path).expanduser()
    if not path.is_file():
        neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = "" if path.is_dir() else suggestion(path.name, neighbours)
        raise DataError(f"There is no file at {path}. Check the path.{hint}")
    return path


def _find(columns: Iterable[str] | None, present: Sequence[str], where: str) -> list[str]:
    wanted = list(dict.fromkeys(present if columns is None else columns))
    for name in wanted:
        if name not in present:
            raise DataError(
                f"{where} has no column {name!r}.{suggestion(name, present)} "
                f"Its columns are {listing(present, 30)}. Name one of those, or correct the header."
            )
        if present.count(name) > 1:
            raise DataError(f"{where} has {present.count(name)} columns named {name!r}. Rename all but one.")
    return wanted


def _read_parquet(path: Path, columns: Iterable[str] | None) -> Source:
    with pyarrow.parquet.ParquetFile(path) as file:
        table = file.read(columns=_find(columns, file.schema_arrow.names, str(path)))
    # Without pandas' own metadata, a column that it stored as the index stays a column.
    frame = table.to_pandas(date_as_object=False, ignore_metadata=True)
    return Source(frame, RowNames("row", pd.RangeIndex(1, len(frame) + 1)))


def _read_workbook(path: Path, columns: Iterable[str] | None, sheet: str | int | None) -> Source:
    """The header is the first row that is about as full as the fullest: a title above it is not."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(path) as book:
            names = book.sheet_names
            if (sheet is None and len(names) > 1) or sheet not in (None, *names, *range(len(names))):
                raise OptionError(f"{path} has the sheets {listing(names)}. Choose one with sheet=.")
            rows = book.get_sheet_by_name(sheet if isinstance(sheet, str) else names[sheet or 0]).to_python(False)
    except CalamineError as error:
        raise DataError(f"{path} cannot be read as a workbook: {error}. Save it again.") from None
    texts = [[label(value) for value in row] for row in rows]
    filled = [sum(map(bool, row)) for row in texts]
    if not any(filled):
        raise DataError(f"{path} is empty. Export it again, with a header line.")
    top = next(k for k, count in enumerate(filled) if count >= max(filled) - 1 and count > min(1, max(filled) - 1))
    frame = pd.DataFrame(texts[top + 1 :], columns=texts[top], dtype=object)
    frame = frame.loc[:, [any(column) for column in zip(*texts[top:], strict=True)]]
    wanted = _find(columns, list(frame.columns), str(path))
    frame = pd.DataFrame({name: _trimmed(frame[name].astype("category")) for name in wanted})
    return Source(frame, RowNames("row", pd.RangeIndex(top + 2, len(texts) + 1)), is_text=True)


def _not_utf8(path: Path) -> DataError:
    return DataError(f'{path} is neither UTF-8 text nor Parquet. Save it as "CSV UTF-8", or pass a DataFrame.')


def _read_csv(path: Path, head: bytes, columns: Iterable[str] | None) -> Source:
    if not head.strip():
        raise DataError(f"{path} is empty. Export it again, with a header line.")
    line = head.splitlines()[0]
    try:
        text = line.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise _not_utf8(path) from None
    if b"\0" in head:
        raise _not_utf8(path)
    separator = max(_SEPARATORS, key=lambda mark: len(_fields(text, mark)))
    header = _fields(text, separator)
    wanted = _find(columns, header, f"The first line of {path}")

    def refuse(row: Any) -> str:
        ragged.append(row)
        return "error"

    ragged: list[Any] = []
    try:
        table = pyarrow.csv.read_csv(
            str(path),
            pyarrow.csv.ReadOptions(column_names=header, skip_rows_after_names=1, use_threads=False),
            # Empty lines stay, so that a row's position gives its line.
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=refuse
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.dictionary(pa.int32(), pa.string()))
            ),
        )
    except pa.ArrowInvalid:
        if not ragged:
            raise
        raise DataError(
            f"{path}, line {ragged[0].number}: {ragged[0].actual_columns} fields where the header has "
            f"{len(header)}: {ragged[0].text!r:.120}. Remove the line, or quote values that hold {separator!r}."
        ) from None
    frame = pd.DataFrame({name: _trimmed(table[name].to_pandas()) for name in wanted})
    rows = RowNames("line", pd.RangeIndex(2, len(frame) + 2))
    _check_quotes(frame, rows)
    _check_no_line_is_swallowed(path, len(frame), len(header), separator)
    return Source(frame, rows, is_text=True)


def _fields(line: str, separator: str) -> list[str]:
    return [field.strip() for field in next(csv.reader(io.StringIO(line), delimiter=separator), [])]


def _trimmed(column: "pd.Series[Any]") -> "pd.Categorical[Any]":
    given = column.cat.categories.tolist()
    texts = [text.strip() or None for text in given]
    if texts == given and column.cat.categories.dtype == object:
        return pd.Categorical(column)
    codes, uniques = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(codes[column.cat.codes.to_numpy()], pd.Index(uniques, dtype=object))


def _check_quotes(frame: pd.DataFrame, rows: RowNames) -> None:
    """A quote that is never closed swallows the lines after it."""
    for name, column in frame.items():
        broken = [text for text in column.cat.categories if "\n" in text or "\r" in text]
        rows.refuse(
            column.isin(broken).to_numpy(),
            str(name),
            "hold a line break",
            column,
            "Close the quotation mark that opens there, or remove the break.",
        )


def _check_no_line_is_swallowed(path: Path, rows: int, fields: int, separator: str) -> None:
    """The same in a column that was not read, where a line break is harmless unless whole rows follow it."""
    breaks, last = 0, b""
    with pa.input_stream(str(path), compression="detect") as stream:
        while block := stream.read(_HEAD):
            breaks, last = breaks + block.count(b"\n"), block
    if breaks - last.endswith(b"\n") <= rows:
        return
    with pa.input_stream(str(path), compression="detect") as stream:
        quoted, opened = False, 0
        for number, line in enumerate(io.TextIOWrapper(stream, encoding="utf-8", errors="replace"), start=1):
            if quoted and line.count(separator) >= fields - 1:
                raise DataError(
                    f"{path}, line {opened}: a quotation mark opens a value that swallows the rows after it. "
                    "Close it, or remove it."
                )
            if quoted or '"' in line:
                # A value that is left open takes in whatever is appended to its line.
                text = ('"' if quoted else "") + line.rstrip("\r\n") + separator
                still = next(csv.reader([text], delimiter=separator))[-1] != ""
                quoted, opened = still, opened if quoted else number
