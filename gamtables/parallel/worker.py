"""A process that runs jobs, and its handle.

It is a plain child process on two pipes. Those of ``multiprocessing`` would, on Windows and macOS, run the user's
script again; and a pool's cannot be stopped one by one when their work is no longer wanted.
"""

import os
import subprocess
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from gamtables.garbage import collect_rarely
from gamtables.parallel.jobs import Job, Outcome
from gamtables.parallel.parcels import Parcel, packed, receive, send, unpacked

_PRELOADED = "gamtables.study.run"
_ALONE = dict.fromkeys(("GAMTABLES_CORES", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


class Reply(NamedTuple):
    outcome: Outcome
    warnings: list[tuple[str, type[Warning], str, int]]
    """Those of other libraries, as ``warnings.warn_explicit`` takes them."""


class Worker:
    """The handle. Its methods raise OSError or EOFError once the process has ended."""

    def __init__(self) -> None:
        # Ctrl-C is for the caller alone, which then stops its workers.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ALONE | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            **apart,
        )

    def wait_until_ready(self) -> None:
        if self._process.stdout.read(1) != b"\0":
            raise EOFError

    def run(self, job: Parcel) -> Parcel:
        send(job, self._process.stdin)
        return receive(self._process.stdout)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._process.stdout.close()
        with suppress(OSError):
            self._process.stdin.close()


def serve() -> None:
    """Answer each job with a ``Reply``, or with None if the caller had better run it. End when the caller does."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    collect_rarely()
    import_module(_PRELOADED)
    replies.write(b"\0")
    replies.flush()
    with suppress(EOFError, OSError):
        while True:
            send(_reply(receive(sys.stdin.buffer)), replies)


def _reply(parcel: Parcel) -> Parcel:
    """The caller runs a failing job again, and so raises its error with a true traceback."""
    try:
        job: Job = unpacked(parcel)
        if job.folder is None:
            return packed(None)
        os.chdir(job.folder)
        with warnings.catch_warnings(record=True, action="default") as caught:
            outcome = job.run()
        if outcome.error is not None:
            return packed(None)
        foreign = [(str(each.message), each.category, each.filename, each.lineno) for each in caught]
        return packed(Reply(outcome, foreign), job.arguments)
    except Exception:
        return packed(None)
    finally:
        os.chdir(os.sep)  # Windows cannot remove the folder that a process is in
