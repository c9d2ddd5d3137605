"""Plots that check Cox's and Aalen's models."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.analysis import diagnostics
from gamtables.analysis.counting import banded, checked_data
from gamtables.analysis.diagnostics.proportionality import Proportionality
from gamtables.analysis.logrank import LogRankOptions, combinations
from gamtables.analysis.survival import curves, steps_of
from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile
from gamtables.experience.covariates import select
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, listing, localised_number, prefixed, suggestion
from gamtables.report import labels, style
from gamtables.report.vocabulary import model_label, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS, _MOST_CURVES = 20, 14


def schoenfeld(test: Proportionality, term: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """One effect over time, from its scaled Schoenfeld residuals. It is proportional if a level line fits the band.

    Args:
        test: What ``diagnostics.proportional_hazards`` returned.
        term: One of its terms. By default, the first.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.fit("cox", spells, covariates=["contract"])
        >>> ax = gt.plots.schoenfeld(gt.diagnostics.proportional_hazards(fit, spells), "age")
    """
    terms, ax = list(test.residuals.columns), style.axes(ax)
    term = terms[0] if term is None else term
    if term not in terms:
        raise OptionError(
            "plot.unknown_term",
            "The terms are {terms}, not {term!r}.{hint}",
            terms=listing(terms),
            term=term,
            hint=suggestion(term, terms),
        )
    order = np.argsort(test.scale, kind="stable")
    scale, residuals = test.scale[order], test.residuals[term].to_numpy()[order]
    bins = np.searchsorted(scale, scale) * _BINS // len(scale)
    means = pd.DataFrame({"scale": scale, "residual": residuals}).groupby(bins).mean()
    label = style.plain(Message("plot.mean_residuals", "Mean residuals"))
    ax.plot(means["scale"], means["residual"], "o", color="0.45", markersize=3.5, label=label)

    grid, trend, margin = _cubic_trend(scale, residuals)
    ax.fill_between(grid, trend - margin, trend + margin, color=style.COLOURS[0], alpha=0.2, linewidth=0)
    label = style.plain(labels.with_interval(Message("plot.cubic_trend", "Cubic trend"), 0.95))
    ax.plot(grid, trend, color=style.COLOURS[0], label=label)
    label = style.plain(Message("plot.constant_effect", "Constant effect"))
    ax.axhline(test.coefficients[term], color=style.COLOURS[1], linestyle="--", label=label)

    ticks = np.linspace(scale[0], scale[-1], 7)
    times = np.interp(ticks, scale, test.residuals.index.to_numpy()[order])
    ax.set_xticks(ticks, [localised_number(f"{time:.2g}" if time < 10 else f"{time:,.0f}") for time in times])
    return style.finish(
        ax,
        Message("plot.effect_over_time", "Effect of {term} over time", term=named(term)),
        test.axis
        if test.transform == "identity"
        else Message("plot.unevenly_spaced", "{axis}, unevenly spaced", axis=test.axis),
        Message("plot.log_rate_ratio", "Log rate ratio"),
    )


def _cubic_trend(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A grid, the least-squares cubic on it, and half the width of its 95% interval."""
    degree = min(3, len(np.unique(x)) - 1)
    grid = np.linspace(x[0], x[-1], 100)

    def polynomials(points: FloatArray) -> FloatArray:
        return np.asarray(np.polynomial.legendre.legvander(np.interp(points, x[[0, -1]], [-1, 1]), degree))

    at_data, on_grid = polynomials(x), polynomials(grid)
    inverse = np.linalg.pinv(at_data.T @ at_data)
    margin = quantile(0.95) * y.std() * np.sqrt(np.einsum("ij,jk,ik->i", on_grid, inverse, on_grid))
    return grid, on_grid @ inverse @ (at_data.T @ y), margin


def log_log(
    spells: Spells, by: str | Iterable[str], age_bands: Iterable[float] = (), ax: "Axes | None" = None
) -> "Axes":
    """Each group's cumulative hazard on log scales. Under proportional hazards the curves are parallel.

    Args:
        spells: The claims or the lives.
        by: The covariates that make the groups. They may include "age".
        age_bands: The ages at which new bands start.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.log_log(spells, "contract")
    """
    checked_data(spells, "log_log", individual=True)
    options, ax = LogRankOptions.of({}, by=by, age_bands=age_bands), style.axes(ax)
    group, names = combinations(spells, options.by, options.age_bands)
    if len(names) > _MOST_CURVES:
        raise OptionError(
            "plot.too_many_curves",
            "{curves:,} curves are too many to read. Band the ages, or group the levels.",
            curves=len(names),
        )
    # A group that is seen later would lack the start of its hazard, and its curve would bend for that alone.
    start = float(pd.Series(spells.entry).groupby(group).min().max())
    fit = curves(spells.assign(cell=group).observed_from(start), ["cell"])
    for code, (colour, dashes) in zip(sorted(fit.domain.levels["cell"]), style.lines(), strict=False):
        steps = steps_of(fit, cell=code).query("survival > 0")
        label = style.plain(names[int(code)], 50)
        ax.step(steps["time"], steps["cumulative_hazard"], dashes, where="post", color=colour, label=label)
    style.logarithmic(ax, "x")
    style.logarithmic(ax, "y")
    hazard = Message("plot.cumulative_hazard", "Cumulative hazard")
    if start > 0:
        since = spells.axes.reached(start, spells.unit, ".3g")
        hazard = Message("plot.cumulative_hazard_from", "Cumulative hazard from {start}", start=since)
    title = Message("plot.log_log", "Log-log curves, by {variables}", variables=joined(map(named, options.by), ", "))
    return style.finish(ax, title, spells.axes.time_label(spells.unit), hazard)


def martingale_residuals(fit: Fit, spells: Spells, by: str = "age", ax: "Axes | None" = None) -> "Axes":
    """The mean martingale residual by age or by a covariate. Under a good model it stays near zero.

    Args:
        fit: A fit of any model.
        spells: Those to judge it on.
        by: "age", or a covariate.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.fit("cox", spells, covariates=["contract"])
        >>> ax = gt.plots.martingale_residuals(fit, spells, "sex")
    """
    residuals, ax = diagnostics.martingale_residuals(fit, spells), style.axes(ax)
    bands = {name: banded(name, spells.covariates[name]) for name in select(by, spells.covariates)}
    group, names = combinations(spells.assign(**bands), [by], ())
    means = residuals.groupby(group).agg(["mean", "sem", "size"]).query("size >= 5")
    places: Any = names[means.index]
    axis: str = labels.AGE_AT_ONSET
    if by != "age":
        places, axis = [style.plain(name, max(52 // len(places), 4)) for name in places], by.capitalize()
    label = style.plain(labels.with_interval(Message("plot.mean", "Mean"), 0.95))
    margins = quantile(0.95) * means["sem"]
    ax.errorbar(places, means["mean"], margins, fmt="o", color=style.COLOURS[0], ms=4, lw=1, label=label)
    ax.axhline(0, color="grey", linewidth=0.8)
    title = prefixed(Message("plot.martingale_residuals", "Martingale residuals"), model_label(fit.model.name))
    return style.finish(ax, title, axis, Message("plot.martingale", "Exit (0 or 1) less its cumulative hazard"))
