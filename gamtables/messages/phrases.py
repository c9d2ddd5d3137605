"""The phrases that many messages hold."""

import difflib
from collections.abc import Iterable

from gamtables.messages.message import Message, joined


def listing(values: Iterable[object], most: int = 12) -> Message:
    """List the first values of a collection. Texts are quoted, unless they are messages.

    >>> listing(["a", "b", 3], most=2)
    "'a', 'b' and 1 more"
    """
    texts = [_listed(value) for value in values]
    if not texts:
        return Message("common.none", "none")
    first = joined(texts[:most], ", ")
    if len(texts) <= most:
        return first
    return Message(
        "common.and_more",
        "{first} and {count:,} more",
        "{first} and {count:,} more",
        first=first,
        count=len(texts) - most,
    )


def _listed(value: object) -> str:
    if isinstance(value, Message):
        return value
    return repr(str(value)) if isinstance(value, str) else str(value)


def suggestion(wrong: object, known: Iterable[object]) -> Message:
    """`` Did you mean 'x'?``, with its leading space, when a known name is close to ``wrong``; else an empty text."""
    names = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(wrong).casefold(), names, n=1, cutoff=0.7)
    if not close:
        return joined([])
    return Message("common.suggestion", " Did you mean {name!r}?", name=names[close[0]])


def prefixed(place: str, message: str) -> Message:
    """``place: message``, with the code of the message. An empty ``place`` adds nothing."""
    if not place:
        return message if isinstance(message, Message) else joined([message])
    return Message("common.prefixed", "{place}: {message}", place=place, message=message)


def number(value: float, spec: str = "g") -> Message:
    """A number whose format is chosen as the program runs, or that stands alone, in a list or a label.

    >>> number(0.125, ".1%").text("fr").split()
    ['12,5', '%']
    """
    template = "{value:" + spec + "}"
    return Message(_NUMBER, template, value=value)


_NUMBER = "common.number"  # in no catalogue: every language has the same text
