"""Plots of tables of lives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gamtables.arrays import AnyArray, sum_by
from gamtables.errors import OptionError
from gamtables.estimators.intervals import gamma_bounds
from gamtables.experience.cells import Cells
from gamtables.experience.lives import Lives
from gamtables.report import style
from gamtables.tables.life import LifeTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def life_rates(
    tables: LifeTable | Mapping[str, LifeTable],
    data: Lives | Cells | None = None,
    year: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probabilities of some tables by age, dotted where extrapolated, over the crude ones of all the ``data``.

    A table that changes with the calendar is drawn for ``year``: by default the mean one of the data, or its first.
    """
    named, ax = tables if isinstance(tables, Mapping) else {"Table": tables}, style.axes(ax)
    if not all(isinstance(own, LifeTable) for own in named.values()) or (data is not None and not data.axes.of_lives):
        raise OptionError("life_rates takes tables of lives, and their Lives or Cells. A fit has its table().")
    cells, dated = data.cells() if isinstance(data, Lives) else data, False
    if cells is not None:
        year = (
            round(float(np.average(cells.row, weights=cells.exposure)))
            if year is None and cells.row is not None
            else year
        )
        events, exposure = (sum_by(cells.interval, own, 0) for own in (cells.events, cells.exposure))
        seen = np.flatnonzero(events)
        bounds = gamma_bounds(events[seen], events[seen], np.ones(len(seen)), 0.95)
        q, low, high = (-np.expm1(-own / exposure[seen]) for own in (events[seen], *bounds))
        errors: AnyArray | None = None if cells.weighted else np.array([q - low, high - q])
        label = "Crude" + ", with its 95% interval" * (errors is not None)
        ax.errorbar(cells.breaks[seen], q, errors, fmt="o", color="0.5", markersize=2.5, elinewidth=0.6, label=label)
    for (name, table), (colour, _) in zip(named.items(), style.lines(), strict=False):
        if table.years is not None:
            year, dated = int(table.years[0]) if year is None else year, True
            table = table.period(year)
        line, beyond = (table.to_frame(kind).iloc[:, 0] for kind in ("q", "extrapolated"))
        ax.plot(line.where(~beyond & (line > 0)), color=colour, label=style.plain(name, 40), zorder=3)
        ax.plot(line.where(line > 0), ":", color=colour, zorder=3)
    style.logarithmic(ax, "y")
    return style.finish(ax, "Probability by age" + f", in {year}" * dated, "Age (years)", "Probability within the year")
