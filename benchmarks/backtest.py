"""How often the intervals of a back-test hold the outcome: python -m benchmarks.backtest [PORTFOLIOS] [CASE ...]"""

import sys
import warnings

import pandas as pd

import gamtables as gt
from tests.analysis.past_claims import held, lost_at_random, with_benefits

DATE = "2021-12-31"


def trial(model, seed, claims=9000, effects="constant", lost=0.0):
    portfolio = gt.datasets.simulated_portfolio(claims, seed, effects=effects)
    spells = with_benefits(gt.read_claims(lost_at_random(portfolio.claims, lost, seed), **portfolio.options), seed)
    if model == "truth":
        model, spells = portfolio.true_tables(), spells.where((spells.to_frame()["contract"] == "group").to_numpy())
    result = gt.backtest(model, spells, DATE, by=["contract", "sex"], benefit="benefit", rate=0.02, tolerance=0)
    return held(result)


CASES = {
    "gam": lambda seed: trial(gt.model("gam", covariates=["contract"]), seed),
    "crossing": lambda seed: trial(gt.model("gam", covariates=["contract"]), seed, effects="crossing"),
    "lost": lambda seed: trial(gt.model("gam", covariates=["contract"]), seed, lost=0.2),
    "cox": lambda seed: trial(gt.model("cox", covariates=["contract"]), seed),
    "truth": lambda seed: trial("truth", seed),
}


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"Percent of {count} simulated portfolios")
    for name in sys.argv[2:] or CASES:
        shares = 100 * pd.DataFrame([CASES[name](seed) for seed in range(count)]).mean()
        print(name, shares.round(1).to_dict(), flush=True)


if __name__ == "__main__":
    main()
