import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises, warns
from tests.reserving import paths

TABLES = gt.datasets.simulated_portfolio(1).true_tables()
CURVE = {1: 0.005, 5: 0.02, 15: 0.04}


def flat(q, months=36):
    return gt.Table.from_exits(pd.DataFrame(q, index=["all"], columns=range(months)))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("incapacity", [12.658177, 5.280151]),
        ("pending_invalidity", [3.300416, 0.054165]),
        ("death_in_incapacity", [0.021956, 0.036846]),
        ("death_in_pending_invalidity", [0.048397, 0.000812]),
        ("invalidity", [8.744246, 1.930062]),
        ("death_in_invalidity", [0.130085, 0.029306]),
    ],
)
def test_bcac_2010(public_data, kind, expected):
    factors = gt.reserve_factors(gt.datasets.bcac("2010"), kind, rate=0.02, retirement_age=62)
    assert [factors.loc[45, 6], factors.loc[60, 0]] == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ({"rate": 0.02}, lambda t: 1.02**-t),
        (
            {"rate": CURVE, "indexation": 0.015, "steps": {9: 0.5}},
            lambda t: (1.015 / (1 + np.interp(t, [1, 5, 15], [0.005, 0.02, 0.04]))) ** t,
        ),
    ],
)
@pytest.mark.parametrize(("age", "seniority", "retirement"), [(45, 6, 62), (60, 0, 64)])
def test_simulated_paths_cost_what_the_factors_say(terms, value, age, seniority, retirement):
    generator, lives = np.random.default_rng(0), 400_000
    share = (lambda month: 0.5 if month >= 9 else 1) if "steps" in terms else (lambda month: 1)
    costs = paths.in_incapacity(generator, TABLES, age, seniority, retirement, value, lives, share)
    costs = costs.join(
        paths.in_invalidity(generator, TABLES, np.full(lives, age), seniority, retirement, value, np.zeros(lives))
    )
    for kind, cost in costs.items():
        factor = gt.reserve_factors(TABLES, kind, retirement_age=retirement, **terms).loc[age, seniority]
        assert abs(cost.mean() - factor) < 3.5 * cost.sem() < 0.2 * factor, kind


def test_a_constant_law_gives_a_geometric_sum():
    ratio = 0.9 * 1.03 ** (-1 / 12)
    factors = gt.reserve_factors(flat(0.1), "incapacity", 0.03).loc["all"]
    np.testing.assert_allclose(factors, (1 + ratio) / 2 * (1 - ratio ** (36 - np.arange(37))) / (1 - ratio))


def test_equivalent_terms_give_one_factor():
    def factors(**terms):
        return gt.reserve_factors(TABLES, "pending_invalidity", **{"retirement_age": 62} | terms)

    for terms in ({"rate": [0.02] * 3}, {"rate": pd.Series({2: 0.02})}, {"rate": 1.02 * 1.01 - 1, "indexation": 0.01}):
        pd.testing.assert_frame_equal(factors(**terms), factors(rate=0.02))
    np.testing.assert_allclose(
        factors(rate=0, retirement_age=62.25), 0.75 * factors(rate=0) + 0.25 * factors(rate=0, retirement_age=63)
    )


@pytest.mark.parametrize("excluded", [False, True])
def test_a_requalification_pays_the_new_risk_from_the_onset(excluded):
    # A fifth of the claims move in mid-month 1 to a risk at full pay for 5 months, from one at half pay after a month.
    old = gt.Table(pd.DataFrame([[10_000, 10_000, 10_000 if excluded else 8000, 0]], index=["all"]))
    move = gt.Requalification(frequencies={1: 0.2}, table=flat(0.0, 5), horizon=5, excluded=excluded)
    terms = {"rate": 0, "horizon": 3, "steps": {1: 0.5}, "requalification": move}
    total = sum(gt.reserve_factors(old, kind, **terms).iloc[0, 0] for kind in ("incapacity", "requalification"))
    # Whoever moves is paid 5 months in all; the others 1, then half of 1.5.
    assert total == pytest.approx(0.2 * 5 + 0.8 * 1.75)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"horizon": 6}, "requalification.unsuitable_table"),
        ({"frequencies": {5: 0.1}}, "requalification.frequency_past_horizon"),
        ({"frequencies": {4: 0.9}}, "requalification.too_few_survivors"),
    ],
)
def test_a_requalification_that_the_tables_cannot_hold_is_refused(changes, code):
    move = gt.Requalification(**{"frequencies": {1: 0.1}, "table": flat(0.0, 5), "horizon": 5} | changes)
    with raises(code):
        gt.reserve_factors(flat(0.1), "requalification", 0, requalification=move)


@pytest.mark.parametrize(
    ("tables", "kind", "terms", "message"),
    [
        (TABLES, "pending", {}, "kinds of reserve"),
        (TABLES, "invalidity", {}, "Give retirement_age="),
        (TABLES, "invalidity", {"retirement_age": 70}, "reach the retirement age"),
        (TABLES, "pending_invalidity", {"retirement_age": 70}, "reach the retirement age"),
        (TABLES, "incapacity", {"rate": 2}, "0.02 for 2%"),
        (flat(0.1), "pending_invalidity", {"retirement_age": 62}, "needs the table 'passage'"),
        (flat(0.1, 24), "incapacity", {}, "stops at month 24.*horizon=24"),
    ],
)
def test_bad_terms_are_explained(tables, kind, terms, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.reserve_factors(tables, kind, **{"rate": 0.02} | terms)


def test_a_longer_table_is_cut_at_36_months_with_a_warning():
    with warns("reserve.table_past_horizon") as found:
        assert gt.reserve_factors(flat(0.0, 60), "incapacity", 0).iloc[0, 0] == 36
    assert found[0].values == {"last_month": 60, "horizon": 36}
    assert gt.reserve_factors(flat(0.0, 60), "incapacity", 0, horizon=60).iloc[0, 0] == 60


def test_the_legal_cap_uses_the_last_two_years():
    assert gt.maximum_rate([0.2] * 5 + [0.01, 0.03] * 12) == pytest.approx(0.015)
    for yields in ([0.03] * 23, [3.0] * 24):
        with pytest.raises(gt.OptionError, match="last 24 monthly yields"):
            gt.maximum_rate(yields)
