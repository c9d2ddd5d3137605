"""Plots of the ledger."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.experience.ledger import Ledger
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ledger_waterfall(ledger: Ledger, ax: "Axes | None" = None) -> "Axes":
    """From the rows read to those kept, with a step for each rule that merged rows or set them aside."""
    from matplotlib import ticker

    ax, rules = style.axes(ax), ledger.to_frame()
    rules = rules[rules["action"].isin(["merged", "set_aside"])]
    rows = np.array([ledger.rows_read, *rules["rows"], ledger.rows_kept])
    left = np.array([0, *(ledger.rows_read - rules["rows"].cumsum()), 0])
    actions, y = np.array(["", *rules["action"], ""]), -np.arange(len(rows))
    kinds = {"": "Read, and kept", "merged": "Merged into another row", "set_aside": "Set aside"}
    for (action, label), colour in zip(kinds.items(), (style.COLOURS[k] for k in (0, 2, 1)), strict=True):
        if (own := actions == action).any():
            # The edge keeps a step of a few rows visible.
            bars = ax.barh(y[own], rows[own], 0.65, left[own], color=colour, edgecolor=colour, label=label)
            sign = "\N{MINUS SIGN}" * bool(action)
            ax.bar_label(bars, [f"{sign}{count:,}" for count in rows[own]], padding=4, fontsize=8)
    ax.set_yticks(y, [style.plain(name, 30) for name in ["read", *rules["rule"], "kept"]])
    ax.set_xlim(0, 1.14 * ledger.rows_read)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.set_axisbelow(True)
    return style.finish(ax, "What became of each row", "Rows", "Rule", crowded=True)
