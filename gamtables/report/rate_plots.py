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
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def exposure_map(data: Spells | Cells, ax: "Axes | None" = None) -> "Axes":
    """Exposure by age and seniority. Cells with none are left blank."""
    from matplotlib import colors, ticker

    cells = data.cells() if isinstance(data, Spells) else data
    ax, cells = style.axes(ax), cells.where(cells.exposure > 0)
    if cells.axes.of_lives and cells.row is None:
        ages = cells.pooled([])[0]
        ax.bar(ages.time, ages.exposure, ages.width * 0.9, align="edge", color=style.COLOURS[0])
        ax.yaxis.set_major_formatter("{x:,.0f}")
        return style.finish(ax, "Exposure by age", "Age (years)", "Exposure (years)")
    mesh = style.cell_map(
        ax, cells.breaks, cells.interval, cells.row, cells.exposure, norm=colors.LogNorm(), cmap="viridis"
    )
    label = f"Exposure ({cells.unit}s); blank: none"
    ax.figure.colorbar(mesh, ax=ax, label=label, format=ticker.StrMethodFormatter("{x:,g}"))
    return style.finish_map(ax, "Exposure", cells)


def rates_by_seniority(
    fit: Fit, data: Spells | Cells, ages: Iterable[int] | None = None, band: int = 2, ax: "Axes | None" = None
) -> "Axes":
    """Fitted and crude rates along seniority, for the claims within ``band`` years of each of ``ages``."""
    cells = style.check_claims(cells_for(fit, data))
    groups = {"All ages": np.ones(len(cells), dtype=bool)}
    if cells.row is not None:
        chosen = style.typical_ages(cells, (0.1, 0.5, 0.9)) if ages is None else ages
        groups = {
            f"Ages {age - band} to {age + band}" if band else f"Age {age}": np.abs(cells.row - age) <= band
            for age in chosen
        }
    ax = _draw(style.axes(ax), fit, cells, groups, np.floor(cells.middle) + 0.5)
    title = "Exit rates by seniority: fitted (lines) and crude (dots), on the same exposure"
    return style.finish(ax, title, f"Seniority ({cells.unit}s)", f"Exits per {cells.unit} of exposure", crowded=True)


def rates_by_age(
    fit: Fit, data: Spells | Cells, seniorities: Iterable[int] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Fitted and crude rates along age, between each two consecutive ``seniorities``."""
    cells = style.check_claims(cells_for(fit, data))
    if cells.row is None:
        raise DataError("The data have no age. Use rates_by_seniority().")
    start, span = fit.domain.start, fit.domain.horizon - fit.domain.start
    default = {start + max(round(span * share), share > 0) for share in (0, 1 / 36, 1 / 12, 1 / 3, 2 / 3)}
    bounds = sorted(default if seniorities is None else seniorities)
    groups = {
        f"Seniority {low} to {high} {cells.unit}s": (cells.middle >= low) & (cells.middle < high)
        for low, high in itertools.pairwise(bounds)
    }
    ax = _draw(style.axes(ax), fit, cells, groups, cells.row)
    title = "Exit rates by age: fitted (lines) and crude (dots), on the same exposure"
    return style.finish(ax, title, "Age at onset (years)", f"Exits per {cells.unit} of exposure", crowded=True)


def _draw(ax: "Axes", fit: Fit, cells: Cells, groups: Mapping[str, BoolArray], x: AnyArray) -> "Axes":
    """Both rates are over the same exposure, so they share its mix of covariates."""
    frame = pd.DataFrame({"crude": cells.events, "fitted": fit.expected_exits(cells), "exposure": cells.exposure})
    groups = {label: rows for label, rows in groups.items() if cells.exposure[rows].any()}
    if not groups:
        raise OptionError("The data have no exposure at the ages or seniorities asked for. Choose others.")
    without_exits = False
    for (label, rows), (colour, dashes) in zip(groups.items(), style.lines(), strict=False):
        sums = frame[rows].groupby(x[rows]).sum().query("exposure > 0")
        rates = sums.div(sums["exposure"], axis=0)
        ax.plot(rates.index, rates["fitted"], color=colour, linestyle=dashes, label=label)
        some = rates["crude"] > 0
        ax.plot(rates.index[some], rates["crude"][some], "o", color=colour, markersize=3.5, alpha=0.65)
        # A crude rate of zero has no place on a log scale, and leaving it out would flatter the others.
        if not some.all():
            without_exits, height = True, np.full(int((~some).sum()), 0.012)
            ax.plot(
                rates.index[~some],
                height,
                "v",
                color=colour,
                markersize=4,
                alpha=0.65,
                transform=ax.get_xaxis_transform(),
            )
    if without_exits:
        ax.plot([], [], "v", color="grey", markersize=4, label="No exit")
    style.logarithmic(ax, "y")
    return ax
