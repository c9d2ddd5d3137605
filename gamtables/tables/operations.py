"""New tables and figures from tables. A new table is for 10,000 claims, keeps the flags, and has no bounds."""

from collections.abc import Iterable, Mapping
from typing import Literal, get_args

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError
from gamtables.tables.arguments import typed
from gamtables.tables.derived import check_covers, check_same_unit, derived_table, working_table
from gamtables.tables.frames import check_choice
from gamtables.tables.table import ALL_AGES, Table
from gamtables.units import TOLERANCE

Timing = Literal["advance", "arrears", "mid"]
Scaled = Literal["rate", "q", "survivors"]
Compared = Literal["survivors", "q", "rate", "expectancy"]


@typed
def residual_expectancy(table: Table, timing: Timing = "mid") -> pd.DataFrame:
    """The units of time still to be paid, undiscounted, to a claim open at each seniority.

    Args:
        table: A continuance table.
        timing: "arrears" gives the sum of the later survivors over the present ones. "advance" adds 1, the payment of
            the present unit. "mid" takes exits as even within each unit, and ends at 0 as "arrears" does.

    Returns:
        A frame of ages by seniorities, blank where no claim is left.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
        >>> gt.tables.residual_expectancy(table, "arrears").loc[45].tolist()
        [0.7, 0.75, 0.0]
    """
    check_choice("timing", timing, get_args(Timing))
    survivors = table.to_frame("survivors")
    paid = survivors.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
    if timing == "arrears":
        paid = paid - survivors
    elif timing == "mid":
        last_survivors = survivors.ffill(axis=1).iloc[:, -1]
        paid = paid - survivors.add(last_survivors, axis=0) / 2
    return paid / survivors.where(survivors > 0)


@typed
def with_tail(
    table: Table, other: Table, after: int | Mapping[int, int] | None = None, horizon: int | None = None
) -> Table:
    """Continue a table with the exit probabilities of another.

    Args:
        table: The table whose first seniorities are kept.
        other: A reference, a pooled law for all ages, or the table of a parametric fit.
        after: The seniority from which ``other`` is used: one number, or one for each age. By default, where each row
            stops.
        horizon: The last seniority of the result. By default, the later of those of the two tables.

    Returns:
        A new table, in which the borrowed cells are flagged as extrapolated.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000]], index=[45]))
        >>> law = gt.Table.from_exits(pd.DataFrame([[0.5, 0.5, 0.5]], index=["all"]))
        >>> gt.tables.with_tail(table, law).to_frame().loc[45].round().tolist()
        [10000.0, 4000.0, 2000.0, 1000.0]
    """
    seniorities = range(table.seniorities[0], horizon or max(table.seniorities[-1], other.seniorities[-1]))
    kept = table.at("q", table.ages, seniorities)
    starts = [after.get(age) if isinstance(after, Mapping) else after for age in table.ages]
    tail_starts = np.array([np.inf if start is None else start for start in starts])
    tail = np.isnan(kept) | (np.array(seniorities) >= tail_starts[:, None])
    check_same_unit(table, other)
    check_covers(other, table.ages[tail.sum(axis=1) > 0])
    q = np.where(tail, other.at("q", table.ages, seniorities), kept)
    has_hole = (np.isnan(q[:, :-1]) & ~np.isnan(q[:, 1:])).any()
    adds_nothing = tail.any() and np.isnan(q[tail]).all()
    if has_hole or adds_nothing:
        raise DataError(
            "operation.tail_does_not_join",
            "The other table does not take over where this one stops. The other table is: {table}.",
            table=other.heading(),
        )
    return derived_table(table, pd.DataFrame(q, table.ages, seniorities), borrowed=tail & ~np.isnan(q))


@typed
def with_ages(table: Table, other: Table, ages: Iterable[int] | None = None, joined: bool = False) -> Table:
    """Take from another table the ages that a table lacks.

    Args:
        table: A table by age, whose rows are kept.
        other: The table that gives the other rows.
        ages: The ages wanted. By default, all those of ``other``, which must then be by age.
        joined: Whether the rates taken are scaled by the ratio of the two tables' total hazards, at the nearest age of
            ``table``.

    Returns:
        A new table, in which the borrowed cells are flagged as extrapolated.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
        >>> gt.tables.with_ages(table, gt.datasets.bcac("1996").incapacity, ages=range(44, 48)).heading()
        'Table: ages 44 to 47, months 0 to 2; 6 of 8 cells extrapolated, 0 repaired'
    """
    if table.ages[0] == ALL_AGES or (ages is None and other.ages[0] == ALL_AGES):
        raise OptionError(
            "operation.needs_ages",
            "The table must be by age, and a law for all ages needs ages= to say which it fills.",
        )
    added = sorted(set(other.ages if ages is None else ages) - set(table.ages))
    if table.covers_younger:
        added = [age for age in added if age > table.ages[0]]
    seniorities = table.seniorities[:-1]
    kept_rates = table.to_frame("rate")
    check_same_unit(table, other)
    check_covers(other, added, seniorities[:1])
    added_rates = other.at("rate", added, seniorities)
    if joined and added:
        nearest = table.ages[np.abs(np.subtract.outer(added, table.ages.to_numpy())).argmin(axis=1)]
        check_covers(other, nearest, seniorities[:1])
        both = np.array([kept_rates.loc[nearest], other.at("rate", nearest, seniorities)])
        total, other_total = np.where(np.isfinite(both).all(axis=0), both, 0).sum(axis=2)
        added_rates *= (total / other_total)[:, None]
    q = _probabilities(pd.concat([kept_rates, pd.DataFrame(added_rates, added, seniorities)]).sort_index())
    return derived_table(table, q, borrowed=q.index.isin(added)[:, None] & q.notna().to_numpy())


