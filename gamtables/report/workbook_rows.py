"""The rows of a sheet as XML, a column at a time. XlsxWriter writes cell by cell, which is several times slower."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from html import escape
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

from gamtables.arrays import AnyArray, IntArray
from gamtables.io.csv_lines import concatenated

_CELLS_AT_ONCE = 500_000
_LONGEST_TEXT = 32_767
_BLANK = "/>"
# Excel writes such a character as _xHHHH_, and so must protect the underscore of any text of that form.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DIMENSION = re.compile(rb'<dimension ref="[^"]*"/>')


class Body(NamedTuple):
    """What lies under the header of a sheet."""

    columns: list[AnyArray]
    styles: IntArray
    """For each cell, the rank of its format in the workbook."""


def write_with_bodies(target: IO[bytes], outline: bytes, bodies: Mapping[int, Body]) -> None:
    """Copy a workbook. Each of the ``bodies``, by the number of its sheet, replaces all but that sheet's first row."""
    by_name = {f"xl/worksheets/sheet{number}.xml": body for number, body in bodies.items()}
    with (
        zipfile.ZipFile(io.BytesIO(outline)) as source,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in source.namelist():
            markup = source.read(name)
            with book.open(name, "w") as part:
                for piece in _sheet(markup, by_name[name]) if name in by_name else [markup]:
                    part.write(piece)


def _sheet(markup: bytes, body: Body) -> Iterator[bytes]:
    rows, columns = body.styles.shape
    head = markup[: markup.index(b'<row r="2"')]
    yield _DIMENSION.sub(f'<dimension ref="A1:{xl_col_to_name(columns - 1)}{rows + 1}"/>'.encode(), head)
    step = max(_CELLS_AT_ONCE // columns, 1)
    for first in range(0, rows, step):
        yield _rows(body, slice(first, min(first + step, rows)))
    yield markup[markup.index(b"</sheetData>") :]


def _rows(body: Body, rows: slice) -> bytes:
    numbers = pc.cast(pa.array(np.arange(rows.start + 2, rows.stop + 2)), pa.string())
    styles = pa.array(['"', *(f'" s="{style}"' for style in range(1, body.styles.max() + 1))])
    pieces = ['<row r="', numbers, '">']
    for place, column in enumerate(body.columns):
        pieces += [f'<c r="{xl_col_to_name(place)}', numbers, styles.take(body.styles[rows, place])]
        pieces.append(_contents(column[rows]))
    return concatenated(pc.binary_join_element_wise(*pieces, "</row>", ""))


def _contents(values: AnyArray) -> Any:
    """For each cell, what follows its place and its style."""
    if values.dtype.kind in "iuf" and not np.isinf(values).any():
        numbers = pc.cast(pa.array(values, from_pandas=True), pa.string())
        return pc.fill_null(pc.binary_join_element_wise("><v>", numbers, "</v></c>", ""), _BLANK)
    codes, distinct = pd.factorize(values)
    if len(set(map(type, values))) > 1 and any(value in (0, 1) for value in distinct):  # True would pass for 1
        codes, distinct = np.arange(len(values)), values
    return pa.array([*map(_content, distinct), _BLANK]).take(np.where(codes < 0, len(distinct), codes))


def _content(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v></c>'
    if isinstance(value, int | float | np.integer | np.floating):
        if math.isfinite(value):
            return f"><v>{value}</v></c>"
        value = "" if math.isnan(value) else float(value)
    if value is None or value is pd.NA or value == "":
        return _BLANK
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value)[:_LONGEST_TEXT])
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(text, quote=False)}</t></is></c>'
