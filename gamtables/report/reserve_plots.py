"""Plots of reserves."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.report import style
from gamtables.reserving.impact import Impact

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reserve_impact(impact: Impact, ax: "Axes | None" = None) -> "Axes":
    """The total reserve under each basis, by kind, in percent of the reference's total."""
    ax, (reference, first) = style.axes(ax), next(iter(impact.valuations.items()))
    y, left = -np.arange(len(impact.valuations)), np.zeros(len(impact.valuations))
    for kind, (colour, _) in zip(first.kinds, style.lines(), strict=False):
        shares = np.array([own.claims[kind].sum() for own in impact.valuations.values()]) * 100 / (first.total or 1)
        bars = ax.barh(y, shares, left=left, color=colour, label=kind.replace("_", " "), height=0.6)
        left += shares
    ax.bar_label(bars, [f"{share:.1f}%" for share in left], padding=4)
    ax.set_axisbelow(True)
    ax.axvline(100, color="grey", linewidth=0.8)
    ax.set_yticks(y, ["\n".join(style.plain(part, 22) for part in name.split(", ")) for name in impact.valuations])
    ax.set_xlim(0, 1.15 * max(left.max(), 100))
    return style.finish(ax, "Reserves under each basis", f"Percent of the total under {reference}", "", crowded=True)
