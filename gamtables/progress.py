"""Show the steps of long work: a bar in a terminal or a notebook, and plain lines in a log."""

import html
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

from gamtables.messages import Message, as_message, current_language

Progress = Callable[[Message], object]
"""Is given each step of long work as the step starts."""

VARIABLE = "GAMTABLES_PROGRESS"
_QUIET_SECONDS = 2.0

_IS_SILENCED: ContextVar[bool] = ContextVar("silenced", default=False)


def no_progress(step: Message) -> None:
    """Stands in when nobody follows the steps."""


@contextmanager
def silenced() -> Iterator[None]:
    """Work within the block shows no progress of its own."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


@contextmanager
def followed(progress: Progress | None, steps: int | None) -> Iterator[Progress]:
    """Yield the caller's own function if there is one. Otherwise show the steps, once the work has proved long.

    ``steps`` is the number that the work expects, which need not be exact; or None if it cannot tell.
    """
    if progress is not None or _IS_SILENCED.get() or os.environ.get(VARIABLE, "").lower() in ("0", "no", "off"):
        with silenced():
            yield progress or no_progress
        return
    follower = _Follower(steps)
    timer = threading.Timer(_QUIET_SECONDS, follower.appear)
    timer.daemon = True
    timer.start()
    try:
        with silenced():
            yield follower.step
    finally:
        timer.cancel()
        timer.join()
        follower.vanish()


class _View(Protocol):
    def show(self, text: str, done: int, total: int | None) -> None: ...

    def close(self) -> None: ...


class _Follower:
    def __init__(self, steps: int | None) -> None:
        self._total = steps
        self._started = 0
        self._text = ""
        self._language = current_language()
        self._view: _View | None = None
        self._lock = threading.Lock()

    def step(self, step: Message) -> None:
        with self._lock:
            self._started += 1
            if self._total is not None:
                self._total = max(self._total, self._started)
            self._text = as_message(step).text(self._language)
            self._show()

    def appear(self) -> None:
        with self._lock:
            self._view = _view()
            self._show()

    def vanish(self) -> None:
        if self._view is not None:
            self._view.close()

    def _show(self) -> None:
        if self._view is not None and self._started:
            self._view.show(self._text, self._started - 1, self._total)


def _view() -> _View:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar()
    if sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        return _TerminalBar()
    return _Lines()


class _Lines:
    def show(self, text: str, done: int, total: int | None) -> None:
        if sys.stderr is not None:
            print(f"{text}...", file=sys.stderr, flush=True)

    def close(self) -> None:
        """The lines stay."""


class _TerminalBar:
    """It leaves no line behind."""

    def __init__(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.BarColumn(24),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)
        self._bar.start()

    def show(self, text: str, done: int, total: int | None) -> None:
        self._bar.update(self._task, description=text, completed=done, total=total)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML, which needs no widget extension."""

    def __init__(self) -> None:
        self._handle: Any = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str, done: int, total: int | None) -> None:
        position = "" if total is None else f' value="{done}" max="{total}"'
        content = {"text/html": f"<progress{position}></progress> {html.escape(text)}", "text/plain": text}
        self._handle.update(content, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)
