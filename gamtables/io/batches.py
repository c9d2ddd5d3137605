"""Read a source a batch of rows at a time."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from gamtables.arrays import IntArray
from gamtables.errors import DataError
from gamtables.io import frames
from gamtables.io.chunk import SourceChunk
from gamtables.io.content import BLOCK, as_utf8, check_unpacked, compression, known_codec
from gamtables.io.delimited import MAX_LINE, read_delimited
from gamtables.io.request import HEAD_ROWS, Request
from gamtables.io.sources import format_of, read_whole, undamaged
from gamtables.io.values import are_blank, distinct_texts

_QUOTED_LINES = 200
_MOST_BYTES = 2**28


def batches(given: Any, name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    """The parts of one file or frame, of about ``rows`` each. A workbook or a SAS dataset is read whole."""
    if isinstance(given, pd.DataFrame):
        for first in range(0, len(given), rows):
            yield frames.read_frame(given.iloc[first : first + rows], name, request)
        return
    if not isinstance(given, Path):
        yield from read_whole(given, name, request)
        return
    with undamaged(name):
        packing, opener = compression(given)
        with (opener or (lambda path: path.open("rb")))(given) as stream:
            start = stream.read(BLOCK)
            if (kind := format_of(start, name)) == "text":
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
    decoder, size = codecs.getincrementaldecoder(codec)() if codec else None, 0
    try:
        while block:
            size += len(block)
            check_unpacked(name, size, packed, most=2**62)
            yield decoder.decode(block).encode() if decoder else block
            block = stream.read(BLOCK)
        yield decoder.decode(b"", final=True).encode() if decoder else b""
    except UnicodeError as error:
        raise DataError(f"{name} is not {codec} text: {error}. Check encoding=, or export it again.") from None


def _text_batches(blocks: Iterable[bytes], name: str, request: Request, rows: int) -> Iterator[SourceChunk]:
    """Each batch is read as a file of its own, under the lines that head the whole."""
    least = max(HEAD_ROWS, request.options.header or 0) + 1
    request = replace(request, options=request.options.model_copy(update={"encoding": None}))
    head, skipped = None, 0
    for chunk in _chunks(blocks, max(rows, least), name):
        text = as_utf8(chunk, name)[0]
        part = read_delimited(text if head is None else head + text, name, request, skipped)
        if head is None:
            lines = int(part.rows.labels[0]) - 1 if len(part.frame) else 0
            head, skipped = b"\n".join([*text.split(b"\n", lines)[:lines], b""]), -lines
        skipped += text.count(b"\n")
        yield part


def _chunks(blocks: Iterable[bytes], rows: int, name: str) -> Iterator[bytes]:
    """Whole lines, cut where no quotation mark is open. An empty file gives one empty chunk."""
    held, ends, given = bytearray(), np.zeros(0, dtype=np.intp), False
    for block in blocks:
        ends = np.append(ends, np.flatnonzero(np.frombuffer(block, np.uint8) == 10) + len(held) + 1)
        held += block
        if len(held) - ends.max(initial=0) > max(MAX_LINE, _MOST_BYTES):
            raise DataError(f"{name} has no line feed in {_MOST_BYTES:,} bytes. Export it with the usual line ends.")
        while len(ends) > rows + _QUOTED_LINES or (len(held) > _MOST_BYTES and len(ends) > 2 * _QUOTED_LINES + 1):
            line = _line_outside_quotes(held, ends, min(rows, len(ends) - _QUOTED_LINES) - 1)
            cut = int(ends[line])
            chunk, given, ends = bytes(memoryview(held)[:cut]), True, ends[line + 1 :] - cut
            del held[:cut]
            yield chunk
    if held or not given:
        yield bytes(held)


def _line_outside_quotes(text: bytearray, ends: IntArray, first: int) -> int:
    """From the line ``first`` on. A stray mark, as for inches, leaves none; the reader then checks the cut."""
    marks = text.count(b'"', 0, ends[first])
    for line in range(first, first + _QUOTED_LINES):
        if marks % 2 == 0:
            return line
        marks += text.count(b'"', ends[line], ends[line + 1])
    return first


def whole_groups(parts: Iterable[SourceChunk], key: str) -> Iterator[SourceChunk]:
    """The same rows, where the last run of one value of the column ``key`` goes on to the next batch."""
    waiting = None
    for part in parts:
        if waiting is not None and waiting.name == part.name:
            texts, codes = distinct_texts(waiting.frame[key])
            filled = codes[~np.append(are_blank(texts), True)[codes]]
            cut = int((codes == filled[-1]).argmax()) if len(filled) else len(codes)
            part = _after(waiting, cut, part)
            waiting = _before(waiting, cut) if cut else None
        if waiting is not None:
            yield waiting
        waiting = part
    if waiting is not None:
        yield waiting


def _before(part: SourceChunk, cut: int) -> SourceChunk:
    frame = pd.DataFrame({name: _column([own.iloc[:cut]], part.is_text) for name, own in part.frame.items()})
    return replace(part, frame=frame, rows=replace(part.rows, labels=part.rows.labels[:cut]))


def _after(earlier: SourceChunk, cut: int, later: SourceChunk) -> SourceChunk:
    """The rows of one part from ``cut`` on, then those of the next."""
    moved, whole_rows = earlier.whole_rows(np.arange(cut, len(earlier.frame))), later.whole_rows

    def rows(positions: IntArray) -> list[list[str]]:
        own = iter(whole_rows(positions[positions >= len(moved)] - len(moved)))
        return [moved[k] if k < len(moved) else next(own) for k in positions]

    columns = {
        name: _column([earlier.frame[name].iloc[cut:], own], later.is_text)
        for name, own in later.frame.items()
        if name in earlier.frame
    }
    labels = earlier.rows.labels[cut:].append(later.rows.labels)
    return replace(later, frame=pd.DataFrame(columns), rows=replace(later.rows, labels=labels), whole_rows=rows)


def _column(pieces: list["pd.Series[Any]"], is_text: bool) -> Any:
    if is_text:
        return union_categoricals([own.cat.remove_unused_categories() for own in pieces])
    return pd.concat([own for own in pieces if len(own)] or pieces[:1], ignore_index=True)
