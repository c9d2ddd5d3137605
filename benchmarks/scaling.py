"""How time and memory grow with simulated claims that share no time: python -m benchmarks.scaling [MODEL ...]"""

import sys
import time
import tracemalloc
from importlib.util import find_spec

import numpy as np

import gamtables as gt
from gamtables.smoothing.threads import blas_threads

SIZES = (100_000, 800_000)
TARGET = 10
ROUNDS, PATIENCE = 3, 6  # a model has fewer rounds once it has taken this many seconds
SEGMENT = {"contract": "TNS", "pay": 0}


def models():
    """The regressions on individual claims have a continuous covariate, so that no two claims are alike."""
    by_contract, with_pay = {"covariates": ["contract"]}, {"covariates": ["contract", "pay"]}
    table = gt.datasets.simulated_portfolio(1000).true_table()
    chosen = {
        "gam": gt.model("gam", spikes=[35], **with_pay),
        "glm": gt.model("glm", **by_contract),
        "whittaker": gt.model("whittaker", spikes=[35], **by_contract),
        "crude": gt.model("crude", **by_contract),
        "kaplan_meier": gt.model("kaplan_meier", **by_contract),
        "nelson_aalen": gt.model("nelson_aalen", **by_contract),
        "turnbull": gt.model("turnbull", bootstrap=0, **by_contract),
        "cox": gt.model("cox", **with_pay),
        "aalen": gt.model("aalen", **with_pay),
        "aalen_constant": gt.model("aalen", effects="constant", **with_pay),
        "parametric": gt.model("parametric", **with_pay),
        "smr": gt.model("smr", reference=table, **by_contract),
        "brass": gt.model("brass", reference=table, **by_contract),
        "reference": gt.model("reference", reference=table),
    }
    if find_spec("lightgbm"):
        chosen["boosted"] = gt.model("boosted", **by_contract)
    return chosen


def untied(claims):
    frame, generator = gt.datasets.simulated_portfolio(claims).spells().to_frame(), np.random.default_rng(0)
    exit_ = frame["exit"] - generator.random(claims) / 50
    return gt.Spells(frame.assign(exit=exit_, pay=generator.normal(size=claims)), horizon=36)


def work(model, spells):
    """A fit, its log-likelihood and a table."""
    fit = model.fit_quietly(spells)
    return fit.loglik, fit.table({name: SEGMENT[name] for name in fit.domain.covariates})


def seconds(model, spells):
    """Of the processor, which other work on the machine disturbs less than it does the clock."""
    start = time.process_time()
    work(model, spells)
    return time.process_time() - start


def megabytes(model, spells):
    tracemalloc.start()
    work(model, spells)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def measure(name, model, small, large):
    """Print the least times of runs in turns, and return whether their ratio meets the target."""
    work(model, small)  # which loads the model's libraries
    memory = [megabytes(model, spells) for spells in (small, large)]
    of_small, of_large = [], []
    while len(of_large) < ROUNDS and sum(of_large) < PATIENCE:
        of_small += [seconds(model, small) for _ in range(2)]
        of_large.append(seconds(model, large))
    ratio = min(of_large) / min(of_small)
    verdict = "met" if ratio <= TARGET else "MISSED"
    print(
        f"{name:<16}{min(of_large):8.2f} s {ratio:5.1f}x  target {TARGET}x {verdict:<7}"
        f"{memory[1]:7,.0f} MB {memory[1] / memory[0]:5.1f}x",
        flush=True,
    )
    return ratio <= TARGET


def main(names):
    available, data = models(), [untied(claims) for claims in SIZES]
    print(f"Processor time and peak memory at {SIZES[1]:,} claims, and as multiples of those at {SIZES[0]:,}")
    with blas_threads(0):  # idle threads would count as processor time
        met = [measure(name, available[name], *data) for name in names or available]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main(sys.argv[1:])
