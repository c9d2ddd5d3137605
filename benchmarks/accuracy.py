"""Coverage and error against the known truth of simulated portfolios: python -m benchmarks.accuracy"""

import warnings

import numpy as np
import pandas as pd

import gamtables as gt
from gamtables.datasets.simulated import cumulative_hazards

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


def by_segment(effects, seeds, claims=9000):
    """As ``scores``, for each contract, with varying and with constant effects; ``effects`` is that of the truth."""
    rows = []
    for seed in seeds:
        portfolio = gt.datasets.simulated_portfolio(claims, seed, effects=effects)
        cells = CELLS.drop(columns="contract").drop_duplicates()
        cells = cells.merge(portfolio.claims["contract"].drop_duplicates(), how="cross")
        spells, truth = portfolio.spells(), portfolio.true_rate(cells)
        for name in ("varying", "constant"):
            rates = gt.model("gam", covariates=["contract"], effects=name).fit_quietly(spells).interval(cells)
            covered, error = truth.between(rates["lower"], rates["upper"]), np.log(rates["estimate"] / truth) ** 2
            means = pd.DataFrame({"coverage": covered, "error": error}).groupby(cells["contract"]).mean()
            rows.append(means.assign(model=name))
    means = pd.concat(rows).groupby(["model", "contract"]).mean()
    return means.assign(error=np.sqrt(means["error"]))


def premiums(seeds):
    """By age from 25 to 64: the mean premium of a non-smoker at a 90-day deductible, over the true one.

    The models are those that models/incidence.toml retains.
    """
    ages, months = np.arange(25, 65), np.linspace(90 / 30.4375, 36, 4000)
    hazards = sum(cumulative_hazards(ages[:, None], months).values())
    months_paid, ratios = np.exp(hazards[:, :1] - hazards).mean(axis=1) * np.ptp(months), []
    for seed in seeds:
        simulated = gt.datasets.simulated_lives(seed=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gt.GamtablesWarning)
            claims = simulated.spells()
            entries = gt.incidence(simulated.lives(ages=(20, 64)), claims).every
            frequency = gt.fit("gam", entries, covariates=["deductible", "smoker"]).table(deductible=90, smoker="no")
            premium = gt.pure_premium(frequency, gt.fit("gam", claims), 90)["premium"][ages]
        true_frequency = simulated.true_frequency(pd.DataFrame({"age": ages, "deductible": 90, "smoker": "no"}))
        ratios.append(premium / (true_frequency.to_numpy() * months_paid))
    return pd.concat(ratios, axis=1).mean(axis=1)


def line_up():
    """Every model, as a careful user would set it. The reference is the truth, a fifth too fast and five years off."""
    truth = gt.datasets.simulated_portfolio(1).true_table().to_frame()
    older = 10_000 * (truth.shift(-5).ffill() / 10_000) ** 1.2
    by, bands, spike = {"covariates": ["contract"]}, {"age_bands": [30, 40, 50, 60]}, {"spikes": [35]}
    reference = {"reference": gt.Table(older)}
    return {
        "gam": MODELS["default"],
        "gam, thesis": MODELS["thesis"],
        "glm": gt.model("glm", **by, **spike),
        "whittaker": gt.model("whittaker", **by, **spike),
        "whittaker, classical": gt.model("whittaker", crude="kaplan_meier", **by, **spike),
        "cox": gt.model("cox", **by),
        "cox, smooth": gt.model("cox", baseline="smooth", **by, **spike),
        "aalen": gt.model("aalen", **by),
        "aalen, constant": gt.model("aalen", effects="constant", **by),
        **{name: gt.model(name, **by, **bands) for name in ("crude", "kaplan_meier", "nelson_aalen")},
        "turnbull, whole months": gt.model("turnbull", whole_units=True, bootstrap=0, **by, **bands),
        **{
            f"parametric, {law}": gt.model("parametric", law=law, **by)
            for law in ("weibull", "lognormal", "loglogistic")
        },
        **{name: gt.model(name, **by, **reference) for name in ("smr", "brass")},
        "reference": gt.model("reference", **reference),
    }


def errors(claims, seeds):
    """By model: the RMS error of the survivors of 10,000, and of q in per cent, in the group table to month 35."""
    rows, models = [], line_up()
    for seed in seeds:
        portfolio = gt.datasets.simulated_portfolio(claims, seed)
        spells, truth = portfolio.spells(), portfolio.true_table()
        for name, model in models.items():
            try:
                fit = model.fit_quietly(spells)
            except gt.GamtablesError:
                rows.append((name, np.nan, np.nan, 1))
                continue
            table = fit.table(dict.fromkeys(fit.domain.covariates, "group"), ages=(20, 66), start=0, horizon=35)
            gaps = [
                (table.to_frame(kind) - truth.to_frame(kind)).dropna(axis=1).to_numpy() for kind in ("survivors", "q")
            ]
            rows.append((name, (gaps[0] ** 2).mean(), ((100 * gaps[1]) ** 2).mean(), 0))
    table = pd.DataFrame(rows, columns=["model", "survivors", "q", "failed"]).groupby("model", sort=False)
    return np.sqrt(table[["survivors", "q"]].mean()).assign(failed=table["failed"].sum())


if __name__ == "__main__":
    sizes = (2000, 9000, 100_000)
    print(pd.concat({claims: scores(claims, range(200)) for claims in sizes}, names=["claims"]).round(4).to_string())
    print(pd.concat({claims: errors(claims, range(20)) for claims in sizes}, axis=1).round(2).to_string())
    truths = {effects: by_segment(effects, range(200)) for effects in ("constant", "crossing")}
    print(pd.concat(truths, names=["truth"]).round(4).to_string())
    print(premiums(range(20)).agg(["min", "max"]).round(3).to_string())
