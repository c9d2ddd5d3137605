"""What the app's charts and what-ifs wait for, on the demo: python -m benchmarks.exploring"""

import statistics
import sys
import tempfile
import time
import warnings

import gamtables as gt
from gamtables.study import exploring
from gamtables.study.run import DEMO

ROUNDS = 7
TARGET = 0.5  # seconds, of the one that a user may wait: the browser needs the rest


def what_if(results, **terms):
    """All that the page shows of it."""
    found = exploring.revalue(results, **terms)
    return found.parts(), found.yearly_payments()


def curves(part, age):
    selection = exploring.Selection({"contract": "group"}, age, around=5)
    return (
        exploring.crude_rates(part, selection),
        exploring.fitted_rates(part, "gam", selection),
        exploring.continuance(part, "gam", selection),
    )


def median_seconds(work):
    """Each round has its own terms, so that none finds its result ready."""
    times = []
    for step in range(1, ROUNDS + 1):
        start = time.perf_counter()
        work(step)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    with tempfile.TemporaryDirectory() as folder:
        results = gt.run_study(DEMO, folder, lambda step: None)
    part = results.parts[""]
    works = {
        "another rate": lambda step: what_if(results, rate=0.02 + step / 1000),
        "another retirement age": lambda step: what_if(results, retirement_age=62 - step / 4),
        "the curves of another age": lambda step: curves(part, 40 + step),
    }
    times = {name: median_seconds(work) for name, work in works.items()}
    for name, seconds in times.items():
        print(f"{name:<28}{seconds:6.2f} s, target {TARGET} s {'met' if seconds <= TARGET else 'MISSED'}")
    sys.exit(0 if max(times.values()) <= TARGET else 1)


if __name__ == "__main__":
    main()
