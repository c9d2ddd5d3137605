"""The workers of this process, and the queue that they share with their callers."""

import atexit
import os
import sys
import threading
from collections import deque
from dataclasses import dataclass, field

from gamtables.errors import OptionError
from gamtables.parallel.parcels import Parcel
from gamtables.parallel.worker import Worker

VARIABLE = "GAMTABLES_CORES"
_IDLE_SECONDS = 120


def cores() -> int:
    """How many processes may work at once, the caller included."""
    wanted = os.environ.get(VARIABLE, "").strip()
    if wanted and not (wanted.isdecimal() and int(wanted) > 0):
        raise OptionError(
            "parallel.wrong_cores",
            "The environment variable {variable} must be a whole number from 1 up, not {given!r}.",
            variable=VARIABLE,
            given=wanted,
        )
    if getattr(sys, "frozen", False) or not os.path.basename(sys.executable or "").lower().startswith("python"):
        return 1  # this executable is not an interpreter
    if wanted:
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(eq=False)
class Ticket:
    """A job that is on offer. Once it is ``settled``, it has a ``reply`` unless its worker ended first."""

    job: Parcel
    worker: Worker | None = None
    reply: Parcel | None = None
    settled: threading.Event = field(default_factory=threading.Event)


class Pool:
    """A worker takes a job only when it is ready and free, so no caller ever waits for one to start."""

    def __init__(self) -> None:
        self.is_open = True
        """False once a worker could not be started, or has ended by itself."""
        self._forget()
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._changed = threading.Condition()
        self._queue: deque[Ticket] = deque()
        self._workers: list[Worker] = []
        self._busy = 0

    def offer(self, ticket: Ticket, first: bool) -> None:
        with self._changed:
            if first:
                self._queue.appendleft(ticket)
            else:
                self._queue.append(ticket)
            self._changed.notify()

    def take_back(self, ticket: Ticket) -> bool:
        """Whether the job was still waiting."""
        with self._changed:
            is_waiting = ticket in self._queue
            if is_waiting:
                self._queue.remove(ticket)
            return is_waiting

    def abandon(self, ticket: Ticket) -> None:
        """Take a job back, or stop the worker that has it."""
        with self._changed:
            if not self.take_back(ticket) and ticket.worker is not None:
                self._dismiss(ticket.worker)

    def hire(self, at_least: int = 0) -> None:
        """Start a worker for each job that is waiting, as far as there are cores."""
        with self._changed:
            wanted = min(max(self._busy + len(self._queue), at_least), cores() - 1)
            while self.is_open and len(self._workers) < wanted:
                try:
                    worker = Worker()
                except OSError:
                    self.is_open = False
                    return
                self._workers.append(worker)
                threading.Thread(target=self._attend, args=[worker], name="gamtables worker", daemon=True).start()

    def stop(self) -> None:
        """End every worker. Their jobs go back to their callers."""
        with self._changed:
            for worker in list(self._workers):
                self._dismiss(worker)

    def _dismiss(self, worker: Worker) -> None:
        with self._changed:
            if worker in self._workers:
                self._workers.remove(worker)
                worker.kill()
                self._changed.notify_all()

    def _attend(self, worker: Worker) -> None:
        try:
            worker.wait_until_ready()
            while self._run_next(worker):
                pass
        except (OSError, EOFError, MemoryError):
            if worker in self._workers:  # it ended by itself, for want of memory say, and another would too
                self.is_open = False
        finally:
            self._dismiss(worker)
            worker.close()

    def _run_next(self, worker: Worker) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or worker not in self._workers, _IDLE_SECONDS)
            if not self._queue or worker not in self._workers:
                return False
            ticket = self._queue.popleft()
            ticket.worker = worker
            self._busy += 1
        try:
            ticket.reply = worker.run(ticket.job)
        finally:
            with self._changed:
                ticket.worker = None
                self._busy -= 1
            ticket.settled.set()
        return True


POOL = Pool()
