"""A results folder that changes all at once, or not at all."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gamtables.errors import OptionError
from gamtables.messages import listing

# Lists the files of the last run, so that the next replaces those and no others.
_INDEX = ".gamtables-results.json"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace those of the last run in ``folder``."""
    if folder.exists() and not folder.is_dir():
        raise OptionError(
            "results.not_a_folder", "{folder} is a file. Give a folder for the results.", folder=str(folder)
        )
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    staging_dir = Path(tempfile.mkdtemp(prefix=".gamtables-new-", dir=folder))
    try:
        yield staging_dir
        _swap(staging_dir, folder)
    finally:
        shutil.rmtree(staging_dir, ignore_errors=True)
        if created and not any(folder.iterdir()):
            folder.rmdir()


def _swap(staging_dir: Path, folder: Path) -> None:
    new = sorted(path.name for path in staging_dir.iterdir())
    (staging_dir / _INDEX).write_text(json.dumps({"version": 1, "files": new}, indent=1), encoding="utf-8")
    listed = {*_listed(folder), _INDEX}
    old = [path.name for path in folder.iterdir() if path.name in listed]
    if foreign := [name for name in new if (folder / name).exists() and name not in old]:
        raise OptionError(
            "results.foreign_files",
            "{folder} already holds {files}, which no earlier run wrote. Move that file, or use another folder.",
            "{folder} already holds {files}, which no earlier run wrote. Move those files, or use another folder.",
            folder=str(folder),
            files=listing(foreign),
            count=len(foreign),
        )
    previous = Path(tempfile.mkdtemp(prefix=".gamtables-previous-", dir=folder))
    moves = [(folder / name, previous / name) for name in old]
    moves += [(staging_dir / name, folder / name) for name in (_INDEX, *new)]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        # Excel holding a table open is enough to stop a move half way.
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.rename(source)
        previous.rmdir()
        raise
    shutil.rmtree(previous, ignore_errors=True)


def _listed(folder: Path) -> list[str]:
    try:
        return [str(name) for name in json.loads((folder / _INDEX).read_text(encoding="utf-8"))["files"]]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []
