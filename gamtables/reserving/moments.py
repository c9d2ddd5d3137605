"""The means and the mean products of what a claim will cost, at whole ages and seniorities."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.kinds import A_RESERVE, KINDS, tables_for
from gamtables.reserving.requalification import value_with_requalification
from gamtables.reserving.state_payments import AGES, StatePayments, incapacity_payments
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet

LAST_MORTALITY = 34
"""The BCAC's mortality tables stop at seniority 35 for all ages: from there on, the last probability holds."""

Moments = dict[tuple[str, ...], FloatArray]
"""By kind, the mean cost; by pair of kinds in alphabetical order, the mean product."""

# For each kind in invalidity, the kind that stands for it before the passage.
_PENDING = {kind.after_passage: name for name, kind in KINDS.items() if kind.after_passage}


class _DueOnExit(NamedTuple):
    """What one cause of exit from incapacity brings."""

    probability: FloatArray
    """Of that exit, by age and month."""
    amount: FloatArray
    """The moment of the cost given that exit, by age, start and month."""


def moments(tables: TableSet, basis: ValuationBasis, kinds: Collection[str], products: bool = False) -> Moments:
    """For checked ``kinds`` of one state, arrays of ``AGES`` by seniorities from 0."""
    state = KINDS[next(iter(kinds))].state
    moments_in_state = _in_incapacity if state == "incapacity" else _in_invalidity
    shares = _retirement_shares(basis)
    by_retirement = {age: moments_in_state(tables, basis, kinds, age, products) for age in shares}
    latest = by_retirement[max(shares)]
    width = max(values.shape[1] for values in latest.values())
    mixed = {}
    for key in latest:
        terms = [share * _widened(by_retirement[age][key], width) for age, share in shares.items()]
        mixed[key] = np.sum(terms, axis=0)
    return mixed


def linear_form(tables: TableSet, basis: ValuationBasis, weights: Mapping[str, FloatArray]) -> FloatArray:
    """``C`` such that ``weights`` times the factors in incapacity sum as ``C[x, a, k] L(x, k) / L(x, a)`` does."""
    months = basis.months
    payments = incapacity_payments(np.ones((1, months + 1)), basis)
    form = np.zeros((len(AGES), months + 1, months + 1))
    if "incapacity" in weights:
        form[:, :, :-1] += weights["incapacity"][:, :, None] * payments.active * payments.opening
        form[:, :, 1:] += weights["incapacity"][:, :, None] * payments.active * payments.closing
    for retirement, share in _retirement_shares(basis).items():
        for (kind,), due in _due_on_exits(tables, basis, weights, retirement, payments.middle, products=False).items():
            if kind in weights:
                expected = np.nan_to_num(due.probability[:, None, :] * due.amount)
                form[:, :, :-1] += share * weights[kind][:, :, None] * payments.active * expected
    return form


def _retirement_shares(basis: ValuationBasis) -> dict[int, float]:
    """The whole ages around the retirement age, with their shares."""
    below, fraction = divmod(basis.retirement_age or 0, 1)
    shares = {int(below): 1 - fraction}
    if fraction:
        shares[int(below) + 1] = fraction
    return shares


def _widened(values: FloatArray, width: int) -> FloatArray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


def _mortality(table: Table, periods: int) -> FloatArray:
    last = max(table.seniorities[-2], LAST_MORTALITY)
    return table.at("q", AGES, np.minimum(np.arange(periods), last))


def _of_annuity(payments: StatePayments, kind: str, products: bool) -> Moments:
    result: Moments = {(kind,): payments.annuity()}
    if products:
        result[kind, kind] = payments.annuity_square()
    return result


