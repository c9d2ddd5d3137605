"""Fractional ages, terms and deferments against a sum of payments; and slips in a book of annuities."""

import itertools

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.errors import held_warnings
from tests.helpers import warns

AGES = np.arange(122)
ALIVE = np.exp(-0.0005 * AGES - 3e-5 / 0.095 * np.expm1(0.095 * AGES)) * (AGES < 121)
TABLE = gt.LifeTable(pd.Series(1 - ALIVE[1:] / ALIVE[:-1]))
DAY = "2022-12-31"


def paid(age, term, deferment, frequency, timing, rate=0.02):
    times = np.arange(100 * frequency) / frequency
    times = times[(times > 0) & (times <= term + 1e-9)] if timing == "arrears" else times[times < term - 1e-9]
    times += deferment
    return np.interp(age + times, AGES, ALIVE) @ (1 + rate) ** -times / np.interp(age, AGES, ALIVE) / frequency


def test_half_a_year_holds_no_yearly_payment_in_arrears_and_one_in_advance():
    assert gt.annuity(TABLE, 65, rate=0.02, timing="arrears", term=0.5) == 0
    assert gt.annuity(TABLE, 65.5, rate=0.02, timing="arrears", until=66) == 0
    assert gt.annuity(TABLE, 65, rate=0.02, term=0.5) == pytest.approx(1)


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_any_age_term_and_deferment_is_the_sum_of_the_payments(frequency, timing):
    cases = list(itertools.product([40, 65, 65.3, 80.9], [0, 0.1, 0.5, 0.75, 1, 4.4, 10.5, 100], [0, 0.5, 7, 12.25]))
    ages, terms, deferments = np.array(cases).T
    expected = np.array([paid(*case, frequency, timing) for case in cases])
    options = {"rate": 0.02, "frequency": frequency, "timing": timing, "deferment": deferments}
    found = gt.annuity(TABLE, ages, term=terms, **options)
    assert found[terms < 1] == pytest.approx(expected[terms < 1], abs=1e-9)
    # Whole years are linear between ages, and by Woolhouse's two terms.
    assert found == pytest.approx(expected, abs=0.004, rel=0.003)
    limits = np.minimum(ages + deferments + terms, 131)
    assert gt.annuity(TABLE, ages, until=limits, **options) == pytest.approx(found)


def test_a_deferment_past_the_table_is_worth_nothing_and_a_limit_needs_no_later_age():
    assert gt.annuity(TABLE, 100, rate=0.02, deferment=30) == 0
    short = TABLE.select(ages=(60, 69))
    assert gt.annuity(short, 65.3, rate=0.02, until=70) == gt.annuity(TABLE, 65.3, rate=0.02, until=70)


def test_a_payment_on_the_last_birthday_counts_in_arrears_only():
    annuities = pd.DataFrame({"birth": ["1957-12-31", "1958-01-02"], "amount": 1, "until": 70})
    for timing in ("advance", "arrears"):
        found = gt.annuity_reserves(annuities, TABLE, 0.02, DAY, timing=timing).to_frame()["factor"]
        assert found.tolist() == pytest.approx([paid(65, 5, 0, 1, timing)] * 2, rel=1e-3)


def test_a_book_may_hold_deferred_annuities():
    annuities = pd.DataFrame({"age": [55, 70, 70], "amount": 1, "start_age": [65, 65, None]})
    found = gt.annuity_reserves(annuities, TABLE, 0.02, DAY).to_frame()["factor"]
    assert found.tolist() == pytest.approx([paid(55, 99, 10, 1, "advance"), *[paid(70, 99, 0, 1, "advance")] * 2])


@pytest.mark.parametrize("name", ["rate", "factor", "reserve"])
def test_segments_named_as_a_result_do_not_replace_it(name):
    annuities = pd.DataFrame({"age": [65], "amount": 1, name: "high"})
    found = gt.annuity_reserves(annuities, {"high": TABLE}, 0.02, DAY, by=name).to_frame().iloc[0]
    assert found[["rate", "reserve"]].tolist() == pytest.approx([0.02, 14.907], abs=5e-4)
    assert found[f"{name}_segment"] == "high"


def test_a_term_given_as_an_age_is_said():
    with warns("reserve.annuity_already_ended"):
        gt.annuity(TABLE, 65, rate=0.02, until=10)


BOOK = gt.datasets.simulated_lives(300, kind="annuitants").annuities()


def codes_of(annuities, **options):
    with held_warnings() as said:
        gt.annuity_reserves(annuities, TABLE, 0.02, DAY, **options)
    return [message.code for message in said]


@pytest.mark.parametrize(
    ("annuities", "options", "code"),
    [
        (pd.concat([BOOK] * 2), {}, "data.ids_repeat"),
        (pd.concat([BOOK] * 2).drop(columns="id"), {}, "data.rows_repeat"),
        (BOOK.assign(until=10), {}, "data.large_share_dropped"),
        (BOOK.assign(**{"Âge limite": 85}), {}, "data.open_claims_column_unused"),
        (BOOK.assign(Périodicité=4), {}, "data.open_claims_column_unused"),
        (BOOK.assign(**{"Taux de réversion": 0.6}), {}, "reserve.annuity_term_unused"),
        (BOOK.assign(status=np.where(BOOK.index < 9, "dead", "alive")), {}, "data.ended_rows_valued"),
        (BOOK.assign(Mensuel=90), {"columns": {"amount": "Mensuel"}}, "data.header_names_other_period"),
    ],
)
def test_a_slip_in_a_book_is_said(annuities, options, code):
    assert codes_of(annuities, **options) == [code]


def test_right_books_raise_nothing():
    for seed, size in itertools.product(range(4), [20, 2000]):
        annuities = gt.datasets.simulated_lives(size, seed=seed, kind="annuitants").annuities()
        assert codes_of(annuities) == codes_of(annuities.drop(columns="id")) == []
    assert codes_of(pd.concat([BOOK, BOOK.assign(amount=77)]).assign(reversion=0)) == []
