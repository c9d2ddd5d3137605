"""``extend_ages``: carry a published set of tables past its last age, for a later retirement."""

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.tables.arguments import typed
from gamtables.tables.derived import derived_table
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet

_MOST_YEARS = 10
_JUMP = 1.5


@typed
def extend_ages(tables: TableSet, to: int = 67) -> TableSet:
    """Extend a set of tables so that it can value claims up to a later retirement age.

    An age at entry past the last of a table takes the probabilities of that last age; a passage is capped at all the
    exits of its month. In invalidity, each row then keeps its last probability up to the age ``to``. If that
    probability is over 1.5 times the one before, as where a table closes, the row keeps the one before.

    Args:
        tables: The set, such as ``gamtables.datasets.bcac("2010")``.
        to: The retirement age that the result reaches, at most ten years past that of the invalidity table.

    Returns:
        A new set, in which the added cells are flagged as extrapolated. The other cells keep their probabilities.

    Example:
        >>> import gamtables as gt
        >>> invalidity = gt.Table.from_exits(pd.DataFrame([[0.02, 0.025], [0.03, None]], index=[60, 61]), "year")
        >>> extended = gt.tables.extend_ages(gt.TableSet(invalidity=invalidity), to=64).invalidity
        >>> extended.to_frame("q").loc[60].round(3).tolist(), extended.n_extrapolated
        ([0.02, 0.025, 0.025, 0.025], 7)
    """
    if tables.invalidity is not None:
        _check_length(tables.invalidity, to)
    extended: dict[str, Table] = {}
    for name, table in tables.tables().items():
        if table.ages[0] == ALL_AGES:
            continue
        published = table.to_frame("q")
        q = _with_older_entries(published, to)
        if table.unit == "year":
            q = _continued(q, to)
        added = q.notna().to_numpy() & published.reindex_like(q).isna().to_numpy()
        if name == "passage" and tables.incapacity is not None:
            all_exits = extended.get("incapacity", tables.incapacity).at("q", q.index, q.columns)
            q = q.mask(added, np.fmin(q.to_numpy(), np.maximum(all_exits, 0)))
        if added.any():
            extended[name] = derived_table(table, q, borrowed=added)
    return tables.replace(**extended)


def _check_length(invalidity: Table, to: int) -> None:
    if invalidity.ages[0] == ALL_AGES:
        return
    q = invalidity.to_frame("q")
    reached = int(np.max(q.index.to_numpy() + q.columns[0] + q.notna().sum(axis=1).to_numpy()))
    if to > reached + _MOST_YEARS:
        raise OptionError(
            "extension.too_long",
            "The invalidity table stops at age {reached}, and level probabilities would be a guess up to age {to}. "
            "Extend it by {most} years at most, or complete it from another table with with_tail() and with_ages().",
            reached=reached,
            to=to,
            most=_MOST_YEARS,
        )


def _with_older_entries(q: pd.DataFrame, to: int) -> pd.DataFrame:
    last_age = int(q.index[-1])
    older = list(range(last_age + 1, to))
    return q.loc[[*q.index, *[last_age] * len(older)]].set_axis([*q.index, *older])


def _continued(q: pd.DataFrame, to: int) -> pd.DataFrame:
    """Each row of a yearly table, up to the attained age ``to``."""
    ages, years = q.index.to_numpy(), q.columns.to_numpy()
    years = np.arange(years[0], max(to - ages[0], years[-1] + 1))
    published = q.reindex(columns=years).to_numpy()
    level = np.array([_last_ordinary(row) for row in published])
    lacking = np.isnan(published) & (np.add.outer(ages, years) < to)
    return pd.DataFrame(np.where(lacking, level[:, None], published), ages, years)


def _last_ordinary(row: FloatArray) -> float:
    known = row[~np.isnan(row)]
    if len(known) > 1 and known[-1] > _JUMP * known[-2] > 0:
        return float(known[-2])
    return max(float(known[-1]), 0.0) if len(known) else np.nan
