"""The means and the mean products of what a claim will cost, at whole ages and seniorities."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from gamtables.arrays import FloatArray, IntArray
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.decrements import mortality
from gamtables.reserving.kinds import A_RESERVE, KINDS, State, tables_for
from gamtables.reserving.payments import AGES
from gamtables.reserving.projection import invalidity_key, project, youngest_invalid
from gamtables.reserving.remembered import shared
from gamtables.reserving.shocks import Shock
from gamtables.reserving.state_payments import StatePayments, incapacity_payments
from gamtables.tables.table_set import TableSet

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


def moments(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], products: bool = False, shock: Shock | None = None
) -> Moments:
    """For checked ``kinds`` of one state, arrays of ``AGES`` by seniorities from 0. Products take no ``shock``."""
    make = partial(_moments, tables, basis, kinds, products, shock)
    if KINDS[next(iter(kinds))].state == "incapacity":
        return make()
    return shared(("moments", invalidity_key(tables, basis, kinds), basis.discounting, products, shock), make)


def _moments(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], products: bool, shock: Shock | None
) -> Moments:
    projections = project(tables, basis, kinds, shock)
    result: Moments = {(kind,): projection.factors(basis) for kind, projection in projections.items()}
    if not products:
        return result
    width = next(iter(result.values())).shape[1]
    in_incapacity = KINDS[next(iter(kinds))].state == "incapacity"
    for retirement, share in _retirement_shares(basis, kinds).items():
        if in_incapacity:
            found = _products_in_incapacity(tables, basis, kinds, retirement)
        else:
            found = _in_invalidity(tables, basis, kinds, retirement, products)
        for key, values in found.items():
            if len(key) == 2:
                result[key] = result.get(key, 0) + share * _widened(values, width)
    return result


def linear_form(tables: TableSet, basis: ValuationBasis, weights: Mapping[str, FloatArray]) -> FloatArray:
    """``C`` such that ``weights`` times the factors in incapacity sum as ``C[x, a, k] L(x, k) / L(x, a)`` does."""
    months = basis.months
    ages = np.flatnonzero(np.any([of_kind.any(axis=1) for of_kind in weights.values()], axis=0))
    form = np.zeros((len(ages), months + 1, months + 1))
    for retirement, share in _retirement_shares(basis, weights).items():
        payments = incapacity_payments(np.ones((len(ages), months + 1)), ages, basis, retirement)
        if "incapacity" in weights:
            active = share * weights["incapacity"][ages, :, None] * payments.active
            form[:, :, :-1] += active * payments.opening
            form[:, :, 1:] += active * payments.closing
        dues = _due_on_exits(tables, basis, weights, retirement, payments.middle, ages, products=False)
        for (kind,), due in dues.items():
            if kind in weights:
                expected = np.nan_to_num(due.probability[:, None, :] * due.amount)
                form[:, :, :-1] += share * weights[kind][ages, :, None] * payments.active * expected
    return _at_every_age(form, ages)


def _at_every_age(values: FloatArray, ages: IntArray) -> FloatArray:
    """With zeros at the other ages."""
    whole = np.zeros((len(AGES), *values.shape[1:]))
    whole[ages] = values
    return whole


def _retirement_shares(basis: ValuationBasis, kinds: Collection[str]) -> dict[int, float]:
    """The whole ages around the retirement age, with their shares."""
    state: State = "invalidity" if "invalidity" in tables_for(kinds) else "incapacity"
    below, fraction = divmod(basis.retirement(state) or 0, 1)
    shares = {int(below): 1 - fraction}
    if fraction:
        shares[int(below) + 1] = fraction
    return shares


def _widened(values: FloatArray, width: int) -> FloatArray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))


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
    youngest = youngest_invalid(tables)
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
        q = mortality(tables.need("invalidity_mortality", A_RESERVE), years)
        result[death,] = payments.on_exit(q, payments.middle)
        if products:
            result[death, death] = payments.on_exit(q, payments.middle**2)
            result[death, "invalidity"] = payments.on_exit(q, payments.middle * payments.paid)
    for values in result.values():
        values[:youngest] = np.nan
    return result


def _products_in_incapacity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int
) -> Moments:
    survivors = tables.need("incapacity", A_RESERVE).at("survivors", AGES, range(basis.months + 1))
    ages = np.flatnonzero(~np.isnan(survivors).all(axis=1))
    payments = incapacity_payments(survivors[ages], ages, basis, retirement)
    result: Moments = {("incapacity", "incapacity"): payments.annuity_square()}
    for key, due in _due_on_exits(tables, basis, kinds, retirement, payments.middle, ages, products=True).items():
        if len(key) == 1:
            result[tuple(sorted((*key, "incapacity")))] = payments.on_exit(due.probability, due.amount * payments.paid)
        else:
            result[key] = payments.on_exit(due.probability, due.amount)
    result = {key: _at_every_age(values, ages) for key, values in result.items()}

    # Even where nothing would be due, a claim that the table lacks has no value; but no invalidity follows retirement.
    at_horizon = np.arange(survivors.shape[1]) == basis.months
    lacking = ~(np.maximum(survivors, at_horizon) > 0)
    lacking_before_retirement = lacking & (AGES[:, None] < retirement)
    for key, values in result.items():
        is_pending = any(KINDS[kind].after_passage for kind in key)
        values[lacking_before_retirement if is_pending else lacking] = np.nan
    return result


def _due_on_exits(
    tables: TableSet,
    basis: ValuationBasis,
    kinds: Collection[str],
    retirement: int,
    middle: FloatArray,
    ages: IntArray,
    products: bool,
) -> dict[tuple[str, ...], _DueOnExit]:
    """By kind or pair of kinds, at some ``ages``. ``middle`` values 1 paid in mid-month, by start and month."""
    months = middle.shape[1]
    dues: dict[tuple[str, ...], _DueOnExit] = {}
    death = "death_in_incapacity"
    if death in kinds:
        q = mortality(tables.need("incapacity_mortality", A_RESERVE), months)[ages]
        dues[death,] = _DueOnExit(q, middle[None])
        if products:
            dues[death, death] = _DueOnExit(q, middle[None] ** 2)
    if pending := [kind for kind in kinds if KINDS[kind].after_passage]:
        q = tables.need("passage", A_RESERVE).at("q", ages, range(months))
        key = "due_on_passage", invalidity_key(tables, basis, pending), basis.discounting, retirement, months, products
        amounts = shared(key, partial(_due_on_passage, tables, basis, pending, retirement, months, products))
        dues |= {of_kinds: _DueOnExit(q, amount[ages]) for of_kinds, amount in amounts.items()}
    return dues


def _due_on_passage(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, months: int, products: bool
) -> Moments:
    """By age, start and month. A passage comes in mid-month, and enters the invalidity table between two whole ages."""
    mid_months = (np.arange(months) + 0.5) / 12
    months_ahead = np.maximum(np.arange(months) - np.arange(months + 1)[:, None], 0)
    whole_years, fraction = np.divmod(mid_months, 1)
    entry_age = np.minimum(AGES[:, None, None] + whole_years.astype(np.intp), len(AGES) - 2)
    dues = {}
    for key, values in _in_invalidity(tables, basis, kinds, retirement, products, mid_months).items():
        amount = (1 - fraction) * values[entry_age, months_ahead] + fraction * values[entry_age + 1, months_ahead]
        dues[tuple(_PENDING[kind] for kind in key)] = amount
    return dues
