"""What the operations on tables share: a check of the table that they borrow from, and the new table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamtables.errors import DataError, OptionError, held_warnings
from gamtables.messages import listing
from gamtables.tables.table import Table
from gamtables.units import units_name


def check_same_unit(table: Table, other: Table) -> None:
    """Refuse two tables whose seniorities are in different units."""
    if other.unit != table.unit:
        raise OptionError(
            "operation.different_units",
            "One table is in {units} and the other in {other_units}. Use tables in one unit.",
            units=units_name(table.unit),
            other_units=units_name(other.unit),
        )


def check_covers(other: Table, ages: Iterable[Any], seniorities: Iterable[int] = ()) -> None:
    """Refuse a table that lacks a rate at these ages and seniorities; by default, at its first seniority."""
    ages = list(ages)
    lacking = np.isnan(other.at("q", ages, list(seniorities) or other.seniorities[:1])).any(axis=1)
    if lacking.any():
        raise DataError(
            "operation.ages_lacking",
            "The other table lacks what is needed at age {ages}. Complete it with with_ages(), or choose another. The "
            "other table is: {table}.",
            "The other table lacks what is needed at ages {ages}. Complete it with with_ages(), or choose another. The "
            "other table is: {table}.",
            count=lacking.sum(),
            ages=listing(np.array(ages)[lacking]),
            table=other.heading(),
        )


def derived_table(table: Table, q: pd.DataFrame, borrowed: ArrayLike = False, changed: ArrayLike = False) -> Table:
    """A table of other probabilities. To its flags are added the cells that were ``borrowed`` or ``changed``."""
    extrapolated = table.at("extrapolated", q.index, q.columns) == 1
    repaired = table.at("repaired", q.index, q.columns) == 1
    return type(table).from_exits(
        q,
        table.unit,
        name=table.name,
        extrapolated=extrapolated | np.asarray(borrowed),
        repaired=repaired | np.asarray(changed),
        covers_younger=table.covers_younger and bool(q.index[0] == table.ages[0]),
    )


def working_table(survivors: pd.DataFrame, unit: str) -> Table:
    """A step of a computation, whose rows may start from any number and so are not checked as a user's are."""
    with held_warnings():
        table = Table(survivors, unit)
    table.is_given = False
    return table
