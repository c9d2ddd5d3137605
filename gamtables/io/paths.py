"""Find the user's files."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from gamtables.errors import DataError
from gamtables.messages import suggestion

PathLike = str | os.PathLike[str]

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
    """The file at a path; or the files that it matches, in order, if it has a ``*``."""
    path = Path(pattern).expanduser()
    if path.is_file() or "*" not in str(path):
        return [existing_file(path)]
    matches = map(Path, glob.glob(glob.escape(str(path)).replace("[*]", "*")))
    # Excel keeps a lock file beside a workbook that is open.
    found = sorted(match for match in matches if match.is_file() and not match.name.startswith("~$"))
    if not found:
        raise DataError("file.no_match", "No file matches {pattern}. Check the pattern.", pattern=str(path))
    return [existing_file(match) for match in found]


def files_in(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """The files that some paths or patterns name, from a folder."""
    return [file for pattern in patterns for file in existing_files(folder / Path(pattern).expanduser())]
