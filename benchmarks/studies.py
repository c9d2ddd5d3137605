"""Whole studies, beside a former release and beside a smaller factor: python -m benchmarks.studies [ROUNDS]"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import gamtables as gt

ROOT = Path(__file__).parents[1]
RELEASE = "f8d3467"
CLAIMS = 20_000
STUDY = """
version = 3
[claims]
source = "claims.csv"
exits = { recovery = ["recovered"], invalidity = ["disabled"], death = ["dead"] }
censored = ["open"]
window = [2019-01-01, 2022-12-31]
ages = [20, 66]
horizon = 36
[claims.columns]
birth = "birth"
onset = "onset"
end = "end"
status = "status"
deductible = "deductible"
broker = "broker"
[models.gam]
covariates = ["broker"]
"""
WITH_RESERVES = """
[models.cox]
covariates = ["broker"]
[compare]
folds = 5
[segment]
candidates = ["broker"]
[reserves]
source = "open_claims.csv"
reference = "simulated"
models = ["gam"]
valuation_date = 2022-12-31
rate = 0.02
retirement_age = 62
by = ["broker"]
[reserves.columns]
birth = "birth"
onset = "onset"
state = "state"
monthly_benefit = "monthly_benefit"
annual_benefit = "annual_benefit"
broker = "broker"
"""


def seconds(tree, *arguments, **variables):
    """Of a command of the gamtables in ``tree``, from start to end."""
    environment = os.environ | {"PYTHONPATH": str(tree)} | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gamtables", *arguments, "--out", out]
        start = time.perf_counter()
        run = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
        if run.returncode:
            sys.exit(run.stderr)
        return time.perf_counter() - start


def in_turns(rounds, *runs):
    """The median time of each."""
    return [statistics.median(times) for times in zip(*([run() for run in runs] for _ in range(rounds)), strict=True)]


def unpack_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "gamtables", ROOT / "gamtables"], check=True)


def beside_release(release, rounds, target, *arguments):
    """Each runs its own study file."""
    now, one_core, then = in_turns(
        rounds,
        lambda: seconds(ROOT, *arguments),
        lambda: seconds(ROOT, *arguments, GAMTABLES_CORES="1"),
        lambda: seconds(release, *arguments),
    )
    verdict = "met" if then / now >= target else "MISSED"
    print(
        f"{arguments[-1]:<34}{now:6.1f} s ({one_core:.1f} s on one core), the release {then:.1f} s: "
        f"{then / now:.2f} times as fast, target {target} {verdict}",
        flush=True,
    )
    return then / now >= target


def write_study(folder, levels, text):
    """Simulated claims, shared out at random among some brokers."""
    portfolio, generator = gt.datasets.simulated_portfolio(CLAIMS), np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    for name, frame in {"claims": portfolio.claims, "open_claims": portfolio.open_claims()}.items():
        brokers = [f"B{code:03}" for code in generator.integers(levels, size=len(frame))]
        frame.assign(broker=brokers).to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def beside_two_levels(folder, rounds, label, text):
    small, large = (write_study(folder / str(levels), levels, text) for levels in (2, 200))
    few, many = in_turns(rounds, lambda: seconds(ROOT, "run", small), lambda: seconds(ROOT, "run", large))
    verdict = "met" if many / few <= 3 else "MISSED"
    print(f"{label:<34}{many:6.1f} s, with 2 levels {few:.1f} s: {many / few:.2f} times as long, target 3 {verdict}")
    return many / few <= 3


def main(rounds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = folder / "release"
        unpack_release(release)
        met = [
            beside_release(release, rounds, 2, "demo"),
            beside_release(release, rounds, 1.5, "run", "models/french_claims.toml"),
            beside_release(release, rounds, 1.5, "run", "models/french_segmentation.toml"),
            beside_two_levels(folder, rounds, "200 levels, one GAM", STUDY),
            beside_two_levels(folder, rounds, "200 levels, folds and reserves", STUDY + WITH_RESERVES),
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
