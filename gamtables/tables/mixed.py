"""``mixed_law``: incapacity and the invalidity that follows it, as one table."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.messages import Message
from gamtables.tables.arguments import typed
from gamtables.tables.derived import working_table
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet


@typed
def mixed_law(tables: TableSet, horizon: int = 120) -> Table:
    """The claims still off work each month, in incapacity or in the invalidity that followed it.

    Passages come in mid-month, and invalidity is linear between whole ages and years.

    Args:
        tables: A set that has ``incapacity``, ``passage`` and ``invalidity``.
        horizon: The last seniority, in months.

    Returns:
        A table in months. A row stops where the invalidity table does, and ages without a passage table are left out.

    Example:
        >>> import gamtables as gt
        >>> tables = gt.TableSet(
        ...     incapacity=gt.Table(pd.DataFrame([[10_000, 5_000, 1_000]], index=[45])),
        ...     passage=gt.Decrement.from_exits(pd.DataFrame([[0.0, 0.1]], index=[45])),
        ...     invalidity=gt.Table(pd.DataFrame([[10_000, 10_000]], index=["all"]), "year"),
        ... )
        >>> gt.tables.mixed_law(tables, horizon=3).to_frame().loc[45].round().tolist()
        [10000.0, 5000.0, 1500.0, 500.0]
    """
    purpose = Message("operation.mixed_law", "The mixed law")
    incapacity, passage, invalidity = (tables.need(name, purpose) for name in ("incapacity", "passage", "invalidity"))
    ages = _first_ages(incapacity, passage, invalidity)
    months = np.arange(incapacity.seniorities[0], horizon + 1)
    passage_months = incapacity.seniorities[:-1]
    off_work = np.where(months <= passage_months[-1] + 1, incapacity.at("survivors", ages, months), 0)
    passages = incapacity.at("survivors", ages, passage_months) * passage.at("q", ages, passage_months)
    years = range(horizon // 12 + 2)
    for column, month in enumerate(passage_months):
        passed = passages[:, [column]]
        years_invalid = np.maximum(months - month - 0.5, 0) / 12
        years_older, share = divmod((month + 0.5) / 12, 1)
        for age, weight in ((ages + int(years_older), 1 - share), (ages + int(years_older) + 1, share)):
            survivors = invalidity.at("survivors", age, years)
            staying = np.array([np.interp(years_invalid, years, row / row[0]) for row in survivors])
            off_work = off_work + np.where((months > month) & (passed != 0), weight * passed * staying, 0)
    frame = pd.DataFrame(off_work, ages if ages.any() else [ALL_AGES], months)
    frame = frame.where(frame.notna().cummin(axis=1))  # a row stops at its first blank
    frame = frame.dropna(subset=months[1:2].tolist()).dropna(axis=1, how="all")
    table = working_table(frame, "month")
    table.name = "Incapacity and invalidity"  # not a message
    return table


def _first_ages(*tables: Table) -> AnyArray:
    """The ages of the first table that is by age; a single 0 if none is."""
    for table in tables:
        if table.ages[0] != ALL_AGES:
            return np.array(table.ages)
    return np.array([0])