@typed
def scaled(table: Table, multiplier: float | Mapping[int, float] | pd.DataFrame, on: Scaled = "rate") -> Table:
    """Multiply a table, as for a segment.

    Args:
        table: The table to multiply.
        multiplier: One number, one for each age, or a frame of ages by seniorities such as ``ratio`` gives.
        on: What is multiplied: each "rate"; each "q", which is capped at 1; or the "survivors", which are kept from
            rising.

    Returns:
        A new table, in which the capped cells are flagged as repaired.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
        >>> gt.tables.scaled(table, 2).to_frame().loc[45].round().tolist()
        [10000.0, 1600.0, 900.0]
    """
    check_choice("on", on, get_args(Scaled))
    if isinstance(multiplier, list | tuple):
        raise OptionError(
            "operation.multipliers_listed",
            "Give multipliers by age as a mapping, such as {example!s}.",
            example={40: 1.1, 41: 1.2},
        )
    values = table.to_frame(on)
    factors = pd.Series(multiplier) if isinstance(multiplier, Mapping) else multiplier
    product = values.mul(factors, axis=0).reindex_like(values)
    if (product.isna() & values.notna()).any(axis=None) or (np.asarray(factors) < 0).any():
        raise OptionError(
            "operation.wrong_multiplier",
            "The multiplier must be positive, and cover every age and seniority of the table.",
        )
    if on == "rate":
        return derived_table(table, _probabilities(product))
    if on == "q":
        return derived_table(table, product.clip(upper=1), changed=product > 1)
    product.iloc[:, 0] = values.iloc[:, 0]  # all start from the same 10,000
    q = working_table(product.cummin(axis=1), table.unit).to_frame("q")
    uncapped = working_table(product, table.unit).to_frame("q")
    return derived_table(table, q, changed=(q - uncapped).abs() > TOLERANCE)


@typed
def ratio(table: Table, other: Table, kind: Compared = "survivors") -> pd.DataFrame:
    """Divide one table by another.

    Args:
        table: The numerator.
        other: The denominator, in the same unit.
        kind: What is divided: "survivors", "q", "rate", or the residual "expectancy". The survivors of both tables are
            taken from the first seniority that they share.

    Returns:
        A frame of the ages by the seniorities that both tables have, blank where the denominator is zero.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
        >>> gt.tables.ratio(gt.tables.scaled(table, 2), table, "rate").loc[45].round(6).tolist()
        [2.0, 2.0]
    """
    check_choice("kind", kind, get_args(Compared))
    check_same_unit(table, other)
    ages = other.ages if table.ages[0] == ALL_AGES else table.ages
    seniorities = table.seniorities.intersection(other.seniorities)
    top = pd.DataFrame(table.at("survivors", ages, seniorities), ages, seniorities)
    bottom = pd.DataFrame(other.at("survivors", ages, seniorities), ages, seniorities)
    shared = (top.iloc[:, :1] > 0).any(axis=1) & (bottom.iloc[:, :1] > 0).any(axis=1)
    if not shared.any() or len(seniorities) < 2:
        raise DataError(
            "operation.nothing_in_common",
            "The tables have no cell in common. The first is: {table}. The second is: {other}.",
            table=table.heading(),
            other=other.heading(),
        )

    def compared(survivors: pd.DataFrame) -> pd.DataFrame:
        rebased = working_table(survivors.div(survivors.iloc[:, 0], axis=0), table.unit)
        return residual_expectancy(rebased) if kind == "expectancy" else rebased.to_frame(kind)

    numerator, denominator = compared(top[shared]), compared(bottom[shared])
    return numerator / denominator.where(denominator != 0)


def _probabilities(rates: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(-np.expm1(-rates.to_numpy()), rates.index, rates.columns)
