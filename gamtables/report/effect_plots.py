"""Plots of the terms of a GAM."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.models.gam import GamFit
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIO = "Factor on the exit rate"
_MOST_NAMED_LEVELS = 25


def partial_effect(fit: Fit, term: str, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """One of ``fit.effect_names``, or one term, as a factor on the exit rate with its interval.

    A surface of two variables is drawn as slices along the last, at three values of the first, or at the
    first few levels of a factor.
    """
    if not isinstance(fit, GamFit):
        raise OptionError(f"Partial effects are those of a GAM, and this is a fit of {fit.model.name!r}.")
    effect = fit.partial_effect(term, level=level)
    ratios = effect[["estimate", "lower", "upper"]].clip(-30, 30).apply(np.exp)
    variables = [name for name in effect.columns[:-3] if effect[name].nunique() > 1] or list(effect.columns[:1])
    factors = [name for name in variables if _is_factor(effect[name], fit)]
    ax = style.axes(ax)
    title, interval = f"Effect of {term}", f"{level:.0%} interval"
    if factors == variables:
        _levels(ax, effect[factors].astype(str).agg(", ".join, axis=1), ratios, interval)
        return style.finish(ax, title, _RATIO, "")

    *sliced, along = factors + [name for name in variables if name not in factors]
    slices = _slices(effect, sliced, factors)
    for (label, rows), (colour, _) in zip(slices.items(), style.lines(), strict=False):
        x, own = effect[along][rows], ratios[rows]
        ax.plot(x, own["estimate"], color=colour, label=style.plain(label))
        ax.fill_between(x, own["lower"], own["upper"], color=colour, alpha=0.18, linewidth=0)
    ax.fill_between([], [], [], color="grey", alpha=0.25, label=interval)
    ax.axhline(1, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    labels = {(axes := fit.domain.axes).row: axes.row_label, axes.time: axes.time_label(fit.domain.unit)}
    return style.finish(ax, title, labels.get(along, along), _RATIO)


def segment_ratio(
    fit: Fit,
    segment: Mapping[str, object],
    against: Mapping[str, object] | None = None,
    age: float | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The exit rate of one segment over that of another along seniority, with its pointwise and simultaneous bands.

    The arguments are those of ``GamFit.segment_ratio``. By default the other segment is the reference level.
    """
    if not isinstance(fit, GamFit):
        raise OptionError(f"The ratio of two segments is drawn for a GAM, and this is a fit of {fit.model.name!r}.")
    domain, ax = fit.domain, style.axes(ax)
    bands = {f"{level:.0%} band for the whole curve": (True, 0.13), f"{level:.0%} interval": (False, 0.22)}
    for label, (simultaneous, opacity) in bands.items():
        frame = fit.segment_ratio(segment, against, age=age, level=level, simultaneous=simultaneous)
        times = frame[domain.axes.time] + 0.5
        ax.fill_between(times, frame["lower"], frame["upper"], color=style.COLOURS[0], alpha=opacity, lw=0, label=label)
    ax.plot(times, frame["ratio"], color=style.COLOURS[0], label="Estimate")
    if (beyond := frame["extrapolated"]).any():
        ax.plot(times[beyond], frame["ratio"][beyond], "x", color=style.COLOURS[1], markersize=4, label="Extrapolated")
    ax.axhline(1, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    first, second = fit.segments_compared(segment, against)
    differing = [name for name in first if first[name] != second.get(name)]
    sides = (", ".join(f"{name}={side.get(name, 'average')}" for name in differing) for side in (first, second))
    title = "Exit rate of {} over that of {}".format(*sides)
    if domain.uses_row:
        title += f", at {domain.axes.row} {domain.middle_row if age is None else age:g}"
    return style.finish(ax, title, domain.axes.time_label(domain.unit), "Ratio of the exit rates")


def _is_factor(column: "pd.Series[Any]", fit: Fit) -> bool:
    if not pd.api.types.is_float_dtype(column):
        return True
    return set(column) <= set(fit.domain.levels.get(str(column.name), ()))


def _slices(effect: pd.DataFrame, sliced: list[str], factors: list[str]) -> dict[str, BoolArray]:
    """The rows of each curve to draw, by its label. The first variable tells them apart; any other is held fixed."""
    if not sliced:
        return {"Estimate": np.ones(len(effect), dtype=bool)}

    def values(name: str, shares: list[float]) -> list[Any]:
        distinct = effect[name].unique()
        if name in factors:
            return list(distinct[: len(style.COLOURS)])
        return [distinct[round(share * (len(distinct) - 1))] for share in shares]

    # A departure averages zero along each number, so it would show nothing in the middle.
    held = {name: values(name, [0.8 if factors else 0.5])[0] for name in sliced[1:]}
    slices = {}
    for value in values(sliced[0], [0.1, 0.5, 0.9]):
        at = {sliced[0]: value, **held}
        label = ", ".join(f"{name}={at[name]}" if name in factors else f"{name} {at[name]:.4g}" for name in at)
        slices[label] = np.all([effect[name] == at[name] for name in at], axis=0)
    return slices


def _levels(ax: "Axes", levels: "pd.Series[str]", ratios: pd.DataFrame, interval: str) -> None:
    named = len(levels) <= _MOST_NAMED_LEVELS
    ratios = ratios if named else ratios.sort_values("estimate")
    y = -np.arange(len(levels))
    ax.hlines(y, ratios["lower"], ratios["upper"], color=style.COLOURS[0], alpha=0.6, label=interval)
    ax.plot(ratios["estimate"], y, "o", color=style.COLOURS[0], markersize=5 if named else 2, label="Estimate")
    ax.axvline(1, color="grey", linewidth=0.8)
    ax.set_yticks(y if named else [], [style.plain(level, 24) for level in levels] if named else [], fontsize=8)
    ax.set_ylim(0.4 - len(levels), 0.9)
    style.logarithmic(ax, "x")
