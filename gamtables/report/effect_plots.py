"""Plots of the terms of a GAM."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.gam import GamFit
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIO = "Factor on the exit rate"
_MOST_NAMED_LEVELS = 25


def partial_effect(fit: Fit, term: str, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """One of ``fit.effect_names``, or one term, as a factor on the exit rate with its interval.

    A surface of two variables is drawn as slices along the last, at three values of the first.
    """
    if not isinstance(fit, GamFit):
        raise OptionError(f"Partial effects are those of a GAM, and this is a fit of {fit.model.name!r}.")
    effect = fit.partial_effect(term, level=level)
    ratios = effect[["estimate", "lower", "upper"]].clip(-30, 30).apply(np.exp)
    *sliced, along = [name for name in effect.columns[:-3] if effect[name].nunique() > 1] or effect.columns[:1]
    ax = style.axes(ax)
    title, interval = f"Effect of {term}", f"{level:.0%} interval"
    if len(effect) == len(fit.scope.levels.get(along, ())) or not pd.api.types.is_float_dtype(effect[along]):
        _levels(ax, effect[along], ratios, interval)
        return style.finish(ax, title, _RATIO, "")

    slices = {"Estimate": np.ones(len(effect), dtype=bool)}
    if sliced:
        # Any further variable is held at its middle value.
        held = {name: _values(effect[name], [0.5])[0] for name in sliced[1:]}
        chosen = [{sliced[0]: value, **held} for value in _values(effect[sliced[0]], [0.1, 0.5, 0.9])]
        slices = {
            ", ".join(f"{name} {value:.4g}" for name, value in at.items()): np.all(
                effect[list(at)] == list(at.values()), axis=1
            )
            for at in chosen
        }
    for (label, rows), (colour, _) in zip(slices.items(), style.lines(), strict=False):
        x, own = effect[along][rows], ratios[rows]
        ax.plot(x, own["estimate"], color=colour, label=style.plain(label))
        ax.fill_between(x, own["lower"], own["upper"], color=colour, alpha=0.18, linewidth=0)
    ax.fill_between([], [], [], color="grey", alpha=0.25, label=interval)
    ax.axhline(1, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    labels = {(axes := fit.scope.axes).row: axes.row_label, axes.time: axes.time_label(fit.scope.unit)}
    return style.finish(ax, title, labels.get(along, along), _RATIO)


def _values(column: "pd.Series[float]", shares: list[float]) -> list[float]:
    values = column.unique()
    return [float(values[round(share * (len(values) - 1))]) for share in shares]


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
