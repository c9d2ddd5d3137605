"""The errors and warnings of the package, and helpers to word them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path


class GamtablesError(Exception):
    """An error that the user can act on. Its message names the cause and the remedy."""


class DataError(GamtablesError, ValueError):
    """The data, or a stored file, cannot be used as it is."""


class OptionError(GamtablesError, ValueError):
    """An option, an argument or a study file is wrong."""


class FormulaError(OptionError):
    """A formula cannot be parsed, or does not suit the data."""


class ConvergenceError(GamtablesError, RuntimeError):
    """A fit found no maximum."""


class GamtablesWarning(UserWarning):
    """A result was produced, but needs care."""


_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Yield a list that takes the block's warnings, in place of emitting them. Other threads are not affected."""
    messages: list[str] = []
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


def warn(message: str) -> None:
    """Emit a GamtablesWarning that points at the user's own line."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    package = str(Path(__file__).parent)
    frame, level = currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GamtablesWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quote the first values of a collection.

    >>> listing(["a", "b", 3], most=2)
    "'a', 'b' and 1 more"
    """
    texts = [repr(str(value)) if isinstance(value, str) else str(value) for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest if texts else "none"


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """Return `` Did you mean 'x'?`` when a known name is close to ``wrong``, else nothing."""
    names = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(wrong).casefold(), names, n=1, cutoff=0.7)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where an error comes from."""
    try:
        yield
    except GamtablesError as error:
        raise type(error)(f"{place}: {error}") from None