def _in_invalidity(
    tables: TableSet,
    basis: ValuationBasis,
    kinds: Collection[str],
    retirement: int,
    products: bool,
    lags: FloatArray | None = None,
) -> Moments:
    """From each seniority today; or, with ``lags``, from seniority 0 so many years from now."""
    table = tables.need("invalidity", A_RESERVE)
    youngest = 0 if table.ages[0] == ALL_AGES or table.covers_younger else int(table.ages[0])
    years = max(retirement - youngest, 1)
    if lags is None:
        starts = np.arange(years + 1)
        years_to_entry = -starts.astype(np.float64)
    else:
        starts = np.zeros(len(lags), dtype=np.intp)
        years_to_entry = lags
    times = np.arange(2 * years + 1) / 2 + years_to_entry[:, None]
    covered = np.add.outer(AGES, np.arange(years)) < retirement
    survivors = table.at("survivors", AGES, range(years + 1))
    payments = StatePayments.of(survivors, covered, starts, basis.value(np.maximum(times, 0)))

    result = _of_annuity(payments, "invalidity", products)
    if "invalidity_mortality" in tables_for(kinds):
        death = "death_in_invalidity"
        q = _mortality(tables.need("invalidity_mortality", A_RESERVE), years)
        result[death,] = payments.on_exit(q, payments.middle)
        if products:
            result[death, death] = payments.on_exit(q, payments.middle**2)
            result[death, "invalidity"] = payments.on_exit(q, payments.middle * payments.paid())
    for values in result.values():
        values[:youngest] = np.nan
    return result


def _in_incapacity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, products: bool
) -> Moments:
    survivors = tables.need("incapacity", A_RESERVE).at("survivors", AGES, range(basis.months + 1))
    payments = incapacity_payments(survivors, basis)
    result = _of_annuity(payments, "incapacity", products)
    for key, due in _due_on_exits(tables, basis, kinds, retirement, payments.middle, products).items():
        result[key] = payments.on_exit(due.probability, due.amount)
        if products and len(key) == 1:
            pair = tuple(sorted((*key, "incapacity")))
            result[pair] = payments.on_exit(due.probability, due.amount * payments.paid())
    if "requalification" in kinds and basis.requalification:
        in_both_risks = value_with_requalification(survivors, basis, basis.requalification)
        result["requalification",] = in_both_risks - payments.annuity()

    # Even where nothing would be due, a claim that the table lacks has no value; but no invalidity follows retirement.
    at_horizon = np.arange(survivors.shape[1]) == basis.months
    lacking = ~(np.maximum(survivors, at_horizon) > 0)
    lacking_before_retirement = lacking & (AGES[:, None] < retirement)
    for key, values in result.items():
        is_pending = any(KINDS[kind].after_passage for kind in key)
        values[lacking_before_retirement if is_pending else lacking] = np.nan
    return result


def _due_on_exits(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, middle: FloatArray, products: bool
) -> dict[tuple[str, ...], _DueOnExit]:
    """By kind or pair of kinds. ``middle`` is, by start and month, the value of 1 paid in mid-month."""
    months = middle.shape[1]
    dues: dict[tuple[str, ...], _DueOnExit] = {}
    death = "death_in_incapacity"
    if death in kinds:
        q = _mortality(tables.need("incapacity_mortality", A_RESERVE), months)
        dues[death,] = _DueOnExit(q, middle[None])
        if products:
            dues[death, death] = _DueOnExit(q, middle[None] ** 2)
    if pending := [kind for kind in kinds if KINDS[kind].after_passage]:
        dues |= _due_on_passage(tables, basis, pending, retirement, months, products)
    return dues


def _due_on_passage(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, months: int, products: bool
) -> dict[tuple[str, ...], _DueOnExit]:
    """A passage comes in mid-month, and enters the invalidity table between two whole ages."""
    q = tables.need("passage", A_RESERVE).at("q", AGES, range(months))
    mid_months = (np.arange(months) + 0.5) / 12
    months_ahead = np.maximum(np.arange(months) - np.arange(months + 1)[:, None], 0)
    whole_years, fraction = np.divmod(mid_months, 1)
    entry_age = np.minimum(AGES[:, None, None] + whole_years.astype(np.intp), len(AGES) - 2)
    dues = {}
    for key, values in _in_invalidity(tables, basis, kinds, retirement, products, mid_months).items():
        amount = (1 - fraction) * values[entry_age, months_ahead] + fraction * values[entry_age + 1, months_ahead]
        dues[tuple(_PENDING[kind] for kind in key)] = _DueOnExit(q, amount)
    return dues
