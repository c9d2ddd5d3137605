"""Claims projected at their own age, seniority and covariates, to their own end."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, trapezoid

import gamtables as gt
from gamtables.reserving import exact
from tests.helpers import quietly, raises, warns

PORTFOLIO = gt.datasets.simulated_portfolio(4000, seed=2)
TABLES = PORTFOLIO.true_tables()
BENEFITS = {"monthly_benefit": 1.0, "annual_benefit": 1.0, "death_benefit": 1.0}
EXACT = {"interpolation": "exact"}
NEVER = gt.Table(pd.DataFrame([[10_000] * 60], index=["all"]), "year")


def claims(age, seniority, **columns):
    return pd.DataFrame({"age": age, "seniority": seniority, **BENEFITS, **columns})


def invalids(**columns):
    return pd.DataFrame({"state": "invalidity", "annual_benefit": 1.0, **columns})


def flat(q, periods, unit="month", holds=gt.Table):
    return holds.from_exits(pd.DataFrame(q, index=["all"], columns=range(periods)), unit)


@settings(max_examples=15, deadline=None)
@given(st.integers(21, 58), st.integers(0, 35))
def test_at_whole_points_it_gives_the_factors(age, seniority):
    frame = claims([age, age], [seniority, seniority % (62 - age)], state=["incapacity", "invalidity"])
    grid, found = (gt.reserves(frame, TABLES, 0.02, 62, **terms).to_frame() for terms in ({}, EXACT))
    for kind in ("incapacity", "death_in_incapacity"):
        np.testing.assert_allclose(found[kind], grid[kind], rtol=1e-9)
    # A pension is paid by the month here, and by the year in the factors.
    for kind in ("invalidity", "death_in_invalidity", "pending_invalidity", "death_in_pending_invalidity"):
        np.testing.assert_allclose(found[kind], grid[kind], rtol=0.004)


def test_an_invalid_three_months_from_retirement_is_paid_three_months():
    valuation = gt.reserves(invalids(age=[61.5], seniority=0.25), TABLES, 0.02, 62, **EXACT)
    assert valuation.total == pytest.approx(0.25, abs=0.004)
    assert valuation.cash_flows()["time"].max() == pytest.approx(0.25)


def test_constant_forces_give_their_integrals():
    leaving, passing, ending, rate, left = 0.02, 0.005, 0.04, np.log(1.03), 11.3
    q = 1 - np.exp(-leaving)
    tables = gt.TableSet(
        incapacity=flat(q, 36),
        passage=flat(q * passing / leaving, 36, holds=gt.Decrement),
        invalidity=flat(1 - np.exp(-ending), 50, "year"),
        invalidity_mortality=flat((1 - np.exp(-ending)) / 4, 50, "year", gt.Decrement),
        incapacity_mortality=flat(q / 10, 36, holds=gt.Decrement),
    )
    found = gt.reserves(claims([62 - left - 7.3 / 12], 7.3), tables, 0.03, 62, **EXACT).to_frame().iloc[0]

    def present(months):
        return np.exp(-(leaving + rate / 12) * months)

    def pension(months):
        return -np.expm1(-(ending + rate) * (left - months / 12)) / (ending + rate)

    paid = quad(present, 0, 28.7)[0]
    pending = quad(lambda months: present(months) * passing * pension(months), 0, 28.7)[0]
    expected = {
        "incapacity": paid,
        "death_in_incapacity": paid * leaving / 10,
        "pending_invalidity": pending,
        "death_in_pending_invalidity": pending * ending / 4,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.001)


@settings(max_examples=15, deadline=None)
@given(st.floats(0.01, 16), st.floats(0, 35))
def test_nothing_is_paid_after_the_end_of_benefit(years, seniority):
    frame = claims([45.3], seniority, benefit_end_age=45.3 + seniority / 12 + years)
    valuation = gt.reserves(frame, TABLES, 0.02, 67, **EXACT)
    assert valuation.cash_flows()["time"].max() <= years + 1e-9
    certain = invalids(age=[45.3], seniority=1, benefit_end_age=46.3 + years)
    assert gt.reserves(certain, NEVER, 0, **EXACT).total == pytest.approx(years)


def test_the_earliest_end_prevails_and_its_day_is_paid():
    frame = invalids(
        birth="1970-01-01",
        onset="2020-01-01",
        benefit_end=["2024-01-10", "", "2030-01-01", "9999-12-31"],
        benefit_end_age=[None, None, 55, None],
    )
    valued = gt.reserves(frame, NEVER, 0, 62, valuation_date="2023-12-31", **EXACT).to_frame()
    np.testing.assert_allclose(valued["total"], [10 / 365.25, 8, 1, 8])


def test_a_column_that_seems_to_end_the_benefit_is_named():
    with warns("data.open_claims_column_unused") as found:
        gt.reserves(invalids(age=[50], seniority=1, **{"Benefit Expiry Date": "2030-01-01"}), NEVER, 0, 62, **EXACT)
    assert found[0].values["role"] == "benefit_end"


def test_factors_cannot_stop_at_an_end_of_benefit():
    frame = invalids(age=50, seniority=[1, 1], benefit_end_age=[62, 55])
    with raises("ends.need_exact") as caught:
        gt.reserves(frame, NEVER, 0, 62)
    assert caught.value.values["count"] == 1
    assert gt.reserves(frame.head(1), NEVER, 0, 62).total == 11


@pytest.mark.parametrize("terms", [{}, EXACT])
def test_a_benefit_that_has_ended_is_named(terms):
    with warns("reserve.benefit_already_ended") as found:
        valuation = gt.reserves(invalids(age=50, seniority=[1, 6], benefit_end_age=[62, 55]), NEVER, 0, 62, **terms)
    assert (found[0].values["count"], str(found[0].values["first"])) == (1, "row 1")
    assert valuation.claims["total"].tolist() == pytest.approx([11, 0])
    assert valuation.cash_flows()["amount"].sum() == pytest.approx(11)


@pytest.mark.parametrize(
    ("columns", "age", "code"),
    [
        ({"benefit_end_age": ["soon", "60"]}, 62, None),
        ({"benefit_end_age": [2035, 60]}, 62, "ends.not_an_age"),
        ({"benefit_end_age": [5, 60]}, 62, "ends.not_an_age"),
        ({"benefit_end": "2030-01-01"}, 62, "ends.date_needs_onset"),
        ({"benefit_end": ["2030-01-01", "later"], "onset": "2020-01-01"}, 62, "open_claims.invalid_date"),
        ({"retirement_age": [62, None]}, None, "ends.missing"),
        ({}, "french_law", "ends.law_needs_births"),
    ],
)
def test_ends_that_cannot_be_read_are_refused(columns, age, code):
    with raises(code) if code else pytest.raises(gt.DataError, match="soon"):
        gt.reserves(invalids(age=50, seniority=[1, 1], **columns), NEVER, 0, age, **EXACT)


@pytest.mark.parametrize("terms", [{}, EXACT])
def test_each_claim_retires_at_its_own_age(terms):
    births = ["1961-01-01", "1964-01-01", "1970-01-01"]
    frame = invalids(birth=births, onset="2020-01-01")
    terms = terms | {"valuation_date": "2020-12-31"}
    attained = np.array([60, 57, 51])

    def years(frame, *age, **options):
        return gt.reserves(frame, NEVER, 0, *age, **terms, **options).claims["total"].to_numpy()

    np.testing.assert_allclose(years(frame, "french_law") + attained, [62, 62.75, 64], atol=0.003)
    np.testing.assert_allclose(years(frame, "french_law", invalids_retire_at_62=True) + attained, 62, atol=0.003)
    frame["retirement_age"] = [63, 60.5, 67]
    np.testing.assert_allclose(years(frame) + attained, [63, 60.5, 67], atol=0.003)
    with warns("reserve.retirement_column_unused"):
        np.testing.assert_allclose(years(frame, 62) + attained, 62, atol=0.003)


@pytest.fixture(scope="module")
def with_salary():
    generator = np.random.default_rng(0)
    salary = generator.uniform(20, 80, 4000)
    exits = generator.weibull(0.7, 4000) * salary / 8
    frame = pd.DataFrame({"age": generator.integers(25, 60, 4000), "exit": exits.clip(max=36), "event": exits < 36})
    spells = gt.Spells(frame.assign(salary=salary), horizon=36)
    with quietly():
        return gt.fit("gam", spells, formula="s(seniority) + age + salary")


def test_a_fit_is_integrated_at_each_claims_own_covariates(with_salary):
    frame = claims([30.2, 44.9, 58.5], [0.3, 7.6, 33.1], salary=[25.5, 47.1, 77.0])
    found = gt.reserves(frame, None, 0.02, experience=with_salary, kinds="incapacity", **EXACT).claims["total"]
    for claim, reserve in zip(frame.itertuples(), found, strict=True):
        times = np.linspace(claim.seniority, 36, 2000)
        path = pd.DataFrame({"age": int(claim.age), "seniority": times, "salary": claim.salary})
        survival = with_salary.predict(path, "survival").to_numpy()
        expected = trapezoid(survival / survival[0] * 1.02 ** ((times[0] - times) / 12), times)
        assert reserve == pytest.approx(expected, rel=0.002)


def test_a_claims_reserve_does_not_depend_on_the_others(with_salary, monkeypatch):
    generator = np.random.default_rng(1)
    frame = claims(generator.uniform(25, 59, 30), generator.uniform(0, 36, 30), salary=generator.uniform(21, 79, 30))
    together = gt.reserves(frame, TABLES, 0.02, 62, experience=with_salary, **EXACT)
    monkeypatch.setattr(exact, "_CELLS_AT_ONCE", 1500)
    apart = gt.reserves(frame, TABLES, 0.02, 62, experience=with_salary, **EXACT)
    pd.testing.assert_frame_equal(together.to_frame(), apart.to_frame())
    pd.testing.assert_frame_equal(together.cash_flows(), apart.cash_flows())


@pytest.mark.parametrize("terms", [{}, EXACT])
def test_both_states_take_their_own_fit(terms):
    def constant(rate, unit, horizon):
        exits = np.random.default_rng(0).exponential(1 / rate, 3000)
        frame = pd.DataFrame({"exit": exits.clip(max=horizon), "event": exits < horizon})
        fit = gt.fit("glm", gt.Spells(frame, unit=unit, horizon=horizon), formula="1")
        return fit, flat(1 - np.exp(-frame["event"].sum() / frame["exit"].sum()), horizon, unit)

    (in_months, incapacity), (in_years, invalidity) = constant(0.05, "month", 36), constant(0.04, "year", 62)
    frame = claims([45.5, 50.2], [3.5, 4.2], state=["incapacity", "invalidity"]).drop(columns="death_benefit")
    experience = {"incapacity": in_months, "invalidity": in_years}
    passages = gt.TableSet(passage=TABLES.passage)
    found = gt.reserves(frame, passages, 0.02, 62, experience=experience, **terms)
    expected = gt.reserves(frame, passages.replace(incapacity=incapacity, invalidity=invalidity), 0.02, 62, **terms)
    np.testing.assert_allclose(found.claims[found.kinds], expected.claims[found.kinds], rtol=0.001)
    impact = gt.reserve_impact(frame, {"reference": TABLES, "fits": experience}, 0.02, 62, **terms)
    assert impact.valuations["fits"].total == pytest.approx(found.total)
    with raises("valuation.fit_in_other_unit"):
        gt.reserves(frame, TABLES, 0.02, 62, experience={"invalidity": in_months}, **terms)
    with raises("valuation.fit_of_unknown_state"):
        gt.reserves(frame, TABLES, 0.02, 62, experience={"TNS": in_months}, **terms)


def test_fits_by_cause_give_the_passages_and_the_deaths_of_their_tables():
    with quietly():
        causes = gt.fit_causes(gt.model("kaplan_meier", age_bands=[]), PORTFOLIO.spells())
    frame = claims([35, 45, 55], [4, 12, 24])
    found, expected = (gt.reserves(frame, TABLES, 0.02, 62, experience=causes, **terms) for terms in (EXACT, {}))
    for kind in found.kinds:
        np.testing.assert_allclose(found.claims[kind], expected.claims[kind], rtol=0.01)


@pytest.mark.parametrize("terms", [{}, EXACT])
def test_a_pile_of_exits_moves_to_another_birthday(terms):
    generator = np.random.default_rng(0)
    onset = pd.Timestamp("2015-01-01") + pd.to_timedelta(generator.integers(0, 700, 5000), "D")
    age = generator.uniform(54, 63, 5000)
    years = generator.exponential(3, 5000)
    retires = (age < 60) & (generator.random(5000) < 0.7)
    years = np.where(retires, np.minimum(years, 60.02 - age), years)
    records = pd.DataFrame(
        {
            "birth": onset - pd.to_timedelta((age * 365.25).round(), "D"),
            "onset": onset,
            "status": "back",
            "end": onset + pd.to_timedelta((years * 365.25).round(), "D"),
        }
    )
    with quietly():
        spells = gt.read_claims(
            records, {name: name for name in records}, {"recovery": ["back"]}, window=("2015-01-01", "2021-12-31")
        )
        fit = gt.fit("gam", spells, formula="seniority", age_spikes=[60])

    def reserve(**moves):
        frame = claims([58.0], 12)
        return gt.reserves(frame, None, 0, experience=fit, kinds="incapacity", horizon=36, **terms, **moves).total

    before_60, after_60 = 36 * -np.expm1(-1 / 3), 36 * (np.exp(-1 / 3) - np.exp(-2 / 3))
    assert reserve(move_age_spikes={60: 62}) == pytest.approx(before_60 + after_60, rel=0.03)
    assert reserve(move_age_spikes={60: None}) == pytest.approx(before_60 + after_60, rel=0.03)
    if terms:  # a table's row averages over the place of the birthday
        assert reserve() == pytest.approx(before_60 + 0.3 * after_60, rel=0.04)
    assert reserve() < 0.8 * (before_60 + after_60)
    with raises("age_spikes.not_fitted"):
        reserve(move_age_spikes={65: 67})


def test_claims_outside_the_tables_follow_the_rule():
    frame = claims([45, 15, 45, 45], [6, 6, 40, 35])
    with raises("valuation.outside_tables") as caught:
        gt.reserves(frame, TABLES, 0.02, 62, **EXACT)
    assert caught.value.values["count"] == 2
    moved = gt.reserves(frame, TABLES, 0.02, 62, outside="nearest", **EXACT).to_frame()
    assert moved["outside"].tolist() == [False, True, True, False]
    factors = gt.reserve_factors(TABLES, "incapacity", 0.02)
    np.testing.assert_allclose(moved["incapacity"].iloc[1:3], [factors.iloc[0, 6], factors.loc[45, 35]])


@pytest.mark.parametrize("frame", [claims([45], 6), claims([45], 6, state="invalidity")])
def test_a_retirement_that_the_tables_do_not_reach_is_refused(frame):
    with pytest.raises(gt.DataError, match="stops at age"):
        gt.reserves(frame, TABLES, 0.02, 70, **EXACT)
    with pytest.raises(gt.DataError, match="cannot mend"):
        gt.reserves(frame, TABLES, 0.02, 70, outside="nearest", **EXACT)
