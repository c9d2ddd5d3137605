"""The process that runs a study for the app. It is apart, so that it can be stopped at any moment.

Its input is the paths of the study and of the results. Its output is a pickle for each step, then one for the end.
"""

import json
import os
import signal
import sys
import threading
import warnings

import cloudpickle

from gamtables.app.faults import described
from gamtables.errors import GamtablesWarning
from gamtables.study.run import run_study


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not enter the channel
    study, out = json.loads(sys.stdin.readline())
    if sys.platform != "win32":
        threading.Thread(target=_end_with_the_app, daemon=True).start()

    def tell(kind: str, value: object) -> None:
        channel.write(cloudpickle.dumps((kind, value)))
        channel.flush()

    warnings.simplefilter("ignore", GamtablesWarning)  # the report has them
    try:
        tell("done", run_study(study, out, lambda step: tell("step", step)))
    except Exception as error:
        tell("failed", described(error))


def _end_with_the_app() -> None:
    """The input closes when the app ends, however it does."""
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
