"""Write a frame as CSV or as a workbook. In either, the user's text stays text when a spreadsheet opens it."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, get_args

import pandas as pd
from pandas.api.types import is_numeric_dtype

from gamtables.errors import OptionError
from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.messages import listing

Dialect = Literal["plain", "french"]
WORKBOOK_OPTIONS = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
"""For XlsxWriter: text stays text, and it writes no file of its own."""

_SHEET_ROWS = 2**20  # with the header
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]+)?")


def write_frame(path: PathLike, frame: pd.DataFrame, dialect: Dialect = "plain") -> None:
    """Write the columns, by the path's ending. A "french" CSV has semicolons, decimal commas and a byte-order mark."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".xlsx"):
        raise OptionError(
            "file.unwritable_extension",
            "{path} has no extension that can be written. Use .csv or .xlsx.",
            path=str(path),
        )
    if dialect not in get_args(Dialect):
        raise OptionError(
            "file.unknown_dialect",
            "dialect must be one of {known}, not {dialect!r}.",
            known=listing(get_args(Dialect)),
            dialect=dialect,
        )
    if ending == ".csv":
        write_frames(path, [frame], dialect)
        return
    if len(frame) >= _SHEET_ROWS:
        raise OptionError(
            "file.too_many_rows",
            "{path} would have {rows:,} rows, which is more than a sheet holds. Write it as .csv.",
            path=str(path),
            rows=len(frame),
        )
    with (
        workbook_bytes(path) as content,
        pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs={"options": WORKBOOK_OPTIONS}) as book,
    ):
        frame.to_excel(book, index=False, freeze_panes=(1, 1))


@contextmanager
def workbook_bytes(path: PathLike) -> Iterator[io.BytesIO]:
    """Yield a buffer, which is then saved. On a full disk, XlsxWriter would raise no OSError, and leave a file open."""
    with replacing(path) as draft:
        content = io.BytesIO()
        yield content
        draft.write_bytes(content.getvalue())


def write_frames(path: PathLike, frames: Iterable[pd.DataFrame], dialect: Dialect) -> None:
    """Write one CSV file from frames that have the same columns."""
    from gamtables.io.csv_lines import csv_bytes

    separator, decimal, mark = (";", ",", codecs.BOM_UTF8) if dialect == "french" else (",", ".", b"")
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(mark)
        for number, frame in enumerate(frames):
            file.writelines(csv_bytes(_inert(frame, decimal), separator, decimal, header=number == 0))


def _inert(frame: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""
    # Where the list separator is the other mark, a spreadsheet cuts the text there.
    cuts = r"[;\t,]" if decimal == "," else r"[;\t]"
    inner_formula = re.compile(rf"({cuts})(\s*\"?[=+\-@])")

    def written(value: object) -> object:
        if isinstance(value, float) and value == value:  # among text, where pandas leaves the point
            return repr(float(value)).replace(".", decimal)
        if not isinstance(value, str) or _NUMBER.fullmatch(value):
            return value
        # A lone carriage return is not quoted, and would start a row.
        text = value.replace("\r", " ")
        text = inner_formula.sub(r"\1'\2", text)
        return f"'{text}" if _FORMULA.match(text) else text

    safe = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if not is_numeric_dtype(dtype) and dtype.kind != "M":
            codes, values = pd.factorize(frame.iloc[:, place])
            texts = pd.Series([*map(written, values), None], dtype=object)
            safe.isetitem(place, texts.to_numpy()[codes])
    return safe.rename(columns=written)
