"""Plots of continuance tables."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gamtables.arrays import AnyArray
from gamtables.axes import CLAIMS
from gamtables.errors import OptionError
from gamtables.messages import Message, joined, listing
from gamtables.report import labels, style
from gamtables.tables.table import ALL_AGES, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _check(*tables: object) -> None:
    if not all(isinstance(table, Table) for table in tables):
        raise OptionError(
            "plot.for_continuance", "This plot takes tables of continuance. For a table of lives, use plots.life_rates."
        )


def survival_curves(table: Table, ages: Iterable[int] | None = None, ax: "Axes | None" = None) -> "Axes":
    """Survivors along seniority at some ages, with their bounds. Extrapolated stretches are dotted.

    Args:
        table: A continuance table.
        ages: The ages at onset to draw. By default, a young, a middle and an old one.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> table = gt.datasets.simulated_portfolio(100).true_table()
        >>> ax = gt.plots.survival_curves(table, ages=[30, 55])
    """
    _check(table)
    spread = np.unique(np.round(np.array([0.1, 0.5, 0.87]) * (len(table.ages) - 1)).astype(int))
    chosen = table.ages[spread].tolist() if ages is None else list(ages)
    if absent := [age for age in chosen if age not in table.ages]:
        raise OptionError(
            "plot.age_not_in_table",
            "The table has no age {absent}. Choose from {first!s} to {last!s}.",
            absent=listing(absent),
            first=table.ages[0],
            last=table.ages[-1],
        )
    ax = style.axes(ax)
    survivors, beyond = table.to_frame().loc[chosen], table.to_frame("extrapolated").loc[chosen].to_numpy()
    for age, row, outside, (colour, dashes) in zip(chosen, survivors.to_numpy(), beyond, style.lines(), strict=False):
        label = style.plain(labels.ALL_AGES if age == ALL_AGES else labels.age(age))
        x, y = _steps(survivors.columns.to_numpy()), _steps(row)
        ax.plot(x[~outside].ravel(), y[~outside].ravel(), color=colour, linestyle=dashes, label=label)
        ax.plot(x[outside].ravel(), y[outside].ravel(), color=colour, linestyle=":")
    if beyond.any():
        ax.plot([], [], color="grey", linestyle=":", label=style.plain(labels.EXTRAPOLATED))
    style.logarithmic(ax, "y")
    if table.has_bounds:
        ax.set_ylim(ax.get_ylim())  # a wide band should not squeeze the curves
        lower, upper = (table.to_frame(kind).loc[chosen].to_numpy() for kind in ("lower", "upper"))
        for low, high, (colour, _) in zip(lower, upper, style.lines(), strict=False):
            ax.fill_between(table.seniorities, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.fill_between([], [], [], color="grey", alpha=0.25, label=style.plain(labels.interval(table.level or 0.95)))
    title = joined([labels.SURVIVORS, labels.table(table.name)], ": ")
    return style.finish(ax, title, CLAIMS.time_label(table.unit), labels.CLAIMS_STILL_OPEN)


def _steps(points: AnyArray) -> AnyArray:
    """A row for each step, so that it can be drawn by itself: its two ends, then a gap."""
    return np.column_stack([points[:-1], points[1:], np.full(len(points) - 1, np.nan)])


def expected_duration(tables: Table | Mapping[str, Table], ax: "Axes | None" = None) -> "Axes":
    """``Table.expected_duration`` by age.

    Args:
        tables: A continuance table, or several by name.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> table = gt.datasets.simulated_portfolio(100).true_table()
        >>> ax = gt.plots.expected_duration(table)
    """
    named = {labels.table(tables.name) or labels.TABLE: tables} if isinstance(tables, Table) else tables
    _check(*(named.values() if isinstance(named, Mapping) else [named]))
    units = {table.unit for table in named.values()}
    if len(units) != 1:
        raise OptionError("plot.several_units", "Expected durations can be compared only between tables in one unit.")
    (unit,) = units
    ax = style.axes(ax)
    for (name, table), (colour, dashes) in zip(named.items(), style.lines(), strict=False):
        durations = table.expected_duration()
        if start := table.seniorities[0]:
            name = Message("plot.table_from", "{name}, from {start}", name=name, start=CLAIMS.reached(start, unit))
        marker = "o" if len(durations) == 1 else None
        ax.plot(
            durations.index, durations, color=colour, linestyle=dashes, marker=marker, label=style.plain(name, 54, 3)
        )
    ax.set_ylim(bottom=0)
    title = Message("plot.duration_by_age", "Expected duration by age")
    return style.finish(ax, title, labels.AGE_AT_ONSET, labels.duration(unit))
