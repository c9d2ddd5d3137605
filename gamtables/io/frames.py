"""Sources whose columns have types of their own: pandas and Polars frames, Parquet files, SAS datasets."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pandas.api.types import is_hashable

from gamtables.arrays import IntArray
from gamtables.errors import DataError
from gamtables.io.chunk import SourceChunk
from gamtables.io.dates import SAS_ORIGIN
from gamtables.io.request import Request
from gamtables.io.rows import RowNames
from gamtables.io.values import label

MAX_VALUES = 2_000_000_000
SAS_DATASET = b"\0" * 12 + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"
SAS_TRANSPORT = b"HEADER RECORD*******LIB"


def is_frame(source: object) -> bool:
    return isinstance(source, pd.DataFrame) or (_is_polars(source) and hasattr(source, "lazy"))


def is_dask(source: object) -> bool:
    return type(source).__module__.partition(".")[0] in ("dask", "dask_expr") and hasattr(source, "columns")


def _is_polars(source: object) -> bool:
    return type(source).__module__.partition(".")[0] == "polars"


def read_frame(source: Any, name: str, request: Request) -> SourceChunk:
    """A pandas frame, whose rows are named by its index; or a Polars frame, lazy or not."""
    whole = _from_polars(source, name, request) if _is_polars(source) else source
    places = request.places(list(whole.columns), name)
    frame = pd.DataFrame({own: whole.iloc[:, place].array for own, place in places.items()}, copy=False)
    for own, column in frame.items():
        if column.dtype == object and len(filled := column.iloc[:1000].dropna()) and not is_hashable(filled.iloc[0]):
            frame[own] = column.map(label)

    def whole_rows(positions: IntArray) -> list[list[str]]:
        return [[label(value) for value in row] for row in whole.iloc[positions].itertuples(index=False)]

    return SourceChunk(name, frame, RowNames("row", whole.index), whole_rows, {"format": "frame"})


def _from_polars(source: Any, name: str, request: Request) -> pd.DataFrame:
    import polars

    lazy = source.lazy()
    # Only an Enum has levels in an order that the user chose.
    lazy = lazy.select(_needed(lazy.collect_schema().names(), name, request)).cast({polars.Categorical: polars.String})
    frame: pd.DataFrame = lazy.collect().to_pandas()
    return frame


def _needed(header: list[str], name: str, request: Request) -> list[str]:
    return [header[place] for place in sorted(set(request.places(header, name).values()))]


def _from_file(frame: pd.DataFrame, name: str, request: Request, kind: str, skipped: int = 0) -> SourceChunk:
    frame.index = pd.RangeIndex(skipped + 1, skipped + len(frame) + 1)
    return replace(read_frame(frame, name, request), found={"format": kind})


def read_parquet(data: bytes, name: str, request: Request) -> SourceChunk:
    with pyarrow.parquet.ParquetFile(pa.BufferReader(data)) as file:
        needed = _needed(file.schema_arrow.names, name, request)
        if (values := file.metadata.num_rows * len(needed)) > MAX_VALUES:
            raise DataError(f"{name} holds {values:,} values to read, and the limit is {MAX_VALUES:,}. Split it.")
        table = file.read(columns=needed)
    return _from_arrow(table, name, request)


def parquet_batches(path: Path, name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    # What is read ahead would be kept until the file is closed.
    with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
        skipped = 0
        for batch in file.iter_batches(rows, columns=_needed(file.schema_arrow.names, name, request)):
            yield _from_arrow(batch, name, request, skipped)
            skipped += batch.num_rows


def _from_arrow(table: Any, name: str, request: Request, skipped: int = 0) -> SourceChunk:
    # Without pandas' own metadata, a column that it stored as the index stays a column.
    return _from_file(table.to_pandas(date_as_object=False, ignore_metadata=True), name, request, "Parquet", skipped)


def read_sas(data: bytes, name: str, request: Request) -> SourceChunk:
    """A sas7bdat dataset or a transport file. A date with no format is a count of days from 1960."""
    import pyreadstat

    read: Any = pyreadstat.read_xport if data.startswith(SAS_TRANSPORT) else pyreadstat.read_sas7bdat
    try:
        try:
            frame, _ = read(io.BytesIO(data), encoding=request.options.encoding)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):  # a transport file does not say its encoding
            frame, _ = read(io.BytesIO(data), encoding=request.options.encoding or "WINDOWS-1252")
    except (ValueError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise DataError(f"{name} cannot be read as a SAS dataset: {error}. Export it again.") from None
    # SAS has no integers and no missing text.
    for own, column in frame.items():
        if column.dtype.kind != "f":
            frame[own] = column.mask(column.eq(""))
        elif ((column % 1 == 0) & (column.abs() < 2**53)).all():
            frame[own] = column.astype("int64")
    return replace(_from_file(frame, name, request, "SAS"), origin=SAS_ORIGIN)
