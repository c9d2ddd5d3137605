"""Kaplan-Meier, Nelson-Aalen and crude rates."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gamtables as gt
from tests.helpers import TWELVE_TIMES, grid, product_limit, quietly, twelve


def at(*times, **profile):
    return pd.DataFrame({"seniority": times, **profile})


def test_twelve_spells():
    curve = gt.fit("kaplan_meier", twelve()).curve()
    assert curve["time"].tolist() == TWELVE_TIMES
    assert curve["at_risk"].tolist() == [6, 7, 7, 6, 5, 4, 2]
    survival = [0.8333333, 0.7142857, 0.5102041, 0.4251701, 0.3401361, 0.2551020, 0.1275510]
    errors = [0.1521452, 0.1707469, 0.1724805, 0.1633555, 0.1512053, 0.1352167, 0.1127188]
    np.testing.assert_allclose(curve[["survival", "std_error"]].T, [survival, errors], atol=5e-8)
    hazard = gt.fit("nelson_aalen", twelve()).predict(at(*TWELVE_TIMES), "cumulative_hazard")
    np.testing.assert_allclose(hazard, np.cumsum(np.array([1, 1, 2, 1, 1, 1, 1]) / curve["at_risk"]))


def test_the_bcac_counts_entrants_and_not_the_censored():
    # By hand: those with entry <= t, less those who exited before t or were censored by t.
    assert gt.fit("kaplan_meier", twelve(), ties="bcac").curve()["at_risk"].tolist() == [8, 8, 8, 6, 5, 4, 2]
    frame = pd.DataFrame({"exit": [2, 2, 3, 5, 9], "event": [1, 0, 0, 1, 1]})
    assert gt.fit("kaplan_meier", gt.Spells(frame, horizon=5), ties="bcac").curve()["at_risk"].tolist() == [4, 2]


@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.integers(1, 9), st.booleans(), st.sampled_from([30, 31])),
        min_size=1,
        max_size=30,
    )
)
def test_each_age_has_the_curve_of_its_own_claims(rows):
    frame = pd.DataFrame([(0, 4, True, 30), (0, 5, False, 31), *rows], columns=["entry", "exit", "event", "age"])
    frame["exit"] += frame["entry"]
    with quietly():
        fit = gt.fit("kaplan_meier", gt.Spells(frame))
        for age, of_age in frame.groupby("age"):
            times = np.arange(0, 16, 0.5)
            np.testing.assert_allclose(
                fit.predict(at(*times, age=age), "survival"), product_limit(gt.Spells(of_age), times), atol=1e-12
            )


def test_bands_of_age_agree_with_lifelines(spells):
    frame = spells.to_frame().query("35 <= age <= 49 and contract == 'TNS'")
    theirs = lifelines.KaplanMeierFitter().fit(frame["exit"], frame["event"], entry=frame["entry"] + 1e-6)
    for bands in ([35, 50], [(20, 34), (35, 49), (50, 66)]):
        with quietly():
            fit = gt.fit("kaplan_meier", spells, covariates=["contract"], age_bands=bands)
        np.testing.assert_allclose(
            fit.predict(at(1, 6, 24, age=49, contract="TNS"), "survival"), theirs.predict([1, 6, 24])
        )
        assert "ages 35 to 49, contract=TNS" in fit.summary()


def test_an_early_last_exit_offers_a_later_start():
    spells = gt.Spells(pd.DataFrame({"entry": [0, 3, 3, 3, 3], "exit": [2, 4, 5, 6, 7], "event": [1, 1, 1, 0, 0]}))
    with pytest.warns(
        gt.GamtablesWarning, match=r"exits before others enter.*start=2 or later for survival conditional"
    ):
        fit = gt.fit("kaplan_meier", spells)
    assert fit.predict(at(1, 5), "survival").tolist() == [1, 0]
    assert fit.predict(at(3), "q").tolist() == pytest.approx([0.25])
    assert gt.fit("kaplan_meier", spells, start=2).predict(at(3, 4, 5), "survival").tolist() == pytest.approx(
        [1, 0.75, 0.5]
    )


def test_survival_conditional_on_a_start():
    survival = gt.fit("kaplan_meier", twelve()).predict(at(5, 6, 9), "survival")
    np.testing.assert_allclose(
        gt.fit("kaplan_meier", twelve(), start=5).predict(at(5, 6, 9), "survival"), survival / survival[0]
    )


def test_gills_band():
    band = gt.fit("kaplan_meier", twelve()).band(until=6)
    half = 2.2414 * 0.1724805 / 0.5102041 * band["survival"]  # Gill's constant at 95%
    np.testing.assert_allclose(band["lower"], band["survival"] - half, atol=1e-5)
    held = []
    for seed in range(200):
        times = np.random.default_rng(seed).exponential(1, 300)
        band = gt.fit("kaplan_meier", gt.Spells(pd.DataFrame({"exit": times, "event": 1}))).band(until=1)
        held.append(np.exp(-band["time"]).between(band["lower"], band["upper"]).all())
    assert 0.92 <= np.mean(held) < 1


def test_the_french_claims(french):
    survival = gt.fit("kaplan_meier", french, age_bands=[]).predict(at(1, 3, 6, 12, 24), "survival")
    np.testing.assert_allclose(survival, [0.356382, 0.178801, 0.094359, 0.051879, 0.020196], atol=5e-7)


CELLS = pd.DataFrame({"age": [40, 40, 41], "seniority": [0, 1, 0], "events": [8, 0, 7.4], "exposure": [400.0, 50, 100]})


def test_crude_rates_have_exact_intervals():
    rates = gt.fit("crude", gt.Cells(CELLS)).interval(CELLS)
    np.testing.assert_allclose(rates["estimate"], CELLS["events"] / CELLS["exposure"])
    np.testing.assert_allclose(rates["upper"], stats.chi2.ppf(0.975, 2 * CELLS["events"] + 2) / 2 / CELLS["exposure"])
    np.testing.assert_allclose(rates["lower"], [stats.chi2.ppf(0.025, 16) / 800, 0, stats.chi2.ppf(0.025, 14.8) / 200])


def test_a_crude_cell_without_exposure_borrows_and_says_so():
    rates = gt.fit("crude", gt.Cells(CELLS.assign(events=[8, 2, 7]))).interval(grid(age=[41], seniority=[1]))
    assert rates.iloc[0].tolist() == [2 / 50, 0, np.inf, True]


def test_hoem_with_central_and_planned_exposure():
    frame = pd.DataFrame(
        {
            "entry": [0, 0, 0.5, 0, 0],
            "exit": [0.25, 0.5, 1, 1, 1],
            "event": [1, 1, 0, 0, 0],
            "planned_exit": [None, 0.75, 1, 1, 1],
        }
    )
    for exposure, total in {"central": 3.25, "planned": 4.25}.items():
        q = (
            gt.fit("crude", gt.Spells(frame), estimator="hoem", exposure=exposure)
            .interval(at(0), "q", level=0.5)
            .iloc[0]
        )
        margin = stats.norm.ppf(0.75) * np.sqrt(2 / total * (1 - 2 / total) / total)
        assert q.iloc[:3].tolist() == pytest.approx([2 / total, 2 / total - margin, 2 / total + margin])


def test_planned_exposure_stops_at_the_end_of_the_window():
    claims = pd.DataFrame({"onset": "2020-12-22", "end": ["2020-12-23", "2021-03-01"], "status": "back"})
    spells = gt.read_claims(
        claims, {name: name for name in claims}, {"recovery": "back"}, window=(None, "2020-12-31"), days_per_month=30
    )
    with pytest.warns(gt.GamtablesWarning, match="exceeds 1 in 1 cell"):
        assert gt.fit("crude", spells, estimator="hoem", exposure="planned").table().n_repaired == 1
    assert spells.planned_exit.tolist() == pytest.approx([1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("name", "option"),
    [("kaplan_meier", "covariates"), ("turnbull", "covariates"), ("cox", "strata"), ("crude", "covariates")],
)
def test_a_segment_starts_after_its_own_deductible(name, option):
    frame = pd.DataFrame({"z": ["a", "b"] * 300, "entry": [0, 3] * 300, "event": 1})
    frame["exit"] = frame["entry"] + np.random.default_rng(0).exponential(4, 600)
    with pytest.warns(gt.GamtablesWarning, match="with z=b.*open at 3 months of seniority"):
        fit = gt.fit(name, gt.Spells(frame, horizon=8), **{option: ["z"]})
    assert [fit.table(z=z).seniorities[0] for z in "ab"] == [0, 3]


def test_a_curve_without_exits_warns():
    with pytest.warns(gt.GamtablesWarning, match=r"1 of 2 curves has no exit \(age 40\)"):
        gt.fit("kaplan_meier", gt.Spells(pd.DataFrame({"age": [40, 41], "exit": 3, "event": [0, 1]})))
