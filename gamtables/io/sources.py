"""The one reader of users' tabular data: files of any usual format, frames, or several of them end to end."""

import csv
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import union_categoricals

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.io import frames
from gamtables.io.chunk import SourceChunk
from gamtables.io.content import unpacked
from gamtables.io.dates import Dates, proved_orders, read_dates
from gamtables.io.delimited import read_delimited
from gamtables.io.non_data_rows import RULES, find_strays
from gamtables.io.numbers import UNSEEN, Numbers, proved_marks, read_numbers
from gamtables.io.paths import PathLike, existing_files
from gamtables.io.request import UNNAMED, FileOptions, Request
from gamtables.io.rows import NonDataRows, RowNames
from gamtables.io.values import are_blank, as_text, distinct_texts, matching
from gamtables.io.words import Spellings
from gamtables.io.workbooks import read_workbook
from gamtables.messages import listing

DataSource = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]
"""A path, a pattern with ``*``, a pandas or a Polars frame, or a list of these."""

T = TypeVar("T")

_CODE = r"0[0-9].*|\([0-9]+\)|[0-9]+-"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
_DAMAGE = (OSError, EOFError, NotImplementedError, pa.ArrowException, csv.Error, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Source:
    """The records of a source. If ``is_text``, each column is a Categorical of trimmed text, blanks missing.

    Dates and numbers are read part by part, since each file may write them in its own way.
    """

    frame: pd.DataFrame
    rows: RowNames
    parts: Sequence[SourceChunk]
    options: FileOptions
    strays: NonDataRows | None = None
    orders: Mapping[Any, bool] = field(default_factory=dict)
    """Of a batch: whether each column has its day first, as its whole file shows."""
    whole: bool = True
    """Whether these are all the rows, so that what they do not prove of a decimal mark, none does."""

    @property
    def is_text(self) -> bool:
        return any(part.is_text for part in self.parts)

    @property
    def names(self) -> list[Any]:
        return list(self.frame.columns)

    def dates(self, name: Any) -> Dates:
        dayfirst = self.orders.get(name, self.options.dayfirst)
        each = [
            read_dates(part.frame[name], dayfirst, part.origin, partial(_proved, part, proved_orders))
            for part in self.parts
        ]
        forms = tuple(dict.fromkeys(form for own in each for form in own.forms))
        return Dates(_joined(own.days for own in each), _joined(own.kinds for own in each), forms)

    def numbers(self, name: Any, in_days: bool = False) -> Numbers:
        def elsewhere(part: SourceChunk) -> set[str]:
            return _proved(part, proved_marks) if self.whole else {UNSEEN}

        each = [
            read_numbers(part.frame[name], self.options.decimal, partial(elsewhere, part), in_days)
            for part in self.parts
        ]
        return Numbers(*(_joined(getattr(own, name) for own in each) for name in vars(each[0])))

    def sure_numbers(self, name: Any, among: BoolArray | bool = True, in_days: bool = False) -> Numbers:
        """As ``numbers``; but no option for invalid rows excuses a number that could be a thousand times another."""
        found = self.numbers(name, in_days)
        remedy = 'Say which mark comes before the decimals: decimal="," or decimal=".".'
        self.rows.refuse(found.unsettled & among, str(name), "can be read in two ways", self.frame[name], remedy)
        return found

    def typed(self, name: Any) -> "pd.Series[Any]":
        """A column as it is; or as numbers, if it is text that all reads so. Codes such as 01 or (1) stay text."""
        column: pd.Series[Any] = self.frame[name]
        if not self.is_text:
            return column
        texts = distinct_texts(column)[0]
        texts = texts.filter(~are_blank(texts))
        if not len(texts) or not matching(texts, r"[^0-9]{0,5}[0-9].*").all() or matching(texts, _CODE).any():
            return column
        found = self.numbers(name)
        if found.unreadable.any():
            if (
                found.unreadable.mean() < 0.2
                and matching(texts, r"[-+]?[0-9][0-9.,\s]*").all()
                and matching(texts, r".*[,\s].*").any()
            ):
                self.rows.refuse(found.unreadable, str(name), "hold no valid number", column, "Correct them.")
            return column
        values = pd.Series(self.sure_numbers(name).values if found.unsettled.any() else found.values, column.index)
        return _whole(values)

    def warn_of_strays(self) -> None:
        """For readers that keep no ledger."""
        for rule, positions in self.strays.rules.items() if self.strays else ():
            if self.strays and rule != "empty_row":
                places = ", ".join(self.strays.every.name(position) for position in positions[:10])
                warn(f"{self.parts[0].name}: left out {places} ({RULES[rule].lower()}).")


def read_source(
    source: DataSource,
    columns: Iterable[str] | None = None,
    options: FileOptions | None = None,
    *,
    others: bool = False,
    **request: Any,
) -> Source:
    """Read the named ``columns`` (with the ``others`` if asked), or else all. A mapping gives each one's role."""
    roles = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(columns or (), "")
    asked = Request(roles, others or columns is None, options or FileOptions(), **request)
    parts = [part for own in inputs(source) for part in read_whole(*own, asked)]
    return source_of(parts, asked.options)


def source_of(parts: list[SourceChunk], options: FileOptions) -> Source:
    """Put some parts end to end, and take out the rows that are no records."""
    parts = _aligned([_without_empty_columns(part) for part in parts])
    every = _names(parts)
    found, start = [find_strays(part) for part in parts], 0
    rules: dict[str, AnyArray] = {}
    for part, own in zip(parts, found, strict=True):
        rules |= {rule: np.append(rules.get(rule, rows[:0]), rows + start) for rule, rows in own.items()}
        start += len(part.frame)
    strays = NonDataRows(every, np.delete(np.arange(start), _joined(rules.values())), rules) if rules else None
    parts = [_without(part, own) for part, own in zip(parts, found, strict=True)]
    rows = replace(every, labels=every.labels[strays.records]) if strays else every
    return Source(_stacked(parts), rows, parts, options, strays)


def inputs(source: DataSource) -> Iterator[tuple[Any, str]]:
    """Each frame and each file of a source, with its name."""
    several = isinstance(source, list | tuple)
    seen: set[Path] = set()
    given: Any
    for number, given in enumerate(source if isinstance(source, list | tuple) and source else [source], start=1):
        if frames.is_frame(given):
            yield given, f"frame {number}" if several else "The frame"
            continue
        if not isinstance(given, str | os.PathLike):
            hint = " A Dask DataFrame is read by count_claims()." * frames.is_dask(given)
            raise OptionError(
                f"The source must be a path, a pandas or Polars DataFrame, or a list of them; not {given!r:.60}.{hint}"
            )
        for path in existing_files(given):
            if path.resolve() in seen:
                raise OptionError(f"{path} is given twice, so its rows would count twice. Name it once.")
            seen.add(path.resolve())
            yield path, str(path)


@contextmanager
def undamaged(name: str) -> Iterator[None]:
    """Turn what a library raises on a damaged file into a clear error."""
    try:
        yield
    except (*_DAMAGE, lzma.LZMAError) as error:
        if isinstance(error, MemoryError):
            raise
        raise DataError(f"{name} cannot be read: {error}. Correct the file, or export it again.") from None


def format_of(start: bytes, name: str) -> str:
    """It is told from the content, since many a file named .xls is text."""
    if re.match(rb"(?i)\W{0,9}<(\?xml|html|!doctype|table)", start):
        raise DataError(f"{name} is a web page or XML, whatever its name says. Open it, and save it as xlsx or CSV.")
    marks = {"workbook": _WORKBOOKS, "parquet": (b"PAR1",), "sas": (frames.SAS_DATASET, frames.SAS_TRANSPORT)}
    return next((kind for kind, own in marks.items() if start.startswith(own)), "text")


def read_whole(given: Any, name: str, request: Request) -> list[SourceChunk]:
    """A frame or a file; of a workbook, each sheet that is read."""
    if not isinstance(given, Path):
        return [frames.read_frame(given, name, request)]
    with undamaged(name):
        data, packing = unpacked(given)
        readers: dict[str, Callable[[bytes, str, Request], SourceChunk]]
        readers = {"parquet": frames.read_parquet, "sas": frames.read_sas, "text": read_delimited}
        kind = format_of(data, name)
        parts = read_workbook(data, name, request) if kind == "workbook" else [readers[kind](data, name, request)]
    return [replace(part, found=part.found | {"compression": packing}) for part in parts] if packing else parts


def _without_empty_columns(part: SourceChunk) -> SourceChunk:
    empty = [name for name in part.frame if str(name).startswith(UNNAMED) and part.frame[name].isna().all()]
    return replace(part, frame=part.frame.drop(columns=empty)) if empty else part


def _aligned(parts: list[SourceChunk]) -> list[SourceChunk]:
    """Give every part the columns of the first, under its names."""
    first, aligned = parts[0], parts[:1]
    for part in parts[1:]:
        spellings = Spellings(part.frame.columns)
        names = {name: spellings.find(name) for name in first.frame}
        if None in names.values() or len(names) != part.frame.shape[1]:
            raise DataError(
                f"{part.name} has the columns {listing(part.frame, 30)}, and {first.name} has "
                f"{listing(first.frame, 30)}. Files that are read together need the same."
            )
        aligned.append(replace(part, frame=pd.DataFrame({name: part.frame[own] for name, own in names.items()})))
    return aligned


def short_names(paths: Sequence[str]) -> list[str]:
    """Without their folders, if that still tells them apart."""
    names = [os.path.basename(path) for path in paths]
    return names if len(set(names)) == len(set(paths)) else list(paths)


def _names(parts: Sequence[SourceChunk]) -> RowNames:
    if len(parts) == 1:
        return parts[0].rows
    files = short_names([part.name for part in parts])
    numbers = _joined(part.rows.labels.to_flat_index().to_numpy() for part in parts)
    word = parts[0].rows.word if len({part.rows.word for part in parts}) == 1 else "row"
    if len(set(files)) < len(files):
        raise OptionError(f"A sheet is given twice among {listing(files)}, so its rows would count twice.")
    file = pd.Categorical.from_codes(np.repeat(range(len(parts)), [len(part.frame) for part in parts]), pd.Index(files))
    return RowNames(word, pd.MultiIndex.from_arrays([file, numbers], names=["file", word]), several=True)


def _without(part: SourceChunk, strays: Mapping[str, AnyArray]) -> SourceChunk:
    """The records alone, with the types that their columns would have had without the other rows."""
    if not strays:
        return part
    records = np.delete(np.arange(len(part.frame)), _joined(strays.values()))
    columns = {}
    for name, column in part.frame.items():
        kept = column.iloc[records].reset_index(drop=True)
        if part.is_text:
            kept = kept.cat.remove_unused_categories()
        elif kept.dtype == np.float64 and column.hasnans:
            kept = _whole(kept)
        columns[name] = kept
    return replace(part, frame=pd.DataFrame(columns, copy=False))


def _whole(values: "pd.Series[Any]") -> "pd.Series[Any]":
    return values.astype(np.int64) if ((values % 1 == 0) & (values.abs() < 2**53)).all() else values


def _stacked(parts: Sequence[SourceChunk]) -> pd.DataFrame:
    if len(parts) == 1:
        return parts[0].frame
    texts, columns = any(part.is_text for part in parts), dict[Any, Any]()
    for name in parts[0].frame:
        own = [part.frame[name] for part in parts]
        if texts:
            columns[name] = union_categoricals([as_text(column) for column in own])
        elif len({column.dtype.kind for column in own}) == 1 or all(column.dtype.kind in "iuf" for column in own):
            columns[name] = pd.concat(own, ignore_index=True)
        else:
            columns[name] = np.concatenate([column.to_numpy(dtype=object) for column in own])
    return pd.DataFrame(columns, copy=False)


def _joined(arrays: Iterable[AnyArray]) -> AnyArray:
    first, *rest = arrays
    return np.concatenate([first, *rest]) if rest else first


def _proved(part: SourceChunk, prove: Callable[["pd.Series[Any]"], set[T]]) -> set[T]:
    return set().union(*(prove(column) for _, column in part.frame.items()))
