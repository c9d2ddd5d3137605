"""Tables and terms that give a reserve, but may not give the one that is meant."""

from collections.abc import Collection

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, warn
from gamtables.messages import listing
from gamtables.reserving.basis import STATUTORY_MONTHS, ValuationBasis
from gamtables.tables.checks import cliffs
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet

LAST_MORTALITY = 34
"""The BCAC's mortality tables stop at seniority 35 for all ages: from there on, the last probability holds."""


def used_cells(table: Table, basis: ValuationBasis, ages: Collection[int], seniorities: Collection[int]) -> BoolArray:
    """The cells before the horizon, or for a table in years before retirement."""
    age, seniority = np.meshgrid(np.array(ages), np.array(seniorities), indexing="ij")
    if table.unit == "year":
        return np.asarray(age + seniority < (basis.retirement_age or 0))
    return np.asarray(seniority < basis.months)


def warn_of_tables(names: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    """``names`` are the tables in use."""
    for name in {"incapacity", "invalidity"} & set(names):
        table = tables.need(name, "A reserve")
        ages = [0] if table.ages[0] == ALL_AGES else table.ages.tolist()
        # Everyone may leave in the last month: that is the statutory end.
        used = used_cells(table, basis, ages, table.seniorities[:-1] + (name == "incapacity"))
        early = (cliffs(table).to_numpy() & used).any(axis=1)
        if early.any():
            warn(
                f"The {name} table drops to zero survivors before benefits end, at age "
                f"{listing(table.ages[early])}. Nothing is reserved beyond. If those zeros stand for "
                "blanks, remove them and extend the table."
            )
    later = [name for name in ("passage", "incapacity_mortality") if name in names]
    if basis.months < STATUTORY_MONTHS and any(tables.need(n, "").seniorities[-1] > basis.months for n in later):
        warn(
            f"horizon={basis.months} ends incapacity itself: later passages and deaths are not reserved. To stop "
            f"the monthly benefit alone, give steps={{{basis.months}: 0}} instead."
        )


def check_reach(names: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    """A row that stops before retirement has no nearest point worth taking: all those known are about to retire."""
    for name in sorted({"invalidity", "invalidity_mortality"} & set(names)):
        table = tables.need(name, "A reserve")
        ages = [20] if table.ages[0] == ALL_AGES else table.ages.tolist()
        years = range(LAST_MORTALITY + 1 if name == "invalidity_mortality" else 120)
        if (np.isnan(table.at("q", ages, years)) & used_cells(table, basis, ages, years)).any():
            raise DataError(
                f"The table {name!r} does not reach the retirement age of {basis.retirement_age:g}, which "
                f'outside="nearest" cannot mend. Extend it with gamtables.tables.with_tail(). It is: {table.heading()}.'
            )


def uses_extrapolation(table: Table, basis: ValuationBasis, shape: tuple[int, int]) -> BoolArray:
    """By age and seniority, whether a flagged cell is still to come."""
    ages, seniorities = map(range, shape)
    flags = (table.at("extrapolated", ages, seniorities) == 1) & used_cells(table, basis, ages, seniorities)
    return np.asarray(np.logical_or.accumulate(flags[:, ::-1], axis=1)[:, ::-1])
