"""The projection of each kind of reserve from a set of tables, at whole ages and seniorities."""

import math
from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from gamtables.arrays import FloatArray, IntArray
from gamtables.reserving.basis import ValuationBasis, shares
from gamtables.reserving.decrements import exit_tables, table_probabilities
from gamtables.reserving.kinds import A_RESERVE, KINDS, State
from gamtables.reserving.payments import AGES, MONTH, YEAR, Payments, Projection
from gamtables.reserving.remembered import shared
from gamtables.reserving.requalification import payments_with_requalification
from gamtables.reserving.shocks import Shock
from gamtables.tables.table import ALL_AGES
from gamtables.tables.table_set import TableSet

_AT_ONCE = np.array([0])


def project(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], shock: Shock | None = None
) -> dict[str, Projection]:
    """For checked ``kinds`` of one state."""
    if KINDS[next(iter(kinds))].state == "invalidity":
        return _in_invalidity(tables, basis, kinds, shock)
    if shock is None or shock.first_year_passage is None or tables.passage is None:
        return _in_incapacity(tables, basis, kinds, shock)
    # The first year from the valuation covers other months of the tables for each seniority.
    parts: dict[str, list[Payments]] = {kind: [] for kind in kinds}
    for start in range(basis.months):
        projections = _in_incapacity(tables, basis, kinds, shock, start)
        for kind, projection in projections.items():
            for part in projection.parts:
                parts[kind].append(replace(part, survivors=part.survivors * (np.arange(basis.months + 1) == start)))
    return {kind: Projection(parts[kind], projections[kind].lacking) for kind in kinds}


def _covered_months(basis: ValuationBasis) -> FloatArray:
    """By age and month of incapacity, the share that comes before retirement."""
    if basis.retirement("incapacity") is None:
        return np.ones((len(AGES), basis.months))
    return _before_retirement(np.add.outer(AGES, np.arange(basis.months) // 12), basis, "incapacity")


def _before_retirement(attained_ages: FloatArray, basis: ValuationBasis, state: State) -> FloatArray:
    return np.clip((basis.retirement(state) or 0.0) - attained_ages, 0.0, 1.0)


def youngest_invalid(tables: TableSet) -> int:
    table = tables.need("invalidity", A_RESERVE)
    return 0 if table.ages[0] == ALL_AGES or table.covers_younger else int(table.ages[0])


def _cohorts(
    tables: TableSet, state: State, kinds: Collection[str], periods: int, shock: Shock | None, start: int = 0
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The survivors of a state, and the probabilities of its causes of exit. ``start`` is when a shock begins."""
    continuance = tables.need(state, A_RESERVE)
    survivors = continuance.at("survivors", AGES, range(periods + 1))
    causes = exit_tables(tables, state, kinds, shock)
    q = {cause: table_probabilities(tables, name, kinds, periods) for cause, name in causes.items()}
    if shock is None:
        return survivors, q
    exits = continuance.at("q", AGES, range(periods))
    exits, q = shock.applied(exits, q, state, np.arange(periods) < start + 12)
    staying = np.cumprod(np.pad(1 - np.nan_to_num(exits), ((0, 0), (1, 0)), constant_values=1), axis=1)
    return np.where(survivors > 0, staying, survivors), q


def invalidity_key(tables: TableSet, basis: ValuationBasis, kinds: Collection[str]) -> Hashable:
    """All that undiscounted payments in invalidity depend on, if there is no shock. Segments mostly share it."""
    return tables.invalidity, tables.invalidity_mortality, basis.retirement("invalidity"), tuple(kinds)


def _in_invalidity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], shock: Shock | None
) -> dict[str, Projection]:
    key = "projections", invalidity_key(tables, basis, kinds), shock
    return shared(key, partial(_projected_in_invalidity, tables, basis, kinds, shock))


def _projected_in_invalidity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], shock: Shock | None
) -> dict[str, Projection]:
    youngest, retirement = youngest_invalid(tables), math.ceil(basis.retirement("invalidity") or 0)
    years = max(retirement - youngest, 1)
    attained_ages = np.add.outer(AGES, np.arange(years + 1))
    covered = _before_retirement(attained_ages[:, :-1], basis, "invalidity")
    survivors, q = _cohorts(tables, "invalidity", kinds, years, shock)

    payments = {"invalidity": Payments.of_annuity(survivors, covered, np.ones(years), YEAR)}
    if "death_in_invalidity" in kinds:
        payments["death_in_invalidity"] = Payments.on_exit(survivors, q["death"], covered[:, :, None], YEAR, _AT_ONCE)
    lacking = (~(survivors > 0) & (attained_ages < retirement)) | (AGES[:, None] < youngest)
    return {kind: Projection([payments[kind]], lacking) for kind in kinds}


def _in_incapacity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], shock: Shock | None, start: int = 0
) -> dict[str, Projection]:
    months = basis.months
    survivors, q = _cohorts(tables, "incapacity", kinds, months, shock, start)
    covered, benefit = _covered_months(basis), shares(basis.steps, range(months))
    # Even where nothing would be due, a claim that the table lacks has no value; but no invalidity follows retirement.
    lacking = ~(np.maximum(survivors, np.arange(months + 1) == months) > 0)
    lacking &= np.pad(covered, ((0, 0), (0, 1)), mode="edge") > 0

    projections = {"incapacity": Projection([Payments.of_annuity(survivors, covered, benefit, MONTH)], lacking)}
    if "death_in_incapacity" in kinds:
        deaths = Payments.on_exit(survivors, q["death"], covered[:, :, None], MONTH, _AT_ONCE)
        projections["death_in_incapacity"] = Projection([deaths], lacking)
    if pending := {after: kind for kind in kinds if (after := KINDS[kind].after_passage)}:
        before_retirement = AGES[:, None] < (basis.retirement("invalidity") or 0)
        for kind, projection in _in_invalidity(tables, basis, pending, shock).items():
            amounts, lags = shared(("on_passage", projection, months), partial(_on_passage, projection, months))
            passages = Payments.on_exit(survivors, q["passage"], amounts, MONTH, lags)
            projections[pending[kind]] = Projection([passages], lacking & before_retirement)
    if "requalification" in kinds and basis.requalification:
        in_both_risks = payments_with_requalification(survivors, covered, basis, basis.requalification)
        without = Payments.of_annuity(survivors, covered, -benefit, MONTH)
        projections["requalification"] = Projection([*in_both_risks, without], lacking)
    return {kind: projections[kind] for kind in kinds}


def _on_passage(in_invalidity: Projection, months: int) -> tuple[FloatArray, IntArray]:
    """What a passage brings, by age, month and lag; and those lags.

    A passage comes in mid-month, and enters the invalidity table between two whole ages.
    """
    on_entry, lags = in_invalidity.parts[0].from_seniority(0)
    on_entry[in_invalidity.lacking[:, 0]] = np.nan
    whole_years, fraction = np.divmod((np.arange(months) + 0.5) / 12, 1)
    entry_age = np.minimum(AGES[:, None] + whole_years.astype(np.intp), len(AGES) - 2)
    amounts = (1 - fraction[:, None]) * on_entry[entry_age] + fraction[:, None] * on_entry[entry_age + 1]
    return amounts, lags
