"""Read a source a batch of rows at a time."""

import codecs
import functools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import IntArray
from gamtables.errors import DataError
from gamtables.io import frames
from gamtables.io.chunk import SourceChunk
from gamtables.io.content import BLOCK, as_utf8, check_unpacked, compression, known_codec, wrong_encoding
from gamtables.io.delimited import MAX_LINE, read_delimited
from gamtables.io.formats import format_of, read_whole, undamaged
from gamtables.io.request import Request
from gamtables.io.values import are_blank, coded_texts, distinct_texts

_QUOTED_LINES = 200
_MOST_BYTES = 2**28


def batches(given: Any, name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    """The chunks of one file or frame, of about ``rows`` each. A workbook or a SAS dataset is read whole."""
    if isinstance(given, pd.DataFrame):
        for first in range(0, len(given), rows):
            yield frames.read_frame(given.iloc[first : first + rows], name, request)
        return
    if not isinstance(given, Path):
        yield from read_whole(given, name, request)
        return
    with undamaged(name):
        packing, opener = compression(given)
        with opener(given) if opener else given.open("rb") as stream:
            start = stream.read(BLOCK)
            kind = format_of(start, name)
            if kind == "text":
                blocks = _blocks(start, stream, name, request.options.encoding, given.stat().st_size)
                yield from _text_batches(blocks, name, request, rows)
    if kind == "parquet" and not packing:
        with undamaged(name):
            yield from frames.parquet_batches(given, name, request, rows)
    elif kind != "text":
        yield from read_whole(given, name, request)


def _blocks(block: bytes, stream: Any, name: str, encoding: str | None, packed: int) -> Iterator[bytes]:
    """In UTF-8, if the encoding is known from the start."""
    codec = None if block.startswith(codecs.BOM_UTF8) else known_codec(block, encoding)
    decoder = codecs.getincrementaldecoder(codec)() if codec else None
    size = 0
    try:
        while block:
            size += len(block)
            check_unpacked(name, size, packed, most=2**62)
            yield decoder.decode(block).encode() if decoder else block
            block = stream.read(BLOCK)
        yield decoder.decode(b"", final=True).encode() if decoder else b""
    except UnicodeError as error:
        raise wrong_encoding(name, codec, error) from None


def _text_batches(blocks: Iterable[bytes], name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    """Each batch is read as a file of its own, under the lines that head the whole."""
    least = request.options.head_length + 1
    request = replace(request, options=request.options.model_copy(update={"encoding": None}))
    head = None
    skipped = 0
    for piece in _whole_lines(blocks, max(rows, least), name):
        text = as_utf8(piece, name)[0]
        chunk = read_delimited(text if head is None else head + text, name, request, skipped)
        if head is None:
            head_length = int(chunk.rows.labels[0]) - 1 if len(chunk.frame) else 0
            head_lines = text.split(b"\n", head_length)[:head_length]
            head = b"\n".join([*head_lines, b""])
            skipped = -head_length
        skipped += text.count(b"\n")
        yield chunk


def _whole_lines(blocks: Iterable[bytes], rows: int, name: str) -> Iterator[bytes]:
    """Pieces of whole lines, cut where no quotation mark is open. An empty file gives one empty piece."""
    held = bytearray()
    ends = np.zeros(0, dtype=np.intp)
    yielded = False
    for block in blocks:
        line_feeds = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        ends = np.append(ends, line_feeds + len(held) + 1)
        held += block
        if len(held) - ends.max(initial=0) > max(MAX_LINE, _MOST_BYTES):
            raise DataError(
                "text.no_line_feed",
                "{file} has no line feed in {size:,} bytes. Export it with the usual line ends.",
                file=name,
                size=_MOST_BYTES,
            )
        while len(ends) > rows + _QUOTED_LINES or (len(held) > _MOST_BYTES and len(ends) > 2 * _QUOTED_LINES + 1):
            line = _line_outside_quotes(held, ends, min(rows, len(ends) - _QUOTED_LINES) - 1)
            cut = int(ends[line])
            piece = bytes(memoryview(held)[:cut])
            ends = ends[line + 1 :] - cut
            del held[:cut]
            yielded = True
            yield piece
    if held or not yielded:
        yield bytes(held)


def _line_outside_quotes(text: bytearray, ends: IntArray, first: int) -> int:
    """From the line ``first`` on. A stray mark, as for inches, leaves none; the reader then checks the cut."""
    marks = text.count(b'"', 0, ends[first])
    for line in range(first, first + _QUOTED_LINES):
        if marks % 2 == 0:
            return line
        marks += text.count(b'"', ends[line], ends[line + 1])
    return first


def whole_groups(chunks: Iterable[SourceChunk], key: str) -> Iterator[SourceChunk]:
    """The same rows, where the last run of one value of the column ``key`` goes on to the next batch."""
    waiting = None
    for chunk in chunks:
        if waiting is not None and waiting.name == chunk.name:
            cut = _start_of_last_group(waiting.frame[key])
            chunk = _after(waiting, cut, chunk)
            waiting = _before(waiting, cut) if cut else None
        if waiting is not None:
            yield waiting
        waiting = chunk
    if waiting is not None:
        yield waiting


def _start_of_last_group(keys: "pd.Series[Any]") -> int:
    """The first row that has the last key. Blank keys make no group."""
    texts, codes = distinct_texts(keys)
    blank = np.append(are_blank(texts), True)[codes]
    filled = codes[~blank]
    if not len(filled):
        return len(codes)
    return int((codes == filled[-1]).argmax())


def _before(chunk: SourceChunk, cut: int) -> SourceChunk:
    columns = {name: _column([column.iloc[:cut]], chunk.is_text) for name, column in chunk.frame.items()}
    rows = replace(chunk.rows, labels=chunk.rows.labels[:cut])
    return replace(chunk, frame=pd.DataFrame(columns), rows=rows)


def _after(earlier: SourceChunk, cut: int, later: SourceChunk) -> SourceChunk:
    """The rows of one chunk from ``cut`` on, then those of the next."""
    moved = earlier.whole_rows(np.arange(cut, len(earlier.frame)))
    later_rows = later.whole_rows

    def rows(positions: IntArray) -> list[list[str]]:
        following = iter(later_rows(positions[positions >= len(moved)] - len(moved)))
        return [moved[position] if position < len(moved) else next(following) for position in positions]

    columns = {
        name: _column([earlier.frame[name].iloc[cut:], column], later.is_text)
        for name, column in later.frame.items()
        if name in earlier.frame
    }
    labels = earlier.rows.labels[cut:].append(later.rows.labels)
    return replace(later, frame=pd.DataFrame(columns), rows=replace(later.rows, labels=labels), whole_rows=rows)


def _column(pieces: list["pd.Series[Any]"], is_text: bool) -> Any:
    if is_text:
        return functools.reduce(_end_to_end, map(_without_unused, pieces))
    filled = [piece for piece in pieces if len(piece)]
    return pd.concat(filled or pieces[:1], ignore_index=True)


def _without_unused(column: "pd.Series[Any]") -> "pd.Categorical[Any]":
    """pandas would sort the codes, and hash the texts again."""
    codes, texts = column.cat.codes.to_numpy(np.intp), column.cat.categories
    used = np.bincount(codes + 1, minlength=len(texts) + 1)[1:] > 0
    return coded_texts(np.append(np.cumsum(used) - 1, -1)[codes], texts[used])


def _end_to_end(few: "pd.Categorical[Any]", many: "pd.Categorical[Any]") -> "pd.Categorical[Any]":
    """Only the texts of the few rows go into a hash table."""
    places = few.categories.get_indexer(many.categories)
    is_new = places < 0
    places[is_new] = len(few.categories) + np.arange(is_new.sum())
    codes = np.concatenate([few.codes, np.append(places, -1)[many.codes]])
    return coded_texts(codes, np.concatenate([few.categories, many.categories[is_new]]))
