"""What several segments, valuations or files need, worked out once."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.messages import Message
from gamtables.parallel import for_each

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


def remember_all(makers: Mapping[Hashable, Callable[[], Any]]) -> None:
    """Work out side by side what ``remembered`` will be asked for. What fails is left to fail when it is asked for."""
    memory = _MEMORY.get()
    if memory is None:
        return
    missing = [key for key in makers if key not in memory]
    for key, found in zip(missing, for_each(_attempt, [makers[key] for key in missing]), strict=True):
        if found is not None:
            memory[key] = found


def _attempt(make: Callable[[], Any]) -> tuple[Any, list[Message]] | None:
    with suppress(GamtablesError), held_warnings() as messages:
        return make(), messages
    return None


def shared(key: Hashable, make: Callable[[], T]) -> T:
    """What ``make`` returns, kept while it is among the last few. It gives no warning, and is never changed.

    The ``key`` must hold all that the result depends on. Tables never change, so they stand for themselves in it.
    """
    result: T = _made(_Recipe(key, make))
    return result


@dataclass(frozen=True)
class _Recipe:
    key: Hashable
    make: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=16)
def _made(recipe: _Recipe) -> Any:
    return recipe.make()
