"""Plots of a validation, and of where the data are reliable."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation import Validation
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import listing
from gamtables.report import style
from gamtables.tables.table import ALL_AGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESIDUALS = ("response", "pearson", "deviance")


def validation_residuals(validation: Validation, kind: str = "deviance", ax: "Axes | None" = None) -> "Axes":
    """The "response", "pearson" or "deviance" residuals by age and seniority, over all covariates."""
    if kind not in _RESIDUALS:
        raise OptionError(f"kind must be one of {listing(_RESIDUALS)}, not {kind!r}.")
    frame = validation.residuals(pooled=True)
    limit = float(frame[kind].abs().quantile(0.95)) or 1 if kind == "response" else style.LARGEST_RESIDUAL
    title = f"{kind.capitalize()} residuals: {validation.name[0].lower()}{validation.name[1:]}"
    return style.residual_map(style.axes(ax), validation.cells, frame, frame[kind].to_numpy(), title, limit)


def _places(ax: "Axes", frame: pd.DataFrame, by: str, cells: Cells) -> tuple[Any, str]:
    """Where each row goes along the axis, and the axis's label."""
    labelled = {cells.axes.row: cells.axes.row_label, cells.axes.time: cells.axes.time_label(cells.unit)}
    if by in labelled:
        return frame.index.to_numpy(dtype=np.float64), labelled[by]
    crowded = len(frame) > 5
    labels = [style.plain(label, 40 if crowded else 72 // len(frame)) for label in frame.index]
    ax.set_xticks(range(len(frame)), labels, fontsize=8, rotation=40 * crowded, ha="right" if crowded else "center")
    ax.set_xlim(-0.6, len(frame) - 0.4)
    return np.arange(len(frame), dtype=np.float64), by.capitalize()


def actual_to_expected(validation: Validation, by: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Actual over expected exits with their intervals, by number and by amount. By default, along time."""
    by = by or validation.cells.axes.time
    frame, ax = validation.actual_to_expected(by), style.axes(ax)
    frame = frame[frame["expected"] > 0]
    x, label = _places(ax, frame, by, validation.cells)
    kinds = {"": "By number", "_amount": "By amount"} if "ratio_amount" in frame else {"": "By number"}
    for k, (suffix, name) in enumerate(kinds.items()):
        ratio, lower, upper = (frame[own + suffix].to_numpy() for own in ("ratio", "lower", "upper"))
        name, shift = f"{name}, with its {validation.level:.0%} interval", 0.25 * (k - (len(kinds) - 1) / 2)
        errors = np.abs([ratio - lower, upper - ratio])
        ax.errorbar(x + shift, ratio, errors, fmt="os"[k], color=style.COLOURS[k], ms=4, elinewidth=1, label=name)
    ax.axhline(1, color="grey", linewidth=0.8)
    ax.set_ylim(max(ax.get_ylim()[0], 0), min(ax.get_ylim()[1], max(2.5, 1.2 * frame["ratio"].quantile(0.95))))
    if (beyond := (frame["ratio"] > ax.get_ylim()[1]).to_numpy()).any():
        top = np.full(beyond.sum(), 0.98)
        ax.plot(x[beyond], top, "^", color=style.COLOURS[0], transform=ax.get_xaxis_transform(), label="Off the scale")
    return style.finish(ax, f"Actual over expected exits, by {by}", label, "Actual / expected")


def exits_in_band(validation: Validation, by: str = "age", ax: "Axes | None" = None) -> "Axes":
    """The exits seen, those expected, and the band in which chance keeps them."""
    frame, ax = validation.actual_to_expected(by), style.axes(ax)
    x, label = _places(ax, frame, by, validation.cells)
    colour, band = style.COLOURS[0], f"{validation.level:.0%} band"
    ax.bar(x, frame["band_upper"] - frame["band_lower"], 0.8, frame["band_lower"], color=colour, alpha=0.25, label=band)
    ax.plot(x, frame["expected"], "_", color=colour, label="Expected")
    ax.plot(x, frame["actual"], "o", color=style.COLOURS[1], markersize=3.5, label="Actual")
    ax.use_sticky_edges = False
    if by == "seniority" and frame["expected"].max() > 20 * frame["expected"].median():
        ax.set_ylim(bottom=max(frame["band_lower"].min(), 1) * 0.8)
        style.logarithmic(ax, "y")
    return style.finish(ax, f"Exits by {by}", label, "Exits")


def containment(validation: Validation, age: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """The fit's survival at one age, within Kaplan-Meier's interval. By default, the age with the most points."""
    frame, ax = validation.containment, style.axes(ax)
    if frame is None or frame.empty:
        raise OptionError("This validation has no Kaplan-Meier curve. It needs Spells, with enough claims at risk.")
    axes = validation.cells.axes
    frame = frame.rename(columns={"age": "seniority"}) if axes.of_lives else frame
    if "age" in frame:
        age = int(frame["age"].mode().iloc[0]) if age is None else age
        if not (frame["age"] == age).any():
            raise OptionError(f"Age {age} has too few claims. Choose one of {listing(frame['age'].unique())}.")
        frame = frame[frame["age"] == age]
    band = f"Kaplan-Meier, with its {validation.level:.0%} interval"
    ax.fill_between(frame["seniority"], frame["lower"], frame["upper"], color=style.COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(frame["seniority"], frame["survival"], "o", color=style.COLOURS[0], markersize=3, label=band)
    ax.plot(frame["seniority"], frame["fitted"], color=style.COLOURS[1], label=style.plain(validation.name))
    style.logarithmic(ax, "y")
    title = "Survival" + f" at age {age}" * ("age" in frame)
    return style.finish(ax, title, axes.time_label(validation.cells.unit), "Share that has not exited")


def reliability_map(reliability: Reliability, ax: "Axes | None" = None) -> "Axes":
    """The relative width of Greenwood's interval, with a dot on the cells that meet Cochran's rule."""
    frame, ax, most = reliability.cells, style.axes(ax), reliability.options.max_width
    if reliability.of_lives:
        for meets, marker, colour, label in ((True, "o", 0, "Meets Cochran's rule"), (False, "x", 1, "Does not")):
            own = frame[frame["cochran"] == meets]
            ax.plot(own["age"], own["relative_width"], marker, color=style.COLOURS[colour], markersize=4, label=label)
        ax.axhline(most, color="grey", linewidth=0.8)
        style.logarithmic(ax, "y")
        return style.finish(ax, "Where crude rates are precise", "Age (years)", "Width of the interval, over the rate")
    by_age = len(reliability.ages) > 1
    frame = frame[frame["age"].ne(ALL_AGES)] if by_age else frame
    breaks = np.union1d(frame["seniority"].round(9), (frame["seniority"] + frame["width"]).round(9))
    middle, age = (frame["seniority"] + frame["width"] / 2).to_numpy(), frame["age"].to_numpy(float) if by_age else None
    widths = frame["relative_width"].fillna(np.inf).clip(upper=3 * most).to_numpy()
    mesh = style.cell_map(
        ax, breaks, np.searchsorted(breaks, middle) - 1, age, widths, cmap="PuOr_r", vmin=0, vmax=2 * most
    )
    met = frame["cochran"].to_numpy()
    ax.plot(
        middle[met], np.zeros(met.sum()) if age is None else age[met], "k.", markersize=2, label="Meets Cochran's rule"
    )
    ax.set_facecolor("0.8")
    ax.figure.colorbar(mesh, ax=ax, extend="max", label=f"Width over survival; orange is past {most:.0%}")
    labels = (f"Seniority ({reliability.unit}s)", "Age at onset (years)")
    return style.finish(ax, "Where crude curves are precise", *labels, grid=False, crowded=True)
