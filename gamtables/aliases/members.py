"""The released members of classes. Each class takes them as it is defined, whichever module is imported first."""

import functools
from importlib import import_module
from typing import Any, TypeVar

C = TypeVar("C", bound=type)


def with_released_members(cls: C) -> C:
    """Decorate ``Fit``, ``FitDomain`` or ``Cells``. mypy does not see these members, so the package cannot use them."""
    members = {"Fit": _of_a_fit, "FitDomain": _of_a_domain, "Cells": _of_cells}[cls.__name__](cls)
    for name, member in members.items():
        setattr(cls, name, member)
    return cls


def _of_a_fit(cls: Any) -> dict[str, Any]:
    return {
        "__init__": _taking_scope(cls.__init__),
        "scope": property(_scope_of, _set_scope),
        "_hooks": (*cls._hooks, "scope"),
    }


def _of_a_domain(_: type) -> dict[str, Any]:
    return {
        "ages": property(lambda domain: domain.row_range),
        "uses_age": property(lambda domain: domain.uses_row),
        "lives": property(lambda domain: domain.axes.of_lives),
    }


def _of_cells(_: type) -> dict[str, Any]:
    return {
        "age": property(lambda cells: cells.row),
        "seniority": property(lambda cells: cells.time),
        "__dir__": lambda cells: [name for name in object.__dir__(cells) if name not in ("age", "seniority")],
    }


def _scope_of(fit: Any) -> Any:
    return import_module("gamtables.aliases.scope").as_scope(fit.domain)


def _set_scope(fit: Any, scope: Any) -> None:
    fit.domain = scope


def _taking_scope(initialise: Any) -> Any:
    """Let ``Fit.__init__`` take its domain as ``scope=``."""

    @functools.wraps(initialise)
    def with_alias(fit: Any, *arguments: Any, **keywords: Any) -> None:
        if "scope" in keywords:
            keywords["domain"] = keywords.pop("scope")
        initialise(fit, *arguments, **keywords)

    return with_alias
