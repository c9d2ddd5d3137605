"""One run of a study, which the page follows and may cancel."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from gamtables.app.dossier import Fingerprint
from gamtables.app.faults import described
from gamtables.datasets.public import OFFLINE
from gamtables.messages import Message
from gamtables.study.results import StudyResults

Status = Literal["running", "done", "failed", "cancelled"]
_FOLDER_VARIABLES = ("GAMTABLES_DATA", "GAMTABLES_CACHE")


class Run:
    """Starts at once. ``study`` lies among its data, ``out`` is an empty folder, and both go with ``discard``."""

    def __init__(self, study: Path, out: Path, fingerprint: Fingerprint, changed: Callable[[], None]) -> None:
        self.study = study
        self.out = out
        self.fingerprint = fingerprint
        """The choices and the files that it was given."""
        self.status: Status = "running"
        self.steps: list[Message] = []
        self.results: StudyResults | None = None
        self.error: Message | None = None
        self._changed = changed
        self._process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=study.parent,  # so that the report names the files as the study does
            env=_environment(out),
            start_new_session=True,
        )
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def cancel(self) -> None:
        if self.status == "running":
            self.status = "cancelled"
            self._stop()

    def wait(self) -> None:
        self._follower.join()

    def discard(self) -> None:
        self.cancel()
        self.wait()
        for folder in (self.study.parent, self.out):
            shutil.rmtree(folder, ignore_errors=True)

    def _follow(self) -> None:
        process = self._process
        assert process.stdin
        assert process.stdout
        try:
            # The arguments of a process are there for every user to see.
            process.stdin.write(json.dumps([self.study.name, str(self.out / "results")]).encode() + b"\n")
            process.stdin.flush()
            while self.status == "running":
                self._hear(*pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            stopped = Message(
                "app.run_stopped",
                "The run stopped before its end, perhaps for lack of memory. Choose fewer covariates or models.",
            )
            self._hear("failed", stopped)
        except Exception as error:
            self._hear("failed", described(error))
        self._stop()
        process.wait()
        process.stdout.close()
        with suppress(OSError):
            process.stdin.close()

    def _hear(self, kind: str, value: Any) -> None:
        if self.status != "running":
            return
        if kind == "step":
            self.steps.append(value)
        elif kind == "done":
            self.results, self.status = value, "done"
        else:
            self.error, self.status = value, "failed"
        self._changed()

    def _stop(self) -> None:
        """With the processes that it has started in its turn."""
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True, check=False)
        elif self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGTERM)


def _environment(temporary: Path) -> dict[str, str]:
    folders = {name: os.path.abspath(os.environ[name]) for name in _FOLDER_VARIABLES if os.environ.get(name)}
    return {
        **os.environ,
        **folders,
        OFFLINE: "1",
        "TMPDIR": str(temporary),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PYTHONSAFEPATH": "1",  # an upload in the current folder must never be imported
    }
