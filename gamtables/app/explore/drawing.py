"""Charts as the plain data that plotly's JavaScript draws, in the current language."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.messages import Message, joined, localised_number, number, translate
from gamtables.report import labels
from gamtables.report.style import COLOURS

Trace = dict[str, Any]

GREY = "#555555"
_HEIGHT, _TALL, _ROW_HEIGHT = 460, 800, 26  # pixels
_LABEL_WIDTH, _TITLE_WIDTH = 20, 32  # characters: what a narrow screen has room for
_SYMBOLS = ("circle", "square", "diamond", "cross", "x", "star", "hexagon")


def plain(text: object, width: int = 200) -> str:
    """A message or a user's text as a label. Plotly reads HTML, so the text is escaped."""
    words = translate(text) if isinstance(text, str) else str(text)
    return "<br>".join(html.escape(line, quote=False) for line in textwrap.wrap(words, width, max_lines=3))


def values(numbers: Iterable[Any]) -> list[float | None]:
    """JSON has no NaN and no infinity. Plotly leaves a gap for None."""
    return [float(value) if math.isfinite(value) else None for value in numbers]


def colour(rank: int) -> str:
    return COLOURS[rank % len(COLOURS)]


def translucent(hexadecimal: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hexadecimal[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def with_bounds(estimate: float, lower: float, upper: float, spec: str) -> Message:
    """A figure, with its interval if it has one."""
    if math.isnan(lower):
        return number(estimate, spec)
    return Message(
        "explore.with_bounds",
        "{estimate} ({lower} to {upper})",
        estimate=number(estimate, spec),
        lower=number(lower, spec),
        upper=number(upper, spec),
    )


def hover(*lines: str) -> str:
    return "<br>".join(plain(line, 50) for line in lines if line)


def axis(title: str, **options: Any) -> dict[str, Any]:
    style = {
        "automargin": True,
        "gridcolor": "#e6e6e6",
        "zeroline": False,
        "exponentformat": "none",
        "ticklabelstandoff": 4,
    }
    return {
        "title": {"text": plain(title, _TITLE_WIDTH), "standoff": 8, "font": {"size": 13}},
        "type": "linear",
        **style,
        **options,
    }


def rows_axis(names: Sequence[str]) -> dict[str, Any]:
    """A row for each name, from the top. Traces give positions, since plotly would merge or parse the names."""
    ticks = [plain(name, _LABEL_WIDTH) for name in names]
    return axis("", tickvals=list(range(len(names))), ticktext=ticks, range=[len(names) - 0.5, -0.5], fixedrange=True)


def rows_height(names: Sequence[str]) -> int:
    lines = max((plain(name, _LABEL_WIDTH).count("<br>") + 1 for name in names), default=1)
    return max(260, 150 + len(names) * max(_ROW_HEIGHT, 16 * lines + 6))


@dataclass
class Chart:
    """Its title goes above it as text, which wraps on a narrow screen."""

    title: str
    x: dict[str, Any]
    y: dict[str, Any]
    height: int = _HEIGHT
    traces: list[Trace] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=dict)
    marks_extrapolation: bool = False

    def add_curve(
        self, label: str, rank: int, x: Sequence[float], places: Sequence[str], frame: pd.DataFrame, spec: str
    ) -> None:
        """A line through the frame's ``estimate``, dotted where it is ``extrapolated``, within its bounds."""
        frame = frame.reindex(columns=["estimate", "lower", "upper", "extrapolated"])
        if self.y["type"] == "log":
            for name in ("estimate", "lower", "upper"):
                frame[name] = frame[name].mask(frame[name] <= 0)
        group = {"legendgroup": f"curve{rank}", "showlegend": False, "hoverinfo": "skip"}
        self.traces += [band | group for band in _bands(np.asarray(x), frame, colour(rank))]
        beyond = frame["extrapolated"].to_numpy(bool)
        texts = [
            hover(label, place, with_bounds(estimate, lower, upper, spec), labels.EXTRAPOLATED if flagged else "")
            for place, (estimate, lower, upper, flagged) in zip(places, frame.itertuples(index=False), strict=True)
        ]
        line = {"color": colour(rank), "width": 2}
        trace = {"type": "scatter", "mode": "lines", "x": values(x), **group, "hoverinfo": "text", "hovertext": texts}
        observed = values(frame["estimate"].mask(beyond))
        self.traces.append(trace | {"y": observed, "line": line, "name": plain(label, 36), "showlegend": True})
        if beyond.any():
            touching = np.convolve(beyond, [1, 1, 1])[1:-1] > 0  # so that the dots join the line
            self.traces.append(trace | {"y": values(frame["estimate"].where(touching)), "line": line | {"dash": "dot"}})
            self.marks_extrapolation = True

    def add_points(
        self,
        label: str,
        tint: str,
        places: Sequence[float],
        frame: pd.DataFrame,
        texts: Sequence[str],
        *,
        across: bool = False,
        symbol: int = 0,
    ) -> None:
        """The frame's ``estimate`` with a bar from ``lower`` to ``upper``; ``across``, the places are rows."""
        if frame.empty:
            return
        along, measured = ("y", "x") if across else ("x", "y")
        bars = {
            "array": values(frame["upper"] - frame["estimate"]),
            "arrayminus": values(frame["estimate"] - frame["lower"]),
            "symmetric": False,
            "color": translucent(tint, 0.45),
            "thickness": 1.2,
            "width": 0,
        }
        self.traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": plain(label, 36),
                along: values(places),
                measured: values(frame["estimate"]),
                f"error_{measured}": bars,
                "marker": {"color": tint, "size": 7, "symbol": _SYMBOLS[symbol % len(_SYMBOLS)]},
                "hoverinfo": "text",
                "hovertext": list(texts),
            }
        )

    def add_bars(self, label: str, tint: str, texts: Sequence[str], **geometry: Any) -> None:
        marker = {"color": tint, "line": {"color": "white", "width": 0.5}}
        bars = {"type": "bar", "name": plain(label, 36), "marker": marker, "hoverinfo": "text"}
        self.traces.append(bars | {"hovertext": list(texts)} | geometry)

    def add_guide(self, side: str, at: float) -> None:
        """A line across the chart, at that value of its "x" or its "y"."""
        other = "x" if side == "y" else "y"
        ends = {f"{side}0": at, f"{side}1": at, f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
        self.layout["shapes"] = [{"type": "line", "layer": "below", "line": {"color": GREY, "width": 1}, **ends}]

    def figure(self) -> dict[str, Any]:
        traces = list(self.traces)
        if self.marks_extrapolation:
            key = {"type": "scatter", "mode": "lines", "x": [None], "y": [None], "line": {"color": GREY, "dash": "dot"}}
            traces.append(key | {"name": plain(labels.EXTRAPOLATED)})
        layout = {
            "xaxis": self.x,
            "yaxis": self.y,
            "height": self.height,
            "margin": {"l": 10, "r": 12, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222222"},
            "separators": localised_number(".,"),
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "white", "align": "left"},
        }
        if self.height > _TALL:  # its scale would be out of sight
            layout["xaxis"] = self.x | {"side": "top"}
            layout["legend"] = {"orientation": "h", "x": 0, "y": 0, "yanchor": "top"}
        return {"data": traces, "layout": layout | self.layout, "description": translate(self.title)}


def _bands(x: Any, frame: pd.DataFrame, tint: str) -> list[Trace]:
    """One shape for each run of points that have both bounds."""
    known = np.flatnonzero(np.isfinite(frame[["lower", "upper"]].to_numpy(np.float64)).all(axis=1))
    shapes = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        if len(run) > 1:
            outline = [*frame["upper"].iloc[run], *frame["lower"].iloc[run[::-1]]]
            shape = {"type": "scatter", "mode": "none", "fill": "toself", "fillcolor": translucent(tint, 0.16)}
            shapes.append(shape | {"x": values([*x[run], *x[run[::-1]]]), "y": values(outline)})
    return shapes


def titled(subject: str, detail: str) -> Message:
    return joined([subject, detail], ": ")
