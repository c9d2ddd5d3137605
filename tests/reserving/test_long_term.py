"""Claims that are paid for decades: to retirement, to their own end of benefit, or for life."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import gamtables as gt
from tests.helpers import MONTH, quietly, raises, warns

TRUE_RESERVE = 156.26e6
LONG = {"interpolation": "exact", "horizon": "unlimited"}
SAMPLE_TERMS = LONG | {
    "rate": 0.03,
    "valuation_date": "2023-12-31",
    "columns": {
        "birth": "DOB",
        "onset": "Date of Disability",
        "benefit_end": "Benefit Expiry Date",
        "monthly_benefit": "Monthly Benefit",
    },
}


def survival(months):
    days = np.maximum(months * MONTH, 1e-9)
    return norm.sf((np.log(days) - 5.3) / 1.9) * np.exp(-days / 14600)


TABLE = gt.Table(pd.DataFrame([10_000 * survival(np.arange(601.0))], index=["all"]))


def claims(age, seniority, **columns):
    return pd.DataFrame({"age": age, "seniority": seniority, "monthly_benefit": 1.0, **columns})


def integral(seniority, end, rate=0.03):
    return quad(lambda t: survival(t) * (1 + rate) ** ((seniority - t) / 12), seniority, end)[0] / survival(seniority)


@pytest.fixture
def sample(public_data):
    path = public_data.parent / "samples" / "long_term_us.csv"
    if not path.exists():
        pytest.skip("needs the sample of long-term claims")
    return pd.read_csv(path)


def test_the_sample_under_its_true_survival(sample):
    valuation = gt.reserves(sample[sample["Claim Status"] == "Open"], TABLE, **SAMPLE_TERMS)
    assert len(valuation.claims) == 786
    assert valuation.total == pytest.approx(TRUE_RESERVE, rel=0.001)


@pytest.mark.parametrize(("unit", "horizon"), [("month", 492), ("year", 41)])
def test_the_sample_under_the_default_gam(sample, unit, horizon):
    with quietly():
        spells = gt.read_claims(
            sample,
            columns={
                "birth": "DOB",
                "onset": "Date of Disability",
                "end": "Termination Date",
                "status": "Termination Reason",
                "deductible": "Deferred Period (weeks)",
            },
            exits={"recovery": ["Recovery"], "death": ["Death"]},
            censored=["", "Benefit Expiry"],
            window=("2010-01-01", "2023-12-31"),
            deductible_unit="week",
            cover_end="Benefit Expiry Date",
            unit=unit,
            horizon=horizon,
        )
        fit = gt.fit("gam", spells)
    still_open = sample[sample["Claim Status"] == "Open"]
    if unit == "year":
        still_open = still_open.assign(state="invalidity")
        monthly = still_open["Monthly Benefit"].str.replace("[$,]", "", regex=True).astype(float)
        still_open = still_open.assign(annual_benefit=12 * monthly)
    with gt.accepting("extrapolation.reserve_cells"), warns("extrapolation.rates_held"):
        valuation = gt.reserves(still_open, None, experience=fit, **SAMPLE_TERMS)
    assert valuation.total == pytest.approx(TRUE_RESERVE, rel=0.03)


@pytest.mark.parametrize(("terms", "error"), [(LONG, 0.001), ({"horizon": 600}, 0.01)])
def test_retirement_ends_a_long_monthly_benefit(terms, error):
    valued = gt.reserves(claims([30.0, 50.4, 60.0], [12, 30.5, 24]), TABLE, 0.03, 65, **terms).to_frame()
    expected = [integral(12, 420), integral(30.5, 175.2), integral(24, 60)]
    np.testing.assert_allclose(valued["total"], expected, rtol=error)


def test_retirement_leaves_the_statutory_three_years_whole():
    with_age, without = (gt.reserves(claims([63.0], 6), TABLE, 0.03, age, horizon=36).total for age in (62, None))
    assert with_age == without == pytest.approx(integral(6, 36), rel=0.002)


@pytest.mark.parametrize("terms", [LONG, {"horizon": 600}])
def test_a_long_term_claim_past_retirement_has_no_reserve(terms):
    with warns("reserve.benefit_already_ended") as found:
        valuation = gt.reserves(claims([40.0, 60.0], [12, 61]), TABLE, 0.03, 65, **terms)
    assert (found[0].values["count"], valuation.claims["total"].iloc[1]) == (1, 0)


def test_the_factors_of_a_long_benefit_stop_at_retirement():
    never = gt.Table(pd.DataFrame([[10_000] * 61], index=["all"]))
    factors = gt.reserve_factors(never, "incapacity", 0, retirement_age=62.5, horizon=60)
    assert factors.loc[[50, 60, 62], 0].tolist() == pytest.approx([60, 30, 6])


def test_a_lifelong_benefit_runs_until_the_table_has_nobody_left():
    closed = gt.Table(pd.DataFrame([[10_000, 8000, 4000, 0]], index=["all"]), "year")
    invalid = pd.DataFrame({"age": [70], "seniority": 0, "annual_benefit": 1, "state": "invalidity"})
    with gt.accepting("reserve.table_drops_to_zero"):
        assert gt.reserves(invalid, closed, 0, "lifelong", interpolation="exact").total == pytest.approx(1.7)
    unclosed = gt.Table(closed.to_frame().iloc[:, :3], "year")
    with raises("valuation.outside_tables"):
        gt.reserves(invalid, unclosed, 0, "lifelong", interpolation="exact")


def test_beyond_its_data_a_fit_keeps_the_rate_of_its_last_year():
    exits = np.random.default_rng(0).weibull(0.7, 4000) * 20
    fit = gt.fit("kaplan_meier", gt.Spells(pd.DataFrame({"exit": exits.clip(max=24), "event": exits < 24}), horizon=24))
    rate = np.log((exits > 12).sum() / (exits > 24).sum()) / 12
    with gt.accepting("extrapolation.reserve_cells"), warns("extrapolation.rates_held"):
        valuation = gt.reserves(claims([40.0], 30), None, 0, "lifelong", experience=fit, **LONG)
    assert valuation.total == pytest.approx(1 / rate, rel=0.001)
    assert valuation.claims["extrapolated"].all()


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"horizon": "unlimited", "retirement_age": 65}, "terms.needs_exact"),
        ({"horizon": 600, "retirement_age": "lifelong"}, "terms.needs_exact"),
        (LONG, "ends.missing"),
        (LONG | {"retirement_age": "lifelong"}, "factors.table_too_short"),
    ],
)
def test_a_benefit_with_no_end_is_refused(terms, code):
    with raises(code):
        gt.reserves(claims([40.0], 12), TABLE, 0.03, **terms)
