"""The frame of an exhibit as the cells of a table on the page, in the current language."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.messages import Message, localised_number, translate
from gamtables.report.content import Exhibit
from gamtables.report.plain import PlainWords
from gamtables.report.vocabulary import cause_label, heading, model_label, worded

_MOST_ROWS = 80
_SMALLEST_P_VALUE = 0.001
_LABELS = {"model": model_label, "basis": model_label, "cause": cause_label}
_YES, _NO = Message("page.yes", "yes"), Message("page.no", "no")


class Cell(NamedTuple):
    text: str
    kind: str = ""
    """Its class in the style sheet."""
    interval: str = ""


class PageTable(NamedTuple):
    above: str
    """What the columns stand for."""
    headings: list[Cell]
    labels: int
    """How many of the columns name the rows."""
    rows: list[list[Cell]]
    note: str


def page_table(exhibit: Exhibit, words: PlainWords | None) -> PageTable:
    """Without ``words``, texts keep their names from the code."""
    assert exhibit.frame is not None
    frame = exhibit.frame.head(_MOST_ROWS)
    names = [*frame.index.names, *frame.columns]
    columns = [_index_cells(frame.index, level, words) for level in range(frame.index.nlevels)]
    columns += [_column_cells(exhibit, frame, place, words) for place in range(frame.shape[1])]
    headings = []
    for name, cells in zip(names, columns, strict=True):
        holds_text = bool(cells) and cells[0].kind == "text"
        headings.append(Cell(heading(name), "text" if holds_text else ""))
    rows = [list(row) for row in zip(*columns, strict=True)]
    note = ""
    if left_out := len(exhibit.frame) - len(frame):
        note = Message(
            "page.more_rows",
            "The files have {count:,} more row.",
            "The files have {count:,} more rows.",
            count=left_out,
        )
    return PageTable(heading(frame.columns.name), headings, frame.index.nlevels, rows, translate(note))


def _index_cells(index: "pd.Index[Any]", level: int, words: PlainWords | None) -> list[Cell]:
    """The first of several levels shows a label only where it changes."""
    labels = list(index.get_level_values(level))
    groups_rows = level == 0 and index.nlevels > 1
    cells = []
    for row, label in enumerate(labels):
        text = cell_text(label, index.names[level], words)
        if groups_rows and row > 0 and text == cell_text(labels[row - 1], index.names[level], words):
            text = ""
        cells.append(Cell(text, "text"))
    return cells


def cell_text(value: object, column: object, words: PlainWords | None) -> str:
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else localised_number(f"{value:g}")
    if isinstance(value, bool | np.bool_):
        return translate(_YES if value else _NO)
    if not isinstance(value, str):
        return str(value)
    if column == "estimators":
        return " / ".join(heading(name) for name in value.split(" / "))
    if words and column in _LABELS:
        value = _LABELS[str(column)](value)
    return words.say(value) if words and isinstance(value, Message) else worded(value, column)


def _column_cells(exhibit: Exhibit, frame: pd.DataFrame, place: int, words: PlainWords | None) -> list[Cell]:
    column = frame.iloc[:, place]
    if column.dtype.kind not in "iuf":
        return [Cell(cell_text(value, column.name, words), "text") for value in column]
    name, values = str(column.name), column.to_numpy(np.float64)
    spec = _format_of(name, values) if exhibit.digits is None else f",.{exhibit.digits}f"
    cells = []
    for row, value in enumerate(values):
        is_flagged = exhibit.flagged is not None and exhibit.flagged.iloc[row, place]
        interval = ""
        if exhibit.bounds:
            low, high = (float(side.iloc[:, place].iloc[row]) for side in exhibit.bounds)
            if not math.isnan(low):
                interval = f"{_written(low, name, spec)}\N{EN DASH}{_written(high, name, spec)}"
        cells.append(Cell(_written(value, name, spec), "flagged" if is_flagged else "", interval))
    return cells


def _written(value: float, name: str, spec: str) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "\N{INFINITY}"
    if name == "p_value" and value < _SMALLEST_P_VALUE:
        return "< " + localised_number(str(_SMALLEST_P_VALUE))
    if spec == ".4g" and abs(value) >= 1000:
        spec = ",.0f"
    text = format(round(value, 6), spec)
    if not text.strip("+-0.%"):  # a zero has no sign
        text = text.lstrip("+-")
    return localised_number(text.replace("-", "\N{MINUS SIGN}"))


def _format_of(name: str, values: FloatArray) -> str:
    """One number of decimals for a column, except where its rows have nothing in common."""
    fixed = {"statistic": ".4g", "p_value": ".3f", "reserve_effect": "+.1%", "share_of_reserve": ".1%", "gap": "+.1%"}
    if name in fixed:
        return fixed[name]
    if name == "smallest_alert":
        return ".0%"
    if name.endswith("impact"):
        return "+.2%"
    if name.startswith(("margin", "yearly_change", "gap_")):
        return "+.1%"
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if (sizes % 1 == 0).all():
        return ",.0f"
    if "delta" in name or "gain" in name or name == "edf":
        return ",.1f"
    decimals = 3 - math.floor(math.log10(np.median(sizes)))
    return f",.{min(max(decimals, 0), 6)}f"
