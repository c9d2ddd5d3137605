"""A results folder that changes all at once, or not at all, and in which no file of the user's is ever lost."""

import json
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from gamtables.errors import OptionError
from gamtables.messages import listing

# Lists the files of the last run, so that the next replaces those and no others.
_INDEX = ".gamtables-results.json"
_STAGING = ".gamtables-new-"
# Within a staging folder: the lock that its run holds while it lives, and the results that it is replacing.
_LOCK, _PREVIOUS = ".lock", ".previous"


@contextmanager
def staged(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace those of the last run in ``folder``.

    ``inputs`` are the files that the run reads, and may grow within the block. None is removed or replaced.
    """
    if folder.exists() and not folder.is_dir():
        raise OptionError(
            "results.not_a_folder", "{folder} is a file. Give a folder for the results.", folder=str(folder)
        )
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    for left in folder.glob(f"{_STAGING}*/"):  # by a run that was killed
        _clear(left, folder)
    # Not mkdtemp: on Windows its folder is for its owner alone, and the files keep that when they are moved.
    staging_dir = folder / f"{_STAGING}{secrets.token_hex(4)}"
    staging_dir.mkdir()
    try:
        with FileLock(staging_dir / _LOCK):
            yield staging_dir
            _swap(staging_dir, folder, inputs)
    finally:
        _clear(staging_dir, folder)
        if created and not any(folder.iterdir()):
            folder.rmdir()


def check_free(folder: Path, names: Iterable[str], inputs: Collection[Path]) -> None:
    """Refuse to write results under these names, if that would replace an input or any file of the user's."""
    present = [name for name in names if (folder / name).exists()]
    if read := [name for name in present if _is_among(folder / name, inputs)]:
        raise OptionError(
            "results.would_replace_input",
            "The study reads {files} in {folder}, and its results would replace that file. Copy the file elsewhere and "
            "read the copy, or use another folder for the results.",
            "The study reads {files} in {folder}, and its results would replace those files. Copy the files elsewhere "
            "and read the copies, or use another folder for the results.",
            folder=str(folder),
            files=listing(read),
            count=len(read),
        )
    results = _last_results(folder) if present else []
    if foreign := [name for name in present if not _is_among(folder / name, results)]:
        raise OptionError(
            "results.foreign_files",
            "{folder} already holds {files}, which no earlier run wrote. Move that file, or use another folder.",
            "{folder} already holds {files}, which no earlier run wrote. Move those files, or use another folder.",
            folder=str(folder),
            files=listing(foreign),
            count=len(foreign),
        )


def _is_among(file: Path, others: Iterable[Path]) -> bool:
    """Whatever the links that lead to them, and the case of their names where that is ignored."""
    return any(other.exists() and file.samefile(other) for other in others)


def _last_results(folder: Path) -> list[Path]:
    """Those that are still there. The index is only a list of names: it can reach no file outside the folder."""
    try:
        listed = {str(name) for name in json.loads((folder / _INDEX).read_text(encoding="utf-8"))["files"]}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        listed = set()
    return [path for path in folder.iterdir() if path.name in listed and path.is_file()]


def _staged_files(staging_dir: Path) -> list[str]:
    return sorted(path.name for path in staging_dir.iterdir() if path.name not in (_LOCK, _PREVIOUS, _INDEX))


def _swap(staging_dir: Path, folder: Path, inputs: Collection[Path]) -> None:
    new = _staged_files(staging_dir)
    check_free(folder, new, inputs)
    (staging_dir / _INDEX).write_text(json.dumps({"version": 1, "files": new}, indent=1), encoding="utf-8")
    # An earlier result that this run has read stays, and is the user's from now on.
    old = [path for path in _last_results(folder) if not _is_among(path, inputs)]
    if (folder / _INDEX).exists():
        old.append(folder / _INDEX)
    previous = staging_dir / _PREVIOUS
    previous.mkdir()
    moves = [(path, previous / path.name) for path in old]
    moves += [(staging_dir / name, folder / name) for name in (_INDEX, *new)]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        # Excel holding a table open is enough to stop a move half way.
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.rename(source)
        raise


def _clear(staging_dir: Path, folder: Path) -> None:
    """Remove a staging folder, unless its run still holds the lock, or it holds results that cannot be put back."""
    try:
        with FileLock(staging_dir / _LOCK, timeout=0):
            _settle_swap(staging_dir, folder)
    except OSError:  # the lock's Timeout is one
        return
    shutil.rmtree(staging_dir, ignore_errors=True)


def _settle_swap(staging_dir: Path, folder: Path) -> None:
    """A run stopped while it moved files leaves one whole set: the earlier, unless its own had begun to arrive."""
    previous = staging_dir / _PREVIOUS
    if not previous.is_dir():
        return
    if (staging_dir / _INDEX).exists():
        stranded = list(previous.iterdir())
    else:
        stranded = [staging_dir / name for name in _staged_files(staging_dir)]
    for path in stranded:
        if not (folder / path.name).exists():
            path.rename(folder / path.name)
