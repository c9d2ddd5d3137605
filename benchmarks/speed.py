"""Speed beside R, and peak memory, on the real French claims: python -m benchmarks.speed"""

import os
import resource
import subprocess
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gamtables as gt
from benchmarks.peer import race, running_r

STUDY = Path(__file__).parents[1] / "models" / "french_claims.toml"
THESIS = 's(age, k=13, bs="cr") + s(seniority, k=13, bs="cr") + ti(age, seniority, k=13) + contract'
FIVE = {"sex": "Gender", "job": "JobType", "stoppage": "JobStopType", "weekday": "weekday", "quarter": "quarter"}


def french_options():
    options = tomllib.loads(STUDY.read_text(encoding="utf-8"))["claims"]
    del options["dataset"]
    return options


def real_spells():
    claims = gt.datasets.french_claims()
    onset = claims["OccurDate"].dt
    claims = claims.assign(weekday=onset.day_name(), quarter="Q" + onset.quarter.astype(str))
    options = french_options()
    options["columns"] |= FIVE
    return gt.read_claims(claims, **options)


def study_memory():
    """On one core. Run first: the peak is over all child processes, and a child starts with its parent's size."""
    command = [sys.executable, "-m", "gamtables", "run", STUDY]
    one_core = os.environ | {"GAMTABLES_CORES": "1"}
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([*command, "--out", out], env=one_core, check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"Peak memory of the real study: {peak:,.0f} MB, target 1,000 MB {'met' if peak < 1000 else 'MISSED'}")
    return peak < 1000


def race_fit(r, label, cells, formula, peers):
    cells = cells.where(cells.time < 35)
    r.assign("cells", cells.to_frame().assign(seniority=cells.middle))
    model = f"events ~ offset(log(exposure)) + {formula}, poisson, cells"
    return [
        race(
            f"{label}, {len(cells):,} cells: {peer}",
            lambda: gt.fit("gam", cells, formula=formula).edf,
            r,
            f"sum({peer}({model}, {option})$edf)",
            rounds,
            target,
        )
        for peer, option, rounds, target in peers
    ]


def race_models(r, spells):
    """Each value is the coefficient of age, a survival or the degrees of freedom."""
    r.assign("spells", spells.to_frame()[["age", "entry", "exit", "event", "sex", "contract"]].astype({"event": int}))
    r("y <- with(spells, Surv(entry, exit, event))")
    covariates, cells = ["sex", "contract"], spells.cells()
    cells = cells.where(cells.time < 35)
    r.assign("cells", cells.to_frame().assign(seniority=cells.middle))
    surface = THESIS.removesuffix(" + contract")
    at_45 = pd.DataFrame({"age": [45], "seniority": [12]})
    races = {
        "Cox: coxph": (
            lambda: 1000 * gt.fit("cox", spells, covariates=covariates).coefficients.loc["age", "estimate"],
            "1000 * coef(coxph(y ~ age + sex + contract, spells))[[1]]",
            3,
            10,
        ),
        "Aalen: timereg::aalen": (
            lambda: 1000 * gt.fit("aalen", spells, covariates=covariates).cumulative(np.array([12.0]))[0, 1],
            "with(timereg::aalen(Surv(entry, exit, event) ~ age + sex + contract, spells, robust = 0, n.sim = 0), "
            "1000 * cum[findInterval(12.01, cum[, 1]), 3])",
            1,
            10,
        ),
        "Kaplan-Meier by age: survfit": (
            lambda: 1e4 * gt.fit("kaplan_meier", spells).predict(at_45, "survival")[0],
            '1e4 * summary(survfit(y ~ age, spells)["age=45"], times = 12)$surv',
            3,
            10,
        ),
        f"Whittaker-Henderson, {len(cells):,} cells: bam": (
            lambda: gt.fit("whittaker", cells).edf,
            f"sum(bam(events ~ offset(log(exposure)) + {surface}, poisson, cells, discrete = TRUE)$edf)",
            9,
            2,
        ),
    }
    return [race(label, ours, r, *theirs) for label, (ours, *theirs) in races.items()]


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    met = [study_memory()]
    spells = real_spells()
    with running_r() as r:
        print(r('paste(R.version.string, "mgcv", packageVersion("mgcv"), basename(extSoftVersion()["BLAS"]))')[1])
        print(f"{'':<44} {'gamtables':>10} {'R':>10} {'ratio':>8}{'':19}one result, in each")
        r.assign("spells", spells.to_frame()[["age", "entry", "exit", "event", "contract"]].astype({"event": int}))
        # tcut is the fast way to use pyears; the response and the factors are made before the clock starts.
        r("spells <- transform(spells, age = factor(age)); y <- with(spells, Surv(exit - entry, event))")
        pyears = "sum(pyears(y ~ tcut(entry, 0:36) + age + contract, spells, scale = 1)$pyears)"
        label = f"Exposure, {len(spells):,} spells: pyears"
        met.append(race(label, lambda: spells.cells(by=["contract"]).exposure.sum(), r, pyears, 9, 10))
        peers = [("bam", "discrete = TRUE", 15, 10), ("gam", 'method = "REML"', 3, 50)]
        met += race_fit(r, "Thesis formula", spells.cells(by=["contract"]), THESIS, peers)
        formula, peers = " + ".join([THESIS, *FIVE]), [("bam", "discrete = TRUE", 3, 1)]
        met += race_fit(r, "Five more covariates", spells.cells(by=["contract", *FIVE]), formula, peers)
        met += race_models(r, spells)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
