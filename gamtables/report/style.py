"""The look that all plots share."""

import itertools
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, sum_by
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import Message, translate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.0, 5.0)
LARGEST_RESIDUAL = 4.0
TITLE, SMALL = 11, 9
"""The sizes of type, in points."""
# In characters: of a title and of a legend's row across a figure of the usual size, and of each label.
_TITLE_WIDTH, _LEGEND_WIDTH, _X_WIDTH, _Y_WIDTH = 115, 108, 75, 52
_NARROW = 5  # inches: within such a figure, a legend would hide the data
_DENSE = 200  # cells of a map, beyond which a vector image holds them as pixels
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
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


def plain(text: object, width: int = 56, most_lines: int | None = None) -> str:
    """A message or a user's text as a label: in the current language, wrapped, and never read as mathematics."""
    words = translate(text) if isinstance(text, str) else str(text)
    words = _UNPRINTABLE.sub(" ", words)
    wrapped = textwrap.fill(words, width, max_lines=most_lines, placeholder="\N{HORIZONTAL ELLIPSIS}")
    return wrapped.replace("$", r"\$")


def shortened(text: object, most: int) -> str:
    """As a label on one line. It loses its middle, since long names often differ only at their ends."""
    words = translate(text) if isinstance(text, str) else str(text)
    if len(words) > most:
        words = words[: most // 2] + "\N{HORIZONTAL ELLIPSIS}" + words[len(words) - (most - 1) // 2 :]
    return plain(words, most)


def unwrapped(label: str) -> str:
    """A label on one line again."""
    return label.replace("-\n", "-").replace("\n", " ").replace(r"\$", "$")


def finish(ax: "Axes", title: str, x: str, y: str, grid: bool = True, crowded: bool = False) -> "Axes":
    """Add the title, the axis labels, and a legend if anything is labelled: below a ``crowded`` plot."""
    from gamtables.report import ticks

    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    ax.set_title(plain(title, int(_TITLE_WIDTH * inches / SIZE[0])), fontsize=TITLE)
    ax.set(xlabel=plain(x, _X_WIDTH), ylabel=plain(y, _Y_WIDTH))
    ticks.localise(ax.xaxis)
    ticks.localise(ax.yaxis)
    if grid:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    entries = ax.get_legend_handles_labels()[1]
    figure_inches = ax.figure.bbox.width / ax.figure.dpi
    if entries and (crowded or figure_inches < _NARROW):
        columns = _legend_columns(entries, _LEGEND_WIDTH * figure_inches / SIZE[0])
        spacing: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.5, "borderaxespad": 0}
        ax.legend(
            fontsize=SMALL, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=columns, frameon=False, **spacing
        )
    elif entries:
        ax.legend(fontsize=SMALL, framealpha=0.85)
    return ax


def _legend_columns(entries: list[str], room: float) -> int:
    """As many as fit in ``room`` characters. Entries go down each column, and a key takes the room of six."""
    lengths = np.array([max(map(len, entry.split("\n"))) + 6 for entry in entries])
    fitting = [
        columns
        for columns in range(1, min(len(entries), 4) + 1)
        if sum(column.max() for column in np.array_split(lengths, columns)) <= room
    ]
    return max(fitting, default=1)


def colour_bar(ax: "Axes", mesh: Any, label: Message, **options: Any) -> None:
    from gamtables.report import ticks

    bar = ax.figure.colorbar(mesh, ax=ax, label=plain(label, _Y_WIDTH), **options)
    ticks.localise(bar.ax.yaxis)


def typical_ages(cells: Cells, shares: Iterable[float]) -> list[int]:
    """The ages below which these shares of the exits lie."""
    ages, codes = distinct(cells.row_or_zeros)
    cumulative = np.cumsum(sum_by(codes, cells.events, 0))
    return sorted({int(ages[np.searchsorted(cumulative, share * cumulative[-1])]) for share in shares})


def cell_map(
    ax: "Axes", breaks: FloatArray, interval: IntArray, rows: AnyArray | None, values: FloatArray, **colouring: Any
) -> Any:
    """Colour each cell of rows by intervals with the sum of its ``values``; one with none stays blank."""
    if rows is None:
        row = np.zeros(len(values), dtype=np.intp)
        ax.set_yticks([0], [plain(Message("plot.all_rows", "all"))])
    else:
        row = rows.astype(np.intp)
    edges = np.arange(row.min(), row.max() + 2) - 0.5
    shape = (len(edges) - 1, len(breaks) - 1)
    place = (row - row.min()) * shape[1] + interval
    sums = sum_by(place, values, shape[0] * shape[1]).reshape(shape)
    counts = sum_by(place, None, shape[0] * shape[1]).reshape(shape)
    return ax.pcolormesh(
        breaks, edges, np.ma.masked_where(counts == 0, sums), rasterized=sums.size > _DENSE, **colouring
    )


def residual_map(
    ax: "Axes", cells: Cells, frame: pd.DataFrame, values: FloatArray, title: str, limit: float = LARGEST_RESIDUAL
) -> "Axes":
    """Colour the times and the rows of a frame, which lie on the grid of some cells, by their residuals.

    Without rows, the residuals are bars.
    """
    interval = np.searchsorted(cells.breaks, frame[cells.axes.time].to_numpy())
    rows = frame[cells.axes.row].to_numpy() if cells.axes.row in frame else None
    clipped = values.clip(-2 * limit, 2 * limit)
    if rows is None:
        widths = np.diff(cells.breaks)[interval]
        colours = np.where(clipped > 0, COLOURS[1], COLOURS[0]).tolist()
        ax.bar(cells.breaks[interval], clipped, 0.9 * widths, align="edge", color=colours)
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set_axisbelow(True)
        above = Message("plot.residual_above", "Above 0: more exits than expected")
        return finish(ax, title, cells.axes.time_label(cells.unit), above)
    mesh = cell_map(ax, cells.breaks, interval, rows, clipped, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set_facecolor("0.8")
    key = Message("plot.residual_key", "Red: more exits than expected; grey: no exposure")
    colour_bar(ax, mesh, key, extend="both")
    return finish_map(ax, title, cells)


def finish_map(ax: "Axes", title: str, cells: Cells) -> "Axes":
    """Label a ``cell_map``. Where time has no onset, what comes before the first cell is left out."""
    if not cells.axes.starts_at_onset:
        ax.set_xlim(cells.time.min(), (cells.time + cells.width).max())
    if cells.row is not None:
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return finish(ax, title, cells.axes.time_label(cells.unit), cells.axes.row_label, grid=False)


def check_claims(cells: Cells) -> Cells:
    if cells.axes.of_lives:
        raise OptionError("plot.for_claims", "This plot is for claims. For lives, use plots.life_rates.")
    return cells


def logarithmic(ax: "Axes", side: Literal["x", "y"]) -> None:
    """Put an axis on a log scale, with ticks written as plain numbers."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 12 * low and side == "y":
        axis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_locator(ticker.NullLocator())
