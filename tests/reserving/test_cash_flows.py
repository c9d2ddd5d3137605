import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import quietly, warns
from tests.reserving import paths

TABLES = gt.datasets.simulated_portfolio(1).true_tables()
BENEFITS = {"monthly_benefit": 1000.0, "annual_benefit": 9000.0, "death_benefit": 50_000.0}
CURVE = {1: 0.005, 5: 0.02, 60: 0.04}
MOVE = gt.Requalification(frequencies={3: 0.004, 11: 0.002}, table=TABLES.incapacity, horizon=30, steps={12: 0.5})
INTERPOLATIONS = ["bilinear", "nearest", "exact"]


def book(seed, count=40):
    """Some of its claims are outside the tables, and some past retirement."""
    generator = np.random.default_rng(seed)
    invalid = generator.random(count) < 0.4
    return pd.DataFrame(
        {
            "state": np.where(invalid, "invalidity", "incapacity"),
            "age": generator.uniform(17, 69, count),
            "seniority": generator.random(count) * np.where(invalid, 12, 38),
            "contract": generator.choice(["group", "TNS"], count),
            "region": generator.integers(0, 2, count),
        }
        | {name: amount * generator.random(count) for name, amount in BENEFITS.items()}
    )


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@settings(max_examples=6, deadline=None)
@given(st.integers(0, 1000), st.sampled_from(["nearest", "set_aside"]), st.floats(58, 64))
def test_flows_discounted_on_a_curve_are_the_reserves_of_each_segment(interpolation, seed, outside, retirement):
    by = ["contract", "region"]
    terms = {"indexation": 0.015, "steps": {9: 0.5}, "requalification": MOVE, "by": by, "outside": outside}
    with quietly():
        valuation = gt.reserves(book(seed), TABLES, CURVE, retirement, interpolation=interpolation, **terms)
    flows = valuation.cash_flows()
    assert list(flows) == ["time", "kind", *by, "amount", "present_value"]
    discounted = flows["amount"] * (1 + np.interp(flows["time"], [1, 5, 60], [0.005, 0.02, 0.04])) ** -flows["time"]
    np.testing.assert_allclose(flows["present_value"], discounted)
    reserves = valuation.to_frame().groupby(by, observed=True)[valuation.kinds].sum()
    sums = flows.pivot_table("present_value", by, "kind", "sum", observed=True).reindex_like(reserves).fillna(0)
    assert len(valuation.kinds) == 7
    np.testing.assert_allclose(sums, reserves, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_so_they_are_under_the_published_tables(public_data, interpolation):
    with quietly():
        valuation = gt.reserves(
            book(0, 2000), gt.datasets.bcac("2010"), 0.02, 62, interpolation=interpolation, outside="nearest"
        )
    sums = valuation.cash_flows().groupby("kind")["present_value"].sum()
    np.testing.assert_allclose(sums[valuation.kinds], valuation.to_frame()[valuation.kinds].sum(), rtol=1e-9)


@pytest.mark.parametrize("state", ["incapacity", "invalidity"])
def test_each_year_pays_what_simulated_paths_do(state):
    age, seniority, lives = 54, 2, 60_000
    claim = pd.DataFrame({"age": [age], "seniority": seniority, "state": state} | dict.fromkeys(BENEFITS, 1))
    flows = gt.reserves(claim, TABLES, 0.02, 62).cash_flows()
    for year in range(8):

        def in_year(times, year=year):
            return 1.0 * (np.floor(np.asarray(times) + 1e-9) == year)

        generator = np.random.default_rng(year)
        if state == "incapacity":
            costs = paths.in_incapacity(generator, TABLES, age, seniority, 62, in_year, lives)
        else:
            costs = paths.in_invalidity(generator, TABLES, np.full(lives, age), seniority, 62, in_year, np.zeros(lives))
        expected = flows[in_year(flows["time"]) == 1].groupby("kind")["amount"].sum()
        for kind, cost in costs.items():
            assert abs(cost.mean() - expected.get(kind, 0)) <= 4 * max(cost.sem(), 1 / lives), (kind, year)


def test_exact_flows_follow_paths_simulated_in_continuous_time():
    leaving, passing, ending, lives = 0.03, 0.01, 0.1, 200_000  # by the month, by the month, by the year
    seniority, years_left = 4.4, 6.7

    def flat(q, periods, unit, holds=gt.Table):
        return holds.from_exits(pd.DataFrame(q, ["all"], range(periods)), unit)

    q = 1 - np.exp(-leaving)
    passages = flat(q * passing / leaving, 36, "month", gt.Decrement)
    tables = gt.TableSet(flat(q, 36, "month"), passages, flat(1 - np.exp(-ending), 20, "year"))
    claim = pd.DataFrame({"age": [62 - years_left - seniority / 12], "seniority": seniority})
    benefits = {"monthly_benefit": 1 / 12, "annual_benefit": 1}
    flows = gt.reserves(claim, tables, 0.02, 62, interpolation="exact", benefits=benefits).cash_flows()

    generator = np.random.default_rng(0)
    exits, horizon = generator.exponential(1 / leaving / 12, lives), (36 - seniority) / 12
    passes = (exits < horizon) & (generator.random(lives) < passing / leaving)
    pension_ends = np.minimum(exits + passes * generator.exponential(1 / ending, lives), years_left)
    spans = {"incapacity": (0, np.minimum(exits, horizon)), "pending_invalidity": (exits, pension_ends)}
    for kind, (start, end) in spans.items():
        of_kind = flows[flows["kind"] == kind]
        for year in range(8):
            paid = np.maximum(np.minimum(end, year + 1) - np.maximum(start, year), 0)
            # What is paid on an anniversary is half for the month before it, and half for the month after.
            share = np.clip(np.minimum(of_kind["time"] - year, year + 1 - of_kind["time"]) * 1e6 + 0.5, 0, 1)
            expected = of_kind["amount"] @ share.mask((of_kind["time"] == 0) & (year == 0), 1)
            assert expected == pytest.approx(paid.mean(), abs=4 * paid.std() / lives**0.5 + 1e-12), (kind, year)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_duration_is_the_sensitivity_to_the_rate(interpolation):
    with quietly():
        lower, central, upper = (
            gt.reserves(book(1), TABLES, rate, 62, interpolation=interpolation, outside="set_aside")
            for rate in (0.0199, 0.02, 0.0201)
        )
        impact = gt.reserve_impact(
            book(1), {"a": TABLES}, 0.02, 62, rate_shifts=0.0001, interpolation=interpolation, outside="set_aside"
        )
    assert central.duration == pytest.approx(1.02 * (lower.total - upper.total) / 0.0002 / central.total, rel=1e-5)
    assert impact.valuations["a, rate +0.01 pt"].cash_flows()["present_value"].sum() == pytest.approx(upper.total)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_book_with_nothing_due_has_no_flow(interpolation):
    retired = pd.DataFrame({"age": [55], "seniority": 8, "state": "invalidity", "annual_benefit": 1})
    with warns("reserve.past_retirement"):
        valuation = gt.reserves(retired, TABLES, CURVE, 62, interpolation=interpolation)
    assert valuation.cash_flows().empty
    assert np.isnan(valuation.duration)


def test_a_curve_that_stops_before_the_payments_is_named():
    never = gt.Table(pd.DataFrame([[10_000] * 11], index=["all"]), "year")
    claim = pd.DataFrame({"age": [52], "seniority": 0, "state": "invalidity", "annual_benefit": 1})
    with warns("reserve.curve_too_short") as found:
        assert gt.reserves(claim, never, {1: 0, 6: 0}, 62).total == 10
    assert found[0].values == pytest.approx({"longest": 6, "last": 10, "rate": 0, "share": 0.35})
    assert gt.reserves(claim, never, {1: 0, 10: 0}, 62).total == 10


def test_a_segment_keeps_its_values_whatever_its_name():
    claims = pd.DataFrame({"age": 40, "seniority": 6, "monthly_benefit": 100, "amount": ["low", "high"]})
    valuation = pickle.loads(pickle.dumps(gt.reserves(claims, TABLES, 0, by="amount")))
    sums = valuation.cash_flows().groupby("amount_segment", observed=True)["amount"].sum()
    assert sums.to_dict() == pytest.approx({"low": valuation.total / 2, "high": valuation.total / 2})


def test_the_plot_has_the_payments_of_each_year():
    never = gt.Table(pd.DataFrame([[10_000] * 37], index=["all"]))
    claim = pd.DataFrame({"age": [40], "seniority": 6, "monthly_benefit": 100})
    ax = gt.plots.cash_flows(gt.reserves(claim, never, 0.02))
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([1250, 1200, 550])
