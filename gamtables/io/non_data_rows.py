"""Rows of a file that are no records: empty ones, totals, remarks, a header that comes again."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from gamtables.arrays import BoolArray, IntArray
from gamtables.io.chunk import SourceChunk
from gamtables.io.dates import is_written_date, read_dates
from gamtables.io.numbers import read_numbers
from gamtables.io.values import distinct_texts, holds_objects, label, matching
from gamtables.io.words import fold
from gamtables.messages import Message

RULES = {
    "empty_row": Message("rows.empty", "Blank in every column read"),
    "totals_row": Message("rows.totals", "A row of totals"),
    "remark": Message("rows.remark", "A line of text, not a record"),
    "repeated_header": Message("rows.repeated_header", "The header again"),
}
_TOTAL = r"(?i:(?:(?:sous|sub|grand)[- ]?)?(?:total|totals|totaux)(?:[ :=(].*)?|[^0-9]* total)"
_WEAKER = r"(?i:(?:somme|sum|cumul|ensemble)(?:[ :=(].*)?)"  # these count only at the start of a row
_PAGE_NUMBER = r"(?i)page [0-9]+( ?(/|sur|of) ?[0-9]+)?"
_LAST_ROWS = 5
_MOST_WORDS = 100_000


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row has a word for a total, and no date."""
    first_filled = next(filter(None, cells), "")
    worded = any(re.fullmatch(_TOTAL, cell) for cell in cells) or re.fullmatch(_WEAKER, first_filled)
    return bool(worded) and not any(map(is_written_date, cells))


def is_remark(cells: Sequence[str], width: int) -> bool:
    """Whether a row is a rule, or a few words alone, and not a record under another separator."""
    filled = [cell for cell in cells if cell and not re.fullmatch(_PAGE_NUMBER, cell)]
    if filled and all(re.fullmatch("[-=_+]{2,}", cell) for cell in filled):
        return True
    if len(filled) != 1 or width < 3 or max(map(filled[0].count, ",;\t|")) >= width - 1:
        return False
    words = re.search(r"[^\W\d]{2}.* |\d.* [^\W\d]{2}|^[-=#*]+", filled[0])
    return bool(words) and not is_written_date(filled[0]) and filled[0] == cells[0]


def find_non_data_rows(chunk: SourceChunk) -> dict[str, IntArray]:
    """The positions of such rows, under the name of each rule that applies."""
    frame = chunk.frame
    if frame.empty:
        return {}
    suspects = _suspects(frame)
    blank = np.column_stack([_blank(column.iloc[suspects]) for _, column in frame.items()])
    header = [fold(str(name)) for name in frame]
    rules = np.full(len(suspects), "", dtype=object)
    for k, cells in enumerate(chunk.whole_rows(suspects)):
        if is_total(cells):
            rules[k] = "totals_row"
        elif is_remark(cells, max(len(cells), len(header))):
            rules[k] = "remark"
        elif blank[k].all():
            rules[k] = "empty_row"
        elif set(header) <= {*map(fold, cells)} and not all(name.isdigit() for name in header[1:]):
            rules[k] = "repeated_header"
    records = np.ones(len(frame), dtype=bool)
    records[suspects[rules != ""]] = False
    _confirm_totals(frame, suspects, rules, blank, records)
    return {rule: suspects[rules == rule] for rule in RULES if (rules == rule).any()}


def _suspects(frame: pd.DataFrame) -> IntArray:
    """The last rows, and those with no date that have a word for a total or a blank where most rows have none."""
    columns = [column for _, column in frame.items()]
    # Looking for blanks among Python objects is slow, and any other column shows an empty row as well.
    quick = [column for column in columns if not holds_objects(column)] or columns[:1]
    blanks = [_blank(column) for column in quick]
    filled = [len(frame) - np.count_nonzero(blank) for blank in blanks]
    rare_blanks = [blank for blank, count in zip(blanks, filled, strict=True) if count >= 0.8 * max(filled)]
    suspect = np.logical_or.reduce(rare_blanks)
    for column in quick:
        # A total is never looked for among identifiers and amounts: its blanks elsewhere give it away.
        if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) <= _MOST_WORDS:
            texts, codes = distinct_texts(column)
            header = re.escape(str(column.name).encode("ascii", "ignore").decode())
            worded = matching(texts, f"{_TOTAL}|{_WEAKER}|[-=_+]{{2,}}|{header}")
            if worded.any():
                suspect |= np.append(worded, False)[codes]
    rows = np.flatnonzero(suspect)
    for column in columns:
        if len(rows):
            rows = rows[~_dated(column.iloc[rows])]
    return np.union1d(rows, np.arange(max(len(frame) - _LAST_ROWS, 0), len(frame)))


