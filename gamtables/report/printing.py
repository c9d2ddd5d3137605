"""Figures for the page: their size, their margins, and their SVG. Importing this loads matplotlib.

The margins come from the widths of a few labels. Matplotlib's own layouts would draw each figure twice to find them.
All lengths are in points.
"""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import matplotlib
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator

from gamtables.report import style

# Two to a row of A4 are at 73% of this size: a label of 9 points is printed at 6.6.
_WIDTH, _HEIGHT = 346, 280
_LOWEST_PLOT, _TALLEST_PLOT, _NARROWEST_PLOT = 160, 800, 80
_EDGE, _GAP, _TICK, _BAR = 5, 4, 7, 9
_LEADING = 1.2
_RASTER_DPI = 300
_SETTINGS: Any = {
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # of the same widths
    "font.size": style.SMALL,
    "axes.labelsize": style.SMALL + 0.5,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "gamtables",  # so that the same figure gives the same bytes
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_MISSING_LETTER = "Glyph .* missing|Matplotlib currently does not support"  # not a message
_PATH = re.compile(r' d="[^"<>]*"')
_EXTRA_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")


@contextmanager
def settings() -> Iterator[None]:
    """A worker does not have the user's settings, so neither do the figures that are drawn outside one."""
    defaults = matplotlib.rcParamsDefault
    current = dict(dict.items(matplotlib.rcParams))  # without choosing a backend
    changed = {name: defaults[name] for name in current if name != "backend" and current[name] != defaults[name]}
    with matplotlib.rc_context(changed | _SETTINGS):
        yield


def new_figure() -> Figure:
    # A bare Figure needs no screen, and leaves pyplot's state alone.
    return Figure((_WIDTH / 72, _HEIGHT / 72), dpi=72, facecolor="white")


def lay_out(ax: Axes) -> str:
    """Put the title above a plot and the legend below, with room for its labels. Return the title, on one line."""
    figure: Any = ax.figure
    title = _wrapped(ax.get_title(), style.TITLE, _WIDTH - 2 * _EDGE)
    ax.set_title("")
    top = _EDGE + _height(title, style.TITLE) + 2 * _GAP
    legend = ax.get_legend()
    legend_height = legend.get_window_extent(_Renderer(_WIDTH, _HEIGHT)).height if legend else 0

    label_size = ax.xaxis.label.get_fontsize()
    ax.set_xlabel(_wrapped(ax.get_xlabel(), label_size, _WIDTH - 6 * _EDGE))
    below = _TICK + _depth_of_ticks(ax.xaxis) + _GAP
    bottom = _EDGE + legend_height + _height(ax.get_xlabel(), label_size) + below
    rows = _tick_labels(ax.yaxis)
    tallest_row = max((_height(text, size) for text, size in rows), default=0)
    plot_height = max(_HEIGHT - top - bottom, _LOWEST_PLOT, min(len(rows) * (tallest_row + 1), _TALLEST_PLOT))
    height = math.ceil(top + plot_height + bottom)
    figure.set_size_inches(_WIDTH / 72, height / 72)
    figure.text(_EDGE / _WIDTH, 1 - _EDGE / height, title, fontsize=style.TITLE, va="top")
    if legend:
        legend.set_bbox_to_anchor((0.5, (legend_height + _EDGE / 2) / height), figure.transFigure)

    def place(axes: Axes, left: float, width: float) -> None:
        axes.set_position((left / _WIDTH, bottom / height, width / _WIDTH, plot_height / height))

    def label_beside(axis: Axis, x: float) -> None:
        axis.set_label_coords(x / _WIDTH, (bottom + plot_height / 2) / height, figure.transFigure)

    right: float = _WIDTH - 3 * _EDGE
    for bar in figure.axes[1:]:  # a colour bar
        bar.set_ylabel(_wrapped(bar.get_ylabel(), label_size, plot_height + 4 * _GAP))
        label_left = _WIDTH - _EDGE - _height(bar.get_ylabel(), label_size)
        label_beside(bar.yaxis, label_left)
        bar_left = label_left - _GAP - _width_of_ticks(bar.yaxis) - _TICK - _BAR
        bar.set_box_aspect(None)
        locator = bar.get_axes_locator()  # it leaves room for the pointed ends, and set_position drops it
        place(bar, bar_left, _BAR)
        bar.set_axes_locator(locator)
        right = bar_left - 2 * _GAP

    ax.set_ylabel(_wrapped(ax.get_ylabel(), label_size, plot_height + 4 * _GAP))
    label_right = _EDGE + _height(ax.get_ylabel(), label_size)
    label_beside(ax.yaxis, label_right)
    left = max(label_right + _GAP + _width_of_ticks(ax.yaxis) + _TICK, _overhang(ax.xaxis))
    left = min(left, right - _NARROWEST_PLOT)
    place(ax, left, right - left)
    half_label = _width(ax.get_xlabel(), label_size) / 2
    middle = min((left + right) / 2, _WIDTH - _EDGE - half_label)
    ax.xaxis.set_label_coords(max(middle, half_label) / _WIDTH, (bottom - below) / height, figure.transFigure)
    return style.unwrapped(title)


def svg(figure: Figure) -> bytes:
    """Its text stays text. The cells of a map are one image within it."""
    width, height = figure.bbox.size
    vector: Any = _Renderer(width, height)
    mixed: Any = MixedModeRenderer(figure, width / 72, height / 72, _RASTER_DPI, vector)  # type: ignore[no-untyped-call]
    figure.draw(mixed)
    vector.finalize()
    markup: str = vector.markup.getvalue()
    markup = markup[markup.index("<svg") :]  # its type is declared by a web address
    return _PATH.sub(lambda path: " ".join(_EXTRA_DECIMALS.sub("", path[0]).split(" \n")), markup).encode()


def pixels(figure: Figure, dpi: int) -> PIL.Image.Image:
    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return PIL.Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


class _Renderer(RendererSVG):
    """It measures each text once for all figures."""

    def __init__(self, width: float, height: float) -> None:
        self.markup = io.StringIO()
        super().__init__(width, height, self.markup, image_dpi=_RASTER_DPI, metadata=_NO_METADATA)  # type: ignore[no-untyped-call]

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return _extent(s, prop.get_size_in_points(), ismath)


@lru_cache(4096)
def _extent(line: str, size: float, is_math: bool = False) -> tuple[float, float, float]:
    with warnings.catch_warnings():  # the reader's browser has the letters that this font lacks
        warnings.filterwarnings("ignore", _MISSING_LETTER)
        return text_to_path.get_text_width_height_descent(line, FontProperties(size=size), is_math)


def _width(text: str, size: Any) -> float:
    return max(_extent(line, size)[0] for line in text.split("\n")) if text else 0


def _height(text: str, size: Any) -> float:
    return float(_LEADING * size * (text.count("\n") + 1)) if text else 0


def _wrapped(label: str, size: Any, room: float) -> str:
    line = label.replace("-\n", "-").replace("\n", " ")
    if _width(line, size) <= room:
        return line
    letters = int(len(line) * room / _width(line, size))
    while _width(textwrap.fill(line, letters), size) > room:
        letters -= 1
    return textwrap.fill(line, letters)


def _tick_labels(axis: Axis) -> list[tuple[str, Any]]:
    """The text and the size of each. The ticks are then held where they are, whatever the size of the plot."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    places = [place for place in axis.get_majorticklocs() if low - slack <= place <= high + slack]
    if not isinstance(axis.get_major_locator(), FixedLocator):
        axis.set_major_locator(FixedLocator(places))
    size = axis.majorTicks[0].label1.get_fontsize()
    return [(text, size) for text in axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))]


def _width_of_ticks(axis: Axis) -> float:
    return max((_width(text, size) for text, size in _tick_labels(axis)), default=0)


def _slant(axis: Axis) -> float:
    return math.radians(axis.majorTicks[0].label1.get_rotation())


def _depth_of_ticks(axis: Axis) -> float:
    sine, cosine = math.sin(_slant(axis)), math.cos(_slant(axis))
    labels = _tick_labels(axis)
    return max((sine * _width(text, size) + cosine * _height(text, size) for text, size in labels), default=0)


def _overhang(axis: Axis) -> float:
    """How far slanted labels reach to the left of their ticks."""
    return math.cos(_slant(axis)) * _width_of_ticks(axis) if _slant(axis) else 0
