"""Plots of a comparison of models. All but the residuals are for its most exposed segment."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.experience.columns import Columns
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^"


def _curves(comparison: Comparison) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for (name, rates), (colour, dashes) in zip(comparison.rates.items(), style.lines(), strict=False):
        yield rates, {"color": colour, "linestyle": dashes, "linewidth": 1.2, "label": style.plain(name, 30)}


def _age(comparison: Comparison, age: int | None) -> Any:
    ages = next(iter(comparison.rates.values())).index
    if age is not None and age not in ages:
        raise OptionError(f"The data have no age {age}. Choose from {ages[0]} to {ages[-1]}.")
    return ages[len(ages) // 2] if age is None else age


def _title(comparison: Comparison, subject: str, age: object = None) -> str:
    words = [f"{comparison.cells.axes.row} {age}"] * (age is not None and comparison.cells.row is not None)
    words += [
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in comparison.segment.items()
    ]
    return f"{subject}: {', '.join(words)}" if words else subject


def _survival(comparison: Comparison, rates: pd.DataFrame) -> pd.DataFrame:
    """From the latest seniority at which a model starts, so that all are alike."""
    segment = pd.DataFrame([comparison.segment])
    start = max(
        fit.domain.start_of(fit.domain.profiles(Columns(segment, [], "A plot")))[0] for fit in comparison.fits.values()
    )
    later = comparison.breaks[:-1] >= start
    hazards = np.pad((rates.to_numpy() * np.diff(comparison.breaks))[:, later], ((0, 0), (1, 0))).cumsum(axis=1)
    return pd.DataFrame(np.exp(-hazards), rates.index, comparison.breaks[-hazards.shape[1] :])


def _whole_units(survival: pd.DataFrame) -> FloatArray:
    """The sum of survival over whole seniorities; over a wider interval, its rate is constant."""
    bounds = survival.columns.to_numpy()
    logs, whole = np.log(np.maximum(survival.to_numpy(), 1e-300)), np.arange(np.floor(bounds[0]) + 1, bounds[-1] + 1e-9)
    return np.array([np.exp(np.interp(whole, bounds, row)).sum() for row in logs])


def compared_rates(comparison: Comparison, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Every model's rates at one age; for lives, in one year. A rate of zero or infinity leaves a gap."""
    ax, age, unit = style.axes(ax), _age(comparison, age), comparison.cells.unit
    middles = (comparison.breaks[:-1] + comparison.breaks[1:]) / 2
    for rates, line in _curves(comparison):
        own = rates.loc[age].to_numpy()
        ax.plot(middles, np.where((own > 1e-6) & np.isfinite(own), own, np.nan), marker=".", markersize=2, **line)
    style.logarithmic(ax, "y")
    return style.finish(
        ax,
        _title(comparison, "Exit rates", age),
        comparison.cells.axes.time_label(unit),
        f"Exits per {unit} of exposure",
        crowded=True,
    )


def compared_survival(comparison: Comparison, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Every model's survivors at one age."""
    style.check_claims(comparison.cells)
    ax, age = style.axes(ax), _age(comparison, age)
    for rates, line in _curves(comparison):
        survivors = 10_000 * _survival(comparison, rates).loc[age]
        ax.plot(survivors.index, survivors.where(survivors > 0.1), **line)
    style.logarithmic(ax, "y")
    return style.finish(
        ax,
        _title(comparison, "Survivors", age),
        f"Seniority ({comparison.cells.unit}s)",
        "Claims still running",
        crowded=True,
    )


def compared_duration(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Every model's expected duration by age, as in ``Table.expected_duration``."""
    style.check_claims(comparison.cells)
    ax = style.axes(ax)
    for rates, line in _curves(comparison):
        survival = _survival(comparison, rates)
        ax.plot(
            survival.index,
            _whole_units(survival),
            marker="o" if len(rates) == 1 else None,
            **line,
        )
    ax.set_ylim(bottom=0)
    return style.finish(
        ax,
        _title(comparison, "Expected duration"),
        "Age at onset (years)",
        f"Whole {comparison.cells.unit}s completed on claim",
        crowded=True,
    )


def residual_map(comparison: Comparison, name: str, ax: "Axes | None" = None) -> "Axes":
    """One model's deviance residuals by age and seniority. Under a good model they show no pattern."""
    frame, title = comparison.residuals(name), f"Deviance residuals: {name}"
    return style.residual_map(style.axes(ax), comparison.cells, frame, frame["residual"].to_numpy(), title)


def fit_against_roughness(comparison: Comparison, score: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """A column of the scores against total roughness: by default ``cv_delta``, or without folds ``delta_aic``."""
    scores, ax = comparison.to_frame(), style.axes(ax)
    score = score or ("cv_delta" if "cv_delta" in scores else "delta_aic")
    if score not in scores.columns[:-1]:
        raise OptionError(f"The scores have no column {score!r}. Choose one of to_frame().")
    roughness = scores[["roughness_age", "roughness_seniority"]].sum(axis=1).clip(lower=1e-12)
    finite = scores[score][np.isfinite(scores[score])]
    for k, (name, (colour, _)) in enumerate(zip(comparison.rates, style.lines(), strict=False)):
        point: dict[str, Any] = {
            "color": colour,
            "linestyle": "",
            "marker": _MARKERS[k // len(style.COLOURS) % len(_MARKERS)],
        }
        if name in finite.index:
            ax.plot(roughness[name], finite[name], label=style.plain(name, 30), **point)
        else:
            top = ax.get_xaxis_transform()
            ax.plot(
                roughness[name],
                0.97,
                transform=top,
                markerfacecolor="none",
                label=f"{style.plain(name, 30)} (no finite score)",
                **point,
            )
    style.logarithmic(ax, "x")
    if "delta" in score:
        ax.set_yscale("symlog", linthresh=10)
        ax.set_ylim(-1, 4 * max(float(finite.max()) if len(finite) else 0, 10))
        ax.yaxis.set_major_formatter("{x:,.0f}")
    labels = {"cv_delta": "Held-out deviance above the best", "delta_aic": "AIC above the best"}
    x = "Roughness: mean squared second difference of q, both axes"
    return style.finish(ax, "Fit against roughness: lower left is better", x, labels.get(score, score), crowded=True)
