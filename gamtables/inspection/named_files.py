"""The files that a study names, so that it can move to a folder where they lie beside it."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from pathlib import PureWindowsPath
from typing import Any

from gamtables.errors import OptionError
from gamtables.inspection.draft import Draft

_MAY_NAME_FILES = ("rate", "reference", "crude", "monitor", "table")
_USERS_NAMES = ("columns", "exits", "exit_dates", "split", "accept", "states", "cumulative", "deductible_lines")


def named_files(draft: Draft) -> list[str]:
    """The paths and the patterns, as they are written."""
    paths: list[str] = []

    def note(path: str) -> str:
        paths.append(path)
        return path

    _with_paths(draft.content, (), note)
    return list(dict.fromkeys(paths))


def rename_file(draft: Draft, former: str, new: str) -> None:
    draft.content = _with_paths(draft.content, (), lambda path: new if path == former else path)


def beside_study(draft: Draft) -> dict[str, str]:
    """Name each file by its own name alone. Returns the former path of each name."""
    former: dict[str, str] = {}
    for path in named_files(draft):
        parts = PureWindowsPath(path)  # which takes both kinds of slash
        if "*" in str(parts.parent) or PureWindowsPath(former.setdefault(parts.name, path)) != parts:
            raise OptionError(
                "draft.same_file_name",
                "The study reads files named {name!r} from several folders, which cannot lie beside it. Give each file "
                "a name of its own, or run the study from the command line.",
                name=parts.name,
            )
    draft.content = _with_paths(draft.content, (), lambda path: PureWindowsPath(path).name)
    return former


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a name, or a pattern with ``*``, stands for.

    >>> matching("claims [*].csv", ["claims [2021].csv", "claims 2.csv"])
    ['claims [2021].csv']
    """
    escaped = pattern.replace("[", "[[]").replace("?", "[?]")
    return sorted(name for name in names if fnmatchcase(name, escaped))


def _with_paths(value: Any, key: tuple[str, ...], change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {name: _with_paths(item, (*key, name), change) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_paths(item, key, change) for item in value]
    return change(value) if isinstance(value, str) and _is_path(value, key) else value


def _is_path(text: str, key: tuple[str, ...]) -> bool:
    """A published table has a name without an extension."""
    if not text or key[0] == "accept" or any(name in _USERS_NAMES for name in key[1:]):
        return False
    if key[-1] == "source":
        return True
    may_be = key == ("backtest", "tables") or key[-1] in _MAY_NAME_FILES or "reference" in key[-2:]
    return may_be and PureWindowsPath(text).suffix[1:2].isalpha()
