"""Sources whose columns have types of their own: pandas and Polars frames, Parquet files, SAS datasets."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pandas.api.types import is_hashable

from gamtables.arrays import IntArray
from gamtables.errors import DataError
from gamtables.io.chunk import FORMAT, SourceChunk
from gamtables.io.paths import partition_of
from gamtables.io.request import Request
from gamtables.io.rows import RowNames
from gamtables.io.values import label
from gamtables.messages import Message

MAX_VALUES = 2_000_000_000
# Spark's timestamps would be read in nanoseconds, which do not reach 9999-12-31.
_INT96_UNIT = "ms"


def is_frame(source: object) -> bool:
    if not _is_polars(source):
        return isinstance(source, pd.DataFrame)
    import polars

    return isinstance(source, polars.DataFrame | polars.LazyFrame)


def is_dask(source: object) -> bool:
    return _library(source) in ("dask", "dask_expr") and hasattr(source, "columns")


def _is_polars(source: object) -> bool:
    return _library(source) == "polars"


def _library(source: object) -> str:
    """The package that an object's class comes from, which is so told without importing it."""
    return type(source).__module__.partition(".")[0]


def read_frame(source: Any, name: str, request: Request) -> SourceChunk:
    """A pandas frame, whose rows are named by its index; or a Polars frame, lazy or not."""
    whole = _from_polars(source, name, request) if _is_polars(source) else source
    places = request.places(list(whole.columns), name)
    frame = pd.DataFrame({header: whole.iloc[:, place].array for header, place in places.items()}, copy=False)
    for header, column in frame.items():
        if _holds_collections(column):
            frame[header] = column.map(label)

    def whole_rows(positions: IntArray) -> list[list[str]]:
        return [[label(value) for value in row] for row in whole.iloc[positions].itertuples(index=False)]

    return SourceChunk(
        name, frame, RowNames("row", whole.index), whole_rows, {FORMAT: Message("source.format", "frame")}
    )


def _holds_collections(column: "pd.Series[Any]") -> bool:
    if column.dtype != object:
        return False
    filled = column.iloc[:1000].dropna()
    return len(filled) > 0 and not is_hashable(filled.iloc[0])


def _from_polars(source: Any, name: str, request: Request) -> pd.DataFrame:
    import polars

    lazy = source.lazy()
    # Only an Enum has levels in an order that the user chose.
    lazy = lazy.select(_needed(lazy.collect_schema().names(), name, request)).cast({polars.Categorical: polars.String})
    frame: pd.DataFrame = lazy.collect().to_pandas()
    return frame


def _needed(header: list[str], name: str, request: Request) -> list[str]:
    return [header[place] for place in sorted(set(request.places(header, name).values()))]


def from_file(frame: pd.DataFrame, name: str, request: Request, kind: str, skipped: int = 0) -> SourceChunk:
    frame.index = pd.RangeIndex(skipped + 1, skipped + len(frame) + 1)
    return replace(read_frame(frame, name, request), found={FORMAT: kind})


def read_parquet(data: bytes, name: str, request: Request) -> SourceChunk:
    with pyarrow.parquet.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit=_INT96_UNIT) as file:
        needed = _stored_columns(file, name, request)
        size = file.metadata.num_rows * len(needed)
        if size > MAX_VALUES:
            raise DataError(
                "file.too_many_values",
                "{file} holds {size:,} values to read, and the limit is {limit:,}. Split the file.",
                file=name,
                size=size,
                limit=MAX_VALUES,
            )
        table = file.read(columns=needed)
    return _from_arrow(table, name, request)


def parquet_batches(path: Path, name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    # What is read ahead would be kept until the file is closed.
    with pyarrow.parquet.ParquetFile(path, pre_buffer=False, coerce_int96_timestamp_unit=_INT96_UNIT) as file:
        skipped = 0
        for batch in file.iter_batches(rows, columns=_stored_columns(file, name, request)):
            yield _from_arrow(batch, name, request, skipped)
            skipped += batch.num_rows


def _stored_columns(file: Any, name: str, request: Request) -> list[str]:
    """The columns to read from a Parquet file. The names of its folders may give the others."""
    stored: list[str] = file.schema_arrow.names
    needed = _needed([*stored, *(key for key in partition_of(Path(name)) if key not in stored)], name, request)
    return [column for column in needed if column in stored] or stored[:1]


def _from_arrow(table: Any, name: str, request: Request, skipped: int = 0) -> SourceChunk:
    columns = dict(zip(table.schema.names, map(_plain, table.columns), strict=True))
    for key, value in partition_of(Path(name)).items():
        if key not in columns:
            columns[key] = pa.repeat(value, table.num_rows)
    # Without pandas' own metadata, a column that it stored as the index stays a column.
    return from_file(pa.table(columns).to_pandas(date_as_object=False), name, request, "Parquet", skipped)


def _plain(column: Any) -> Any:
    """Some programs store their text as bytes."""
    if pa.types.is_binary(column.type):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
    return column
