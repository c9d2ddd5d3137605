"""From an insurer's file to its reserve under BCAC 2010: a slip gives the right amount, or is said."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.errors import held_warnings
from tests.helpers import codes, quietly, raises, warns

PORTFOLIO = gt.datasets.simulated_portfolio()
OPEN = PORTFOLIO.open_claims()
IN_INCAPACITY = OPEN.loc[OPEN["state"] == "incapacity", ["birth", "onset", "monthly_benefit"]]
COLUMNS = {name: name for name in ["birth", "onset", "end", "status", "deductible"]}
STATUSES = {"exits": {"any": ["recovered", "disabled", "dead"]}, "censored": ["open"], "horizon": 36}
WINDOW = ("2019-01-01", "2022-12-31")
STUDY = """
[claims]
source = "claims.csv"
columns = { onset = "onset", end = "end", status = "status", deductible = "deductible", birth = "birth", sex = "sex" }
exits = { any = ["recovered", "disabled", "dead"] }
censored = ["open"]
window = [2019-01-01, 2022-12-31]
horizon = 36
"""


@pytest.fixture(scope="module")
def bcac(public_data):
    return gt.datasets.bcac("2010")


def millions(claims, tables, rate=0.02, **options):
    return gt.reserves(claims, tables, rate, 62, valuation_date=WINDOW[1], outside="nearest", **options).total / 1e6


def test_whole_amounts_that_a_point_groups(bcac, tmp_path):
    claims = OPEN.drop(columns="death_benefit")
    grouped = claims.filter(like="benefit").map(lambda amount: f"{amount:,.0f}".replace(",", "."))
    claims.assign(**grouped).to_csv(tmp_path / "open.csv", sep=";", index=False, date_format="%d/%m/%Y")
    with raises("number.ambiguous"):
        millions(tmp_path / "open.csv", bcac)
    assert millions(tmp_path / "open.csv", bcac, decimal=",") == pytest.approx(millions(claims, bcac), rel=1e-4)


def test_other_headers_a_rate_in_per_cent_and_a_book_given_twice(bcac):
    right = millions(OPEN, bcac)
    assert millions(OPEN.rename(columns={"state": "État"}), bcac) == right
    assert millions(OPEN.rename(columns=lambda name: name.replace("_", " ").title()), bcac) == right
    with warns("reserve.rate_in_per_cent") as said:
        millions(OPEN, bcac, 0.25)
    assert f"{1e6 * millions(OPEN, bcac, 0.0025):,.0f}"[:7] in str(said[0])
    with warns("data.ids_repeat") as said:
        millions(pd.concat([OPEN.assign(id=OPEN.index)] * 2), bcac)
    assert f"{1e6 * right:,.0f}"[:7] in str(said[0])


@pytest.mark.parametrize(
    ("claims", "window", "code", "lowest", "highest"),
    [
        (PORTFOLIO.claims.query("status != 'open'"), WINDOW, "data.closed_only", 0.7, 0.9),
        (PORTFOLIO.claims, ("2015-01-01", WINDOW[1]), "data.window_before_data", 1.05, 1.2),
    ],
)
def test_a_file_that_does_not_cover_its_window_moves_the_reserve_and_is_said(claims, window, code, lowest, highest):
    def reserve(spells):
        with quietly():
            table = gt.fit("kaplan_meier", spells, age_bands=[]).table(ages=(18, 70), start=0)
            return millions(IN_INCAPACITY, gt.TableSet(incapacity=table))

    right = reserve(gt.read_claims(PORTFOLIO.claims, COLUMNS, window=WINDOW, **STATUSES))
    with warns(code):
        spells = gt.read_claims(claims, COLUMNS, window=window, **STATUSES)
    assert lowest < reserve(spells) / right < highest


def test_a_study_names_the_misread_table_behind_its_error(tmp_path):
    PORTFOLIO.claims[:1000].to_csv(tmp_path / "claims.csv", index=False)
    q = PORTFOLIO.true_tables().incapacity.to_frame("q")
    (1000 * q).rename_axis(index="age", columns=None).to_csv(tmp_path / "q.csv")
    reserves = '[reserves]\nreference = { incapacity = "q.csv" }\nrate = 0.02\nbenefits = { monthly_benefit = 1 }\n'
    (tmp_path / "study.toml").write_text(f"{STUDY}[models.kaplan_meier]\n{reserves}")
    with quietly(), raises("factors.table_too_short") as caught:
        gt.run_study(tmp_path / "study.toml", tmp_path / "results")
    assert 'holds="q"' in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["", 'factors = ["sex"]'])
def test_a_study_does_not_average_two_codes_in_silence(tmp_path, undrawn, option):
    claims = PORTFOLIO.claims[:600]
    claims.assign(sex=np.where(claims["sex"] == "M", 1, 2)).to_csv(tmp_path / "claims.csv", index=False)
    (tmp_path / "study.toml").write_text(f'{STUDY}{option}\n[models.cox]\ncovariates = ["sex"]\n')
    with held_warnings() as said:
        gt.run_study(tmp_path / "study.toml", tmp_path / "results")
    assert ("data.table_between_codes" in codes(said)) == (not option)


def test_one_leap_of_the_survivors_is_said():
    with warns("data.table_survivors_leap"):
        gt.read_table(pd.DataFrame({"age": [40], "0": [10], "1": [6.12], "2": [3.05], "3": [740]}))
