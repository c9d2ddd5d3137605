"""Tasks that run in a worker if one is free, and otherwise in the caller when their results are needed.

A task takes no argument, and changes nothing but what it returns or a file of its own.
"""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

from gamtables.errors import OptionError, warn
from gamtables.parallel.jobs import Job, Outcome, one_blas_thread
from gamtables.parallel.parcels import packed, unpacked
from gamtables.parallel.pool import POOL, Ticket, cores

T = TypeVar("T")
Item = TypeVar("Item")

_WORTH_A_WORKER = 0.5  # seconds already spent on tasks of which more remain
_LOT = 16
_LARGEST_TASK = 256e6  # bytes: each worker holds a copy

_STARTED: ContextVar["list[Pending[Any]] | None"] = ContextVar("started", default=None)


class Pending(Generic[T]):
    """A task whose result may not be there yet."""

    def __init__(self, task: Callable[[], T], urgent: bool, others: "list[Pending[Any]]", travels: bool = True) -> None:
        """The caller works on the ``others``, the last first, while a worker has this task."""
        self._job = Job(task)
        self._others = others
        self._outcome: Outcome | None = None
        self._ticket: Ticket | None = None
        self._is_taken = False
        if cores() == 1 or not (travels and POOL.is_open):
            return
        with suppress(Exception):  # a task that cannot travel runs here
            parcel = packed(self._job)
            if parcel.size <= _LARGEST_TASK:
                self._ticket = Ticket(parcel)
                POOL.offer(self._ticket, first=urgent)

    def result(self) -> T:
        """Emit the task's warnings; then return its value, or raise its error."""
        self._run_if_waiting()
        for other in reversed(self._others):
            if self._ticket is None or self._ticket.settled.is_set():
                break
            other._run_if_waiting()
        if self._outcome is None:
            self._outcome = self._from_worker() or self._job.run()
        value, error, messages = self._outcome
        while messages:
            warn(messages.pop(0))
        if error is not None:
            raise error
        result: T = value
        return result

    def abandon(self) -> None:
        """Free the worker that has the task, whose result is no longer wanted."""
        if self._ticket is not None:
            POOL.abandon(self._ticket)
            self._ticket = None

    def _run_if_waiting(self) -> None:
        if not self._is_taken and (self._ticket is None or POOL.take_back(self._ticket)):
            self._is_taken = True
            self._ticket = None
            self._outcome = self._job.run()

    def _from_worker(self) -> Outcome | None:
        self._is_taken = True
        if self._ticket is None:
            return None
        while not self._ticket.settled.wait(0.2):  # Ctrl-C cannot end an endless wait on Windows
            pass
        parcel, self._ticket = self._ticket.reply, None
        reply = parcel and unpacked(parcel, self._job.arguments)
        if reply is None:
            return None
        for details in reply.warnings:
            warnings.warn_explicit(*details)
        outcome: Outcome = reply.outcome
        return outcome


def start(task: Callable[[], T], *, urgent: bool = False) -> Pending[T]:
    """Set a task going while the caller does something else. An ``urgent`` one goes before those that are waiting."""
    started = _STARTED.get()
    if started is None:
        started = []
    pending = Pending(task, urgent, others=started)
    started.insert(len(started) if urgent else 0, pending)
    POOL.hire()
    return pending


def get_ready() -> None:
    """Start a worker ahead of long work."""
    with suppress(OptionError):  # the first task reports it
        POOL.hire(at_least=1)


@contextmanager
def working() -> Iterator[None]:
    """For long work. A worker gets ready at once, and no task that the block starts outlives it."""
    started: list[Pending[Any]] = []
    token = _STARTED.set(started)
    try:
        get_ready()
        with one_blas_thread():
            yield
    finally:
        _STARTED.reset(token)
        for pending in started:
            pending.abandon()


@contextmanager
def side_by_side(tasks: Iterable[Callable[[], T]]) -> Iterator[Iterator[Pending[T]]]:
    """Yield tasks for the block to take in order. The first is the caller's; workers start from the last."""
    batch = [Pending(task, urgent=True, others=[], travels=rank > 0) for rank, task in enumerate(tasks)]

    def in_order() -> Iterator[Pending[T]]:
        began = time.perf_counter()
        for pending in batch:
            if time.perf_counter() - began > _WORTH_A_WORKER:
                POOL.hire()
            yield pending

    try:
        yield in_order()
    finally:
        for pending in batch:
            pending.abandon()


def in_parallel(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """The results of the tasks. Their warnings, and the first error, come in the order of the tasks."""
    with side_by_side(tasks) as batch:
        return [pending.result() for pending in batch]


def for_each(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """As ``in_parallel``, for many small tasks: they travel in lots, each with one copy of the ``function``."""
    lots = [items[first : first + _LOT] for first in range(0, len(items), _LOT)]
    if len(lots) <= 1:
        return _mapped(function, items)
    return [result for lot in in_parallel(partial(_mapped, function, lot) for lot in lots) for result in lot]


def _mapped(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    return [function(item) for item in items]
