"""Lay the exhibits of a report out as the sheets of a workbook, in the current language."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.messages import Message, translate
from gamtables.report import sheet_names
from gamtables.report.content import Exhibit, ReportContent
from gamtables.report.plain import PlainWords
from gamtables.report.vocabulary import heading

_MOST_ROWS, _MOST_COLUMNS, _NAME_LENGTH = 1_048_575, 16_384, 31


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    about: str
    frame: pd.DataFrame
    labels: int
    """How many of its columns name the rows."""
    digits: int | None
    flagged: BoolArray


def sheets_of(content: ReportContent, plain: PlainWords) -> list[Sheet]:
    """In their order, each under a name of its own that Excel allows. The first sheet is not among them."""
    sheets, taken = [], [translate(sheet_names.READ_ME)]
    for name in sorted(content.sheets, key=sheet_names.place):
        exhibits = [replace(exhibit, subject=plain.subject(exhibit.subject)) for exhibit in content.sheets[name]]
        groups = _groups(name, exhibits)
        for group in groups:
            words: list[str] = [name]
            if len(groups) > 1:
                words += [word for word in (group[0].part, group[0].tag) if word]
            for sheet in _within_limits(_stacked(" ".join(map(translate, words)), group)):
                taken.append(_free_name(sheet.name, taken))
                sheets.append(replace(sheet, name=taken[-1]))
    return sheets


def _frame(exhibit: Exhibit) -> pd.DataFrame:
    assert exhibit.frame is not None
    return exhibit.frame


def _groups(name: Message, exhibits: list[Exhibit]) -> list[list[Exhibit]]:
    """Frames go under each other only if their columns mean the same."""
    if sheet_names.has_one_table(name):
        return [[exhibit] for exhibit in exhibits]
    groups: dict[object, list[Exhibit]] = {}
    for exhibit in exhibits:
        groups.setdefault(_frame(exhibit).columns.name, []).append(exhibit)
    return list(groups.values())


def _about(exhibits: list[Exhibit]) -> str:
    """Their titles, the part and the subject that they share, and what their columns stand for."""
    pieces = [", ".join(dict.fromkeys(translate(exhibit.title) for exhibit in exhibits))]
    for shared in ({exhibit.part for exhibit in exhibits}, {exhibit.subject for exhibit in exhibits}):
        if len(shared) == 1:
            pieces.append(translate(shared.pop()))
    if across := heading(_frame(exhibits[0]).columns.name):
        pieces.append(Message("workbook.columns", "Columns = {name}", name=across).text())
    return " \N{EM DASH} ".join(piece for piece in pieces if piece)


def _stacked(name: str, exhibits: list[Exhibit]) -> Sheet:
    """One under the other, after columns that tell them apart."""
    keys = {
        "part_": [exhibit.part for exhibit in exhibits],
        "title_": [exhibit.title for exhibit in exhibits],
        "subject_": [exhibit.subject for exhibit in exhibits],
    }
    keys = {key: texts for key, texts in keys.items() if len(set(texts)) > 1}
    frames = [_frame(exhibit) for exhibit in exhibits]
    lengths = [len(frame) for frame in frames]
    apart = {key: np.repeat(np.array(list(map(translate, texts)), object), lengths) for key, texts in keys.items()}
    indexes = pd.concat(map(_index_columns, frames), ignore_index=True)
    label_columns = pd.concat([pd.DataFrame(apart, indexes.index, dtype=object), indexes], axis=1)
    body = pd.concat(map(_with_plain_types, frames), ignore_index=True)
    if all(isinstance(column, int | float) for column in body.columns):
        body = body.sort_index(axis=1)
    body_flags = np.zeros(body.shape, dtype=bool)
    for exhibit, frame, end in zip(exhibits, frames, np.cumsum(lengths), strict=True):
        if exhibit.flagged is not None:
            body_flags[end - len(frame) : end, body.columns.get_indexer(frame.columns)] = exhibit.flagged.to_numpy()
    return Sheet(
        name=name,
        about=_about(exhibits),
        frame=pd.concat([label_columns, body], axis=1),
        labels=label_columns.shape[1],
        digits=exhibits[0].digits,
        flagged=np.pad(body_flags, ((0, 0), (label_columns.shape[1], 0))),
    )


def _index_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """None for an index that only counts the rows."""
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return pd.DataFrame(index=frame.index)
    return _with_plain_types(frame.index.to_frame(index=False))


def _with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers, or else objects: a column of strings would lose its messages once it is stacked."""
    others = [name for name, dtype in frame.dtypes.items() if not (isinstance(dtype, np.dtype) and dtype.kind in "iuf")]
    return frame.astype(dict.fromkeys(others, object)) if others else frame


def _within_limits(sheet: Sheet) -> Iterator[Sheet]:
    """A frame too long for Excel goes on in further sheets."""
    for start in range(0, max(len(sheet.frame), 1), _MOST_ROWS):
        rows = slice(start, start + _MOST_ROWS)
        yield replace(sheet, frame=sheet.frame.iloc[rows, :_MOST_COLUMNS], flagged=sheet.flagged[rows])


def _free_name(wanted: str, taken: list[str]) -> str:
    """One that Excel allows, and that no other sheet has."""
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]|[^\x00-\uffff]", "_", wanted)
    used = {name.casefold() for name in taken}
    name, copies = stem[:_NAME_LENGTH].rstrip(), 1
    while name.casefold() in used:
        copies += 1
        ending = f" ({copies})"
        name = stem[: _NAME_LENGTH - len(ending)].rstrip() + ending
    return name
