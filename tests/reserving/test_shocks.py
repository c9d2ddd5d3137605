"""Shocks by cause, against tables that are shocked by hand."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises, warns

BENEFITS = {"monthly_benefit": 1000.0, "annual_benefit": 9000.0, "death_benefit": 50_000.0}
CLAIMS = pd.DataFrame({"state": ["incapacity", "invalidity"], "age": 50, "seniority": 6, **BENEFITS})
MONTHS = np.arange(36)


def tables(recovery=0.1, passage=0.02, death=0.004, late_recovery=0.03, late_death=0.01):
    def table(q, unit, holds=gt.Decrement):
        return holds.from_exits(pd.DataFrame([np.broadcast_to(q, 36 if unit == "month" else 62)], ["all"]), unit)

    return gt.TableSet(
        incapacity=table(recovery + passage + death, "month", gt.Table),
        passage=table(passage, "month"),
        incapacity_mortality=table(death, "month"),
        invalidity=table(late_recovery + late_death, "year", gt.Table),
        invalidity_mortality=table(late_death, "year"),
    )


INCEPTION = np.where(MONTHS < 18, 0.027, 0.025)  # the claim is valued at month 6
BY_HAND = {
    "life_disability": tables(recovery=0.08, passage=INCEPTION, late_recovery=0.024),
    "life_mortality": tables(death=0.0046, late_death=0.0115),
    "life_longevity": tables(death=0.0032, late_death=0.008),
    # Over a year, 0.9 ** 12 = 28% do not recover: that share rises by a fifth.
    "health_disability": tables(recovery=1 - 0.9 * 1.2 ** (1 / 12), passage=INCEPTION, late_recovery=0.024),
}
BY_THE_MONTH = gt.solvency_shocks("health", passage_is_inception=False, threshold_step="period")["health_disability"]


def assert_same(found, expected):
    np.testing.assert_allclose(found.claims[found.kinds], expected.claims[found.kinds], rtol=1e-9)
    np.testing.assert_allclose(found.cash_flows()["amount"], expected.cash_flows()["amount"], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["bilinear", "exact"])
def test_the_shocks_of_solvency_by_name(interpolation):
    impact = gt.reserve_impact(
        CLAIMS, {"a": tables()}, 0.02, 62, shocks=["life", "health"], interpolation=interpolation
    )
    assert len(impact.valuations) == 9
    for name, by_hand in BY_HAND.items():
        assert_same(
            impact.valuations[f"a, {name}"], gt.reserves(CLAIMS, by_hand, 0.02, 62, interpolation=interpolation)
        )
    for name, factor in {"life_revision": 1.03, "health_revision": 1.04}.items():
        revised = CLAIMS.assign(monthly_benefit=1000 * factor, annual_benefit=9000 * factor)
        assert_same(
            impact.valuations[f"a, {name}"], gt.reserves(revised, tables(), 0.02, 62, interpolation=interpolation)
        )


@pytest.mark.parametrize("interpolation", ["bilinear", "exact"])
@pytest.mark.parametrize(
    ("base", "shock", "by_hand"),
    [
        (tables(), gt.Shock(passage=0.5), tables(passage=0.03)),
        (tables(), BY_THE_MONTH, tables(recovery=0.08, late_recovery=0.024)),
        (
            tables(recovery=np.where(MONTHS == 7, 0.6, 0)),
            BY_THE_MONTH,
            tables(0.52 * (MONTHS == 7), late_recovery=0.024),
        ),
    ],
)
def test_a_shock_changes_its_own_cause_alone(base, shock, by_hand, interpolation):
    impact = gt.reserve_impact(CLAIMS, {"a": base}, 0.02, 62, shocks={"b": shock}, interpolation=interpolation)
    assert_same(impact.valuations["a, b"], gt.reserves(CLAIMS, by_hand, 0.02, 62, interpolation=interpolation))


def test_no_more_claims_pass_than_are_open():
    base = tables(np.where(MONTHS == 35, 0.1, 0), np.where(MONTHS == 35, 0.9, 0), death=0)
    impact = gt.reserve_impact(CLAIMS.head(1), {"a": base}, 0.02, 62, shocks={"b": gt.Shock(passage=0.35)})
    shocked = impact.wide().loc[("all", "a, b")]
    assert shocked[["incapacity", "pending_invalidity"]].tolist() == pytest.approx([100, 100 / 0.9])


def test_a_shock_that_needs_a_cause_says_so():
    alone = tables().replace(incapacity_mortality=None)
    with warns("reserve.shock_lacks_cause"):
        impact = gt.reserve_impact(CLAIMS.head(1), {"a": alone}, 0.02, kinds="incapacity", shocks="life_longevity")
    assert impact.wide().loc[("all", "a, life_longevity"), "total"] == pytest.approx(100)


@pytest.mark.parametrize("shocks", ["life_disabilty", [-0.2], {"a": -0.2}, gt.Shock(recovery=-0.2)])
def test_an_unknown_shock_is_refused(shocks):
    with raises("impact.unknown_shock"):
        gt.reserve_impact(CLAIMS, {"a": tables()}, 0.02, 62, shocks=shocks)
