"""How often each test rejects a true model, on simulated claims: python -m benchmarks.calibration [PORTFOLIOS]"""

import sys
import warnings

import pandas as pd

import gamtables as gt
from tests.analysis import truths


def own_fit(seed):
    spells = gt.datasets.simulated_portfolio(9000, seed).spells()
    frame = gt.validate(gt.fit("gam", spells, covariates=["contract"], spikes=[35]), spells).to_frame()
    return frame["p_value"].dropna()


def periods(seed):
    spells = gt.datasets.simulated_portfolio(3000, seed).spells()
    return gt.diagnostics.stability(gt.fit("cox", spells, covariates=["contract"]), spells).tests["p_value"]


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 240

    def rejected(trial):
        return 100 * (pd.DataFrame([trial(seed) for seed in range(count)]) < 0.05).mean()

    print(f"Percent of {count} portfolios rejected at the 5% level")
    validations = {"a true table": rejected(truths.p_values_of_the_truth), "a GAM's own data": rejected(own_fit)}
    for rates in (pd.DataFrame(validations), rejected(truths.p_values_of_groups), rejected(periods)):
        print(rates.round(1).to_string(na_rep=""), flush=True)
    found = [gt.segment(truths.ten_candidates(seed)) for seed in range(count // 8)]
    right = sum(sorted(own.selected) == ["x0", "x1"] for own in found)
    surfaces = sum((own.candidates["form"] == "surface").any() for own in found)
    print(
        f"segment keeps the two that matter and no other in {right} of {len(found)}; a needless surface in {surfaces}"
    )


if __name__ == "__main__":
    main()
