"""Write the sheets of a dossier as a workbook. Each has one frozen header, and numbers that are numbers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.io.sheets import TEXT_STAYS_TEXT
from gamtables.report.content import Exhibit, ReportContent
from gamtables.report.language import Translator

_ORDER = ["Ledger", "Exits", "Exposure", "Crude rates", "Fitted rates", "Survivors", "Probabilities"]
_ORDER += ["Lower bounds", "Upper bounds", "Comparison", "Validation"]
_LONG = ("Table cells", "Experience cells")
_ONE_EACH = ("Survivors", "Probabilities")
_MOST_ROWS, _MOST_COLUMNS, _NAME_LENGTH = 1_048_575, 16_384, 31
_FLAG_COLOUR = "#FDF0D5"


@dataclass(frozen=True, eq=False)
class _Sheet:
    name: str
    about: str
    frame: pd.DataFrame
    labels: int
    """How many of its columns name the rows."""
    digits: int | None
    flagged: Any


def write_workbook(path: PathLike, dossier: ReportContent, say: Translator) -> None:
    import xlsxwriter

    taken = [say("Read me")]
    sheets = [replace(own, name=_free_name(own.name, taken)) for own in _sheets(dossier, say)]
    with replacing(path) as draft, xlsxwriter.Workbook(draft, TEXT_STAYS_TEXT) as book:
        book.set_properties({"title": dossier.title})
        _read_me(book, book.add_worksheet(taken[0]), dossier, sheets, say)
        for sheet in sheets:
            _write(book, sheet, say)


def _sheets(dossier: ReportContent, say: Translator) -> Iterator[_Sheet]:
    def place(name: str) -> int:
        return _ORDER.index(name) if name in _ORDER else len(_ORDER) + (name in _LONG)

    for name in sorted(dossier.sheets, key=place):
        exhibits = dossier.sheets[name]
        groups: dict[object, list[Exhibit]] = {}
        for k, own in enumerate(exhibits):  # frames go under each other only if their columns mean the same
            groups.setdefault(k if name in _ONE_EACH else getattr(own.frame, "columns", pd.Index([])).name, []).append(
                own
            )
        for group in groups.values():
            whose = [
                say(*found) for key in ("part", "subject") if len(found := {getattr(own, key) for own in group}) == 1
            ]
            whose = list(filter(None, whose))
            titles = ", ".join(dict.fromkeys(say(own.title) for own in group))
            short = [say(own) for own in (group[0].part, group[0].tag) if own and len(groups) > 1]
            across = {say.heading(own.frame.columns.name) for own in group if own.frame is not None} - {""}
            about = " \N{EM DASH} ".join([titles, *whose, *(f"{say('Columns')} = {own}" for own in sorted(across))])
            sheet = _stacked(" ".join([say(name), *short]), about, group, say)
            for start in range(0, max(len(sheet.frame), 1), _MOST_ROWS):
                rows = slice(start, start + _MOST_ROWS)
                yield replace(sheet, frame=sheet.frame.iloc[rows, :_MOST_COLUMNS], flagged=sheet.flagged[rows])


def _stacked(name: str, about: str, exhibits: list[Exhibit], say: Translator) -> _Sheet:
    """One under the other, after columns that tell them apart."""
    keys = [key for key in ("part", "title", "subject") if len({getattr(own, key) for own in exhibits}) > 1]
    labels, frames, flags = [], [], []
    for own in exhibits:
        assert own.frame is not None
        counted = isinstance(own.frame.index, pd.RangeIndex) and own.frame.index.name is None
        index = own.frame.index.to_frame(index=False).iloc[:, : 0 if counted else None]
        told = pd.DataFrame({f"{key}_": getattr(own, key) for key in keys}, index.index)
        labels.append(pd.concat([told, index], axis=1))
        frames.append(own.frame.reset_index(drop=True))
        flags.append(
            pd.DataFrame(False if own.flagged is None else own.flagged.to_numpy(), index.index, own.frame.columns)
        )
    rows, values = (pd.concat([own.astype(object) for own in parts], ignore_index=True) for parts in (labels, frames))
    if all(isinstance(own, int | float) for own in values.columns):
        values = values.sort_index(axis=1)
    flagged = pd.concat(flags, ignore_index=True).reindex(columns=values.columns).eq(True).to_numpy()
    frame = pd.concat([rows, values], axis=1)
    return _Sheet(name, about, frame, rows.shape[1], exhibits[0].digits, np.pad(flagged, ((0, 0), (rows.shape[1], 0))))


def _free_name(wanted: str, taken: list[str]) -> str:
    """One that Excel allows, and that no other sheet has. It is added to ``taken``."""
    stem, used = re.sub(r"[\[\]:*?/\\'\x00-\x1f]|[^\x00-\uffff]", "_", wanted), {own.casefold() for own in taken}
    endings = ("" if k == 1 else f" ({k})" for k in range(1, len(taken) + 2))
    names = (stem[: _NAME_LENGTH - len(ending)].rstrip() + ending for ending in endings)
    taken.append(next(name for name in names if name.casefold() not in used))
    return taken[-1]


def _write(book: Any, sheet: _Sheet, say: Translator) -> None:
    page, frame = book.add_worksheet(sheet.name), sheet.frame
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E3EDF5", "text_wrap": True, "valign": "top"})
    number = {} if sheet.digits is None else {"num_format": "#,##0" + f".{'0' * sheet.digits}" * bool(sheet.digits)}
    plain, flagged = book.add_format(number), book.add_format(number | {"bg_color": _FLAG_COLOUR, "italic": True})
    for place, (name, column) in enumerate(frame.items()):
        _put(page, 0, place, say.heading(name) if isinstance(name, str) else name, header)
        texts = {own: say(own) for own in column if isinstance(own, str)} if column.dtype == object else {}
        for row, (value, flag) in enumerate(zip(column, sheet.flagged[:, place], strict=True), start=1):
            look = None if place < sheet.labels else flagged if flag else plain
            _put(page, row, place, texts[value] if isinstance(value, str) else value, look)
        least = 13 if isinstance(name, str) else 10
        page.set_column(place, place, min(max([least, *(len(own) + 2 for own in texts.values())]), 90))
    page.freeze_panes(1, sheet.labels)
    page.repeat_rows(0)
    if sheet.labels != 1 and len(frame):
        page.autofilter(0, 0, len(frame), frame.shape[1] - 1)


def _put(page: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, bool | np.bool_):
        page.write_boolean(row, column, bool(value), look)
    elif isinstance(value, int | float | np.number):
        if math.isfinite(value):
            page.write_number(row, column, value, look)
        elif not math.isnan(value):
            page.write_string(row, column, str(float(value)))
    elif value is not None and value is not pd.NA and value != "":
        # The library takes text between these tags for its own markup.
        text = str(value)
        page.write_string(row, column, f"{text} " if text.endswith("</r>") else text, look)


def _read_me(book: Any, page: Any, dossier: ReportContent, sheets: list[_Sheet], say: Translator) -> None:
    bold = book.add_format({"bold": True, "valign": "top", "text_wrap": True})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    lines = [(say("Study"), dossier.title), (say("Data"), say(dossier.origin)), ("", "")]
    for own in dossier.conclusions:
        opening = ", ".join(say(word) for word in (own.part, own.title) if word)
        lines.append((opening, " ".join([f"{own.subject}."] * bool(own.subject) + [say(text) for text in own.text])))
    lines += [
        (say("What to be careful of"), f"{say(part)} " * bool(part) + say(text))
        for part, text in dossier.sorted_cautions()[0]
    ]
    lines += [("", ""), *((sheet.name, sheet.about) for sheet in sheets), ("", "")]
    lines += [(say("Shaded cells"), say("Extrapolated or repaired. Numbers are shown rounded, and held whole."))]
    lines += [(say("Conventions"), say(text)) for own in dossier.sections.get("conventions", []) for text in own.text]
    for row, (opening, text) in enumerate(lines):
        _put(page, row, 0, opening, bold)
        _put(page, row, 1, text, wrapped)
    page.set_column(0, 0, 32)
    page.set_column(1, 1, 120)
    page.freeze_panes(1, 0)
