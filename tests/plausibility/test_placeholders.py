"""A value that stands for "unknown", a total among the rows or a misprint is said; ordinary values are not."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.plausibility.placeholders import odd_number, shared_birth
from gamtables.plausibility.windows import Daily
from tests.helpers import falling, poisson_cells, warns

PORTFOLIO = gt.datasets.simulated_portfolio(2000)


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_numbers_and_births_raise_nothing(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([30, 300, 3000]))
    for numbers in (rng.lognormal(7, 1, size).round(), rng.integers(18, 100, size), rng.integers(-1, 5, size)):
        assert odd_number("x", numbers.astype(float), are_amounts=True) is None
    days = rng.normal(0, 4000, size)
    for step in (1, 30, 365):
        assert shared_birth(Daily.of(days // step * step)) is None


@pytest.mark.parametrize(("amount", "code"), [(999_999, "data.placeholder_number"), (241_258, "data.outsized_amount")])
def test_an_odd_benefit_is_said(amount, code):
    claims = PORTFOLIO.open_claims().drop(columns="death_benefit")
    claims.loc[claims.index[claims["state"] == "incapacity"][0], "monthly_benefit"] = amount
    with warns(code):
        gt.reserves(claims, PORTFOLIO.true_tables(), 0.02, 62, valuation_date="2022-12-31")


def test_an_unknown_deductible_is_said_once_unless_it_is_set_aside():
    claims = PORTFOLIO.claims.copy()
    claims.loc[::50, "deductible"] = 999
    for read in (gt.read_claims, lambda *given, **options: gt.count_claims(*given, **options, batch_rows=700)):
        with warns("data.placeholder_number") as said:
            read(claims, **PORTFOLIO.options)
        assert [warning.message.values["count"] for warning in said] == [40]
    gt.read_claims(claims, **PORTFOLIO.options, max_deductible=365)


def test_the_totals_of_a_pivot_table_are_said():
    cells = pd.concat([poisson_cells(falling, seed=seed).assign(sex=sex) for seed, sex in enumerate("FM")])
    totals = cells.groupby(["age", "seniority"], as_index=False).sum().assign(sex="Total")
    with warns("data.total_as_level"):
        gt.Cells(pd.concat([cells, totals]))


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_misplaced_decimal_mark_in_a_table_of_lives(factor):
    ages = np.arange(30, 101)
    with warns("data.life_table_misprint"):
        gt.LifeTable(pd.Series(3e-5 * np.exp(0.095 * ages) * np.where(ages == 70, factor, 1), ages))
