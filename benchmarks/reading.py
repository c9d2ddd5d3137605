"""Reading a clean CSV file into spells, beside pandas.read_csv on it: python -m benchmarks.reading"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gamtables as gt
from benchmarks.reserves import timed
from benchmarks.speed import french_options

CLAIMS, ROUNDS, TARGET = 1_000_000, 7, 2


def files(folder):
    """Each file's label, path, and options for gamtables and for pandas."""
    portfolio = gt.datasets.simulated_portfolio(CLAIMS)
    claims, options = portfolio.claims, portfolio.options
    gt.datasets.french_claims().to_csv(folder / "french.csv", index=False)
    yield "560,725 real French claims", folder / "french.csv", french_options(), {}
    claims.to_csv(folder / "simulated.csv", index=False)
    yield "A million simulated claims", folder / "simulated.csv", options, {}
    generator = np.random.default_rng(0)
    rich = claims.assign(id=[f"A{life}" for life in generator.permutation(CLAIMS)])
    rich.assign(weight=generator.uniform(300, 9000, CLAIMS).round(2)).to_csv(folder / "rich.csv", index=False)
    columns = options["columns"] | {"id": "id", "weight": "weight"}
    yield "The same, with an identifier and an amount", folder / "rich.csv", options | {"columns": columns}, {}
    french = claims.replace({"status": {"dead": "décès"}})
    french.to_csv(folder / "excel.csv", index=False, sep=";", date_format="%d/%m/%Y", encoding="cp1252")
    exits = options["exits"] | {"death": ["décès"]}
    theirs = {"sep": ";", "encoding": "cp1252"}
    yield "The first million, as a French Excel saves them", folder / "excel.csv", options | {"exits": exits}, theirs


def main():
    met = []
    with tempfile.TemporaryDirectory() as folder:
        for label, path, ours, theirs in files(Path(folder)):
            times = [
                (timed(gt.read_claims, path, **ours)[0], timed(pd.read_csv, path, **theirs)[0]) for _ in range(ROUNDS)
            ]
            own, peer = map(statistics.median, zip(*times, strict=True))
            met.append(own / peer <= TARGET)
            verdict = "met" if met[-1] else "MISSED"
            print(f"{label:<50} {own:6.3f} s {peer:6.3f} s  {own / peer:5.2f} of read_csv, target {TARGET} {verdict}")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
