"""Plots that check Cox's and Aalen's models."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gamtables.analysis import diagnostics
from gamtables.analysis.counting import banded, checked_data
from gamtables.analysis.diagnostics.proportionality import Proportionality
from gamtables.analysis.logrank import LogRankOptions, combinations
from gamtables.analysis.survival import curves, steps_of
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile
from gamtables.experience.covariates import select
from gamtables.experience.spells import Spells
from gamtables.messages import listing, suggestion
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS, _MOST_CURVES = 20, 14


def schoenfeld(test: Proportionality, term: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """One effect over time, from its scaled Schoenfeld residuals. It is proportional if a level line fits the band."""
    terms, ax = list(test.residuals.columns), style.axes(ax)
    term = terms[0] if term is None else term
    if term not in terms:
        raise OptionError(f"The terms are {listing(terms)}, not {term!r}.{suggestion(term, terms)}")
    values, order = test.residuals[term].to_numpy(), np.argsort(test.scale, kind="stable")
    x, values, times = test.scale[order], values[order], test.residuals.index.to_numpy()[order]
    means = pd.DataFrame({"x": x, "y": values}).groupby(np.searchsorted(x, x) * _BINS // len(x)).mean()
    ax.plot(means["x"], means["y"], "o", color="0.45", markersize=3.5, label="Mean residuals")
    degree, grid = min(3, len(np.unique(x)) - 1), np.linspace(x[0], x[-1], 100)
    basis, curve = (np.polynomial.legendre.legvander(np.interp(own, x[[0, -1]], [-1, 1]), degree) for own in (x, grid))
    inverse = np.linalg.pinv(basis.T @ basis)
    smooth = curve @ inverse @ (basis.T @ values)
    margin = quantile(0.95) * values.std() * np.sqrt(np.einsum("ij,jk,ik->i", curve, inverse, curve))
    ax.fill_between(grid, smooth - margin, smooth + margin, color=style.COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(grid, smooth, color=style.COLOURS[0], label="Cubic trend, with its 95% band")
    ax.axhline(test.coefficients[term], color=style.COLOURS[1], linestyle="--", label="Constant effect")
    ticks = np.linspace(x[0], x[-1], 7)
    ax.set_xticks(ticks, [f"{time:.3g}" for time in np.interp(ticks, x, times)])
    label = f"{test.axis}, spaced by the {test.transform!r} transform"
    return style.finish(ax, f"Effect of {term} over time", label, "Log rate ratio")


def log_log(
    spells: Spells, by: str | Iterable[str], age_bands: Iterable[float] = (), ax: "Axes | None" = None
) -> "Axes":
    """Each group's cumulative hazard on log scales. Under proportional hazards the curves are parallel."""
    checked_data(spells, "log_log", individual=True)
    options, ax = LogRankOptions(**{"by": by, "age_bands": age_bands}), style.axes(ax)  # type: ignore[arg-type]
    group, labels = combinations(spells, options.by, options.age_bands)
    if len(labels) > _MOST_CURVES:
        raise OptionError(f"{len(labels):,} curves are too many to read. Band the ages, or group the levels.")
    # A group that is seen later would lack the start of its hazard, and its curve would bend for that alone.
    start = float(pd.Series(spells.entry).groupby(group).min().max())
    fit = curves(spells.assign(cell=group).observed_from(start), ["cell"])
    for code, (colour, dashes) in zip(sorted(fit.domain.levels["cell"]), style.lines(), strict=False):
        steps = steps_of(fit, cell=code).query("survival > 0")
        label = style.plain(labels[int(code)], 50)
        ax.step(steps["time"], steps["cumulative_hazard"], dashes, where="post", color=colour, label=label)
    style.logarithmic(ax, "x")
    style.logarithmic(ax, "y")
    hazard = "Cumulative hazard" + f" from {spells.axes.at(start, spells.unit, '.3g')}" * (start > 0)
    return style.finish(ax, f"Log-log curves, by {', '.join(options.by)}", spells.axes.time_label(spells.unit), hazard)


def martingale_residuals(fit: Fit, spells: Spells, by: str = "age", ax: "Axes | None" = None) -> "Axes":
    """The mean martingale residual by age or by a covariate. Under a good model it stays near zero."""
    residuals, ax = diagnostics.martingale_residuals(fit, spells), style.axes(ax)
    bands = {name: banded(name, spells.covariates[name]) for name in select(by, spells.covariates)}
    group, labels = combinations(spells.assign(**bands), [by], ())
    means = residuals.groupby(group).agg(["mean", "sem", "size"]).query("size >= 5")
    x = labels[means.index] if by == "age" else [style.plain(label, 20) for label in labels[means.index]]
    label = "Mean, with its 95% interval"
    ax.errorbar(
        x, means["mean"], quantile(0.95) * means["sem"], fmt="o", color=style.COLOURS[0], ms=4, lw=1, label=label
    )
    ax.axhline(0, color="grey", linewidth=0.8)
    axis = "Age at onset (years)" if by == "age" else by.capitalize()
    return style.finish(ax, f"Martingale residuals: {fit.model.name}", axis, "Exit less its cumulative hazard")
