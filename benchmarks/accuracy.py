"""Coverage and error against the known truth of simulated portfolios: python -m benchmarks.accuracy"""

import warnings

import numpy as np
import pandas as pd

import gamtables as gt

THESIS = "s(age, k=13) + s(seniority, k=13) + ti(age, seniority, k=13)"
MODELS = {
    "default": gt.model("gam", covariates=["contract"], spikes=[35]),
    "thesis": gt.model("gam", formula=THESIS, breaks=range(37), covariates=["contract"], spikes=[35]),
}
CELLS = pd.MultiIndex.from_product(
    [range(20, 67), range(36), ["group", "TNS"]], names=["age", "seniority", "contract"]
).to_frame(index=False)


def scores(claims, seeds, models=MODELS):
    """By model: the share of cells whose 95% interval holds the true rate, and the RMS error of the log rate."""
    rows = []
    for seed in seeds:
        portfolio = gt.datasets.simulated_portfolio(claims, seed)
        spells, truth = portfolio.spells(), portfolio.true_rate(CELLS)
        for name, model in models.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gt.GamtablesWarning)
                rates = model.fit(spells).interval(CELLS)
            covered, error = truth.between(rates["lower"], rates["upper"]), np.log(rates["estimate"] / truth)
            first = CELLS["seniority"] == 0
            rows.append((name, covered.mean(), covered[first].mean(), (error**2).mean(), error[first].mean()))
    columns = ["model", "coverage", "coverage_month_0", "error", "bias_month_0"]
    means = pd.DataFrame(rows, columns=columns).groupby("model").mean()
    return means.assign(error=np.sqrt(means["error"]))


if __name__ == "__main__":
    table = pd.concat({claims: scores(claims, range(200)) for claims in (2000, 9000, 100_000)}, names=["claims"])
    print(table.round(4).to_string())
