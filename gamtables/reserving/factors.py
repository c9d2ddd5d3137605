"""``reserve_factors``: the reserve for a benefit of 1, at whole ages and seniorities."""

import math

import pandas as pd

from gamtables.errors import DataError, OptionError
from gamtables.messages import Message, joined
from gamtables.reserving import doubts
from gamtables.reserving.basis import GivenRate, GivenShares, Requalification, ValuationBasis
from gamtables.reserving.kinds import A_RESERVE, KINDS
from gamtables.reserving.payments import AGES
from gamtables.reserving.projection import project
from gamtables.reserving.table_checks import check_kinds, explained, short_of_retirement
from gamtables.signatures import takes
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet


@takes(ValuationBasis)
def reserve_factors(
    tables: TableSet | Table,
    kind: str,
    rate: GivenRate,
    retirement_age: float | None = None,
    *,
    indexation: float = 0.0,
    horizon: int | None = None,
    steps: GivenShares | None = None,
    requalification: Requalification | None = None,
) -> pd.DataFrame:
    """The reserve for a benefit of 1, by age at entry and whole seniority.

    Args:
        tables: A ``TableSet``; or one continuance table, for a kind that needs no other.
        kind: "incapacity" or "requalification", for a monthly benefit; "invalidity" or "pending_invalidity", for an
            annual benefit; "death_in_incapacity", "death_in_invalidity" or "death_in_pending_invalidity", for a lump
            sum.

    Returns:
        Ages at entry in rows, and seniorities in columns: months in incapacity, years in invalidity. A factor is NaN
        where the tables do not reach.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
        >>> gt.reserve_factors(table, "incapacity", rate=0, horizon=3).loc[45].tolist()
        [1.25, 1.0, 0.5, 0.0]
    """
    basis = ValuationBasis.of(
        {},
        rate=rate,
        retirement_age=retirement_age,
        indexation=indexation,
        horizon=horizon,
        steps={} if steps is None else steps,
        requalification=requalification,
    )
    tables = as_set(tables)
    check_kinds([kind], tables, basis)
    doubts.say([*doubts.of_rates(basis), doubts.of_maturities(basis), doubts.of_retirement(basis, [kind])])
    factors = project(tables, basis, [kind])[kind].factors(basis)
    frame = pd.DataFrame(factors, pd.Index(AGES, name="age")).rename_axis(columns="seniority")

    used = [tables.need(name, A_RESERVE) for name in KINDS[kind].tables]
    by_age = [table for table in used if table.ages[0] != ALL_AGES]
    retirement = basis.retirement("invalidity" if KINDS[kind].runs_to_retirement else "incapacity")
    if by_age:
        frame = frame.loc[by_age[0].ages.intersection(frame.index)]
    elif retirement is not None:
        frame = frame.loc[: math.ceil(retirement)]
    else:
        return frame.head(1).set_axis(pd.Index([ALL_AGES], name="age")).dropna(axis=1, how="all")

    if not (frame > 0).any(axis=None) and frame.isna().any(axis=None):
        error = Message(
            "factors.none_for_kind",
            "The tables give no factor for {kind!r} on these terms. Check that the tables reach the retirement age "
            "and the horizon, or extend them:\n{tables}",
            kind=kind,
            tables=joined([table.heading() for table in used], "\n"),
        )
        raise DataError(explained(error, short_of_retirement(KINDS[kind].tables, tables, basis)))
    last_due = frame.columns[frame.gt(0).any()].to_numpy().max(initial=0)
    return frame.loc[:, used[0].seniorities[0] : last_due + 1]


def as_set(tables: TableSet | Table) -> TableSet:
    """A lone table is the continuance in incapacity if it is in months, and else in invalidity."""
    if isinstance(tables, Table):
        return TableSet(invalidity=tables) if tables.unit == "year" else TableSet(incapacity=tables)
    if not isinstance(tables, TableSet):
        raise OptionError(
            "factors.not_tables", "Reserves need a TableSet or a Table, not {given}.", given=type(tables).__name__
        )
    return tables
