"""Plots of the data, and of fitted rates against crude ones."""

import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import cells_for
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.report import labels, style
from gamtables.units import duration, units_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def exposure_map(data: Spells | Cells, ax: "Axes | None" = None) -> "Axes":
    """Exposure by age and seniority, or by year and age for lives. Cells with none are left blank.

    Args:
        data: Spells, lives or cells.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> ax = gt.plots.exposure_map(gt.datasets.simulated_portfolio(1000).spells())
    """
    from matplotlib import colors, ticker

    cells = data.cells() if isinstance(data, Spells) else data
    ax, cells = style.axes(ax), cells.where(cells.exposure > 0)
    if cells.axes.of_lives and cells.row is None:
        ages = cells.pooled([])[0]
        ax.bar(ages.time, ages.exposure, ages.width * 0.9, align="edge", color=style.COLOURS[0])
        ax.yaxis.set_major_formatter("{x:,.0f}")
        return style.finish(
            ax,
            Message("plot.exposure_by_age", "Exposure by age"),
            labels.ATTAINED_AGE,
            Message("plot.years_of_exposure", "Exposure (years)"),
        )
    mesh = style.cell_map(
        ax, cells.breaks, cells.interval, cells.row, cells.exposure, norm=colors.LogNorm(), cmap="viridis"
    )
    key = Message("plot.exposure_key", "Exposure ({units}); a blank cell has none", units=units_name(cells.unit))
    style.colour_bar(ax, mesh, key, format=ticker.StrMethodFormatter("{x:,g}"))
    return style.finish_map(ax, Message("plot.exposure", "Exposure"), cells)


def rates_by_seniority(
    fit: Fit, data: Spells | Cells, ages: Iterable[int] | None = None, band: int = 2, ax: "Axes | None" = None
) -> "Axes":
    """Fitted and crude rates along seniority, at a few ages.

    Args:
        fit: A fit of claims.
        data: The spells or the cells that give the crude rates.
        ages: The ages at onset to draw. By default, a young, a middle and an old one.
        band: Each curve is for the claims within this many years of its age.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.rates_by_seniority(gt.fit("cox", spells), spells, ages=[35, 55], band=5)
    """
    cells = style.check_claims(cells_for(fit, data))
    groups: dict[str, BoolArray] = {}
    if cells.row is None:
        groups[labels.ALL_AGES] = np.ones(len(cells), dtype=bool)
    else:
        for age in style.typical_ages(cells, (0.1, 0.5, 0.9)) if ages is None else ages:
            label = labels.age(age)
            if band:
                label = Message("plot.ages", "Ages {first} to {last}", first=age - band, last=age + band)
            groups[label] = np.abs(cells.row - age) <= band
    ax = _draw(style.axes(ax), fit, cells, groups, np.floor(cells.middle) + 0.5)
    title = Message(
        "plot.rates_by_seniority", "Exit rates by seniority: fitted (lines) and crude (dots), on the same exposure"
    )
    return style.finish(ax, title, cells.axes.time_label(cells.unit), labels.exit_rate(cells.unit), crowded=True)


def rates_by_age(
    fit: Fit, data: Spells | Cells, seniorities: Iterable[int] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Fitted and crude rates along age, in a few bands of seniority.

    Args:
        fit: A fit of claims.
        data: The spells or the cells that give the crude rates.
        seniorities: The bounds of the bands. By default, four bands that widen with seniority.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.rates_by_age(gt.fit("cox", spells), spells, seniorities=[0, 3, 12])
    """
    cells = style.check_claims(cells_for(fit, data))
    if cells.row is None:
        raise DataError("plot.no_age", "The data have no age. Use rates_by_seniority().")
    start, span = fit.domain.start, fit.domain.horizon - fit.domain.start
    default = {start + max(round(span * share), share > 0) for share in (0, 1 / 36, 1 / 12, 1 / 3, 2 / 3)}
    bounds = sorted(default if seniorities is None else seniorities)
    groups: dict[str, BoolArray] = {}
    for low, high in itertools.pairwise(bounds):
        label = Message("plot.seniorities", "Seniority {first} to {last}", first=low, last=duration(high, cells.unit))
        groups[label] = (cells.middle >= low) & (cells.middle < high)
    ax = _draw(style.axes(ax), fit, cells, groups, cells.row)
    title = Message("plot.rates_by_age", "Exit rates by age: fitted (lines) and crude (dots), on the same exposure")
    return style.finish(ax, title, labels.AGE_AT_ONSET, labels.exit_rate(cells.unit), crowded=True)


def _draw(ax: "Axes", fit: Fit, cells: Cells, groups: Mapping[str, BoolArray], x: AnyArray) -> "Axes":
    """Both rates are over the same exposure, so they share its mix of covariates."""
    frame = pd.DataFrame({"crude": cells.events, "fitted": fit.expected_exits(cells), "exposure": cells.exposure})
    groups = {label: rows for label, rows in groups.items() if cells.exposure[rows].any()}
    if not groups:
        raise OptionError(
            "plot.no_exposure", "The data have no exposure at the ages or seniorities asked for. Choose others."
        )
    without_exits = False
    for (label, rows), (colour, dashes) in zip(groups.items(), style.lines(), strict=False):
        sums = frame[rows].groupby(x[rows]).sum().query("exposure > 0")
        rates = sums.div(sums["exposure"], axis=0)
        ax.plot(rates.index, rates["fitted"], color=colour, linestyle=dashes, label=style.plain(label))
        some = rates["crude"] > 0
        ax.plot(rates.index[some], rates["crude"][some], "o", color=colour, markersize=3.5, alpha=0.65)
        # A crude rate of zero has no place on a log scale, and leaving it out would flatter the others.
        if not some.all():
            without_exits = True
            height, bottom = np.full(int((~some).sum()), 0.012), ax.get_xaxis_transform()
            ax.plot(rates.index[~some], height, "v", color=colour, markersize=4, alpha=0.65, transform=bottom)
    if without_exits:
        ax.plot([], [], "v", color="grey", markersize=4, label=style.plain(Message("plot.no_exit", "No exit")))
    style.logarithmic(ax, "y")
    return ax
