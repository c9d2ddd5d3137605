"""The GAM with a continuous salary, many levels, "fs" and "negbin": python -m benchmarks.gam

The races are on the real French claims, with a simulated salary and region. Memory, growth and the error of the bands
are on simulated claims.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import gamtables as gt
from benchmarks.peer import race, running_r
from benchmarks.scaling import SIZES, megabytes, seconds, untied
from benchmarks.speed import THESIS, real_spells

SURFACE = THESIS.removesuffix(" + contract")
SALARY = f'{THESIS} + s(salary, bs="cr")'


def verdict(label, value, limit, unit):
    print(f"{label:<66} {value:10.4g} {unit:<6} at most {limit:g} {'met' if value <= limit else 'MISSED'}", flush=True)
    return value <= limit


def race_bam(r, label, data, cells, formula, rounds, target, family="poisson", **options):
    """gamtables starts from ``data``, and bam from ready-made ``cells``. Each gives its degrees of freedom."""
    r.assign("cells", cells.to_frame().assign(seniority=cells.middle))
    law = "nb()" if family == "negbin" else family
    return race(
        f"{label}, {len(cells):,} rows: bam",
        lambda: gt.fit("gam", data, formula=formula, family=family, **options).edf,
        r,
        f"sum(bam(events ~ offset(log(exposure)) + {formula}, {law}, cells, discrete = TRUE)$edf)",
        rounds,
        target,
    )


def races(spells):
    generator = np.random.default_rng(0)
    paid = spells.where(generator.permutation(len(spells)) < 100_000)
    paid = paid.assign(salary=generator.lognormal(10.3, 0.45, len(paid)))
    regions = spells.assign(region=[f"R{code}" for code in generator.integers(0, 20, len(spells))])
    cells, by_region = (every.where(every.time < 35) for every in (spells.cells("contract"), regions.cells("region")))
    with running_r() as r:
        return [
            race_bam(r, "Salary", paid, paid.cells(["contract", "salary"]), SALARY, 1, 8, breaks="whole"),
            race_bam(r, "Thesis", cells, cells, THESIS, 5, 10),
            race_bam(r, "negbin", cells, cells, THESIS, 5, 10, family="negbin"),
            race_bam(r, "fs by contract", cells, cells, f'{SURFACE} + s(seniority, contract, bs="fs")', 5, 10),
            race_bam(r, "fs by 20 regions", by_region, by_region, f'{SURFACE} + s(seniority, region, bs="fs")', 1, 10),
        ]


def growth():
    """A fit, its log-likelihood and a table."""
    model = gt.model("gam", spikes=[35], covariates=["contract", "pay"])
    small, large = (untied(claims) for claims in SIZES)
    memory, quick, slow = megabytes(model, large), seconds(model, small), seconds(model, large)
    return [
        verdict(f"Memory, {SIZES[1]:,} claims with a continuous covariate", memory, 500, "MB"),
        verdict(f"Their {slow:.1f} s, over the {quick:.1f} s of {SIZES[0]:,} claims", slow / quick, 10, "times"),
    ]


def banding_error():
    """On 60,000 claims with a log-normal salary, four of which are 5 to 50 times too large."""
    generator, count = np.random.default_rng(0), 60_000
    salary = generator.lognormal(10.3, 0.5, count) * np.concatenate([[5, 10, 20, 50], np.ones(count - 4)])
    age = generator.integers(22, 62, count)
    months = generator.weibull(0.6, count) * np.exp(age / 60 + 0.3 * np.tanh((salary - 30_000) / 15_000))
    frame = pd.DataFrame({"age": age, "salary": salary, "exit": months.clip(max=36), "event": months < 36})
    spells = gt.Spells(frame, horizon=36)
    asked = frame[["age", "salary"]].assign(seniority=generator.integers(0, 36, count))
    met = []
    for label, options in {
        "s(salary)": {"formula": SURFACE + " + s(salary)"},
        "default": {"covariates": "salary"},
    }.items():
        banded, exact = (gt.fit("gam", spells, exact=exact, **options).predict(asked) for exact in (False, True))
        met.append(
            verdict(
                f"Largest gap of a log rate to the exact fit's, {label}", np.log(banded / exact).abs().max(), 0.005, ""
            )
        )
    return met


def many_levels():
    for claims in (9_000, 100_000):
        spells, times = gt.datasets.simulated_portfolio(claims, effects="crossing").spells(), []
        for levels in (2, 200):
            codes = np.random.default_rng(0).integers(0, levels, len(spells))
            regions = spells.assign(region=[f"R{code}" for code in codes])
            start = time.process_time()
            gt.fit("gam", regions, covariates=["region"])
            times.append(time.process_time() - start)
        print(f"Default fit of {claims:,} claims: {times[0]:.2f} s with 2 levels, {times[1]:.2f} s with 200")


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    met = races(real_spells()) + growth() + banding_error()
    many_levels()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
