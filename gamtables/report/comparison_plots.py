"""Plots of a comparison of models. All but the residuals are for its most exposed segment."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.arrays import FloatArray
from gamtables.axes import CLAIMS
from gamtables.errors import OptionError
from gamtables.experience.columns import Columns
from gamtables.messages import Message, joined, number, prefixed
from gamtables.report import labels, style
from gamtables.report.vocabulary import heading, model_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^"
_SCORES = {
    "cv_delta": Message("plot.deviance_gap", "Held-out deviance, above that of the best model"),
    "delta_aic": Message("plot.aic_gap", "AIC, above that of the best model"),
}


def _curves(comparison: Comparison) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for (name, rates), (colour, dashes) in zip(comparison.rates.items(), style.lines(), strict=False):
        yield (
            rates,
            {"color": colour, "linestyle": dashes, "linewidth": 1.2, "label": style.plain(model_label(name), 30)},
        )


def _row(comparison: Comparison, wanted: int | None) -> Any:
    """The age at onset of claims, or the year of lives, to draw: by default, the middle one."""
    rows = next(iter(comparison.rates.values())).index
    if wanted is None:
        return rows[len(rows) // 2]
    if wanted not in rows:
        raise OptionError(
            "plot.row_not_in_data",
            "The data have no {row}. Choose from {first!s} to {last!s}.",
            row=comparison.cells.axes.row_span(wanted, wanted),
            first=rows[0],
            last=rows[-1],
        )
    return wanted


def _title(comparison: Comparison, subject: Message, row: Any = None) -> Message:
    words: list[str] = []
    if row is not None and comparison.cells.row is not None:
        words.append(comparison.cells.axes.row_span(row, row))
    for name, value in comparison.segment.items():
        words.append(joined([name, number(value, ".4g") if isinstance(value, float) else str(value)], "="))
    return prefixed(subject, joined(words, ", ")) if words else subject


def _survival(comparison: Comparison, rates: pd.DataFrame) -> pd.DataFrame:
    """From the latest seniority at which a model starts, so that all are alike."""
    segment = Columns(pd.DataFrame([comparison.segment]), [], Message("plot.purpose", "A plot"))
    start = max(fit.domain.start_of(fit.domain.profiles(segment))[0] for fit in comparison.fits.values())
    later = comparison.breaks[:-1] >= start
    hazards = (rates.to_numpy() * np.diff(comparison.breaks))[:, later]
    cumulative = np.pad(hazards, ((0, 0), (1, 0))).cumsum(axis=1)
    return pd.DataFrame(np.exp(-cumulative), rates.index, comparison.breaks[-cumulative.shape[1] :])


def _whole_units(survival: pd.DataFrame) -> FloatArray:
    """The sum of survival over whole seniorities; over a wider interval, its rate is constant."""
    bounds = survival.columns.to_numpy()
    logs = np.log(np.maximum(survival.to_numpy(), 1e-300))
    whole = np.arange(np.floor(bounds[0]) + 1, bounds[-1] + 1e-9)
    return np.array([np.exp(np.interp(whole, bounds, row)).sum() for row in logs])


def compared_rates(comparison: Comparison, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Every model's rates at one age; for lives, in one year. A rate of zero or infinity leaves a gap.

    Args:
        comparison: What ``compare`` returned.
        age: The age at onset of claims, or the calendar year of lives. By default, the middle one.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> comparison = gt.compare(["cox", "parametric"], spells)
        >>> ax = gt.plots.compared_rates(comparison, age=45)
    """
    ax, cells = style.axes(ax), comparison.cells
    row = _row(comparison, age)
    middles = (comparison.breaks[:-1] + comparison.breaks[1:]) / 2
    in_data = cells.axes.starts_at_onset | (middles > cells.time.min())
    for rates, line in _curves(comparison):
        curve = rates.loc[row].to_numpy()
        drawable = (curve > 1e-6) & np.isfinite(curve) & in_data
        ax.plot(middles, np.where(drawable, curve, np.nan), marker=".", markersize=2, **line)
    style.logarithmic(ax, "y")
    title = _title(comparison, Message("plot.exit_rates", "Exit rates"), row)
    return style.finish(ax, title, cells.axes.time_label(cells.unit), labels.exit_rate(cells.unit), crowded=True)


