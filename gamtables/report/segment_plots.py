"""Plots of a segmentation, and of a clustering."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.messages import Message, joined, translate
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS, _MOST_WRAPPED, _MOST_NAMED_CELLS = 12, 16, 85
_MARKERS = "osD^vP*"


def forest(segmentation: Segmentation, ax: "Axes | None" = None) -> "Axes":
    """Each level's rate ratio with its interval, for the twelve most exposed levels of each candidate.

    Args:
        segmentation: What ``segment`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.forest(gt.segment(spells, ["contract"], folds=None))
    """
    frame, ax = segmentation.levels(), style.axes(ax)
    frame = frame[frame.groupby("covariate")["exposure"].rank(ascending=False, method="first") <= _MOST_LEVELS]
    names = frame.index.get_level_values("covariate")
    y = -np.arange(len(frame)) - 0.6 * np.cumsum(np.append(False, names[1:] != names[:-1]))
    ratio, kept = frame["rate_ratio"].to_numpy(), names.isin(segmentation.selected)
    errors = np.nan_to_num(np.abs([ratio - frame["lower"], frame["upper"] - ratio]))
    for rows, marker, colour, label in (
        (kept, "o", style.COLOURS[0], Message("plot.kept_covariate", "Kept")),
        (~kept, "s", "0.5", Message("plot.dropped_covariate", "Dropped")),
    ):
        if rows.any():
            ax.errorbar(
                ratio[rows], y[rows], xerr=errors[:, rows], fmt=marker, color=colour, ms=4, label=style.plain(label)
            )
    ax.axvline(1, color="grey", linewidth=0.8)
    texts = [joined([name, _text(level)], ": ") for name, level in frame.index]
    labels = [style.plain(text, 32, 3) if len(texts) <= _MOST_WRAPPED else style.shortened(text, 36) for text in texts]
    ax.set_yticks(y, labels, fontsize=style.SMALL)
    style.logarithmic(ax, "x")
    scale = Message("plot.ratio_to_reference", "Exit rate over the reference's: under 1, exits come later")
    return style.finish(ax, Message("plot.rate_ratios", "Rate ratios by level"), scale, "", crowded=True)


def dendrogram(clustering: Clustering, ax: "Axes | None" = None) -> "Axes":
    """Ward's tree, with a colour and a marker for the final group of each cell.

    Args:
        clustering: What ``cluster`` returned.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> ax = gt.plots.dendrogram(gt.cluster(spells, ["contract", "sex"], min_claims=200, start=3))
    """
    from scipy.cluster import hierarchy

    ax, cells, merges = style.axes(ax), clustering.cells, clustering.linkage.copy()
    merges[:, 2] = np.sqrt(merges[:, 2] / (merges[:, 2].sum() or 1))
    tree = hierarchy.dendrogram(merges, no_plot=True)
    for across, heights in zip(tree["icoord"], tree["dcoord"], strict=True):
        ax.plot(heights, across, color="0.4", linewidth=1)
    leaves, y = cells.iloc[tree["leaves"] or []], 5 + 10 * np.arange(len(cells))
    for place, (group, (colour, _)) in enumerate(zip(cells["group"].cat.categories, style.lines(), strict=False)):
        members = (leaves["group"] == group).to_numpy()
        label = Message(
            "plot.group_size",
            "{group}: {count:,.0f} claim",
            "{group}: {count:,.0f} claims",
            group=group,
            count=leaves["claims"][members].sum(),
        )
        marker = _MARKERS[place % len(_MARKERS)]
        ax.plot(np.zeros(members.sum()), y[members], marker, color=colour, label=style.plain(label))
    labels = [style.shortened(_text(cell), 36) for cell in leaves.index]
    ax.set_yticks(y, labels, fontsize=style.SMALL if len(cells) < 30 else 7)
    if len(cells) > _MOST_NAMED_CELLS:
        ax.set_yticks([])
    height = Message("plot.inertia", "Square root of the share of inertia that a merge adds")
    return style.finish(ax, Message("plot.ward", "Ward's tree"), height, "", crowded=True)


def _text(level: object) -> str:
    """A level, or the levels that make a cell."""
    if isinstance(level, tuple):
        return ", ".join(map(_text, level))
    return translate(level) if isinstance(level, str) else str(level)
