"""Check the tables against the terms of a valuation: what they lack, and what may not give the reserve meant."""

from collections.abc import Collection
from functools import partial

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.messages import Message, joined, listing, suggestion
from gamtables.reserving.basis import STATUTORY_MONTHS, ValuationBasis
from gamtables.reserving.decrements import LAST_MORTALITY
from gamtables.reserving.kinds import A_RESERVE, KINDS, STATES, tables_for
from gamtables.reserving.remembered import shared
from gamtables.tables.checks import cliffs
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet


def check_kinds(kinds: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    """Check that the tables and the basis give what these kinds need."""
    check_tables(kinds, tables, basis)
    if "incapacity" in tables_for(kinds):
        last_month = int(tables.need("incapacity", A_RESERVE).seniorities[-1])
        check_last_month(last_month, basis.months)
        warn_of_default_horizon(last_month, basis)


def check_tables(kinds: Collection[str], tables: TableSet, basis: ValuationBasis, fitted: Collection[str] = ()) -> None:
    """As ``check_kinds``, but for the length of the incapacity table, and for the tables that are ``fitted``."""
    for kind in kinds:
        _check_kind(kind, tables, basis, fitted)
    in_use = tables_for(kinds).difference(fitted)
    _warn_of_early_zeros(in_use, tables, basis)
    _warn_of_short_horizon(in_use, tables, basis)


def _check_kind(kind: str, tables: TableSet, basis: ValuationBasis, fitted: Collection[str]) -> None:
    if kind not in KINDS:
        raise OptionError(
            "factors.unknown_kind",
            "The kinds of reserve are {known}, not {kind!r}.{hint}",
            known=listing(KINDS),
            kind=kind,
            hint=suggestion(kind, KINDS),
        )
    for name in KINDS[kind].tables:
        if name not in fitted:
            tables.need(name, Message("factors.the_reserve", "The reserve {kind!r}", kind=kind))
    if KINDS[kind].runs_to_retirement and basis.retirement("invalidity") is None:
        raise OptionError(
            "basis.needs_retirement_age", "The reserve {kind!r} runs to retirement. Give retirement_age=.", kind=kind
        )
    if kind == "requalification" and basis.requalification is None:
        raise OptionError(
            "requalification.missing",
            "The reserve 'requalification' needs requalification=gamtables.Requalification(...).",
        )


def _warn_of_early_zeros(in_use: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    for name in STATES:
        if name not in in_use:
            continue
        table = tables.need(name, A_RESERVE)
        ages = [0] if table.ages[0] == ALL_AGES else table.ages.tolist()
        seniorities = table.seniorities[:-1]
        if name == "incapacity":  # everyone may leave in the last month: that is the statutory end
            seniorities = seniorities + 1
        drops = shared(("cliffs", table), partial(cliffs, table)).to_numpy()
        drops_early = (drops & _used_cells(table, basis, ages, seniorities)).any(axis=1)
        if drops_early.any():
            warn(
                "reserve.table_drops_to_zero",
                "The table {table!r} drops to zero survivors before benefits end, at age {ages}. Nothing is reserved "
                "beyond that point. If those zeros stand for blanks, remove them and extend the table.",
                "The table {table!r} drops to zero survivors before benefits end, at ages {ages}. Nothing is reserved "
                "beyond that point. If those zeros stand for blanks, remove them and extend the table.",
                table=name,
                ages=listing(table.ages[drops_early]),
                count=drops_early.sum(),
            )


def _warn_of_short_horizon(in_use: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    exit_tables = [tables.need(name, A_RESERVE) for name in ("passage", "incapacity_mortality") if name in in_use]
    if basis.months < STATUTORY_MONTHS and any(table.seniorities[-1] > basis.months for table in exit_tables):
        warn(
            "reserve.horizon_ends_incapacity",
            "horizon={horizon!s} ends incapacity itself: later passages and deaths are not reserved. To stop the "
            "monthly benefit alone, give steps={steps!s} instead.",
            horizon=basis.months,
            steps={basis.months: 0},
        )


def check_last_month(last_month: int, last_paid: int) -> None:
    if last_month < last_paid:
        raise DataError(
            "factors.table_too_short",
            "The incapacity table stops at month {last_month}, and benefits run to month {horizon}. Extend the table "
            "with gamtables.tables.with_tail(), or give horizon={last_month!s} if benefits stop there too.",
            last_month=last_month,
            horizon=last_paid,
        )


def warn_of_default_horizon(last_month: int, basis: ValuationBasis) -> None:
    if basis.horizon is None and last_month > basis.months:
        warn(
            "reserve.table_past_horizon",
            "The incapacity table runs to month {last_month}, and benefits are valued to month {horizon}. Give "
            "horizon= to choose.",
            last_month=last_month,
            horizon=basis.months,
        )


def check_reach(in_use: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    """A row that stops before retirement has no nearest point worth taking: all those known are about to retire."""
    for name, years in (("invalidity", range(120)), ("invalidity_mortality", range(LAST_MORTALITY + 1))):
        if name not in in_use:
            continue
        table = tables.need(name, A_RESERVE)
        ages = [20] if table.ages[0] == ALL_AGES else table.ages.tolist()
        if (np.isnan(table.at("q", ages, years)) & _used_cells(table, basis, ages, years)).any():
            error = Message(
                "factors.retirement_not_reached",
                'The table {table!r} does not reach the retirement age of {age:g}, which outside="nearest" cannot '
                "mend. Extend the table with gamtables.tables.with_tail(). The table is: {heading}.",
                table=name,
                age=basis.retirement("invalidity"),
                heading=table.heading(),
            )
            raise DataError(explained(error, short_of_retirement(in_use, tables, basis)))


def short_of_retirement(in_use: Collection[str], tables: TableSet, basis: ValuationBasis) -> Message | None:
    """The table, if there is one, in which no row reaches the retirement age."""
    for name in ("invalidity", "invalidity_mortality"):
        if name not in in_use:
            continue
        table = tables.need(name, A_RESERVE)
        if table.ages[0] == ALL_AGES:
            continue
        years = table.seniorities[:-1].to_numpy()
        age_reached = np.add.outer(table.ages.to_numpy(), years + 1)
        last_age = int(age_reached[~np.isnan(table.at("q", table.ages, years))].max(initial=0))
        if last_age < (basis.retirement("invalidity") or 0):
            return Message(
                "valuation.cause_retirement",
                "The table {table!r} stops at age {last_age}, and retirement_age is {age:g}. Give "
                "retirement_age={last_age!s} if invalidity ends then, or take tables that go further: those of "
                "BCAC 2013 reach 65.",
                table=name,
                last_age=last_age,
                age=basis.retirement("invalidity"),
            )
    return None


def explained(error: Message, cause: Message | None) -> Message:
    """The error, with its own code, after its likely cause."""
    if cause is None:
        return error
    return Message("valuation.explained", "{cause}{message}", cause=joined([cause, "\n"], ""), message=error)


def uses_extrapolation(table: Table, basis: ValuationBasis, shape: tuple[int, int]) -> BoolArray:
    """By age and seniority, whether a flagged cell is still to come."""
    ages, seniorities = map(range, shape)
    flags = (table.at("extrapolated", ages, seniorities) == 1) & _used_cells(table, basis, ages, seniorities)
    return np.asarray(np.logical_or.accumulate(flags[:, ::-1], axis=1)[:, ::-1])


def _used_cells(table: Table, basis: ValuationBasis, ages: Collection[int], seniorities: Collection[int]) -> BoolArray:
    """The cells before the horizon, or for a table in years before retirement."""
    age, seniority = np.meshgrid(np.array(ages), np.array(seniorities), indexing="ij")
    if table.unit == "year":
        return np.asarray(age + seniority < (basis.retirement("invalidity") or 0))
    return np.asarray((seniority < basis.months) & (age + seniority // 12 < (basis.retirement("incapacity") or np.inf)))