def _blank(column: "pd.Series[Any]") -> BoolArray:
    if holds_objects(column):
        return np.asarray(column.isna() | column.eq(""), dtype=bool)
    return np.asarray(column.isna())


def _dated(column: "pd.Series[Any]") -> BoolArray:
    if is_datetime64_any_dtype(column):
        return column.notna().to_numpy()
    if is_numeric_dtype(column):
        return np.zeros(len(column), dtype=bool)
    texts, codes = distinct_texts(column.astype(object).map(label))
    return np.append(matching(texts, r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}.*|[0-9]{8}"), False)[codes]


def _confirm_totals(frame: pd.DataFrame, suspects: IntArray, rules: Any, blank: BoolArray, records: BoolArray) -> None:
    """A word is not enough, since it may name an employer; and a row of sums may have no word at all."""
    worded = np.flatnonzero(rules == "totals_row")
    unworded = np.flatnonzero(rules == "")[-1:]
    last = suspects >= len(frame) - _LAST_ROWS
    half_blank = 2 * blank[unworded].sum(axis=1) >= blank.shape[1]
    unworded = unworded[half_blank & last[unworded]]
    if not len(worded) + len(unworded):
        return
    records[suspects[unworded]] = False
    others = frame[records]
    always_filled = others.notna().all().to_numpy() & (len(others) > 0)
    # Only the columns in which a suspect has something are looked at, and each once.
    used = np.flatnonzero(~blank[np.append(worded, unworded)].all(axis=0))
    columns = {name: _Column(others[name]) for name in frame.columns[used]}
    for k in (*worded, *unworded):
        cells = {name: label(frame[name].iloc[suspects[k]]) for name in frame.columns[~blank[k]]}
        words = [name for name, text in cells.items() if re.fullmatch(f"{_TOTAL}|{_WEAKER}", text)]
        sums = [columns[name].sums_to(text) for name, text in cells.items()] if last[k] else []
        lacking = int((blank[k] & always_filled).sum())
        if k in unworded:
            confirmed = lacking > 0 and all(sums)
        elif any(columns[name].has_day(text) for name, text in cells.items()) and not any(sums):
            confirmed = False
        else:
            hollow = lacking > 0 and 2 * (lacking + len(words)) >= always_filled.sum()
            confirmed = blank[k].all() or hollow or any(sums) or any(columns[name].holds_figures for name in words)
        rules[k] = "totals_row" if confirmed else ""


class _Column:
    """What the records hold in one column."""

    def __init__(self, column: "pd.Series[Any]") -> None:
        self._column = column.map(label) if holds_objects(column) else column
        self._numbers = read_numbers(self._column) if not is_datetime64_any_dtype(column) else None

    def sums_to(self, text: str) -> bool:
        if self._numbers is None:
            return False
        terms = self._numbers.values[np.isfinite(self._numbers.values)]
        total = read_numbers(pd.Series([text])).values[0]
        return bool(np.count_nonzero(terms) > 1 and abs(total - terms.sum()) < min(0.5, abs(total) / 1000))

    @cached_property
    def _days(self) -> Any:
        days = read_dates(self._column, True).days
        return days[~np.isnat(days)]

    @property
    def holds_figures(self) -> bool:
        numeric = self._numbers is not None and self._numbers.unreadable.sum() <= 0.2 * len(self._column)
        return len(self._column) > 0 and (numeric or 2 * len(self._days) > len(self._column))

    def has_day(self, text: str) -> bool:
        """Whether a number is a date, in a column that holds its dates so."""
        if not re.fullmatch(r"[0-9]{7,8}|[2-5][0-9]{4}", text) or len(self._days) < 0.9 * self._column.count() + 0.01:
            return False
        day = read_dates(pd.Series([text]), True).days[0]
        median = np.sort(self._days)[len(self._days) // 2]
        return bool(abs(day - median) < np.timedelta64(3650, "D"))
