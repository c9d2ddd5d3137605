"""Plots of continuance tables."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gamtables.errors import OptionError
from gamtables.messages import listing
from gamtables.report import style
from gamtables.tables.table import ALL_AGES, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _check(*tables: object) -> None:
    if not all(isinstance(table, Table) for table in tables):
        raise OptionError("This plot takes tables of continuance. For a table of lives, use plots.life_rates.")


def survival_curves(table: Table, ages: Iterable[int] | None = None, ax: "Axes | None" = None) -> "Axes":
    """Survivors along seniority at some ages, with their bounds. Extrapolated stretches are dotted."""
    _check(table)
    spread = np.unique(np.round(np.array([0.1, 0.5, 0.87]) * (len(table.ages) - 1)).astype(int))
    chosen = table.ages[spread].tolist() if ages is None else list(ages)
    if absent := [age for age in chosen if age not in table.ages]:
        raise OptionError(f"The table has no age {listing(absent)}. Choose from {table.ages[0]} to {table.ages[-1]}.")
    ax = style.axes(ax)
    survivors, beyond = table.to_frame().loc[chosen], table.to_frame("extrapolated").loc[chosen].to_numpy()
    for (age, row), outside, (colour, dashes) in zip(survivors.iterrows(), beyond, style.lines(), strict=False):
        label = "All ages" if age == ALL_AGES else f"Age {age}"
        # Each step is drawn by itself: a gap follows every second point.
        x, y = (np.column_stack([v[:-1], v[1:], np.full(len(outside), np.nan)]) for v in (row.index, row.to_numpy()))
        ax.plot(x[~outside].ravel(), y[~outside].ravel(), color=colour, linestyle=dashes, label=label)
        ax.plot(x[outside].ravel(), y[outside].ravel(), color=colour, linestyle=":")
    if beyond.any():
        ax.plot([], [], color="grey", linestyle=":", label="Extrapolated")
    style.logarithmic(ax, "y")
    if table.has_bounds:
        ax.set_ylim(ax.get_ylim())  # a wide band should not squeeze the curves
        lower, upper = (table.to_frame(kind).loc[chosen].to_numpy() for kind in ("lower", "upper"))
        for low, high, (colour, _) in zip(lower, upper, style.lines(), strict=False):
            ax.fill_between(table.seniorities, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.fill_between([], [], [], color="grey", alpha=0.25, label=f"{table.level or 0.95:.0%} interval")
    title = f"Survivors: {table.name}" if table.name else "Survivors"
    return style.finish(ax, title, f"Seniority ({table.unit}s)", "Claims still running")


def expected_duration(tables: Table | Mapping[str, Table], ax: "Axes | None" = None) -> "Axes":
    """``Table.expected_duration`` by age, for one table or for several by name."""
    named = {tables.name or "Table": tables} if isinstance(tables, Table) else tables
    _check(*(named.values() if isinstance(named, Mapping) else [named]))
    units = {table.unit for table in named.values()}
    if len(units) != 1:
        raise OptionError("Expected durations compare only between tables in one unit.")
    (unit,) = units
    ax = style.axes(ax)
    for (name, table), (colour, dashes) in zip(named.items(), style.lines(), strict=False):
        durations = table.expected_duration()
        name += f", from {unit} {table.seniorities[0]}" * bool(table.seniorities[0])
        marker = "o" if len(durations) == 1 else None
        ax.plot(durations.index, durations, color=colour, linestyle=dashes, marker=marker, label=style.plain(name, 70))
    ax.set_ylim(bottom=0)
    title = "Expected duration by age"
    return style.finish(ax, title, "Age at onset (years)", f"Whole {unit}s completed on claim")
