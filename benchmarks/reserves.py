"""Valuing a million simulated open claims, beside pandas reading them: python -m benchmarks.reserves"""

import statistics
import sys
import tempfile
import time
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


def main():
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
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
