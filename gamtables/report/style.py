"""The look that all plots share."""

import itertools
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.0, 5.0)
# Okabe and Ito's palette, without its yellow: distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def lines() -> Iterator[tuple[str, str]]:
    """Colours and line styles, the colours varying first."""
    return itertools.cycle((colour, dashes) for dashes in ("-", "--", "-.", ":") for colour in COLOURS)


def plain(text: object, width: int = 80) -> str:
    """A user's text as a label: wrapped, and never read as mathematics."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def finish(ax: "Axes", title: str, x: str, y: str, grid: bool = True, crowded: bool = False) -> "Axes":
    """Add the title, the axis labels, and a legend if anything is labelled: below a ``crowded`` plot."""
    ax.set_title(
        plain(title, int(115 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi / SIZE[0])), fontsize=11
    )
    ax.set(xlabel=plain(x), ylabel=plain(y))
    if grid:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        if crowded:
            ax.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False)
        else:
            ax.legend(fontsize=8, framealpha=0.85)
    return ax


def logarithmic(ax: "Axes", side: Literal["x", "y"]) -> None:
    """Put an axis on a log scale, with ticks written as plain numbers."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(6))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_locator(ticker.NullLocator())
