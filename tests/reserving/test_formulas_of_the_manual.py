"""The formulas of docs/reserve-formulas.md, worked out term by term as they are written there."""

import math

import numpy as np
import pandas as pd
import pytest

import gamtables as gt

TABLES = gt.datasets.simulated_portfolio(1).true_tables()
L, M = TABLES.incapacity.to_frame().loc, TABLES.invalidity.to_frame().loc
P, Q = TABLES.passage.to_frame("q").loc, TABLES.incapacity_mortality.to_frame("q").loc
Q_INVALID = TABLES.invalidity_mortality.to_frame("q").loc
TERMS = {"rate": {1: 0.005, 5: 0.02, 15: 0.04}, "indexation": 0.015, "steps": {9: 0.5}}


def v(t):
    return (1.015 / (1 + np.interp(t, [1, 5, 15], [0.005, 0.02, 0.04]))) ** t


def s(k):
    return 0.5 if k >= 9 else 1


def in_invalidity(x, a, retirement, u=0):
    """The annuity and the lump sum, deferred by ``u`` years."""
    total = np.zeros(2)
    for k in range(a, math.ceil(retirement) - x):
        annuity = (M[x, k] * v(u + k - a) + M[x, k + 1] * v(u + k + 1 - a)) / 2
        death = M[x, k] * Q_INVALID[x, k] * v(u + k + 0.5 - a)
        total += min(retirement - x - k, 1) * np.array([annuity, death]) / M[x, a]
    return total


def incapacity(survivors, a, horizon=36, share=s, u=0):
    halves = [
        share(k) * (survivors[k] * v(u + (k - a) / 12) + survivors[k + 1] * v(u + (k + 1 - a) / 12)) / 2
        for k in range(a, horizon)
    ]
    return sum(halves) / survivors[a]


def pending(x, a, retirement):
    total = np.zeros(2)
    for k in range(a, 36):
        y, fraction = divmod(x + (k + 0.5) / 12, 1)
        younger, older = (in_invalidity(int(y) + step, 0, retirement, (k + 0.5 - a) / 12) for step in (0, 1))
        total += L[x, k] * P[x, k] * ((1 - fraction) * younger + fraction * older) / L[x, a]
    return total


@pytest.mark.parametrize(("x", "a", "retirement"), [(45, 6, 62), (60, 0, 62), (57, 4, 62.25)])
def test_the_six_factors(x, a, retirement):
    death = sum(L[x, k] * Q[x, k] * v((k + 0.5 - a) / 12) for k in range(a, 36)) / L[x, a]
    expected = {
        "incapacity": [incapacity(L[x], a), death],
        "pending_invalidity": pending(x, a, retirement),
        "invalidity": in_invalidity(x, a, retirement),
    }
    for kind, values in expected.items():
        kinds = (kind, f"death_in_{kind}")
        found = [gt.reserve_factors(TABLES, name, retirement_age=retirement, **TERMS).loc[x, a] for name in kinds]
        assert found == pytest.approx(values, rel=1e-10), kind


@pytest.mark.parametrize("excluded", [False, True])
@pytest.mark.parametrize("a", [0, 5])
def test_the_factor_of_a_requalification(a, excluded):
    x, horizon, f = 45, 12, {3: 0.004, 6: 0.003, 11: 0.002}
    new_table = gt.tables.scaled(TABLES.incapacity, 0.3)
    new_survivors = new_table.to_frame().loc[x]

    def new_share(k):
        return 0.5 if k >= 12 else 1

    def back_pay(k):
        return sum(new_share(j) - s(j) for j in range(k)) + (new_share(k) - s(k)) / 2

    def new_risk(k):
        return incapacity(new_survivors, k, 36, new_share, (k - a) / 12)

    survivors = L[x]
    if excluded:
        still_to_move = np.array([sum(f[j] for j in f if j >= k) for k in survivors.index])
        survivors = (1 - still_to_move[0]) * survivors + still_to_move * survivors[0]
    moves = [f[k] * (back_pay(k) * v((k + 0.5 - a) / 12) + (new_risk(k) + new_risk(k + 1)) / 2) for k in f if k >= a]
    expected = survivors[0] / survivors[a] * sum(moves)
    expected += incapacity(survivors, a, horizon) - incapacity(L[x], a, horizon)

    move = gt.Requalification(frequencies=f, table=new_table, horizon=36, steps={12: 0.5}, excluded=excluded)
    found = gt.reserve_factors(TABLES, "requalification", horizon=horizon, requalification=move, **TERMS)
    assert found.loc[x, a] == pytest.approx(expected, rel=1e-10)


def test_a_claim_between_four_factors():
    x, a, alpha, beta = 45, 6, 0.25, 0.6
    younger, older = ((1 - beta) * incapacity(L[age], a) + beta * incapacity(L[age], a + 1) for age in (x, x + 1))
    claim = pd.DataFrame({"age": [x + alpha], "seniority": a + beta, "monthly_benefit": 1000})
    expected = 1000 * ((1 - alpha) * younger + alpha * older)
    assert gt.reserves(claim, TABLES, **TERMS).total == pytest.approx(expected, rel=1e-10)


def test_the_exact_valuation_of_a_claim_that_ends_within_a_month():
    x, a, end = 45, 6, 14.4
    expected = 0
    for m in range(math.ceil(end)):
        stop = min(m + 1, end)
        opening, closing = np.interp([a + m, a + stop], L[x].index, L[x]) / L[x, a]
        benefit = s(a + m) * (stop - m) * (opening + closing) / 2
        dates = np.array([m, math.floor(2 * stop) / 2]) / 12
        expected += benefit * np.average(v(dates), weights=[opening, closing])
    claim = pd.DataFrame({"age": [x], "seniority": a, "monthly_benefit": 1, "benefit_end_age": x + (a + end) / 12})
    assert gt.reserves(claim, TABLES, interpolation="exact", **TERMS).total == pytest.approx(expected, rel=1e-10)
