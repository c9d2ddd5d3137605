"""Plots of the ledger."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.experience.ledger import Ledger
from gamtables.messages import Message, localised_number
from gamtables.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By action: the label of its bars, their colour, and the sign before their counts.
_BARS = {
    "": (Message("plot.read_and_kept", "Read, and kept"), style.COLOURS[0], ""),
    "merged": (Message("plot.merged", "Merged into another row"), style.COLOURS[2], "\N{MINUS SIGN}"),
    "set_aside": (Message("plot.set_aside", "Set aside"), style.COLOURS[1], "\N{MINUS SIGN}"),
}


def ledger_waterfall(ledger: Ledger, ax: "Axes | None" = None) -> "Axes":
    """From the rows read to those kept, with a step for each rule that merged rows or set them aside.

    Args:
        ledger: That of some spells, lives or cells.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> ax = gt.plots.ledger_waterfall(spells.ledger)
    """
    from matplotlib import ticker

    ax, rules = style.axes(ax), ledger.to_frame()
    rules = rules[rules["action"].isin(["merged", "set_aside"])]
    rows = np.array([ledger.rows_read, *rules["rows"], ledger.rows_kept])
    left = np.array([0, *(ledger.rows_read - rules["rows"].cumsum()), 0])
    actions, y = np.array(["", *rules["action"], ""]), -np.arange(len(rows))
    for action, (label, colour, sign) in _BARS.items():
        steps = actions == action
        if steps.any():
            # The edge keeps a step of a few rows visible.
            bars = ax.barh(
                y[steps], rows[steps], 0.65, left[steps], color=colour, edgecolor=colour, label=style.plain(label)
            )
            ax.bar_label(
                bars, [localised_number(f"{sign}{count:,}") for count in rows[steps]], padding=4, fontsize=style.SMALL
            )
    names = [Message("plot.rows_read", "read"), *rules["description"], Message("plot.rows_kept", "kept")]
    ax.set_yticks(y, [style.plain(name, 28, 4) for name in names])
    ax.set_xlim(0, 1.35 * ledger.rows_read)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.set_axisbelow(True)
    title = Message("plot.ledger", "What became of each row")
    return style.finish(ax, title, Message("plot.rows", "Rows"), "", crowded=True)
