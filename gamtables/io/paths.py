"""Find the user's files."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from urllib.parse import unquote

from gamtables.errors import DataError
from gamtables.messages import suggestion

PathLike = str | os.PathLike[str]

_PARTITION = re.compile(r"([^=]+)=([^=]*)")
# The lock that Excel keeps beside an open workbook, and what Spark writes beside its data.
_SIDE_FILE = re.compile(r"~\$.*|_SUCCESS|_(common_)?metadata|_(started|committed)_.*")
_VERSION_LOGS = ("_delta_log", ".hoodie")
_FOUND: ContextVar[list[Path] | None] = ContextVar("found", default=None)


@contextmanager
def watching() -> Iterator[list[Path]]:
    """Yield a list that gains every file that a reader finds within the block."""
    found: list[Path] = []
    token = _FOUND.set(found)
    try:
        yield found
    finally:
        _FOUND.reset(token)


def existing_file(path: PathLike) -> Path:
    """Return the path if it is a file, and otherwise say so."""
    path = Path(path).expanduser()
    if not path.is_file():
        neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = "" if path.is_dir() else suggestion(path.name, neighbours)
        raise DataError(
            "file.not_found", "There is no file at {path}. Check the path.{hint}", path=str(path), hint=hint
        )
    if (found := _FOUND.get()) is not None:
        found.append(path)
    return path


def existing_files(pattern: PathLike) -> list[Path]:
    """The file at a path; the parts of a Parquet folder; or the files that it matches, in order, if it has a ``*``."""
    path = Path(pattern).expanduser()
    if path.is_dir():
        return [existing_file(part) for part in _parquet_parts(path) or [path]]
    if path.is_file() or "*" not in str(path):
        return [existing_file(path)]
    found = []
    for match in sorted(map(Path, glob.glob(glob.escape(str(path)).replace("[*]", "*")))):
        if match.is_dir() and _PARTITION.fullmatch(match.name):
            found += _parquet_parts(match)
        elif match.is_file() and not _SIDE_FILE.fullmatch(match.name):
            found.append(match)
    if not found:
        raise DataError("file.no_match", "No file matches {pattern}. Check the pattern.", pattern=str(path))
    return [existing_file(match) for match in found]


def _parquet_parts(folder: Path) -> list[Path]:
    """The files of a folder and of its partitions, if they are all Parquet; or else none."""
    if any((folder / log).is_dir() for log in _VERSION_LOGS):
        raise DataError(
            "file.versioned_table",
            "{path} is a Delta or a Hudi table, whose files also hold its former versions. Export its present rows as "
            "Parquet.",
            path=str(folder),
        )
    parts = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith(("_", ".")) and not _PARTITION.fullmatch(entry.name):
            continue
        if entry.is_dir() and _PARTITION.fullmatch(entry.name):
            inner = _parquet_parts(entry)
            if not inner and any(not path.name.startswith(("_", ".")) for path in entry.iterdir()):
                return []
            parts += inner
        elif _is_parquet(entry):
            parts.append(entry)
        else:
            return []
    return parts


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def partition_of(path: Path) -> dict[str, str | int | None]:
    """The columns that the folders of a file give it, as Spark and Hive write them.

    >>> partition_of(Path("claims/year=2020/cover=long%20term/part-0.parquet"))
    {'year': 2020, 'cover': 'long term'}
    """
    columns: dict[str, str | int | None] = {}
    for folder in path.absolute().parents:
        found = _PARTITION.fullmatch(folder.name)
        if found is None:
            break
        text = unquote(found[2])
        value = int(text) if re.fullmatch("0|-?[1-9][0-9]{0,17}", text) else text
        columns.setdefault(unquote(found[1]), None if text == "__HIVE_DEFAULT_PARTITION__" else value)
    return dict(reversed(columns.items()))


def files_in(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """The files that some paths or patterns name, from a folder."""
    return [file for pattern in patterns for file in existing_files(folder / Path(pattern).expanduser())]
