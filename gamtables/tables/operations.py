"""New tables and figures from tables. A new table is for 10,000 claims, keeps the flags, and has no bounds."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.messages import listing
from gamtables.tables.arguments import typed
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE, days_in

_FLAGS = ("extrapolated", "repaired")


@typed
def residual_expectancy(table: Table, timing: str = "mid") -> pd.DataFrame:
    """The units still to be paid, undiscounted, to a claim running at each seniority.

    In "arrears" it is the sum of later survivors over the present ones; in "advance" that plus 1, the present
    unit's payment. "mid" takes exits as even within each unit, so that it ends at 0 as "arrears" does.
    """
    _choice("timing", timing, ("advance", "arrears", "mid"))
    survivors = table.to_frame("survivors")
    onward = survivors.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
    ends = survivors.add(survivors.ffill(axis=1).iloc[:, -1], axis=0)
    return {"advance": onward, "arrears": onward - survivors, "mid": onward - ends / 2}[timing] / survivors.where(
        survivors > 0
    )


@typed
def conditional(table: Table, deductible: float, interpolation: str = "linear") -> Table:
    """Survivors of 10,000 claims that outlast a ``deductible``, in days, from the next whole seniority on.

    Within a unit, survivors fall in a "linear" way, or at a "constant_rate".
    """
    return convert_deductible(table, 0, deductible, interpolation=interpolation)


@typed
def convert_deductible(
    table: Table, old: float, new: float, reference: Table | None = None, interpolation: str = "linear"
) -> Table:
    """From a table of claims that outlast ``old`` days, the table of those that outlast ``new`` days.

    A shorter deductible needs a ``reference`` for the days that the table never saw; they are flagged.
    """
    _choice("interpolation", interpolation, ("linear", "constant_rate"))
    anchor, origin = max(old / days_in(table.unit), table.seniorities[0]), new / days_in(table.unit)
    if min(old, new) < 0 or anchor >= table.seniorities[-1] or origin > table.seniorities[-2] + TOLERANCE:
        raise OptionError(
            f"A deductible is a number of days within the table, not {max(old, new):g} or {min(old, new):g}."
        )
    seniorities = range(math.floor(origin + TOLERANCE), table.seniorities[-1] + 1)
    times = np.maximum(np.array(seniorities, dtype=np.float64), origin)
    survivors = _survivors_at(table, table.ages, np.maximum(times, anchor), anchor, interpolation)
    borrowed = np.broadcast_to(times[:-1] < anchor - TOLERANCE, (len(table.ages), len(times) - 1))
    if borrowed.any():
        if reference is None:
            raise OptionError("The table says nothing of those first days. Give a reference= table that does.")
        _check_covers(reference, table, table.ages, range(seniorities[0], math.ceil(anchor - TOLERANCE)))
        survivors *= _survivors_at(
            reference, table.ages, np.minimum(times, anchor), reference.seniorities[0], interpolation
        )
    q = Table(pd.DataFrame(survivors, table.ages, seniorities), table.unit).to_frame("q")
    whole = _derived(table, q, borrowed)
    if origin < seniorities[0] + TOLERANCE:
        return whole
    # The first column is at the end of the deductible: under a whole seniority, it would be read as a full unit.
    flags: dict[str, Any] = {name: whole.to_frame(name).iloc[:, 1:] for name in _FLAGS}
    later = whole.to_frame("survivors").iloc[:, 1:].dropna(how="all")
    flags = {name: own.loc[later.index] for name, own in flags.items()}
    return Table(later, table.unit, name=table.name, covers_younger=whole.covers_younger, **flags)


def _survivors_at(
    table: Table, ages: Iterable[Any], times: FloatArray, anchor: float, interpolation: str
) -> FloatArray:
    """Between whole seniorities, in a table whose first survivors stand at ``anchor``."""
    seniorities = range(math.floor(anchor + TOLERANCE), table.seniorities[-1] + 1)
    knots, values = np.maximum(seniorities, anchor), table.at("survivors", ages, seniorities)
    before = np.clip(np.searchsorted(knots, times + TOLERANCE) - 1, 0, len(knots) - 1)
    after = np.where(times > knots[before] + TOLERANCE, before + 1, before)
    share = (times - knots[before]) / np.maximum(knots[after] - knots[before], TOLERANCE) * (after > before)
    low, high = values[:, before], values[:, after]
    return np.asarray(low + share * (high - low) if interpolation == "linear" else low ** (1 - share) * high**share)


@typed
def with_tail(
    table: Table, other: Table, after: int | Mapping[int, int] | None = None, horizon: int | None = None
) -> Table:
    """Go on with the exit probabilities of ``other``, from the seniority ``after`` or else where each row stops.

    ``other`` may be a reference, a pooled law for all ages, or the table of a parametric fit. The result runs to
    ``horizon``, by default as far as either does. ``after`` may have a value for each age.
    """
    seniorities = range(table.seniorities[0], horizon or max(table.seniorities[-1], other.seniorities[-1]))
    own = table.at("q", table.ages, seniorities)
    starts = [after.get(age) if isinstance(after, Mapping) else after for age in table.ages]
    tail = np.isnan(own) | (np.array(seniorities) >= np.array([[np.inf if own is None else own] for own in starts]))
    _check_covers(other, table, table.ages[tail.sum(axis=1) > 0], range(0))
    q = np.where(tail, other.at("q", table.ages, seniorities), own)
    if (np.isnan(q[:, :-1]) & ~np.isnan(q[:, 1:])).any() or (tail.any() and np.isnan(q[tail]).all()):
        raise DataError(f"The other table does not take over where this one stops. It is: {other.heading()}.")
    return _derived(table, pd.DataFrame(q, table.ages, seniorities), tail & ~np.isnan(q))


@typed
def with_ages(table: Table, other: Table, ages: Iterable[int] | None = None, joined: bool = False) -> Table:
    """Take the ``ages`` that the table lacks from ``other``; by default all that it has.

    If ``joined``, the rates taken are scaled by the ratio of the two tables' total hazards at the nearest own age.
    """
    if table.ages[0] == ALL_AGES or (ages is None and other.ages[0] == ALL_AGES):
        raise OptionError("The table must be by age, and a law for all ages needs ages= to say which it fills.")
    added = sorted(set(other.ages if ages is None else ages) - set(table.ages))
    added = [age for age in added if age > table.ages[0] or not table.covers_younger]
    seniorities, own = table.seniorities[:-1], table.to_frame("rate")
    _check_covers(other, table, added, seniorities[:1])
    rates = other.at("rate", added, seniorities)
    if joined and added:
        nearest = table.ages[np.abs(np.subtract.outer(added, table.ages.to_numpy())).argmin(axis=1)]
        _check_covers(other, table, nearest, seniorities[:1])
        pair = np.array([own.loc[nearest], other.at("rate", nearest, seniorities)])
        totals = np.where(np.isfinite(pair).all(axis=0), pair, 0).sum(axis=2)
        rates *= (totals[0] / totals[1])[:, None]
    q = _probabilities(pd.concat([own, pd.DataFrame(rates, added, seniorities)]).sort_index())
    return _derived(table, q, q.index.isin(added)[:, None] & q.notna().to_numpy())


@typed
def scaled(table: Table, multiplier: float | Mapping[int, float] | pd.DataFrame, on: str = "rate") -> Table:
    """A segment's table, from a multiplier ``on`` each "rate", each "q" (capped at 1) or the "survivors".

    The multiplier is one number, one for each age, or a frame of ages by seniorities such as ``ratio`` gives.
    """
    _choice("on", on, ("rate", "q", "survivors"))
    if isinstance(multiplier, list | tuple):
        raise OptionError("Give multipliers by age as a mapping, such as {40: 1.1, 41: 1.2}.")
    values, factors = table.to_frame(on), pd.Series(multiplier) if isinstance(multiplier, Mapping) else multiplier
    result = values.mul(factors, axis=0).reindex_like(values)
    if (result.isna() & values.notna()).any(axis=None) or (np.asarray(factors) < 0).any():
        raise OptionError("The multiplier must be positive, and cover every age and seniority of the table.")
    if on == "survivors":  # all start from the same 10,000, and never rise
        result.iloc[:, 0] = values.iloc[:, 0]
        q = Table(result.cummin(axis=1), table.unit).to_frame("q")
        return _derived(table, q, False, (q - Table(result, table.unit).to_frame("q")).abs() > TOLERANCE)
    return _derived(
        table, result.clip(upper=1) if on == "q" else _probabilities(result), False, (result > 1) & (on == "q")
    )


@typed
def ratio(table: Table, other: Table, kind: str = "survivors") -> pd.DataFrame:
    """``table`` over ``other`` where both have a value: of "survivors", "q", "rate" or "expectancy".

    Survivors are both taken from the first seniority that the tables share.
    """
    _choice("kind", kind, ("survivors", "q", "rate", "expectancy"))
    _check_covers(other, table, [], range(0))
    ages = other.ages if table.ages[0] == ALL_AGES else table.ages
    seniorities = table.seniorities.intersection(other.seniorities)
    pair = [pd.DataFrame(own.at("survivors", ages, seniorities), ages, seniorities) for own in (table, other)]
    shared = (pair[0].iloc[:, :1] > 0).any(axis=1) & (pair[1].iloc[:, :1] > 0).any(axis=1)
    if not shared.any() or len(seniorities) < 2:
        raise DataError(f"The tables have nothing in common: {table.heading()}; {other.heading()}.")
    top, bottom = (Table(own[shared].div(own[shared].iloc[:, 0], axis=0), table.unit) for own in pair)
    top_values, bottom_values = (
        residual_expectancy(t) if kind == "expectancy" else t.to_frame(kind) for t in (top, bottom)
    )
    return top_values / bottom_values.where(bottom_values != 0)


@typed
def mixed_law(tables: TableSet, horizon: int = 120) -> Table:
    """The claims still off work each month, in incapacity or in the invalidity that followed it.

    Passages come in mid-month, and invalidity is linear between whole ages and years. A row stops where the
    invalidity table does, and ages without a passage table are left out.
    """
    incapacity, passage, invalidity = (
        tables.need(name, "The mixed law") for name in ("incapacity", "passage", "invalidity")
    )
    ages = np.array(next((t.ages for t in (incapacity, passage, invalidity) if t.ages[0] != ALL_AGES), [0]))
    months, exits = np.arange(incapacity.seniorities[0], horizon + 1), incapacity.seniorities[:-1]
    running = np.where(months <= exits[-1] + 1, incapacity.at("survivors", ages, months), 0)
    counts = incapacity.at("survivors", ages, exits) * passage.at("q", ages, exits)
    years = range(horizon // 12 + 2)
    for column, month in enumerate(exits):
        elapsed = np.maximum(months - month - 0.5, 0) / 12
        older, share = divmod((month + 0.5) / 12, 1)
        for age, weight in ((ages + int(older), 1 - share), (ages + int(older) + 1, share)):
            staying = invalidity.at("survivors", age, years)
            staying = np.array([np.interp(elapsed, years, row / row[0]) for row in staying])
            running = running + np.where(
                (months > month) & (counts[:, [column]] != 0), weight * counts[:, [column]] * staying, 0
            )
    frame = pd.DataFrame(running, ages if ages.any() else [ALL_AGES], months)
    frame = frame.where(frame.notna().cummin(axis=1)).dropna(subset=months[1:2].tolist()).dropna(axis=1, how="all")
    return Table(frame, "month", name="Incapacity and invalidity")


def _probabilities(rates: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(-np.expm1(-rates.to_numpy()), rates.index, rates.columns)


def _choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} must be one of {listing(choices)}, not {value!r}.")


def _check_covers(other: Table, table: Table, ages: Iterable[Any], seniorities: Iterable[int]) -> None:
    if other.unit != table.unit:
        raise OptionError(f"One table is in {table.unit}s and the other in {other.unit}s. Use tables in one unit.")
    ages = list(ages)
    lacking = np.isnan(other.at("q", ages, list(seniorities) or other.seniorities[:1])).any(axis=1)
    if lacking.any():
        raise DataError(
            f"The other table lacks what is needed at age {listing(np.array(ages)[lacking])}. Complete it with "
            f"with_ages(), or choose another. It is: {other.heading()}."
        )


def _derived(table: Table, q: pd.DataFrame, borrowed: Any, changed: Any = False) -> Table:
    flags = {name: table.at(name, q.index, q.columns) == 1 for name in _FLAGS}
    younger = table.covers_younger and bool(q.index[0] == table.ages[0])
    flags = {
        "extrapolated": flags["extrapolated"] | np.asarray(borrowed),
        "repaired": flags["repaired"] | np.asarray(changed),
    }
    return type(table).from_exits(q, table.unit, name=table.name, covers_younger=younger, **flags)
