"""How long the command takes to start, beside importing pandas: python -m benchmarks.startup

Each time is the least of several runs, in turn, with compiled modules cached as after an installation.
"""

import os
import subprocess
import sys
import tempfile
import time

RUNS = 9
PANDAS = "import pandas"
HELP = ["-m", "gamtables", "--help"]
# The arguments of Python, the language, and the most that each may take beside pandas.
STARTS = {
    PANDAS: (["-c", PANDAS], "en", None),
    "gamtables --help": (HELP, "en", 1),
    "gamtables --help, in French": (HELP, "fr", 1),
    "import gamtables": (["-c", "import gamtables"], "en", None),
    "the imports of a study": (["-c", "import gamtables.study.run"], "en", None),
}


def seconds(arguments, language, cache):
    environment = os.environ | {"GAMTABLES_LANGUAGE": language, "PYTHONPYCACHEPREFIX": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    times = {name: [] for name in STARTS}
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(RUNS):
            for name, (arguments, language, _most) in STARTS.items():
                times[name].append(seconds(arguments, language, cache))
    missed = False
    for name, (*_, most) in STARTS.items():
        ratio = min(times[name]) / min(times[PANDAS])
        line = f"{name:<30}{min(times[name]):6.2f} s, {ratio:.2f} times pandas"
        if most is not None:
            line += f", target {most}: {'met' if ratio <= most else 'MISSED'}"
            missed |= ratio > most
        print(line)
    sys.exit(missed)


if __name__ == "__main__":
    main()
