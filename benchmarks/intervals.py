"""How often a reserve's 95% interval holds what simulated claims cost: python -m benchmarks.intervals [PORTFOLIOS]"""

import sys
import warnings

import pandas as pd

import gamtables as gt
from tests.reserving import run_off

RUN_OFFS = 100


def fitted(spells, invalids):
    by_cause = gt.fit_causes(gt.model("gam", covariates=["contract"]), spells)
    return {"incapacity": by_cause, "invalidity": gt.fit_causes("gam", invalids)}


def trial(seed):
    spells, invalids, claims = run_off.portfolio(seed)
    fits = fitted(spells, invalids)
    thin_fits = fitted(*run_off.portfolio(10_000 + seed, claims=2250, entries=1500)[:2])
    incapacity, invalidity = (claims[claims["state"] == state] for state in ("incapacity", "invalidity"))
    early = run_off.costs(incapacity, RUN_OFFS, seed)
    cases = {
        "claims in incapacity": (incapacity, fits, early),
        "claims in both states": (claims, fits, early + run_off.costs(invalidity, RUN_OFFS, 10_000 + seed)),
        "in incapacity, fitted on a quarter as many": (incapacity, thin_fits, early),
    }
    for case, (valued, experience, outcomes) in cases.items():
        interval = gt.reserve_interval(
            valued, None, **run_off.TERMS, experience=experience, interpolation="exact", outside="nearest", draws=500
        )
        yield {"case": case, **run_off.held(interval, outcomes)}


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 70
    by_case = pd.DataFrame([row for seed in range(count) for row in trial(seed)]).groupby("case", sort=False)
    print(f"In percent, over {count} portfolios that are each run off {RUN_OFFS} times")
    print((100 * by_case.mean().assign(std_error_of_outcome=by_case["outcome"].sem())).round(1).to_string())


if __name__ == "__main__":
    main()
