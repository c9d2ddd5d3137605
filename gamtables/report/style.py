"""The look that all plots share."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, sum_by
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.0, 5.0)
LARGEST_RESIDUAL = 4.0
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


def unwrapped(label: str) -> str:
    """The reverse of ``plain``."""
    return label.replace("-\n", "-").replace("\n", " ").replace(r"\$", "$")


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


def typical_ages(cells: Cells, shares: Iterable[float]) -> list[int]:
    """The ages below which these shares of the exits lie."""
    ages, codes = distinct(cells.row_or_zeros)
    cumulative = np.cumsum(sum_by(codes, cells.events, 0))
    return sorted({int(ages[np.searchsorted(cumulative, share * cumulative[-1])]) for share in shares})


def cell_map(
    ax: "Axes", breaks: FloatArray, interval: IntArray, age: AnyArray | None, values: FloatArray, **colouring: Any
) -> Any:
    """Colour each cell of ages by intervals with the sum of its ``values``; one with none stays blank."""
    row = np.zeros(len(values), dtype=np.intp) if age is None else age.astype(np.intp)
    edges = np.arange(row.min(), row.max() + 2) - 0.5
    shape, place = (len(edges) - 1, len(breaks) - 1), (row - row.min()) * (len(breaks) - 1) + interval
    sums, counts = (sum_by(place, weights, shape[0] * shape[1]).reshape(shape) for weights in (values, None))
    if age is None:
        ax.set_yticks([0], ["all"])
    return ax.pcolormesh(breaks, edges, np.ma.masked_where(counts == 0, sums), **colouring)


def residual_map(
    ax: "Axes", cells: Cells, frame: pd.DataFrame, values: FloatArray, title: str, limit: float = LARGEST_RESIDUAL
) -> "Axes":
    """Colour the ages and seniorities of a frame, which lie on the grid of some cells, by their residuals."""
    time, row = cells.axes.time, cells.axes.row
    interval = np.searchsorted(cells.breaks, frame[time].to_numpy())
    age, values = frame[row].to_numpy() if row in frame else None, values.clip(-2 * limit, 2 * limit)
    mesh = cell_map(ax, cells.breaks, interval, age, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set_facecolor("0.8")
    ax.figure.colorbar(mesh, ax=ax, extend="both", label="Red: more exits than expected; grey: no exposure")
    return finish_map(ax, title, cells)


def finish_map(ax: "Axes", title: str, cells: Cells) -> "Axes":
    """Label a ``cell_map``, and leave out the ages at which no life is seen."""
    if cells.axes.of_lives:
        ax.set_xlim(cells.time.min(), (cells.time + cells.width).max())
    if cells.row is not None:
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return finish(ax, title, cells.axes.time_label(cells.unit), cells.axes.row_label, grid=False)


def check_claims(cells: Cells) -> Cells:
    if cells.axes.of_lives:
        raise OptionError("This plot is for claims. For lives, use plots.life_rates.")
    return cells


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
