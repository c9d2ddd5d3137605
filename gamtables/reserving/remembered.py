"""The tables of fits, worked out once for the several valuations and files that need them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

from gamtables.errors import held_warnings, warn
from gamtables.messages import Message

Memory: TypeAlias = dict[Hashable, tuple[Any, list[Message]]]
"""By key, a result and the warnings that came with it."""

T = TypeVar("T")

_MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory | None = None) -> Iterator[Memory]:
    """Keep what ``remembered`` works out within the block. The fits must not be changed while the memory serves."""
    kept: Memory = {} if memory is None else memory
    token = _MEMORY.set(kept)
    try:
        yield kept
    finally:
        _MEMORY.reset(token)


def remembered(key: Hashable, make: Callable[[], T]) -> T:
    """What ``make`` returns. Its warnings are given each time, as if it had run again."""
    memory = _MEMORY.get()
    if memory is None:
        return make()
    if key not in memory:
        with held_warnings() as messages:
            memory[key] = make(), messages
    result: T = memory[key][0]
    for message in memory[key][1]:
        warn(message)
    return result
