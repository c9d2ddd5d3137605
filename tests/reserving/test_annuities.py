import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import quietly, raises, warns

SIMULATED = gt.datasets.simulated_lives(1)
WOMEN, MEN = SIMULATED.true_mortality("F"), SIMULATED.true_mortality("M")


def paid(table, age, born, rate, years=None, frequency=1, timing="advance"):
    """Payment by payment, with deaths spread evenly over each year of age."""
    q = [table.to_frame().loc[x, born + x] for x in range(age, 131)]
    alive = np.append(1, np.cumprod(1 - np.array(q)))
    times = (np.arange((years or len(q)) * frequency) + (timing == "arrears")) / frequency
    return np.interp(times, range(len(alive)), alive) @ (1 + rate) ** -times / frequency


def test_the_values_on_tgf05(public_data):
    table = gt.datasets.mortality("TGF05")
    assert gt.annuity(table, age=65, birth_year=1955, rate=0.02) == pytest.approx(21.63046, abs=5e-6)
    quarterly = gt.annuity(table, age=65, birth_year=1955, rate=0.02, frequency=4, timing="arrears")
    assert quarterly == pytest.approx(21.00546, abs=5e-6)


@given(
    st.integers(50, 100),
    st.floats(0, 0.05),
    st.none() | st.integers(1, 25),
    st.sampled_from([1, 2, 4, 12]),
    st.sampled_from(["advance", "arrears"]),
)
def test_an_annuity_is_the_sum_of_its_payments(age, rate, term, frequency, timing):
    found = gt.annuity(WOMEN, age, 2022 - age, rate, frequency, timing, term=term)
    # Woolhouse's third term is about the force of interest over 6; it is nil for yearly payments.
    error = 1e-9 + rate / 5 * (frequency > 1)
    assert found == pytest.approx(paid(WOMEN, age, 2022 - age, rate, term, frequency, timing), abs=error)


def test_fractional_ages_are_linear_and_arrays_broadcast():
    whole = [paid(WOMEN, age, 1955, 0.02) for age in (65, 66)]
    assert gt.annuity(WOMEN, [65, 65.25, 66], 1955, 0.02) == pytest.approx(np.interp([0, 0.25, 1], [0, 1], whole))
    limited = [paid(WOMEN, age, 1955, 0.02, 70 - age) for age in (65, 66)]
    assert gt.annuity(WOMEN, 65.5, 1955, 0.02, until=70) == pytest.approx(np.mean(limited))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gt.annuity(WOMEN, 65, rate=0.02), "birth_year"),
        (lambda: gt.annuity(WOMEN, 65, 1955, rate=2), "rate"),
        (lambda: gt.annuity(WOMEN, 65, 1955, 0.02, term=5, until=70), "term= or until="),
        (lambda: gt.annuity(WOMEN.select(ages=(60, 95)), 65, 1955, 0.02), "Close it"),
        (lambda: gt.annuity(WOMEN.select(years=(2010, 2030)), 65, 1955, 0.02), "needs age 76 in 2031"),
        (lambda: gt.annuity(WOMEN.select(ages=(60, 130)), 55, 1955, 0.02), "Age 55 is outside"),
    ],
)
def test_a_value_that_the_table_cannot_give_is_refused(call, message):
    with pytest.raises(gt.GamtablesError, match=message):
        call()


def test_a_portfolio_with_a_rate_by_claim_year_and_a_loading():
    annuities = pd.DataFrame(
        {
            "birth": ["1958-01-01", "1943-01-01", "1968-01-01", "1958-01-01"],
            "amount": [1000, 2000, 500, 700],
            "claim_year": [2005, 2015, 2010, 2020],
            "until": [None, None, 60, 60],
            "sex": ["F", "M", "f", "F"],
        }
    )
    found = gt.annuity_reserves(
        annuities, {"F": WOMEN, "M": MEN}, {2000: 0.03, 2010: 0.01}, "2022-12-31", WOMEN, by="sex", loading=0.03
    )
    factors = [paid(WOMEN, 65, 1958, 0.03), paid(MEN, 80, 1943, 0.01), paid(WOMEN, 55, 1968, 0.01, 5), 0]
    assert found.to_frame()["reserve"].tolist() == pytest.approx(1.03 * annuities["amount"] * factors)
    impacts = found.by_age()["reserve_impact"]
    assert impacts[["under 60", "60 to 69"]].tolist() == [0, 0]
    assert impacts["80 to 89"] == pytest.approx(factors[1] / paid(WOMEN, 80, 1943, 0.01) - 1)
    assert found.ledger.rows("expired").tolist() == [3]
    with raises("annuity.year_without_rate", gt.DataError):
        gt.annuity_reserves(annuities, WOMEN, {2010: 0.01}, "2022-12-31")


