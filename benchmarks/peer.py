"""Time gamtables and R in turns, so that both meet the same load on the machine."""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def peak_memory():
    """Of this process so far, in MB."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage also counts what the parent held when it started this process
        return float(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


class R:
    """A running R, whose variables last from one call to the next."""

    def __init__(self, process, folder):
        self._process, self._folder = process, folder

    def __call__(self, code):
        """Return the seconds that ``code`` took, and its value as text."""
        print(code, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            sys.exit(f"R stopped on: {code}")
        seconds, _, value = answer.strip().partition(" ")
        return float(seconds), value

    def assign(self, name, frame):
        path = Path(self._folder, f"{name}.csv")
        frame.to_csv(path, index=False)
        self(f'{name} <- read.csv("{path.as_posix()}", stringsAsFactors = TRUE)')


@contextmanager
def running_r():
    if not shutil.which("Rscript"):
        sys.exit("The benchmarks need R with mgcv, survival and timereg: see docs/benchmarks.md.")
    command = ["Rscript", str(Path(__file__).with_name("peers.R"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, env=os.environ | ONE_THREAD, **pipes) as r:
        yield R(r, folder)


def race(label, ours, r, theirs, rounds, target):
    """Print the median times and their ratio, and return whether it meets ``target``.

    ``ours`` and the R code ``theirs`` each give one number, printed to show that both did the same work.
    """
    ours()
    own, peer = [], []
    for _ in range(rounds):
        seconds, their_value = r(theirs)
        peer.append(seconds)
        for _ in range(3):
            start = time.perf_counter()
            our_value = ours()
            own.append(time.perf_counter() - start)
    own, peer = statistics.median(own), statistics.median(peer)
    met = peer / own >= target
    print(
        f"{label:<44} {own:8.4f} s {peer:8.3f} s {peer / own:7.1f}x  target {target:>3}x {'met' if met else 'MISSED'}"
        f"   {our_value:,.2f} | {float(their_value):,.2f}",
        flush=True,
    )
    return met
