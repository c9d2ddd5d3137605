"""Valuing simulated open claims: python -m benchmarks.reserves [tables|exact]

A million on tables, beside pandas reading them; and 100,000 exactly, each with its own salary in a GAM.
"""

import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gamtables as gt

CLAIMS, ROUNDS, DAY = 1_000_000, 7, pd.Timestamp("2022-12-31")


def open_claims():
    """The same claims twice: with ages and seniorities, and with dates. A fifth are in invalidity."""
    generator = np.random.default_rng(0)
    invalid = generator.random(CLAIMS) < 0.2
    age = generator.uniform(21, 61, CLAIMS)
    seniority = generator.random(CLAIMS) * np.where(invalid, np.minimum(61.5 - age, 20), 35)
    onset = DAY - pd.to_timedelta((seniority * np.where(invalid, 365.25, 30.4375)).astype(int), "D")
    common = pd.DataFrame(
        {
            "state": np.where(invalid, "invalidity", "incapacity"),
            "contract": generator.choice(["group", "TNS"], CLAIMS),
            "monthly_benefit": generator.uniform(300, 3000, CLAIMS).round(2),
            "annual_benefit": generator.uniform(3000, 30_000, CLAIMS).round(2),
            "death_benefit": generator.uniform(10_000, 200_000, CLAIMS).round(),
        }
    )
    birth = onset - pd.to_timedelta((age * 365.25).astype(int), "D")
    return {
        "ages": (common.assign(age=age.round(2), seniority=seniority.round(2)), {}),
        "dates": (common.assign(birth=birth, onset=onset), {"valuation_date": DAY}),
    }


def timed(work, *arguments, **options):
    start = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - start, result


def on_tables():
    tables, met = gt.datasets.simulated_portfolio(1).true_tables(), []
    for label, (claims, options) in open_claims().items():
        with tempfile.TemporaryDirectory() as folder:
            path, times = Path(folder, "open.csv"), []
            claims.to_csv(path, index=False)
            for _ in range(ROUNDS):  # the frame is valued as pandas gives it: words and dates are still text
                reading, frame = timed(pd.read_csv, path)
                valuing, valued = timed(gt.reserves, frame, tables, 0.02, 62, by="contract", **options)
                times.append(
                    (reading, valuing, timed(gt.reserves, path, tables, 0.02, 62, by="contract", **options)[0])
                )
        reading, valuing, both = map(statistics.median, zip(*times, strict=True))
        met.append(valuing <= reading)
        print(
            f"With {label}, {len(valued.kinds)} kinds: read_csv {reading:.3f} s, reserves {valuing:.3f} s "
            f"({valuing / reading:.2f}x, target 1x {'met' if met[-1] else 'MISSED'}); "
            f"from the file {both:.3f} s ({both / reading:.2f}x)"
        )
    return all(met)


def fit_with_salary(path):
    """The default GAM of 20,000 simulated claims, which last longer on a higher salary."""
    generator = np.random.default_rng(0)
    age, salary = generator.integers(21, 62, 20_000), generator.uniform(20_000, 90_000, 20_000)
    months = generator.weibull(0.6, 20_000) * np.exp(age / 40 + salary / 80_000)
    frame = pd.DataFrame({"age": age, "salary": salary, "exit": months.clip(max=36), "event": months < 36})
    gt.fit("gam", gt.Spells(frame, horizon=36), covariates=["salary"]).save(path)


def value_exactly(path, count):
    """The seconds of CPU for the reserves and for their cash flows, and the peak in MB."""
    warnings.simplefilter("ignore", gt.ExtrapolationWarning)
    generator, fit = np.random.default_rng(1), gt.load(path)
    salary = generator.uniform(21_000, 89_000, count)
    claims = pd.DataFrame(
        {
            "age": generator.uniform(21, 61, count),
            "seniority": generator.uniform(0, 36, count),
            "salary": salary,
            "monthly_benefit": salary / 24,
            "annual_benefit": salary / 3,
            "death_benefit": salary * 2,
        }
    )
    tables, start = gt.datasets.simulated_portfolio(1).true_tables(), time.process_time()
    valuation = gt.reserves(claims, tables, 0.02, 62, experience=fit, interpolation="exact")
    valued = time.process_time()
    assert np.isclose(valuation.cash_flows()["present_value"].sum(), valuation.total, rtol=1e-9)
    return valued - start, time.process_time() - valued, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(work, *arguments):
    """In a new process, so that each has its own peak of memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def exactly():
    seconds_a_claim, peaks = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.gamtables")
        apart(fit_with_salary, path)
        for count in (25_000, 50_000, 100_000):
            reserves, flows, peak = apart(value_exactly, path, count)
            seconds_a_claim.append((reserves + flows) / count)
            peaks.append(peak)
            print(f"{count:,} claims, exactly: reserves {reserves:.1f} s, cash flows {flows:.1f} s, peak {peak:.0f} MB")
    met = max(peaks) < 1024 and seconds_a_claim[-1] < 1.25 * seconds_a_claim[0]
    print(f"Target of under 1 GB, in a time linear in the number of claims: {'met' if met else 'MISSED'}")
    return met


def main():
    parts = {"tables": on_tables, "exact": exactly}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
