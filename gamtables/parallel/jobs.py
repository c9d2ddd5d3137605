"""A task with its surroundings, and how it is run: in the same way here and in a worker."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from gamtables.errors import ACCEPTED, held_warnings
from gamtables.messages import Language, Message, current_language, speaking
from gamtables.progress import silenced


class Outcome(NamedTuple):
    value: Any
    error: Exception | None
    messages: list[Message]
    """The package's warnings."""


def _current_folder() -> str | None:
    """None if it has been removed."""
    try:
        return os.getcwd()
    except OSError:
        return None


@dataclass(frozen=True)
class Job:
    """A task, with what it may read of the thread that set it."""

    task: Callable[[], Any]
    language: Language = field(default_factory=current_language)
    accepted: frozenset[str] = field(default_factory=ACCEPTED.get)
    folder: str | None = field(default_factory=_current_folder)

    @property
    def arguments(self) -> tuple[object, ...]:
        """A result that holds one of these, as a fit holds its data, gets the caller's own object and not a copy."""
        return self.task.args if isinstance(self.task, partial) else ()

    def run(self) -> Outcome:
        token = ACCEPTED.set(self.accepted)
        with held_warnings() as messages, speaking(self.language), silenced(), one_blas_thread():
            try:
                return Outcome(self.task(), None, messages)
            except Exception as error:
                return Outcome(None, error, messages)
            finally:
                ACCEPTED.reset(token)


def one_blas_thread() -> AbstractContextManager[object]:
    """More threads would take the cores from the workers, and make sums depend on the number of cores."""
    pools = _thread_pools("numpy" in sys.modules, "scipy.linalg" in sys.modules)
    limit: AbstractContextManager[object] = pools.limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools(*libraries_loaded: bool) -> ThreadpoolController:
    """Finding them is slow, so that is done again only when numpy or scipy has brought its own."""
    return ThreadpoolController()
