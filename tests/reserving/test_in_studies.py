"""A study refuses its reserves before it fits, and says what it leaves out."""

import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import quietly, raises

PORTFOLIO = gt.datasets.simulated_portfolio(1500)
CLAIMS = """
version = 1
[claims]
source = "claims.csv"
exits = { recovery = ["recovered"], invalidity = ["disabled"], death = ["dead"] }
censored = ["open"]
window = [2018-01-01, 2022-12-31]
horizon = 36
columns = { birth = "birth", onset = "onset", end = "end", status = "status", contract = "contract" }
[models.cox]
covariates = ["contract"]
[reserves]
reference = "simulated"
rate = 0.02
"""
FRENCH = """
version = 1
[claims]
dataset = "french_claims"
exits = { recovery = ["recovered"], invalidity = ["disabled"] }
censored = ["on-going"]
window = [2005-01-01, 2008-12-31]
ages = [20, 66]
horizon = 36
columns = { birth = "BirthDate", onset = "OccurDate", end = "ExitDate", status = "JobComebackType" }
[models.kaplan_meier]
[reserves]
reference = "bcac_2010"
models = []
benefits = { monthly_benefit = 1, annual_benefit = 12 }
rate = 0.02
"""
LIVES = """
version = 2
[lives]
dataset = "simulated_annuitants"
columns = { birth = "birth", start = "start", end = "end", status = "status" }
exits = { death = ["dead"] }
censored = ["insured", "lapsed"]
window = [2013-01-01, 2022-12-31]
[models.whittaker]
[annuities]
source = "annuities.csv"
rate = 0.02
valuation_date = 2022-12-31
"""


def run(folder, text, name="study"):
    (folder / f"{name}.toml").write_text(text)
    with quietly():
        gt.run_study(folder / f"{name}.toml", folder / name)
    return folder / name


@pytest.fixture
def no_plots(monkeypatch):
    """They take most of the time of a run."""
    monkeypatch.setattr("gamtables.study.presenting.outputs.Outputs.draw", lambda *_, **__: None)


@pytest.fixture
def no_fit(monkeypatch):
    for module in ("claims", "lives"):
        monkeypatch.setattr(f"gamtables.study.running.{module}.run_sub_study", lambda *_: pytest.fail("It fitted."))


@pytest.mark.parametrize(
    ("dropped", "terms", "message"),
    [
        ([], "", "retirement_age"),
        ([], "retirement_age = 90", "stops at age"),
        ("contract", "", "contract"),
        ([], "retirement_age = 62\nexit_shocks = [-10]", "A shock is a fraction"),
    ],
)
def test_reserves_are_refused_before_any_fit(tmp_path, no_fit, dropped, terms, message):
    PORTFOLIO.claims.to_csv(tmp_path / "claims.csv", index=False)
    PORTFOLIO.open_claims().drop(columns=dropped).to_csv(tmp_path / "open.csv", index=False)
    with pytest.raises(gt.GamtablesError, match=message):
        run(tmp_path, f'{CLAIMS}source = "open.csv"\nvaluation_date = 2022-12-31\n{terms}')


def test_reserves_on_weeks_are_refused_as_the_study_is_read(tmp_path, no_fit):
    PORTFOLIO.claims.to_csv(tmp_path / "claims.csv", index=False)
    with raises("study.reserves_unit"):
        run(tmp_path, CLAIMS.replace("horizon = 36", 'unit = "week"') + 'dataset = "simulated"')


def test_annuities_are_refused_before_any_fit(tmp_path, no_fit):
    (tmp_path / "annuities.csv").write_text("age,amount\n70,100\n71,-5\n")
    with pytest.raises(gt.DataError, match="amount"):
        run(tmp_path, LIVES)


@pytest.mark.slow
def test_claims_paid_in_arrears_are_sized_and_can_be_valued(tmp_path, no_plots):
    def reference_reserve(name, claims, option=""):
        claims.to_csv(tmp_path / "claims.csv", index=False)
        folder = run(tmp_path, f"{CLAIMS}models = []\nbenefits = {{ monthly_benefit = 1000 }}\n{option}", name)
        return pd.read_csv(folder / "reserves_impact.csv")["amount"].iloc[-1], (folder / "summary.txt").read_text(
            "utf-8"
        )

    claims = PORTFOLIO.claims
    late = (claims["status"] == "open") & (claims["onset"] < "2022-09-01") & (claims.index % 3 == 0)
    lagging = claims.assign(end=claims["end"].mask(late, pd.Timestamp("2022-12-15")))
    right, _ = reference_reserve("right", claims)
    short, summary = reference_reserve("short", lagging)
    assert f"leaves out {right - short:,.0f}" in " ".join(summary.split())
    assert reference_reserve("mended", lagging, "payment_lag = 1")[0] == pytest.approx(right)


@pytest.mark.slow
def test_french_claims_paid_in_arrears_are_sized(public_data, tmp_path, no_plots):
    summary = " ".join((run(tmp_path, f"{FRENCH}retirement_age = 62") / "summary.txt").read_text("utf-8").split())
    assert "1,548 claims are censored" in summary  # two more would be past the horizon on the last day
    assert "7.6% of the reserve" in summary
