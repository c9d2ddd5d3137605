import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gamtables as gt
from tests.helpers import TWELVE_TIMES, quietly, twelve


def at(*times):
    return pd.DataFrame({"seniority": times})


def test_intervals_are_open_on_the_left():
    fit = gt.fit("turnbull", gt.Spells(pd.DataFrame({"exit_lower": [0, 2, 4, 6], "exit": [2, 4, 6, 8], "event": 1})))
    np.testing.assert_allclose(fit.predict(at(2, 4, 6, 8), "survival"), [3 / 4, 1 / 2, 1 / 4, 0])
    assert "not unique inside 4 intervals" in fit.summary()


def test_exact_truncated_data_give_kaplan_meier():
    curves = [
        gt.fit(name, twelve()).predict(at(*TWELVE_TIMES, 5.5), "survival") for name in ("turnbull", "kaplan_meier")
    ]
    np.testing.assert_allclose(*curves)


def test_a_gap_in_the_risk_sets_has_no_unique_maximum():
    frame = pd.DataFrame(
        {"entry": [0, 0, 5, 5], "exit_lower": [0, 2, 5, 8], "exit": [1, 2, 7, 8], "event": [1, 0, 1, 0]}
    )
    with pytest.warns(gt.GamtablesWarning, match="no unique maximum.*months 2 to 5"):
        gt.fit("turnbull", gt.Spells(frame))


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(1, 3), st.booleans()), min_size=1, max_size=12)
)
def test_no_curve_has_a_higher_likelihood(rows):
    frame = pd.DataFrame([(0, 8, 1, False), (0, 1, 2, True), *rows], columns=["entry", "exit_lower", "exit", "event"])
    frame["exit_lower"] += frame["entry"]
    frame["exit"] += frame["exit_lower"]

    def loglik(survival):
        entry, lower, upper = (survival[frame[name]] for name in ("entry", "exit_lower", "exit"))
        return np.log(np.where(frame["event"], lower - upper, upper) / entry + 1e-300).sum()

    with quietly():
        ours = loglik(gt.fit("turnbull", gt.Spells(frame)).predict(at(*range(10)), "survival").to_numpy())
    direct = minimize(lambda h: -loglik(np.exp(-np.cumsum([0, *h]))), np.full(9, 0.2), bounds=[(1e-9, 20)] * 9)
    assert ours >= -direct.fun - 1e-5


def test_the_whole_month_variant_is_a_life_table():
    frame = pd.DataFrame({"entry": [0.1, 0.9, 1.5, 0, 0], "exit": [0.5, 2.0, 2.5, 1.7, 3], "event": [1, 1, 1, 0, 0]})
    # Month 0: 1 exit of 4. Month 1: 1 of 3, the claim censored in it having left. Month 2: 1 of 2.
    table = gt.fit("turnbull", gt.Spells(frame), whole_units=True).table()
    np.testing.assert_allclose(table.to_frame("q"), [[1 / 4, 1 / 3, 1 / 2]])


def test_the_bootstrap_is_seeded_and_near_greenwood(spells):
    with quietly():
        first, again, other = (
            gt.fit("turnbull", spells, age_bands=[], bootstrap=400, seed=s).interval(at(1, 6, 24.3), "survival")
            for s in (1, 1, 2)
        )
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)
    greenwood = gt.fit("kaplan_meier", spells, age_bands=[]).interval(at(1, 6, 24.3), "survival")
    np.testing.assert_allclose(first["upper"] - first["lower"], greenwood["upper"] - greenwood["lower"], rtol=0.15)


def test_the_bootstrap_draws_lives_not_rows():
    frame = pd.DataFrame({"exit": np.random.default_rng(0).exponential(3, 200), "event": 1, "id": range(200)})
    once, copied = (
        gt.fit("turnbull", gt.Spells(pd.concat([frame] * k))).interval(at(1, 3), "survival") for k in (1, 4)
    )
    pd.testing.assert_frame_equal(once, copied)


def test_other_models_say_that_they_ignore_the_intervals():
    spells = gt.Spells(pd.DataFrame({"exit_lower": [0, None, 4], "exit": [2, 3, 9], "event": 1}), horizon=6)
    assert spells.to_frame()[["exit", "event"]].to_numpy().tolist() == [[2, True], [3, True], [4, False]]
    with pytest.warns(gt.GamtablesWarning, match="1 exit is only known to lie in an interval"):
        gt.fit("kaplan_meier", spells)


def test_breast_deterioration(public_data):
    raw = pd.read_csv(public_data / "claims" / "bcdeter.csv")
    frame = pd.DataFrame(
        {
            "exit_lower": raw["lower"],
            "exit": raw["upper"].fillna(raw["lower"]),
            "event": raw["upper"].notna(),
            "treat": raw["treat"],
        }
    )
    survival = gt.fit("turnbull", gt.Spells(frame), covariates=["treat"]).interval(
        at(10, 20, 30, 42).assign(treat=1), "survival"
    )
    # Turnbull's algorithm as published, with a mass for each month, run until it stands still.
    treated, months = raw[raw["treat"] == 1], np.arange(1, 62)
    possible = (treated[["lower"]].to_numpy() < months) & (months <= treated[["upper"]].fillna(99).to_numpy())
    mass = np.full(len(months), 1 / len(months))
    for _ in range(20_000):
        mass = mass * (1 / (possible @ mass) @ possible) / len(treated)
    np.testing.assert_allclose(survival["estimate"], 1 - mass.cumsum()[[9, 19, 29, 41]], atol=1e-6)
    np.testing.assert_allclose(survival["estimate"], [0.8316, 0.7609, 0.6682, 0.4656], atol=5e-5)
    assert (survival["upper"] - survival["lower"]).between(0.15, 0.6).all()
