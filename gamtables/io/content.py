"""The bytes of a file: unpacked within limits, and turned into UTF-8."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from gamtables.errors import DataError, warn
from gamtables.messages import Message, listing

MAX_UNPACKED = 8 * 2**30
# Real files unpack to between 5 and 30 times their size.
MAX_RATIO, ANY_RATIO_UP_TO = 100, 2**28

BLOCK = 2**22
_STREAMS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": ("zstd", lambda path: pa.input_stream(str(path), "zstd")),
    b"\x04\x22\x4d\x18": ("lz4", lambda path: pa.input_stream(str(path), "lz4")),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")  # with an alternative for the euro, the search is ten times as slow
# An accented letter of a DOS or a Mac code page, as Windows-1252 would read it.
_FOREIGN_ACCENT = re.compile(rb"[A-Za-z][\x82\x8a\x8e\x8f][a-z]")


def check_unpacked(name: str | Path, size: int, packed: int, most: int = MAX_UNPACKED) -> None:
    """Refuse a file of ``packed`` bytes that unpacks to ``size`` or more."""
    limit = min(most, max(ANY_RATIO_UP_TO, MAX_RATIO * packed))
    if size > limit:
        raise DataError(
            "file.unpacks_too_large",
            "{file} unpacks to over {megabytes:,.0f} MB, the limit for a file of its size. If that size is expected, "
            "save the content as a plain CSV or Parquet file.",
            file=str(name),
            megabytes=limit / 2**20,
        )


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def compression(path: Path) -> tuple[str, Callable[[Path], Any] | None]:
    """The name of a file's compression, and what opens its content as a stream; or nothing."""
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            return ("", None) if is_workbook(archive) else ("zip", _only_member)
    for mark, (name, opener) in _STREAMS.items():
        if start.startswith(mark):
            return name, opener
    return "", None


def unpacked(path: Path) -> tuple[bytes, str]:
    """The content of a file, and the name of the compression that it was under, if any."""
    name, opener = compression(path)
    if opener is None:
        return path.read_bytes(), ""
    packed = path.stat().st_size
    blocks = []
    size = 0
    with opener(path) as stream:
        while block := stream.read(BLOCK):
            size += len(block)
            check_unpacked(path, size, packed)
            # Past this size, nothing is held until the whole is known to be within the limit.
            if size <= ANY_RATIO_UP_TO:
                blocks.append(block)
    if size <= ANY_RATIO_UP_TO:
        return b"".join(blocks), name
    blocks.clear()
    with opener(path) as stream:
        return stream.read(size), name


@contextmanager
def _only_member(path: Path) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if not (member.is_dir() or member.filename.startswith("__MACOSX") or member.filename.endswith(".DS_Store"))
        ]
        if len(members) != 1:
            raise DataError(
                "file.zip_of_several",
                "{file} holds {files:,} files: {names}. Unpack it, and name the files to read.",
                file=str(path),
                files=len(members),
                names=listing(member.filename for member in members),
            )
        if members[0].flag_bits & 1:
            raise DataError("file.password", "{file} is protected by a password. Unpack it first.", file=str(path))
        check_unpacked(path, members[0].file_size, path.stat().st_size)
        with archive.open(members[0]) as stream:
            yield stream


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """Text in UTF-8 with no byte-order mark, and the name of the encoding that it was in."""
    codec = known_codec(data, encoding)
    if data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
        codec = None
    if codec:
        try:
            return data.decode(codec).encode(), codec.upper()
        except UnicodeError as error:
            raise wrong_encoding(name, codec, error) from None
    if data.isascii() or _is_utf8(data):
        return data, "UTF-8"
    if _UTF8_ACCENT.search(data) or "€".encode() in data:  # extracts that were put end to end
        mixed = Message("text.mixed_encodings", "UTF-8 mixed with Windows-1252")
        return data.decode("utf-8", "gamtables.windows").encode(), mixed
    if found := _FOREIGN_ACCENT.search(data, 0, BLOCK):
        warn(
            "data.foreign_code_page",
            "{file} is read as Windows-1252, which gives {letters!r} in a word. If the file comes from DOS or from an "
            'old Mac, pass encoding="cp850" or encoding="mac_roman".',
            file=name,
            letters=found[0].decode("cp1252", "replace"),
        )
    return data.decode("cp1252", "gamtables.windows").encode(), "Windows-1252"


def wrong_encoding(name: str, codec: str | None, cause: UnicodeError) -> DataError:
    """The error for a text that its encoding cannot decode."""
    return DataError(
        "text.wrong_encoding",
        "{file} is not {encoding} text: {cause}. Check encoding=, or export the file again.",
        file=name,
        encoding=codec,
        cause=cause,
    )


def known_codec(start: bytes, encoding: str | None) -> str | None:
    """The encoding of a text, if it is given or its first bytes settle it."""
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return codec
    return encoding or _unmarked_utf16(start[:4096])


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), BLOCK):
            decoder.decode(data[start : start + BLOCK], final=start + BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _as_windows(error: Any) -> tuple[str, int]:
    """Read one byte as Windows does, which passes on the five that its code page leaves out."""
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("gamtables.windows", _as_windows)
