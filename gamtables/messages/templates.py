"""Fill the text of a message with its values."""

import datetime
import string
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gamtables.messages.language import Language
from gamtables.messages.numbers import localised_date, localised_number


class Printed(NamedTuple):
    """Stands for a value of any other type than text, numbers, dates and lists: how it prints is all that is kept."""

    text: str
    representation: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.representation


def plain_value(value: object) -> object:
    """A value in a form that can be stored and sent to another process, and that prints without numpy's wrapping."""
    if type(value).__module__ == "numpy":
        value = _without_numpy(value)
    if value is None or isinstance(value, str | int | float | Printed) or type(value) is datetime.date:
        return value
    if type(value) is list:
        return [plain_value(item) for item in value]
    if type(value) is tuple:
        return tuple(plain_value(item) for item in value)
    return Printed(str(value), repr(value))


def _without_numpy(value: object) -> object:
    import numpy as np  # the help of the command has messages, and does not wait for numpy

    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    return value.item() if isinstance(value, np.generic) else value


def field_names(template: str) -> set[str]:
    """The names of the values that a text takes.

    >>> sorted(field_names("{count:,} rows of {column!r}"))
    ['column', 'count']
    """
    return {name for _, name, _, _ in string.Formatter().parse(template) if name is not None}


def filled(template: str, values: Mapping[str, object], language: Language, in_language: Callable[[str], str]) -> str:
    """As ``str.format``, with numbers and dates written as in ``language``, and texts put through ``in_language``.

    ``{value!r}`` and ``{value!s}`` stay as Python writes them, for what a user must type. A field with no value is
    left as it is, until ``Message.given`` supplies one.
    """
    pieces = []
    for literal, name, spec, conversion in string.Formatter().parse(template):
        pieces.append(literal)
        if name is None:
            continue
        if name not in values:
            pieces.append(f"{{{name}}}")
            continue
        value = values[name]
        if isinstance(value, str):
            value = in_language(value)
        pieces.append(_written(value, spec or "", conversion, language))
    return "".join(pieces)


def _written(value: object, spec: str, conversion: str | None, language: Language) -> str:
    if conversion == "r":
        return format(repr(value), spec)
    if conversion == "s" or isinstance(value, bool):
        return format(str(value), spec)
    if isinstance(value, int | float):
        return localised_number(format(value, spec), language)
    if isinstance(value, datetime.date):
        return localised_date(value, language)
    return format(str(value), spec)
