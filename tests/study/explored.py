"""Small studies on simulated data, whose results the tests explore."""

import numpy as np
import pytest

import gamtables as gt
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.reserve_options import INTERVAL
from tests.helpers import quietly

MARKUP = '<b onclick="x">&amp;%{y}</b>'
"""The name of a broker, which plotly would read as HTML."""

CLAIMS = """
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
contract = "contract"
broker = "broker"
salary = "salary"
"""
GAM = '[models.gam]\nformula = "contract + age + s(log(seniority), k=5)"\nbreaks = "whole"\nspikes = [35]\n'
NO_BACKTEST = "[backtest]\nenabled = false\n"
RESERVES = """
[reserves]
source = "open.csv"
valuation_date = 2022-12-31
reference = "simulated"
outside = "nearest"
rate = 0.02
retirement_age = 62
"""
ANNUITIES = """
version = 3
[lives]
dataset = "simulated_annuitants"
columns = { birth = "birth", start = "start", end = "end", status = "status", sex = "sex" }
exits = { death = ["dead"] }
censored = ["insured", "lapsed"]
window = [2020-01-01, 2022-12-31]
ages = [60, 95]
split = { sex = ["F", "M"] }
[models.smr]
reference = { F = "simulated_F", M = "simulated_M" }
[tables]
ages = [50, 100]
project = { until = 2105, reference = { F = "simulated_F", M = "simulated_M" } }
close = true
[annuities]
dataset = "simulated_annuitants"
reference = { F = "simulated_F", M = "simulated_M" }
valuation_date = 2022-12-31
rate = { 2000 = 0.025, 2015 = 0.015 }
"""


def run(folder, text, brokers=60):
    """With few draws and no plots."""
    folder.mkdir(exist_ok=True)
    portfolio, generator = gt.datasets.simulated_portfolio(1500), np.random.default_rng(0)
    names = [MARKUP, *(f"B{code:03}" for code in range(1, brokers))]
    count = len(portfolio.claims)
    claims = portfolio.claims.assign(
        broker=generator.choice(names, count), salary=generator.lognormal(7.7, 0.4, count).round(2)
    )
    claims.to_csv(folder / "claims.csv", index=False)
    portfolio.open_claims().to_csv(folder / "open.csv", index=False)
    (folder / "study.toml").write_text(text, "utf-8")
    with pytest.MonkeyPatch.context() as patch, quietly():
        patch.setitem(INTERVAL, "draws", 100)
        patch.setattr(Outputs, "draw", lambda *arguments, **options: None)
        return gt.run_study(folder / "study.toml", folder / "out", lambda step: None)
