"""Show the options of a function or a model in its signature and its docstring, from their one description.

An editor and mypy read a ``TypedDict`` of keywords, which has the types that a caller may give. ``help`` reads the
signature and the docstring that are completed here. A test holds the keywords equal to the fields of the options.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo

F = TypeVar("F", bound=Callable[..., Any])

_WIDTH = 110
_AFTER_ARGUMENTS = re.compile(r"^(Returns|Raises|Attributes|Examples?):$", re.MULTILINE)

OPTIONS_TAKEN: dict[Callable[..., Any], dict[str, FieldInfo]] = {}
"""The options of each function that ``takes`` some."""


def takes(*classes: type[BaseModel], without: Iterable[str] = ()) -> Callable[[F], F]:
    """Decorate a function whose arguments include the fields of ``classes``, less those ``without``.

    Its ``**options: Unpack[Keywords]``, if it has them, are spelt out in its signature. Every field is added to the
    ``Args`` of its docstring, which so describes only the other arguments.
    """
    left_out = set(without)
    fields = {name: field for name, field in fields_of(*classes).items() if name not in left_out}

    def complete(function: F) -> F:
        signature = _spelt_out(inspect.signature(function), fields)
        in_order = {name: fields[name] for name in signature.parameters if name in fields}
        function.__doc__ = with_arguments(function.__doc__, in_order)
        function.__signature__ = signature  # type: ignore[attr-defined]
        OPTIONS_TAKEN[function] = fields
        return function

    return complete


def fields_of(*classes: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields of some options, under the names that a user gives. The first class that has a name prevails."""
    fields: dict[str, FieldInfo] = {}
    for options in classes:
        for name, field in options.model_fields.items():
            fields.setdefault(field.alias or name, field)
    return fields


def with_arguments(docstring: str | None, fields: Mapping[str, FieldInfo]) -> str:
    """A docstring whose section ``Args`` ends with the description of each field."""
    text = inspect.cleandoc(docstring or "")
    if not fields:
        return text
    following = _AFTER_ARGUMENTS.search(text)
    place = following.start() if following else len(text)
    before, after = text[:place].rstrip(), text[place:]
    if not re.search(r"^Args:$", before, re.MULTILINE):
        before += "\n\nArgs:"
    entries = [
        textwrap.fill(f"{name}: {description(field)}", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, field in fields.items()
    ]
    return "\n".join([before, *entries, "", after]).strip()


def description(field: FieldInfo) -> str:
    """What an option means, on one line."""
    return " ".join((field.description or "").split())


def default_of(field: FieldInfo) -> Any:
    """The value of an option that is not given; ``Parameter.empty`` if it must be given."""
    return inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)


def _spelt_out(signature: inspect.Signature, fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    parameters = []
    for parameter in signature.parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            parameters.append(parameter)
            continue
        (keywords,) = get_args(parameter.annotation)
        for name, kind in get_type_hints(keywords).items():
            parameters.append(
                inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default_of(fields[name]), annotation=kind)
            )
    return signature.replace(parameters=parameters)
