"""How time and memory grow with simulated claims that share no time and no covariate: python -m benchmarks.scaling"""

import time
import tracemalloc

import numpy as np
import pandas as pd

import gamtables as gt

SIZES = (100_000, 800_000)
BY = {"covariates": ["contract", "pay"]}
MODELS = {
    "cox": gt.model("cox", **BY),
    "aalen": gt.model("aalen", **BY),
    "aalen, constant": gt.model("aalen", effects="constant", **BY),
    "kaplan_meier": gt.model("kaplan_meier", covariates=["contract"]),
    "turnbull": gt.model("turnbull", covariates=["contract"], bootstrap=0),
    "whittaker": gt.model("whittaker", covariates=["contract"], spikes=[35]),
    "gam": gt.model("gam", spikes=[35], **BY),
    "parametric": gt.model("parametric", **BY),
}


def untied(claims):
    frame, generator = gt.datasets.simulated_portfolio(claims).spells().to_frame(), np.random.default_rng(0)
    exit_ = frame["exit"] - generator.random(claims) / 50
    return gt.Spells(frame.assign(exit=exit_, pay=generator.normal(size=claims)), horizon=36)


def cost(model, spells):
    """Seconds and peak megabytes of a fit, its log-likelihood and a table."""

    def work():
        fit = model.fit_quietly(spells)
        return fit.loglik, fit.table({name: {"contract": "TNS", "pay": 0}[name] for name in fit.domain.covariates})

    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, peak


if __name__ == "__main__":
    data = [untied(claims) for claims in SIZES]
    rows = {}
    for name, model in MODELS.items():
        small, large = (np.array(cost(model, spells)) for spells in data)
        rows[name] = [*large, *(large / small)]
    print(f"At {SIZES[1]:,} claims, and as multiples of the cost at {SIZES[0]:,}")
    print(pd.DataFrame(rows, ["seconds", "megabytes", "time_ratio", "memory_ratio"]).T.round(1).to_string())
