"""The private folder that holds the uploads and the results for as long as the app runs."""

import os
import re
import shutil
import tempfile
from collections.abc import AsyncIterable, Collection, Mapping
from pathlib import Path, PureWindowsPath

from gamtables.errors import DataError

MEGABYTE = 1_000_000
_LONGEST_NAME = 200
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f]")


class PrivateFolder:
    """Only its owner can open it. The uploads that it holds never exceed ``limit`` bytes together."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.path = Path(tempfile.mkdtemp(prefix="gamtables-")).resolve()
        self._sizes: dict[Path, int] = {}

    def new(self) -> Path:
        """An empty folder within it."""
        return Path(tempfile.mkdtemp(dir=self.path))

    async def receive(self, name: str, chunks: AsyncIterable[bytes]) -> Path:
        """Write an upload under its own name, in a folder of its own. Nothing stays of one that fails."""
        name = safe_name(name)
        path = self.new() / name
        self._sizes[path] = 0
        try:
            with path.open("xb") as file:
                async for chunk in chunks:
                    self.check_room(name, len(chunk))
                    self._sizes[path] += file.write(chunk)
        except BaseException:
            self.discard([path])
            raise
        return path

    def check_room(self, name: str, size: int) -> None:
        if sum(list(self._sizes.values())) + size > self.limit:
            raise DataError(
                "app.too_large",
                "{name!r} was refused: the app holds at most {limit:,g} MB of files. Start it with a higher "
                "--upload-limit, or give it the path of the file: gamtables app FILE",
                name=name,
                limit=self.limit / MEGABYTE,
            )

    def discard(self, files: Collection[Path]) -> None:
        """Remove those of some files that are uploads. The user's own files are never touched."""
        for path in files:
            if self._sizes.pop(path, None) is not None:
                shutil.rmtree(path.parent, ignore_errors=True)

    def gather(self, files: Mapping[str, Path]) -> Path:
        """A new folder in which these files lie side by side, under these names."""
        folder = self.new()
        for name, path in files.items():
            _link(path, folder / safe_name(name))
        return folder

    def without_paths(self, text: str) -> str:
        """A text that names each file of this folder by its own name."""
        return re.sub(rf"{re.escape(str(self.path))}[\\/]\w+[\\/]", "", text)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def safe_name(given: str) -> str:
    """The last part of a name that came from outside, if a file can have it.

    >>> safe_name("../../Arrêts 2023.xlsx")
    'Arrêts 2023.xlsx'
    """
    name = PureWindowsPath(given).name
    is_odd = _FORBIDDEN.search(name) or name.startswith("~") or len(name.encode(errors="replace")) > _LONGEST_NAME
    if is_odd or not name.strip(". "):
        raise DataError("app.odd_name", "A file cannot be named {name!r:.60} here. Rename it.", name=given)
    return name


def _link(source: Path, target: Path) -> None:
    """Without a copy, where the system allows it."""
    for link in (os.link, os.symlink):
        try:
            link(source.resolve(), target)
        except OSError:
            continue
        return
    if source.is_dir():
        shutil.copytree(source, target)
    else:
        shutil.copyfile(source, target)
