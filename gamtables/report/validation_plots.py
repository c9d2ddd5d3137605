"""Plots of a validation, and of where the data are reliable."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation import Validation
from gamtables.axes import CLAIMS
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import Message, listing, prefixed
from gamtables.report import labels, style
from gamtables.report.vocabulary import heading, named
from gamtables.tables.table import ALL_AGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UPRIGHT_LABELS, _MOST_NAMED_LEVELS = 5, 20
_DENSE = 80  # points along an axis
_MEETS_COCHRAN = Message("plot.meets_cochran", "Meets Cochran's rule")


def validation_residuals(validation: Validation, kind: str = "deviance", ax: "Axes | None" = None) -> "Axes":
    """The residuals by age and seniority, over all covariates.

    Args:
        validation: What ``validate`` or ``monitor`` returned.
        kind: "response", "pearson" or "deviance".
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> validation = gt.validate(gt.fit("cox", spells), spells)
        >>> ax = gt.plots.validation_residuals(validation, "pearson")
    """
    if kind not in labels.RESIDUALS:
        raise OptionError(
            "plot.unknown_residual",
            "kind must be one of {known}, not {kind!r}.",
            known=listing(labels.RESIDUALS),
            kind=kind,
        )
    frame = validation.residuals(pooled=True)
    limit = style.LARGEST_RESIDUAL
    if kind == "response":
        limit = float(frame[kind].abs().quantile(0.95)) or 1
    title = prefixed(labels.RESIDUALS[kind], labels.validated(validation.name))
    return style.residual_map(style.axes(ax), validation.cells, frame, frame[kind].to_numpy(), title, limit)


def _places(ax: "Axes", frame: pd.DataFrame, by: str, cells: Cells) -> tuple[pd.DataFrame, Any, str]:
    """The rows in their order, where each goes along the axis, and the axis's label."""
    numeric = {cells.axes.row: cells.axes.row_label, cells.axes.time: cells.axes.time_label(cells.unit)}
    if by in numeric:
        return frame, frame.index.to_numpy(dtype=np.float64), numeric[by]
    places = np.arange(len(frame), dtype=np.float64)
    ax.set_xlim(-0.6, len(frame) - 0.4)
    label: str = heading(by) if by == "period" else by.capitalize()
    if len(frame) <= _MOST_UPRIGHT_LABELS:
        ax.set_xticks(places, [style.plain(level, 52 // len(frame), 5) for level in frame.index], fontsize=style.SMALL)
    elif len(frame) <= _MOST_NAMED_LEVELS or by == "period":
        step = -(-len(frame) // _MOST_NAMED_LEVELS)
        names = [style.shortened(level, 22) for level in frame.index[::step]]
        ax.set_xticks(places[::step], names, fontsize=style.SMALL, rotation=50, ha="right", rotation_mode="anchor")
    else:
        ax.set_xticks([])
        frame = frame.sort_values("expected", ascending=False, kind="stable")
        label = Message(
            "plot.levels_by_size", "{variable}: {levels:,} levels, the largest first", variable=label, levels=len(frame)
        )
    return frame, places, label


def actual_to_expected(validation: Validation, by: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Actual over expected exits with their intervals, by number and by amount.

    Args:
        validation: What ``validate`` or ``monitor`` returned.
        by: "age", "seniority", "period" or a covariate; for lives, "year" too. By default, the time that runs.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> validation = gt.validate(gt.fit("cox", spells), spells)
        >>> ax = gt.plots.actual_to_expected(validation, "contract")
    """
    by = by or validation.cells.axes.time
    frame, ax = validation.actual_to_expected(by), style.axes(ax)
    frame, x, axis = _places(ax, frame[frame["expected"] > 0], by, validation.cells)
    measures = {"": Message("plot.by_number", "By number")}
    if "ratio_amount" in frame:
        measures["_amount"] = Message("plot.by_amount", "By amount")
    sizes: dict[str, Any] = {"ms": 4, "elinewidth": 1} if len(frame) < _DENSE else {"ms": 2, "elinewidth": 0.4}
    for place, (suffix, name) in enumerate(measures.items()):
        ratio, lower, upper = (frame[column + suffix].to_numpy() for column in ("ratio", "lower", "upper"))
        shift = 0.25 * (place - (len(measures) - 1) / 2)
        errors = np.abs([ratio - lower, upper - ratio])
        label = style.plain(labels.with_interval(name, validation.level))
        ax.errorbar(x + shift, ratio, errors, fmt="os"[place], color=style.COLOURS[place], label=label, **sizes)
    ax.axhline(1, color="grey", linewidth=0.8)
    bottom, top = ax.get_ylim()
    top = min(top, max(2.5, 1.2 * frame["ratio"].quantile(0.95)))
    ax.set_ylim(max(bottom, 0), top)
    beyond = (frame["ratio"] > top).to_numpy()
    if beyond.any():
        label = style.plain(Message("plot.off_scale", "Off the scale"))
        height = np.full(beyond.sum(), 0.98)
        ax.plot(x[beyond], height, "^", color=style.COLOURS[0], transform=ax.get_xaxis_transform(), label=label)
    title = Message("plot.actual_to_expected_by", "Actual over expected exits, by {variable}", variable=named(by))
    return style.finish(ax, title, axis, Message("plot.actual_to_expected", "Actual / expected"))


def exits_in_band(validation: Validation, by: str = "age", ax: "Axes | None" = None) -> "Axes":
    """The exits observed, those expected, and the prediction interval around the expected ones.

    Args:
        validation: What ``validate`` or ``monitor`` returned.
        by: "age", "seniority", "period" or a covariate; for lives, "year" too.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> validation = gt.validate(gt.fit("cox", spells), spells)
        >>> ax = gt.plots.exits_in_band(validation, "seniority")
    """
    frame, ax = validation.actual_to_expected(by), style.axes(ax)
    frame, x, axis = _places(ax, frame, by, validation.cells)
    colour = style.COLOURS[0]
    band = style.plain(Message("plot.prediction_interval", "{level:.0%} prediction interval", level=validation.level))
    ax.bar(x, frame["band_upper"] - frame["band_lower"], 0.8, frame["band_lower"], color=colour, alpha=0.25, label=band)
    ax.plot(x, frame["expected"], "_", color=colour, label=heading("expected"))
    ax.plot(x, frame["actual"], "o", color=style.COLOURS[1], markersize=3.5, label=heading("actual"))
    ax.use_sticky_edges = False
    if by == "seniority" and frame["expected"].max() > 20 * frame["expected"].median():
        ax.set_ylim(bottom=max(frame["band_lower"].min(), 1) * 0.8)
        style.logarithmic(ax, "y")
    title = Message("plot.exits_by", "Exits by {variable}", variable=named(by))
    return style.finish(ax, title, axis, heading("exits"))


def containment(validation: Validation, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """The fit's survival at one age at onset, within Kaplan-Meier's interval.

    Args:
        validation: What ``validate`` or ``monitor`` returned.
        age: For claims. By default, the age with the most points.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> validation = gt.validate(gt.fit("cox", spells), spells)
        >>> ax = gt.plots.containment(validation)
    """
    frame, ax = validation.containment, style.axes(ax)
    if frame is None or frame.empty:
        raise OptionError(
            "plot.no_kaplan_meier",
            "This validation has no Kaplan-Meier curve. It needs Spells, with enough claims at risk.",
        )
    axes = validation.cells.axes
    title = Message("plot.survival", "Survival")
    if axes.row in frame:
        ages = frame[axes.row]
        age = int(ages.mode().iloc[0]) if age is None else age
        if not (ages == age).any():
            raise OptionError(
                "plot.thin_age",
                "Age {age} has too few claims. Choose one of {ages}.",
                age=age,
                ages=listing(ages.unique()),
            )
        frame = frame[ages == age]
        title = Message("plot.survival_at_age", "Survival at age {age}", age=age)
    times, colour = frame[axes.time], style.COLOURS[0]
    crude = style.plain(labels.with_interval("Kaplan-Meier", validation.level))
    ax.fill_between(times, frame["lower"], frame["upper"], color=colour, alpha=0.2, linewidth=0)
    ax.plot(times, frame["survival"], "o", color=colour, markersize=3, label=crude)
    ax.plot(times, frame["fitted"], color=style.COLOURS[1], label=style.plain(labels.validated(validation.name)))
    style.logarithmic(ax, "y")
    share = Message("plot.not_exited", "Share that has not exited")
    return style.finish(ax, title, axes.time_label(validation.cells.unit), share)


def reliability_map(reliability: Reliability, ax: "Axes | None" = None) -> "Axes":
    """The relative width of Greenwood's interval, with a dot on the cells that meet Cochran's rule.

    Args:
        reliability: What ``gamtables.reliability`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.reliability_map(gt.reliability(spells))
    """
    ax = style.axes(ax)
    if reliability.of_lives:
        return _reliability_of_lives(reliability, ax)
    frame, limit = reliability.cells, reliability.options.max_width
    ages = None
    if len(reliability.ages) > 1:
        frame = frame[frame["age"].ne(ALL_AGES)]
        ages = frame["age"].to_numpy(float)
    breaks = np.union1d(frame["seniority"].round(9), (frame["seniority"] + frame["width"]).round(9))
    middle = (frame["seniority"] + frame["width"] / 2).to_numpy()
    widths = frame["relative_width"].fillna(np.inf).clip(upper=3 * limit).to_numpy()
    interval = np.searchsorted(breaks, middle) - 1
    mesh = style.cell_map(ax, breaks, interval, ages, widths, cmap="PuOr_r", vmin=0, vmax=2 * limit)
    met = frame["cochran"].to_numpy()
    heights = np.zeros(met.sum()) if ages is None else ages[met]
    ax.plot(middle[met], heights, "k.", markersize=2, label=style.plain(_MEETS_COCHRAN))
    ax.set_facecolor("0.8")
    key = Message("plot.width_key", "Interval's width over survival (orange: above {limit:.0%})", limit=limit)
    style.colour_bar(ax, mesh, key, extend="max")
    title = Message("plot.precise_curves", "Where crude curves are precise")
    return style.finish(ax, title, CLAIMS.time_label(reliability.unit), labels.AGE_AT_ONSET, grid=False, crowded=True)


def _reliability_of_lives(reliability: Reliability, ax: "Axes") -> "Axes":
    frame = reliability.cells
    for meets, marker, colour, label in (
        (True, "o", style.COLOURS[0], _MEETS_COCHRAN),
        (False, "x", style.COLOURS[1], Message("plot.fails_cochran", "Does not meet it")),
    ):
        ages = frame[frame["cochran"] == meets]
        ax.plot(ages["age"], ages["relative_width"], marker, color=colour, markersize=4, label=style.plain(label))
    ax.axhline(reliability.options.max_width, color="grey", linewidth=0.8)
    style.logarithmic(ax, "y")
    title = Message("plot.precise_rates", "Where crude rates are precise")
    return style.finish(
        ax, title, labels.ATTAINED_AGE, Message("plot.relative_width", "Width of the interval, over the rate")
    )
