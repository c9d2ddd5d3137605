"""The errors and the warnings of the package. Each carries a ``Message``, and so a stable code."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from typing import Any

from gamtables.messages import Message, as_message, current_language, prefixed


def _message(text_or_code: object, english: str | None, plural: str | None, values: dict[str, object]) -> Message:
    """A text alone stays as it is; with an ``english`` text after it, it is the code."""
    if english is not None:
        return Message(str(text_or_code), english, plural, **values)
    return as_message(text_or_code if isinstance(text_or_code, str) else str(text_or_code))


class _Coded(Exception):
    """Takes a message, or the arguments that make one. It prints in the language that was current when it arose."""

    def __init__(
        self, message: object = "", english: str | None = None, plural: str | None = None, /, **values: object
    ) -> None:
        self.message = _message(message, english, plural, values)
        self._language = current_language()
        super().__init__(self.message)

    @property
    def code(self) -> str:
        """What identifies the message, in any language and any release."""
        return self.message.code

    @property
    def values(self) -> dict[str, Any]:
        """The figures and the names that the message gives."""
        return self.message.values

    def __str__(self) -> str:
        return self.message.text(self._language)


class GamtablesError(_Coded):
    """An error that the user can act on. Its ``message`` names the cause and the remedy; its ``code`` is stable."""


class DataError(GamtablesError, ValueError):
    """The data, or a stored file, cannot be used as it is."""


class OptionError(GamtablesError, ValueError):
    """An option, an argument or a study file is wrong."""


class FormulaError(OptionError):
    """A formula cannot be parsed, or does not suit the data."""


class ConvergenceError(GamtablesError, RuntimeError):
    """A fit found no maximum."""


class GamtablesWarning(_Coded, UserWarning):
    """A result was produced, but needs care. The first word of its ``code`` gives its class."""


class DataWarning(GamtablesWarning):
    """Something in the data or in a table is doubtful, or was changed or left out."""


class ExtrapolationWarning(GamtablesWarning):
    """A result reaches beyond the ages, the seniorities or the levels that were observed."""


class FitWarning(GamtablesWarning):
    """A model, a test or a comparison should not be trusted as it stands."""


class ReserveWarning(GamtablesWarning):
    """A reserve, an annuity or a premium leaves something out, or rests on a doubtful basis."""


WARNING_CLASSES: dict[str, type[GamtablesWarning]] = {
    "data": DataWarning,
    "extrapolation": ExtrapolationWarning,
    "fit": FitWarning,
    "reserve": ReserveWarning,
}

_HELD: ContextVar[list[Message] | None] = ContextVar("held", default=None)
ACCEPTED: ContextVar[frozenset[str]] = ContextVar("accepted", default=frozenset())
"""The codes of the warnings that the user has accepted, which are not emitted."""


@contextmanager
def held_warnings() -> Iterator[list[Message]]:
    """Yield a list that takes the block's warnings, in place of emitting them. Other threads are not affected."""
    messages: list[Message] = []
    token = _HELD.set(messages)
    try:
        yield messages
    finally:
        _HELD.reset(token)


@contextmanager
def said_once(said: set[str]) -> Iterator[None]:
    """Emit each of the block's warnings once, and none of those already ``said``, to which they are added."""
    with held_warnings() as messages:
        yield
    for message in messages:
        if message not in said:
            said.add(message)
            warn(message)


def warn(message: str, english: str | None = None, plural: str | None = None, /, **values: object) -> None:
    """Emit a warning that points at the user's own line. It takes a message, or the arguments that make one."""
    message = _message(message, english, plural, values)
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    if message.code in ACCEPTED.get():
        return
    package = str(Path(__file__).parent)
    frame, level = currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning_class(message.code)(message), stacklevel=level)


def warning_class(code: str) -> type[GamtablesWarning]:
    """The class that the first word of a code names."""
    return WARNING_CLASSES.get(code.partition(".")[0], GamtablesWarning)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where an error comes from. It keeps its class and its code."""
    try:
        yield
    except GamtablesError as error:
        raise type(error)(prefixed(place, error.message)) from None
