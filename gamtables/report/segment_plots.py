"""Plots of a segmentation, and of a clustering."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 12


def forest(segmentation: Segmentation, ax: "Axes | None" = None) -> "Axes":
    """Each level's rate ratio with its interval, for the twelve most exposed levels of each candidate."""
    frame, ax = segmentation.levels(), style.axes(ax)
    frame = frame[frame.groupby("covariate")["exposure"].rank(ascending=False, method="first") <= _MOST_LEVELS]
    names = frame.index.get_level_values("covariate")
    y = -np.arange(len(frame)) - 0.6 * np.cumsum(np.append(False, names[1:] != names[:-1]))
    ratio, kept = frame["rate_ratio"].to_numpy(), names.isin(segmentation.selected)
    errors = np.nan_to_num(np.abs([ratio - frame["lower"], frame["upper"] - ratio]))
    for rows, marker, colour, label in ((kept, "o", style.COLOURS[0], "Kept"), (~kept, "s", "0.5", "Dropped")):
        if rows.any():
            ax.errorbar(ratio[rows], y[rows], xerr=errors[:, rows], fmt=marker, color=colour, ms=4, label=label)
    ax.axvline(1, color="grey", linewidth=0.8)
    labels = [style.plain(f"{name}: {str(level)[:58]}", 200) for name, level in frame.index]
    ax.set_yticks(y, labels, fontsize=8 if len(frame) < 25 else 6)
    style.logarithmic(ax, "x")
    scale = "Exit rate over the reference's: under 1, exits come later"
    return style.finish(ax, "Rate ratios by level", scale, "", crowded=True)


def dendrogram(clustering: Clustering, ax: "Axes | None" = None) -> "Axes":
    """Ward's tree, with a colour and a marker for the final group of each cell."""
    from scipy.cluster import hierarchy

    ax, cells, merges = style.axes(ax), clustering.cells, clustering.linkage.copy()
    merges[:, 2] = np.sqrt(merges[:, 2] / (merges[:, 2].sum() or 1))
    tree = hierarchy.dendrogram(merges, no_plot=True)
    for across, heights in zip(tree["icoord"], tree["dcoord"], strict=True):
        ax.plot(heights, across, color="0.4", linewidth=1)
    leaves, y = cells.iloc[tree["leaves"] or []], 5 + 10 * np.arange(len(cells))
    for k, (group, (colour, _)) in enumerate(zip(cells["group"].cat.categories, style.lines(), strict=False)):
        own = (leaves["group"] == group).to_numpy()
        label = f"{group}: {leaves['claims'][own].sum():,.0f} claims"
        ax.plot(np.zeros(own.sum()), y[own], "osD^vP*"[k % 7], color=colour, label=label)
    labels = [
        style.plain(", ".join(map(str, cell if isinstance(cell, tuple) else [cell]))[:70], 200) for cell in leaves.index
    ]
    ax.set_yticks(y, labels, fontsize=8 if len(cells) < 30 else 5)
    return style.finish(ax, "Ward's tree", "Root of the share of inertia that a merge adds", "", crowded=True)
