"""A clear error for a set given in place of a table, and the like."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_args

from gamtables.errors import OptionError
from gamtables.messages import Message, joined
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def typed(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Check the arguments that are annotated as a Table or a TableSet."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        for name, value in signature.bind(*arguments, **options).arguments.items():
            _check(name, value, signature.parameters[name].annotation)
        return function(*arguments, **options)

    return checked


def _check(name: str, value: object, annotation: Any) -> None:
    classes = [cls.__name__ for cls in (Table, TableSet) if cls in (annotation, *get_args(annotation))]
    if not classes or isinstance(value, annotation):
        return
    found = type(value).__name__
    if len(classes) == 1:
        problem = Message(
            "operation.wrong_class",
            "{name} must be a {needed}, not {found}.",
            name=name,
            needed=classes[0],
            found=found,
        )
    else:
        problem = Message(
            "operation.not_tables", "{name} must be a Table or a TableSet, not {found}.", name=name, found=found
        )
    remedy = Message(
        "operation.where_tables_are", "A fit has its table(), and a set its incapacity, passage and invalidity."
    )
    raise OptionError(joined([problem, remedy]))
