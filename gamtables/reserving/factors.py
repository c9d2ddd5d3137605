"""Reserve factors at whole ages and seniorities: the means and the variances of what a claim will cost."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.messages import listing, suggestion
from gamtables.reserving.basis import Requalification, ValuationBasis, shares
from gamtables.reserving.cautions import LAST_MORTALITY, warn_of_tables
from gamtables.reserving.state_payments import StatePayments
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet

# For each kind: the state of the claims that have it, the benefit that it multiplies, and the tables that it needs.
KINDS = {
    "incapacity": ("incapacity", "monthly_benefit", ["incapacity"]),
    "pending_invalidity": ("incapacity", "annual_benefit", ["incapacity", "passage", "invalidity"]),
    "death_in_incapacity": ("incapacity", "death_benefit", ["incapacity", "incapacity_mortality"]),
    "death_in_pending_invalidity": (
        "incapacity",
        "death_benefit",
        ["incapacity", "passage", "invalidity", "invalidity_mortality"],
    ),
    "invalidity": ("invalidity", "annual_benefit", ["invalidity"]),
    "death_in_invalidity": ("invalidity", "death_benefit", ["invalidity", "invalidity_mortality"]),
    "requalification": ("incapacity", "monthly_benefit", ["incapacity"]),
}
AGES = np.arange(125)
"""The rows of every array of factors."""
_AFTER_PASSAGE = {"pending_invalidity": "invalidity", "death_in_pending_invalidity": "death_in_invalidity"}

Moments = dict[tuple[str, ...], FloatArray]
"""By kind, the mean cost; by pair of kinds in alphabetical order, the mean product."""


def reserve_factors(
    tables: TableSet | Table,
    kind: str,
    rate: float | Mapping[float, float] | Collection[float],
    retirement_age: float | None = None,
    *,
    indexation: float = 0.0,
    horizon: int | None = None,
    steps: Mapping[int, float] | None = None,
    requalification: Requalification | None = None,
) -> pd.DataFrame:
    """The reserve for a benefit of 1, by age at entry and whole seniority; NaN where the tables do not reach.

    Args:
        tables: A set; or one continuance table, for the kind that needs no other.
        kind: "incapacity" (for a monthly benefit); "invalidity" or "pending_invalidity" (an annual one);
            "death_in_incapacity", "death_in_invalidity" or "death_in_pending_invalidity" (a lump sum); or
            "requalification".
        rate: A yearly rate; or spot rates by maturity in years, linear in between and flat beyond.
        retirement_age: Where invalidity ends. Between whole ages, factors are linear in it.
        indexation: The yearly growth of every benefit from today on.
        horizon: The months that incapacity lasts at most; 36 by default.
        steps: The share of the monthly benefit paid from each seniority on, such as ``{3: 0.5}``.
        requalification: For that kind.
    """
    terms: dict[str, Any] = {
        "rate": rate,
        "retirement_age": retirement_age,
        "indexation": indexation,
        "horizon": horizon,
        "steps": {} if steps is None else steps,
    }
    basis, tables = ValuationBasis(**terms, requalification=requalification), as_set(tables)
    check_kinds([kind], tables, basis)
    used = [tables.need(name, kind) for name in KINDS[kind][2]]
    frame = pd.DataFrame(moments(tables, basis, [kind])[kind,], pd.Index(AGES, name="age")).rename_axis(
        columns="seniority"
    )
    by_age = [table for table in used if table.ages[0] != ALL_AGES]
    if not by_age and "invalidity" not in kind:
        return frame.head(1).set_axis(pd.Index([ALL_AGES], name="age")).dropna(axis=1, how="all")
    frame = (
        frame.loc[by_age[0].ages.intersection(frame.index)] if by_age else frame.loc[: math.ceil(retirement_age or 0)]
    )
    if not (frame > 0).any(axis=None) and frame.isna().any(axis=None):
        raise DataError(
            f"The tables give no factor for {kind} on these terms. Check that they reach the retirement age and the "
            "horizon, or extend them:\n" + "\n".join(table.heading() for table in used)
        )
    return frame.loc[:, used[0].seniorities[0] : frame.columns[frame.gt(0).any()].to_numpy().max(initial=0) + 1]


def as_set(tables: TableSet | Table) -> TableSet:
    """A lone table is the continuance in incapacity if it is in months, and else in invalidity."""
    if isinstance(tables, Table):
        return TableSet(invalidity=tables) if tables.unit == "year" else TableSet(incapacity=tables)
    if not isinstance(tables, TableSet):
        raise OptionError(f"Reserves need a TableSet or a Table, not {type(tables).__name__}.")
    return tables


def check_kinds(kinds: Collection[str], tables: TableSet, basis: ValuationBasis) -> None:
    """Check that the tables and the basis give what these kinds need."""
    for kind in kinds:
        if kind not in KINDS:
            raise OptionError(f"The kinds of reserve are {listing(KINDS)}, not {kind!r}.{suggestion(kind, KINDS)}")
        for name in KINDS[kind][2]:
            tables.need(name, f"The reserve {kind!r}")
        if "invalidity" in kind and basis.retirement_age is None:
            raise OptionError(f"The reserve {kind!r} runs to retirement. Give retirement_age=.")
        if kind == "requalification" and basis.requalification is None:
            raise OptionError("That reserve needs requalification=gamtables.Requalification(...).")
    warn_of_tables(tables_for(kinds), tables, basis)
    if tables.incapacity is not None and any(KINDS[kind][0] == "incapacity" for kind in kinds):
        end = tables.incapacity.seniorities[-1]
        if end < basis.months:
            raise DataError(
                f"The incapacity table stops at month {end}, and benefits run to month "
                f"{basis.months}. "
                f"Extend it with gamtables.tables.with_tail(), or give horizon={end} if they stop there too."
            )
        if basis.horizon is None and end > basis.months:
            warn(
                f"The incapacity table runs to month {end}, and benefits are valued to month 36. Give horizon= to "
                "choose."
            )


def tables_for(kinds: Collection[str]) -> set[str]:
    return {name for kind in kinds for name in KINDS[kind][2]}


def moments(tables: TableSet, basis: ValuationBasis, kinds: Collection[str], products: bool = False) -> Moments:
    """For checked ``kinds`` of one state, arrays of ``AGES`` by seniorities from 0."""
    work = _incapacity if KINDS[next(iter(kinds))][0] == "incapacity" else _invalidity
    parts = [(share, work(tables, basis, kinds, age, products)) for age, share in _retirements(basis).items()]
    width = max(values.shape[1] for values in parts[-1][1].values())
    return {
        key: np.sum(
            [share * np.pad(own[key], ((0, 0), (0, width - own[key].shape[1]))) for share, own in parts], axis=0
        )
        for key in parts[0][1]
    }


def _retirements(basis: ValuationBasis) -> dict[int, float]:
    """The whole ages around the retirement age, with their shares."""
    below, share = divmod(basis.retirement_age or 0, 1)
    return {int(below): 1 - share} | ({int(below) + 1: share} if share else {})


def _mortality(table: Table, periods: int) -> FloatArray:
    return table.at("q", AGES, np.minimum(np.arange(periods), max(table.seniorities[-2], LAST_MORTALITY)))


def _annuity_and_death(
    stage: StatePayments, names: tuple[str, str], deaths: FloatArray | None, products: bool
) -> Moments:
    annuity, death = names
    result: Moments = {(annuity,): stage.annuity()}
    if deaths is not None:
        result[death,] = stage.on_exit(deaths, stage.middle)
    if products:
        result[annuity, annuity] = stage.annuity_square()
        if deaths is not None:
            result[death, death] = stage.on_exit(deaths, stage.middle**2)
            result[death, annuity] = stage.on_exit(deaths, stage.middle * stage.paid())
    return result


def _invalidity(
    tables: TableSet,
    basis: ValuationBasis,
    kinds: Collection[str],
    retirement: int,
    products: bool,
    lags: FloatArray | None = None,
) -> Moments:
    """From each seniority today; or, with ``lags``, from seniority 0 so many years from now."""
    table = tables.need("invalidity", "Invalidity")
    youngest = 0 if table.ages[0] == ALL_AGES or table.covers_younger else int(table.ages[0])
    years = max(retirement - youngest, 1)
    starts = np.arange(years + 1) if lags is None else np.zeros(len(lags), dtype=np.intp)
    times = np.arange(2 * years + 1) / 2 + (-starts if lags is None else lags)[:, None]
    covered = np.add.outer(AGES, np.arange(years)) < retirement
    stage = StatePayments.of(
        table.at("survivors", AGES, range(years + 1)), covered, starts, basis.value(np.maximum(times, 0))
    )
    deaths = (
        _mortality(tables.need("invalidity_mortality", "Death"), years)
        if any("death_in" in k and "invalidity" in k for k in kinds)
        else None
    )
    result = _annuity_and_death(stage, ("invalidity", "death_in_invalidity"), deaths, products)
    for values in result.values():
        values[:youngest] = np.nan
    return result


def incapacity_stage(survivors: FloatArray, basis: ValuationBasis, steps: Mapping[int, float]) -> StatePayments:
    """For survivors by month, from 0 to the horizon."""
    months = survivors.shape[1] - 1
    starts = np.arange(months + 1)
    values = basis.value(np.maximum(np.arange(2 * months + 1) / 2 - starts[:, None], 0) / 12)
    return StatePayments.of(
        survivors, np.ones((len(survivors), months), dtype=bool), starts, values, shares(steps, range(months))
    )


def _dues(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, middle: FloatArray, products: bool
) -> dict[tuple[str, ...], tuple[FloatArray, FloatArray]]:
    """By kind or pair of kinds: the probability of the exit from incapacity that brings it, and its moment then."""
    months, dues = middle.shape[1], {}
    if "death_in_incapacity" in kinds:
        deaths = _mortality(tables.need("incapacity_mortality", "Death"), months)
        dues = {("death_in_incapacity",) * power: (deaths, middle[None] ** power) for power in (1, 2)[: 1 + products]}
    if pending := [kind for kind in kinds if kind in _AFTER_PASSAGE]:
        passages, names = (
            tables.need("passage", "Passage").at("q", AGES, range(months)),
            {v: k for k, v in _AFTER_PASSAGE.items()},
        )
        middles = (np.arange(months) + 0.5) / 12
        lag, (older, share) = np.maximum(np.arange(months) - np.arange(months + 1)[:, None], 0), np.divmod(middles, 1)
        entry = np.minimum(AGES[:, None, None] + older.astype(np.intp), len(AGES) - 2)
        for key, values in _invalidity(tables, basis, pending, retirement, products, middles).items():
            dues[tuple(names[kind] for kind in key)] = (
                passages,
                (1 - share) * values[entry, lag] + share * values[entry + 1, lag],
            )
    return dues


def linear_form(tables: TableSet, basis: ValuationBasis, weights: Mapping[str, FloatArray]) -> FloatArray:
    """``C`` such that ``weights`` times the factors in incapacity sum as ``C[x, a, k] L(x, k) / L(x, a)`` does."""
    months = basis.months
    stage, form = (
        incapacity_stage(np.ones((1, months + 1)), basis, basis.steps),
        np.zeros((len(AGES), months + 1, months + 1)),
    )
    if "incapacity" in weights:
        form[:, :, :-1] += weights["incapacity"][:, :, None] * stage.active * stage.opening
        form[:, :, 1:] += weights["incapacity"][:, :, None] * stage.active * stage.closing
    for retirement, share in _retirements(basis).items():
        for (kind,), (q, amount) in _dues(tables, basis, weights, retirement, stage.middle, False).items():
            if kind in weights:
                form[:, :, :-1] += (
                    share * weights[kind][:, :, None] * stage.active * np.nan_to_num(q[:, None, :] * amount)
                )
    return form


def _incapacity(
    tables: TableSet, basis: ValuationBasis, kinds: Collection[str], retirement: int, products: bool
) -> Moments:
    survivors = tables.need("incapacity", "Incapacity").at("survivors", AGES, range(basis.months + 1))
    stage = incapacity_stage(survivors, basis, basis.steps)
    result = _annuity_and_death(stage, ("incapacity", ""), None, products)
    for key, (q, amount) in _dues(tables, basis, kinds, retirement, stage.middle, products).items():
        result[key] = stage.on_exit(q, amount)
        if products and len(key) == 1:
            result[tuple(sorted((*key, "incapacity")))] = stage.on_exit(q, amount * stage.paid())
    if "requalification" in kinds and basis.requalification:
        result["requalification",] = _requalification(survivors, basis, basis.requalification) - stage.annuity()
    # Even where nothing would be due, a claim that the table lacks has no value; but no invalidity follows retirement.
    lacking = ~(np.maximum(survivors, np.arange(survivors.shape[1]) == survivors.shape[1] - 1) > 0)
    for key, values in result.items():
        retired = (AGES[:, None] >= retirement) & bool(_AFTER_PASSAGE.keys() & set(key))
        values[lacking & ~retired] = np.nan
    return result


def _requalification(survivors: FloatArray, basis: ValuationBasis, move: Requalification) -> FloatArray:
    """The value of the benefits in both risks, and of the back-pay."""
    months = survivors.shape[1] - 1
    frequencies = np.array([move.frequencies.get(month, 0.0) for month in range(months)])
    if (
        move.table.unit != "month"
        or not max(move.frequencies, default=0)
        < min(months, move.horizon)
        <= move.horizon
        <= move.table.seniorities[-1]
    ):
        raise OptionError(
            "A requalification needs a table in months that reaches its horizon, and frequencies within both horizons."
        )
    later = np.append(np.cumsum(frequencies[::-1])[::-1], 0)
    running = survivors / survivors[:, :1]
    if move.excluded:
        running = (1 - later[0]) * running + later
    if (later > running + 1e-9).any() or np.isnan(running[:, 0]).all():
        raise DataError(
            "The incapacity table must start at 0, and hold at least the claims still to be requalified. Try "
            "excluded=True."
        )
    old = incapacity_stage(running, basis, basis.steps)

    # From the middle of the month of the move: the mean of the new risk's values from its start and from its end.
    new_survivors, gap = (
        move.table.at("survivors", AGES, range(move.horizon + 1)),
        shares(move.steps, range(months)) - shares(basis.steps, range(months)),
    )
    amount = np.zeros((len(AGES), months + 1, months))
    for month in np.flatnonzero(frequencies):
        values = basis.value(np.maximum(np.arange(2 * move.horizon + 1) / 2 - np.arange(month + 1)[:, None], 0) / 12)
        covered, benefit = np.ones((len(AGES), move.horizon), dtype=bool), shares(move.steps, range(move.horizon))
        onward = [
            StatePayments.of(new_survivors, covered, np.full(month + 1, start), values, benefit).annuity()
            for start in (month, month + 1)
        ]
        amount[:, : month + 1, month] = (
            np.mean(onward, axis=0) + (gap[:month].sum() + gap[month] / 2) * old.middle[: month + 1, month]
        )
    return old.annuity() + old.on_exit(frequencies / np.where(running[:, :-1] > 0, running[:, :-1], np.nan), amount)
