"""Load the names of a package when they are first used, so that a program waits only for what it needs.

A package writes its imports under ``if TYPE_CHECKING:``, where editors and mypy read them. They are read here from the
same lines, so there is no second list to keep.
"""

import ast
import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec


def lazy_names(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The ``__getattr__`` and the ``__dir__`` of a package. Its own modules are loaded on first use too."""
    namespace = vars(sys.modules[package])

    def attribute(name: str) -> object:
        is_public = name.isidentifier() and not name.startswith("_")
        source = _sources(package).get(name, package) if is_public else package
        if source != package:
            namespace[name] = getattr(__import__(source, fromlist=[name]), name)
            return namespace[name]
        if is_public and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")  # not a message

    def names() -> list[str]:
        return sorted({*namespace, *_sources(package)} - {"TYPE_CHECKING", "lazy_names"})

    return attribute, names


@cache
def _sources(package: str) -> dict[str, str]:
    """The module that each name of a package is imported from."""
    statements = ast.parse(inspect.getsource(sys.modules[package])).body
    deferred = [line for block in statements if isinstance(block, ast.If) for line in block.body]
    return {
        alias.name: line.module
        for line in deferred
        if isinstance(line, ast.ImportFrom) and line.module
        for alias in line.names
    }