def compared_survival(comparison: Comparison, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Every model's survivors at one age.

    Args:
        comparison: What ``compare`` returned.
        age: The age at onset. By default, the middle one.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> comparison = gt.compare(["cox", "parametric"], spells)
        >>> ax = gt.plots.compared_survival(comparison, age=45)
    """
    cells = style.check_claims(comparison.cells)
    ax, age = style.axes(ax), _row(comparison, age)
    for rates, line in _curves(comparison):
        survivors = 10_000 * _survival(comparison, rates).loc[age]
        ax.plot(survivors.index, survivors.where(survivors > 0.1), **line)
    style.logarithmic(ax, "y")
    title = _title(comparison, labels.SURVIVORS, age)
    return style.finish(ax, title, CLAIMS.time_label(cells.unit), labels.CLAIMS_STILL_OPEN, crowded=True)


def compared_duration(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Every model's expected duration by age, as in ``Table.expected_duration``.

    Args:
        comparison: What ``compare`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> comparison = gt.compare(["cox", "parametric"], spells)
        >>> ax = gt.plots.compared_duration(comparison)
    """
    cells = style.check_claims(comparison.cells)
    ax = style.axes(ax)
    for rates, line in _curves(comparison):
        survival = _survival(comparison, rates)
        ax.plot(survival.index, _whole_units(survival), marker="o" if len(rates) == 1 else None, **line)
    ax.set_ylim(bottom=0)
    title = _title(comparison, Message("plot.expected_duration", "Expected duration"))
    return style.finish(ax, title, labels.AGE_AT_ONSET, labels.duration(cells.unit), crowded=True)


def residual_map(comparison: Comparison, name: str, ax: "Axes | None" = None) -> "Axes":
    """One model's deviance residuals by age and seniority. Under a good model they show no pattern.

    Args:
        comparison: What ``compare`` returned.
        name: That of one of its models.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> comparison = gt.compare(["cox", "parametric"], spells)
        >>> ax = gt.plots.residual_map(comparison, "cox")
    """
    frame = comparison.residuals(name)
    title = prefixed(labels.RESIDUALS["deviance"], model_label(name))
    return style.residual_map(style.axes(ax), comparison.cells, frame, frame["residual"].to_numpy(), title)


def fit_against_roughness(comparison: Comparison, score: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Each model's score against the roughness of its table.

    Args:
        comparison: What ``compare`` returned.
        score: A column of its scores. By default ``cv_delta``, or without folds ``delta_aic``.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> comparison = gt.compare(["cox", "parametric"], spells)
        >>> ax = gt.plots.fit_against_roughness(comparison)
    """
    scores, ax = comparison.to_frame(), style.axes(ax)
    if not score:
        score = "cv_delta" if "cv_delta" in scores else "delta_aic"
    if score not in scores.columns[:-1]:
        raise OptionError(
            "plot.unknown_score", "The scores have no column {score!r}. Choose one of to_frame().", score=score
        )
    roughness = scores[["roughness_age", "roughness_seniority"]].sum(axis=1).clip(lower=1e-12)
    finite = scores[score][np.isfinite(scores[score])]
    for place, (name, (colour, _)) in enumerate(zip(comparison.rates, style.lines(), strict=False)):
        marker = _MARKERS[place // len(style.COLOURS) % len(_MARKERS)]
        point: dict[str, Any] = {"color": colour, "linestyle": "", "marker": marker}
        if name in finite.index:
            ax.plot(roughness[name], finite[name], label=style.plain(model_label(name), 30), **point)
        else:
            label = style.plain(Message("plot.no_score", "{model} (no finite score)", model=model_label(name)), 45)
            top = ax.get_xaxis_transform()
            ax.plot(roughness[name], 0.97, transform=top, markerfacecolor="none", label=label, **point)
    style.logarithmic(ax, "x")
    if "delta" in score:
        ax.set_yscale("symlog", linthresh=10)
        ax.set_ylim(-1, 4 * max([10.0, *finite]))
        ax.yaxis.set_major_formatter("{x:,.0f}")
    title = Message("plot.fit_and_roughness", "Fit against roughness: lower left is better")
    roughness_label = Message("plot.roughness", "Roughness: mean squared second difference of q")
    return style.finish(ax, title, roughness_label, _SCORES.get(score) or heading(score), crowded=True)
