"""Put the chunks of a source end to end: their columns, and the names of their rows."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.errors import DataError, OptionError
from gamtables.io.chunk import SourceChunk
from gamtables.io.request import UNNAMED
from gamtables.io.rows import RowNames
from gamtables.io.values import joined_texts
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing


def without_empty_columns(chunk: SourceChunk) -> SourceChunk:
    """The chunk less the columns that have neither a name nor a value."""
    empty = [name for name in chunk.frame if str(name).startswith(UNNAMED) and chunk.frame[name].isna().all()]
    if not empty:
        return chunk
    return replace(chunk, frame=chunk.frame.drop(columns=empty))


def without_rows(chunk: SourceChunk, left_out: Mapping[str, AnyArray]) -> SourceChunk:
    """The records alone, with the types that their columns would have had without the other rows."""
    if not left_out:
        return chunk
    records = np.delete(np.arange(len(chunk.frame)), end_to_end(left_out.values()))
    columns = {}
    for name, column in chunk.frame.items():
        kept = column.iloc[records].reset_index(drop=True)
        if chunk.is_text:
            kept = kept.cat.remove_unused_categories()
        elif kept.dtype == np.float64 and column.hasnans:
            kept = whole_numbers(kept)
        columns[name] = kept
    return replace(chunk, frame=pd.DataFrame(columns, copy=False))


def whole_numbers(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """The values as integers, if they all are."""
    whole = (values % 1 == 0) & (values.abs() < 2**53)
    return values.astype(np.int64) if whole.all() else values


def aligned(chunks: list[SourceChunk]) -> list[SourceChunk]:
    """Give every chunk the columns of the first, under its names."""
    first, *others = chunks
    return [first, *(_with_columns_of(first, chunk) for chunk in others)]


def _with_columns_of(first: SourceChunk, chunk: SourceChunk) -> SourceChunk:
    spellings = Spellings(chunk.frame.columns)
    headers = {name: spellings.find(name) for name in first.frame}
    if None in headers.values() or len(headers) != chunk.frame.shape[1]:
        raise DataError(
            "source.different_columns",
            "{file} has the columns {columns}, and {first_file} has {first_columns}. Files that are read together "
            "need the same columns.",
            file=chunk.name,
            columns=listing(chunk.frame, 30),
            first_file=first.name,
            first_columns=listing(first.frame, 30),
        )
    return replace(chunk, frame=pd.DataFrame({name: chunk.frame[header] for name, header in headers.items()}))


def short_names(paths: Sequence[str]) -> list[str]:
    """Without their folders, if that still tells them apart."""
    names = [_without_folder(path) for path in paths]
    return names if len(set(names)) == len(set(paths)) else list(paths)


def _without_folder(name: str) -> str:
    if not isinstance(name, Message):
        return os.path.basename(name)
    if "file" in name.values:  # a sheet of a workbook
        return name.given(file=os.path.basename(name.values["file"]))
    return name


def row_names(chunks: Sequence[SourceChunk]) -> RowNames:
    """The names of all the rows. With several chunks, each says which file or sheet it is in."""
    if len(chunks) == 1:
        return chunks[0].rows
    files = short_names([chunk.name for chunk in chunks])
    if len(set(files)) < len(files):
        raise OptionError(
            "source.sheet_twice",
            "A sheet is given twice among {sheets}, so its rows would count twice.",
            sheets=listing(files),
        )
    numbers = end_to_end(chunk.rows.labels.to_flat_index().to_numpy() for chunk in chunks)
    words = {chunk.rows.word for chunk in chunks}
    word = words.pop() if len(words) == 1 else "row"
    file_of_row = np.repeat(range(len(chunks)), [len(chunk.frame) for chunk in chunks])
    file = pd.Categorical.from_codes(file_of_row, pd.Index([str(name) for name in files]))
    return RowNames(word, pd.MultiIndex.from_arrays([file, numbers], names=["file", word]), files)


def stacked(chunks: Sequence[SourceChunk]) -> pd.DataFrame:
    """One frame of all the chunks. If any is text, all become text."""
    if len(chunks) == 1:
        return chunks[0].frame
    is_text = any(chunk.is_text for chunk in chunks)
    columns: dict[Any, Any] = {}
    for name in chunks[0].frame:
        pieces = [chunk.frame[name] for chunk in chunks]
        kinds = {piece.dtype.kind for piece in pieces}
        if is_text:
            columns[name] = joined_texts(pieces)
        elif len(kinds) == 1 or kinds <= {"i", "u", "f"}:
            columns[name] = pd.concat(pieces, ignore_index=True)
        else:
            columns[name] = np.concatenate([piece.to_numpy(dtype=object) for piece in pieces])
    return pd.DataFrame(columns, copy=False)


def end_to_end(arrays: Iterable[AnyArray]) -> AnyArray:
    """As ``np.concatenate``, with no copy of a single array."""
    first, *rest = arrays
    return np.concatenate([first, *rest]) if rest else first
