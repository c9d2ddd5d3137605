"""A clear error for a set given in place of a table, and the like."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, get_args

from gamtables.errors import OptionError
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
            annotation = signature.parameters[name].annotation
            kinds = [kind.__name__ for kind in (Table, TableSet) if kind in (annotation, *get_args(annotation))]
            if kinds and not isinstance(value, annotation):
                raise OptionError(
                    f"{name} must be a {' or a '.join(kinds)}, not {type(value).__name__}. A fit has its table(), "
                    "and a set its incapacity, passage and invalidity."
                )
        return function(*arguments, **options)

    return checked
