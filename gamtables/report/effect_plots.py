"""Plots of the terms of a fit, and of the ratio of two segments."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.errors import OptionError
from gamtables.estimators.capabilities import HasPartialEffects, HasSegmentRatios
from gamtables.estimators.fit import Fit
from gamtables.messages import Message, joined, number
from gamtables.report import labels, style
from gamtables.report.vocabulary import named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIO = Message("plot.factor_on_rate", "Factor on the exit rate")
_MOST_NAMED_LEVELS = 25


def partial_effect(fit: Fit, term: str, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """One of ``fit.effect_names``, or one term, as a factor on the exit rate with its interval.

    A surface of two variables is drawn as slices along the last, at three values of the first, or at the
    first few levels of a factor.

    Args:
        fit: A fit that has partial effects, as a GAM does.
        term: One of its ``effect_names``, or a label of its ``terms()``.
        level: Of the interval.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.fit("gam", spells, covariates=["contract"])
        >>> ax = gt.plots.partial_effect(fit, "age")
    """
    if not isinstance(fit, HasPartialEffects):
        raise OptionError(
            "plot.no_partial_effects",
            "Partial effects are those of a GAM, and this is a fit of {model!r}.",
            model=fit.model.name,
        )
    effect = fit.partial_effect(term, level=level)
    ratios = effect[["estimate", "lower", "upper"]].clip(-30, 30).apply(np.exp)
    variables = [name for name in effect.columns[:-3] if effect[name].nunique() > 1] or list(effect.columns[:1])
    factors = [name for name in variables if _is_factor(effect[name], fit)]
    ax = style.axes(ax)
    title = Message("plot.effect", "Effect of {term}", term=named(term))
    interval = style.plain(labels.interval(level))
    if factors == variables:
        _levels(ax, effect[factors].astype(str).agg(", ".join, axis=1), ratios, interval)
        return style.finish(ax, title, _RATIO, "")

    *sliced, along = factors + [name for name in variables if name not in factors]
    slices = _slices(effect, sliced, factors)
    for (label, rows), (colour, _) in zip(slices.items(), style.lines(), strict=False):
        x, curve = effect[along][rows], ratios[rows]
        ax.plot(x, curve["estimate"], color=colour, label=style.plain(label))
        ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.18, linewidth=0)
    ax.fill_between([], [], [], color="grey", alpha=0.25, label=interval)
    ax.axhline(1, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    axes = fit.domain.axes
    axis_labels = {axes.row: axes.row_label, axes.time: axes.time_label(fit.domain.unit)}
    return style.finish(ax, title, axis_labels.get(along, along), _RATIO)


def segment_ratio(
    fit: Fit,
    segment: Mapping[str, object],
    against: Mapping[str, object] | None = None,
    age: float | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The exit rate of one segment over that of another along time, with its pointwise and simultaneous bands.

    Args:
        fit: A fit that has ``segment_ratio``, as a GAM does.
        segment: The values of some covariates.
        against: Those of the other segment. By default, the reference levels.
        age: The age at onset of claims, or the calendar year of lives. By default, the middle of the range.
        level: Of both bands.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.fit("gam", spells, covariates=["contract"])
        >>> ax = gt.plots.segment_ratio(fit, {"contract": "TNS"})
    """
    if not isinstance(fit, HasSegmentRatios):
        raise OptionError(
            "plot.no_segment_ratio",
            "The ratio of two segments is drawn for a GAM, and this is a fit of {model!r}.",
            model=fit.model.name,
        )
    domain, ax = fit.domain, style.axes(ax)
    band = Message("plot.simultaneous_band", "{level:.0%} band for the whole curve", level=level)
    for label, simultaneous, opacity in ((band, True, 0.13), (labels.interval(level), False, 0.22)):
        frame = fit.segment_ratio(segment, against, age=age, level=level, simultaneous=simultaneous)
        times = frame[domain.axes.time] + 0.5
        shade: dict[str, Any] = {"color": style.COLOURS[0], "alpha": opacity, "lw": 0, "label": style.plain(label)}
        ax.fill_between(times, frame["lower"], frame["upper"], **shade)
    ax.plot(times, frame["ratio"], color=style.COLOURS[0], label=style.plain(labels.ESTIMATE))
    beyond = frame["extrapolated"]
    if beyond.any():
        crosses = style.plain(labels.EXTRAPOLATED)
        ax.plot(times[beyond], frame["ratio"][beyond], "x", color=style.COLOURS[1], markersize=4, label=crosses)
    ax.axhline(1, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    title = _ratio_title(*fit.segments_compared(segment, against))
    if domain.uses_row:
        row = domain.middle_row if age is None else age
        title = Message("plot.title_at", "{title}, at {row}", title=title, row=domain.axes.row_span(row, row))
    ratio = Message("plot.rate_ratio", "Ratio of the exit rates")
    return style.finish(ax, title, domain.axes.time_label(domain.unit), ratio)


def _ratio_title(first: Mapping[str, object], second: Mapping[str, object]) -> Message:
    """It names only the covariates in which the two segments differ."""
    differing = [name for name in first if first[name] != second.get(name)]

    def described(segment: Mapping[str, object]) -> Message:
        average = Message("plot.average_level", "average")
        values = {name: str(segment[name]) if name in segment else average for name in differing}
        return joined([joined([name, value], "=") for name, value in values.items()], ", ")

    return Message(
        "plot.segment_ratio",
        "Exit rate of {first} over that of {second}",
        first=described(first),
        second=described(second),
    )


def _is_factor(column: "pd.Series[Any]", fit: Fit) -> bool:
    if not pd.api.types.is_float_dtype(column):
        return True
    return set(column) <= set(fit.domain.levels.get(str(column.name), ()))


def _slices(effect: pd.DataFrame, sliced: list[str], factors: list[str]) -> dict[str, BoolArray]:
    """The rows of each curve to draw, by its label. The first variable tells them apart; any other is held fixed."""
    if not sliced:
        return {labels.ESTIMATE: np.ones(len(effect), dtype=bool)}

    def values(name: str, shares: list[float]) -> list[Any]:
        distinct = effect[name].unique()
        if name in factors:
            return list(distinct[: len(style.COLOURS)])
        return [distinct[round(share * (len(distinct) - 1))] for share in shares]

    # A departure averages zero along each number, so it would show nothing in the middle.
    held = {name: values(name, [0.8 if factors else 0.5])[0] for name in sliced[1:]}
    slices: dict[str, BoolArray] = {}
    for value in values(sliced[0], [0.1, 0.5, 0.9]):
        at = {sliced[0]: value, **held}
        label = joined([_setting(name, setting, name in factors) for name, setting in at.items()], ", ")
        slices[label] = np.all([effect[name] == at[name] for name in at], axis=0)
    return slices


def _setting(name: str, value: Any, is_factor: bool) -> str:
    return f"{name}={value}" if is_factor else joined([named(name), number(value, ".4g")])


def _levels(ax: "Axes", levels: "pd.Series[str]", ratios: pd.DataFrame, interval: str) -> None:
    y = -np.arange(len(levels))
    if len(levels) <= _MOST_NAMED_LEVELS:
        ax.set_yticks(y, [style.plain(level, 24) for level in levels], fontsize=style.SMALL)
        size = 5
    else:
        ax.set_yticks([])
        ratios, size = ratios.sort_values("estimate"), 2
    ax.hlines(y, ratios["lower"], ratios["upper"], color=style.COLOURS[0], alpha=0.6, label=interval)
    ax.plot(ratios["estimate"], y, "o", color=style.COLOURS[0], markersize=size, label=style.plain(labels.ESTIMATE))
    ax.axvline(1, color="grey", linewidth=0.8)
    ax.set_ylim(0.4 - len(levels), 0.9)
    style.logarithmic(ax, "x")
