"""The defects of published tables, and their repair on request."""

from typing import TypeVar, overload

import numpy as np
import pandas as pd

from gamtables.tables.arguments import typed
from gamtables.tables.derived import working_table
from gamtables.tables.table import ALL_AGES, Decrement, Table
from gamtables.tables.table_set import TableSet

SomeTable = TypeVar("SomeTable", bound=Table)

_ROUNDING = 1e-12
_CLIFF = 0.2  # of the first survivors


@typed
def defects(tables: Table | TableSet) -> pd.DataFrame:
    """List what is wrong with published tables. Nothing is changed.

    "rises": survivors rise over the unit. "passage_exceeds_exits": more claims pass to invalidity than leave at
    all. "drops_to_zero": a fifth of the claims or more vanish at once, as where blanks were padded with zeros.
    "other_radix": the row does not start from the table's usual number. "missing_age": the age is skipped.

    Args:
        tables: A table or a set of tables.

    Returns:
        One row for each defect, with the columns ``table``, ``defect``, ``age`` and ``seniority``.

    Example:
        >>> import gamtables as gt
        >>> gt.tables.defects(gt.Table(pd.DataFrame([[10_000, 5_000, 5_100, 4_000]], index=[45])))
           table defect  age  seniority
        0  table  rises   45          1
    """
    named = tables.tables() if isinstance(tables, TableSet) else {tables.name or "table": tables}
    found = []
    for name, table in named.items():
        survivors, q = table.to_frame("survivors"), table.to_frame("q")
        cells = {"rises": q < -_ROUNDING}
        if name != "passage":
            cells["drops_to_zero"] = cliffs(table)
        cells["other_radix"] = survivors.iloc[:, :1] != survivors.iloc[:, 0].mode()[0]
        if name == "passage" and "incapacity" in named:
            cells["passage_exceeds_exits"] = q.gt(_exits(named["incapacity"], q) + _ROUNDING)
        for defect, flags in cells.items():
            for row, column in np.argwhere(flags.to_numpy()):
                found.append((name, defect, flags.index[row], flags.columns[column]))
        if table.ages[0] != ALL_AGES:
            skipped = sorted(set(range(table.ages[0], table.ages[-1])) - set(table.ages))
            found += [(name, "missing_age", age, table.seniorities[0]) for age in skipped]
    return pd.DataFrame(found, columns=["table", "defect", "age", "seniority"])


def cliffs(table: Table) -> pd.DataFrame:
    """The cells in which a fifth of the claims or more all leave."""
    survivors, q = table.to_frame("survivors"), table.to_frame("q")
    return (q == 1) & (survivors.div(survivors.iloc[:, 0], axis=0)[q.columns] >= _CLIFF)


@overload
def repair(tables: SomeTable) -> SomeTable: ...
@overload
def repair(tables: TableSet) -> TableSet: ...
@typed
def repair(tables: Table | TableSet) -> Table | TableSet:
    """Hold survivors at their lowest so far, and cap passages at all exits.

    Args:
        tables: A table or a set of tables.

    Returns:
        A table for a table, and a set for a set. The cells that changed are flagged as repaired.

    Example:
        >>> import gamtables as gt
        >>> repaired = gt.tables.repair(gt.Table(pd.DataFrame([[10_000, 5_000, 5_100, 4_000]], index=[45])))
        >>> repaired.to_frame().loc[45].round().tolist(), repaired.n_repaired
        ([10000.0, 5000.0, 5000.0, 4000.0], 2)
    """
    if isinstance(tables, Decrement):
        return _with_q(tables, tables.to_frame("q").clip(0, 1))
    if isinstance(tables, Table):
        never_rising = working_table(tables.to_frame("survivors").cummin(axis=1), tables.unit)
        return _with_q(tables, never_rising.to_frame("q"))
    repaired = {name: repair(table) for name, table in tables.tables().items()}
    if tables.passage is not None and tables.incapacity is not None:
        q = tables.passage.to_frame("q")
        exits = _exits(repaired["incapacity"], q)
        repaired["passage"] = _with_q(tables.passage, q.mask(q > exits, exits))
    return tables.replace(**repaired)


def _exits(table: Table, like: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table.at("q", like.index, like.columns), like.index, like.columns)


def _with_q(table: Table, q: pd.DataFrame) -> Table:
    changed = (q - table.to_frame("q")).abs() > _ROUNDING
    if not changed.any(axis=None):
        return table
    return type(table).from_exits(
        q,
        table.unit,
        name=table.name,
        extrapolated=table.to_frame("extrapolated").to_numpy(),
        repaired=(changed | table.to_frame("repaired")).to_numpy(),
        covers_younger=table.covers_younger,
    )