def test_the_column_of_segments_is_never_summed_whatever_its_name():
    annuities = pd.DataFrame({"age": [70, 70], "amount": 1000, "risk_factor": ["high", "low"]})
    found = gt.annuity_reserves(annuities, {"high": MEN, "low": WOMEN}, 0.02, "2022-12-31", by="risk_factor")
    assert list(found.by_age()) == ["annuities", "amount", "factor", "reserve"]


def test_the_bands_of_age_show_in_french_and_keep_their_english_labels():
    found = gt.annuity_reserves(pd.DataFrame({"age": [55, 65], "amount": 1000}), WOMEN, 0.02, "2022-12-31")
    gt.set_language("fr")
    assert found.by_age().index.tolist() == ["under 60", "60 to 69", "all"]
    assert [label for label in ("2 rentes", "moins de 60", "60 à 69", "ensemble") if label not in repr(found)] == []


FLAT = gt.LifeTable(pd.Series(1 - np.exp(-0.05), range(40, 50)))


def test_a_premium_under_constant_rates_has_its_closed_form():
    continuance = gt.Table.from_exits(pd.DataFrame(0.2, range(40, 50), range(36)), holds="rate")
    force = np.log(1.02) / 12
    months = np.exp(-1.5 * force) * -np.expm1(-(0.2 + force) * 34.5) / (0.2 + force)
    found = gt.pure_premium(FLAT, continuance, 45, observed=15, rate=0.02, days_per_month=30).loc[45]
    assert found.tolist() == pytest.approx([0.05 * np.exp(-0.2), months, 0.05 * np.exp(-0.2) * months])


def test_a_fit_of_continuance_is_read_day_by_day(fit):
    days = np.linspace(10 / 30.4375, 36, 20_001)
    survival = fit.predict(pd.DataFrame({"age": 45, "seniority": days, "contract": "group"}), "survival")
    months = (survival[1:].to_numpy() + survival[:-1].to_numpy()) @ np.diff(days) / 2 / survival[0]
    found = gt.pure_premium(FLAT, fit, 10, segment={"contract": "group"})
    assert found.loc[45, "months_paid"] == pytest.approx(months, rel=1e-3)


def test_pure_truncation_on_the_bcac_table_is_a_ratio_of_its_survivors(public_data):
    tables = dict.fromkeys([30, 60, 90, 180], FLAT)
    found = gt.deductible_effect(tables, gt.datasets.bcac("2010").incapacity, 45, reference=90, days_per_month=30)
    assert found["truncation_ratio"].tolist() == pytest.approx(np.array([4780, 3318, 2557, 1529]) / 2557)
    assert found["excess"].tolist() == pytest.approx(1 / found["truncation_ratio"])


def test_an_annuity_that_ends_before_the_next_birthday():
    certain = gt.LifeTable(pd.Series([0, 0, 0, 1.0], range(61, 65)))
    found = gt.annuity(certain, [62.5, 62.5, 62.5, 62.9], rate=0, frequency=12, until=[62.5, 62.75, 63.25, 62.5])
    assert found == pytest.approx([0, 0.25, 0.75, 0])


@pytest.mark.parametrize(
    ("column", "code"),
    [({"sex": [1, None]}, "annuity.segment_without_table"), ({"until": 2025}, "annuity.impossible_limit")],
)
def test_an_annuity_with_no_table_or_a_year_for_its_limit_is_refused(column, code):
    annuities = pd.DataFrame({"age": [70, 70], "amount": 1000, "sex": 1} | column)
    with raises(code):
        gt.annuity_reserves(annuities, {1: MEN, 2: WOMEN}, 0.02, "2022-12-31", by="sex")


def test_a_premium_says_what_it_lacks(fit, spells):
    with pytest.raises(gt.GamtablesError, match="'contract'"):
        gt.pure_premium(FLAT, fit, 30)
    with quietly():
        late = gt.fit("kaplan_meier", spells.observed_from(0.5), age_bands=[])
    gt.pure_premium(FLAT, late, 30)
    with warns("extrapolation.premium_deductible"):
        gt.pure_premium(FLAT, late, 3)
