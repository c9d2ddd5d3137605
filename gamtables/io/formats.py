"""Tell the format of a file from its content, and hand it to its reader."""

import csv
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from gamtables.errors import DataError
from gamtables.io import frames, sas
from gamtables.io.chunk import COMPRESSION, SourceChunk
from gamtables.io.content import unpacked
from gamtables.io.delimited import read_delimited
from gamtables.io.request import Request
from gamtables.io.workbooks import read_workbook

_FORMAT_MARKS = {
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    "parquet": (b"PAR1",),
    "sas": (sas.SAS_DATASET, sas.SAS_TRANSPORT),
}
_OTHER_PROGRAMS = {
    "Stata": rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0",
    "SPSS": rb"\$FL[23]@",
    "R": rb"(RDX[23]\n)?X\n\0\0\0[\x02\x03]",
    "Feather": rb"ARROW1\0",
    "Access": rb"\0\x01\0\0Standard (Jet|ACE)",
}
_READERS: dict[str, Callable[[bytes, str, Request], SourceChunk]] = {
    "parquet": frames.read_parquet,
    "sas": sas.read_sas,
    "text": read_delimited,
}
_DAMAGE = (OSError, EOFError, NotImplementedError, pa.ArrowException, csv.Error, zipfile.BadZipFile, zlib.error)


@contextmanager
def undamaged(name: str) -> Iterator[None]:
    """Turn what a library raises on a damaged file into a clear error."""
    try:
        yield
    except (*_DAMAGE, lzma.LZMAError) as error:
        if isinstance(error, MemoryError):
            raise
        raise DataError(
            "file.unreadable",
            "{file} cannot be read: {cause}. Correct the file, or export it again.",
            file=name,
            cause=error,
        ) from None


def format_of(start: bytes, name: str) -> str:
    """It is told from the content, since many a file named .xls is text."""
    if re.match(rb"(?i)\W{0,9}<(\?xml|html|!doctype|table)", start):
        raise DataError(
            "file.web_page",
            "{file} is a web page or XML, whatever its name says. Open it, and save it as xlsx or CSV.",
            file=name,
        )
    if programs := [program for program, mark in _OTHER_PROGRAMS.items() if re.match(mark, start)]:
        raise DataError(
            "file.other_format",
            "{file} is in the format of {program}, which is not read. Export it as CSV or Parquet, or load it into a "
            "pandas frame and pass that.",
            file=name,
            program=programs[0],
        )
    for kind, marks in _FORMAT_MARKS.items():
        if start.startswith(marks):
            return kind
    return "text"


def read_whole(given: Any, name: str, request: Request) -> list[SourceChunk]:
    """A frame or a file; of a workbook, each sheet that is read."""
    if not isinstance(given, Path):
        return [frames.read_frame(given, name, request)]
    with undamaged(name):
        data, packing = unpacked(given)
        kind = format_of(data, name)
        chunks = read_workbook(data, name, request) if kind == "workbook" else [_READERS[kind](data, name, request)]
    if not packing:
        return chunks
    return [replace(chunk, found={**chunk.found, COMPRESSION: packing}) for chunk in chunks]
