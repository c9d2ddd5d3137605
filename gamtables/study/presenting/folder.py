"""A results folder that changes all at once, or not at all, and in which no file of the user's is ever lost."""

import json
import re
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from gamtables.errors import OptionError
from gamtables.messages import listing

# Lists the files of the last run, so that the next replaces those and no others.
_INDEX = ".gamtables-results.json"
# Version 1 of the index has names alone. In version 2, a name may follow that of one subfolder.
_INDEXED = re.compile(r"(?:\w+/)?[^/\\:\0]{1,255}")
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
    names = list(names)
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
    if foreign := _in_the_way(folder, names) or _foreign(folder, present):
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


def _in_the_way(folder: Path, names: Iterable[str]) -> list[str]:
    """What has the name of a subfolder of the results, and is a file, or a link that would lead them elsewhere."""
    subfolders = {(folder / name).parent for name in names} - {folder}
    taken = [path for path in subfolders if path.exists() or path.is_symlink()]
    return sorted(path.name for path in taken if not _is_within(path, folder))


def _is_within(subfolder: Path, folder: Path) -> bool:
    return subfolder.is_dir() and subfolder.resolve() == folder.resolve() / subfolder.relative_to(folder)


def _foreign(folder: Path, present: Collection[str]) -> list[str]:
    """Those of the files ``present`` that the last run did not write."""
    indexed = _indexed(folder) if present else set()
    doubtful = [name for name in present if name not in indexed or not (folder / name).is_file()]
    results = [folder / name for name in _last_results(folder)] if doubtful else []
    return [name for name in doubtful if not _is_among(folder / name, results)]


def _indexed(folder: Path) -> set[str]:
    try:
        return {str(name) for name in json.loads((folder / _INDEX).read_text(encoding="utf-8"))["files"]}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return set()


def _last_results(folder: Path) -> list[str]:
    """Those that are still there. Whatever the index says, it reaches no file outside the folder."""
    names = [name for name in sorted(_indexed(folder)) if _INDEXED.fullmatch(name) and name != _INDEX]
    return [name for name in names if _is_within((folder / name).parent, folder) and (folder / name).is_file()]


def _files_in(folder: Path) -> list[str]:
    """At the top and in the subfolders, less those of the swap itself."""
    entries = [path for path in folder.iterdir() if path.name not in (_LOCK, _PREVIOUS, _INDEX)]
    files = [file for path in entries for file in (path.iterdir() if path.is_dir() else [path])]
    return sorted(file.relative_to(folder).as_posix() for file in files)


def _swap(staging_dir: Path, folder: Path, inputs: Collection[Path]) -> None:
    new = _files_in(staging_dir)
    check_free(folder, new, inputs)
    index = {"version": 2 if any("/" in name for name in new) else 1, "files": new}
    (staging_dir / _INDEX).write_text(json.dumps(index, indent=1), encoding="utf-8")
    # An earlier result that this run has read stays, and is the user's from now on.
    old = [name for name in _last_results(folder) if not _is_among(folder / name, inputs)]
    if (folder / _INDEX).exists():
        old.append(_INDEX)
    previous = staging_dir / _PREVIOUS
    previous.mkdir()
    moves = [(folder / name, previous / name) for name in old]
    moves += [(staging_dir / name, folder / name) for name in (_INDEX, *new)]
    to_create = [name for name in new if not (folder / name).parent.exists()]
    try:
        for source, target in moves:
            _move(source, target)
    except BaseException:
        # Excel holding a table open is enough to stop a move half way.
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                _move(target, source)
        _remove_empty_subfolders(folder, to_create)
        raise


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    source.rename(target)


def _remove_empty_subfolders(folder: Path, names: Iterable[str]) -> None:
    """Those in which these files were."""
    for subfolder in {(folder / name).parent for name in names} - {folder}:
        with suppress(OSError):  # it is not empty
            subfolder.rmdir()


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
    replaced = _files_in(previous)
    if (staging_dir / _INDEX).exists():
        source, stranded = previous, [*replaced, _INDEX]
    else:
        source, stranded = staging_dir, _files_in(staging_dir)
    if _in_the_way(folder, stranded):
        raise NotADirectoryError(folder)
    for name in stranded:
        if (source / name).exists() and not (folder / name).exists():
            _move(source / name, folder / name)
    _remove_empty_subfolders(folder, replaced)
