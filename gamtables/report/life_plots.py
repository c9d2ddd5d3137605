"""Plots of tables of lives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gamtables.arrays import sum_by
from gamtables.errors import OptionError
from gamtables.estimators.intervals import gamma_bounds
from gamtables.experience.cells import Cells
from gamtables.experience.lives import Lives
from gamtables.messages import Message
from gamtables.report import labels, style
from gamtables.tables.life import LifeTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def life_rates(
    tables: LifeTable | Mapping[str, LifeTable],
    data: Lives | Cells | None = None,
    year: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probabilities of some tables by age, dotted where extrapolated, over the crude ones.

    Args:
        tables: A table of lives, or several by name.
        data: The lives or the cells whose crude probabilities are drawn, all together.
        year: For a table that changes with the calendar. By default, the mean year of the data, or the table's first.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> import pandas as pd
        >>> table = gt.LifeTable(pd.Series({60: 0.010, 61: 0.011, 62: 0.013}))
        >>> ax = gt.plots.life_rates(table)
    """
    by_name = tables if isinstance(tables, Mapping) else {labels.TABLE: tables}
    are_life_tables = all(isinstance(table, LifeTable) for table in by_name.values())
    if not are_life_tables or (data is not None and not data.axes.of_lives):
        raise OptionError(
            "plot.for_lives", "life_rates takes tables of lives, and their Lives or Cells. For a fit, give its table()."
        )
    ax = style.axes(ax)
    cells = data.cells() if isinstance(data, Lives) else data
    if cells is not None:
        _draw_crude(ax, cells)
        if year is None and "year" in cells.coordinates:
            year = round(float(np.average(cells.coordinates["year"], weights=cells.exposure)))
    title = Message("plot.probability_by_age", "Probability by age")
    for (name, table), (colour, _) in zip(by_name.items(), style.lines(), strict=False):
        if table.years is not None:
            year = int(table.years[0]) if year is None else year
            title = Message("plot.probability_in_year", "Probability by age, in {year}", year=year)
            table = table.period(year)
        line, beyond = table.to_frame("q").iloc[:, 0], table.to_frame("extrapolated").iloc[:, 0]
        ax.plot(line.where(~beyond & (line > 0)), color=colour, label=style.plain(name, 54, 3), zorder=3)
        ax.plot(line.where(line > 0), ":", color=colour, zorder=3)
    style.logarithmic(ax, "y")
    return style.finish(ax, title, labels.ATTAINED_AGE, Message("plot.probability", "Probability within the year"))


def _draw_crude(ax: "Axes", cells: Cells) -> None:
    """Amounts say nothing of precision, so their points have no interval."""
    events, exposure = sum_by(cells.interval, cells.events, 0), sum_by(cells.interval, cells.exposure, 0)
    seen = np.flatnonzero(events)
    bounds = gamma_bounds(events[seen], events[seen], np.ones(len(seen)), 0.95)
    q, low, high = (-np.expm1(-exits / exposure[seen]) for exits in (events[seen], *bounds))
    label, errors = Message("plot.crude", "Crude probability"), None
    if not cells.weighted:
        label, errors = labels.with_interval(label, 0.95), np.array([q - low, high - q])
    ax.errorbar(
        cells.breaks[seen], q, errors, fmt="o", color="0.5", markersize=2.5, elinewidth=0.6, label=style.plain(label)
    )
