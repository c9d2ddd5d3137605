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
from gamtables.io.values import distinct_texts, label, matching
from gamtables.io.words import fold

RULES = {
    "empty_row": "Blank in every column read",
    "totals_row": "A row of totals",
    "remark": "A line of text, not a record",
    "repeated_header": "The header again",
}
_TOTAL = r"(?i:(?:(?:sous|sub|grand)[- ]?)?(?:total|totals|totaux)(?:[ :=(].*)?|[^0-9]* total)"
_WEAKER = r"(?i:(?:somme|sum|cumul|ensemble)(?:[ :=(].*)?)"  # these count only at the start of a row
_LAST_ROWS, _MOST_WORDS = 5, 100_000


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row has a word for a total, and no date."""
    worded = any(re.fullmatch(_TOTAL, cell) for cell in cells) or re.fullmatch(_WEAKER, next(filter(None, cells), ""))
    return bool(worded) and not any(map(is_written_date, cells))


def is_remark(cells: Sequence[str], width: int) -> bool:
    """Whether a row is a rule, or a few words alone, and not a record under another separator."""
    filled = [cell for cell in cells if cell and not re.fullmatch(r"(?i)page [0-9]+( ?(/|sur|of) ?[0-9]+)?", cell)]
    if filled and all(re.fullmatch("[-=_+]{2,}", cell) for cell in filled):
        return True
    if len(filled) != 1 or width < 3 or max(map(filled[0].count, ",;\t|")) >= width - 1:
        return False
    words = re.search(r"[^\W\d]{2}.* |\d.* [^\W\d]{2}|^[-=#*]+", filled[0])
    return bool(words) and not is_written_date(filled[0]) and filled[0] == cells[0]


def find_strays(part: SourceChunk) -> dict[str, IntArray]:
    """The positions of such rows, under the name of each rule that applies."""
    frame = part.frame
    if frame.empty:
        return {}
    suspects = _suspects(frame)
    blank = np.column_stack([_blank(column.iloc[suspects]) for _, column in frame.items()])
    header, rules = [fold(str(name)) for name in frame], np.full(len(suspects), "", dtype=object)
    rows = part.whole_rows(suspects)
    for k, cells in enumerate(rows):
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
    quick = [column for column in columns if column.dtype != object] or columns[:1]
    blanks = [_blank(column) for column in quick]
    filled = [len(frame) - np.count_nonzero(blank) for blank in blanks]
    suspect = np.logical_or.reduce([b for b, count in zip(blanks, filled, strict=True) if count >= 0.8 * max(filled)])
    for column in quick:
        # A total is never looked for among identifiers and amounts: its blanks elsewhere give it away.
        if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) <= _MOST_WORDS:
            texts, codes = distinct_texts(column)
            worded = matching(
                texts,
                f"{_TOTAL}|{_WEAKER}|[-=_+]{{2,}}|{re.escape(str(column.name).encode('ascii', 'ignore').decode())}",
            )
            suspect |= np.append(worded, False)[codes] if worded.any() else False
    rows = np.flatnonzero(suspect)
    for column in columns:
        rows = rows[~_dated(column.iloc[rows])] if len(rows) else rows
    return np.union1d(rows, np.arange(max(len(frame) - _LAST_ROWS, 0), len(frame)))


def _blank(column: "pd.Series[Any]") -> BoolArray:
    return np.asarray(column.isna() | column.eq("") if column.dtype == object else column.isna())


def _dated(column: "pd.Series[Any]") -> BoolArray:
    if is_datetime64_any_dtype(column):
        return column.notna().to_numpy()
    if is_numeric_dtype(column):
        return np.zeros(len(column), dtype=bool)
    texts, codes = distinct_texts(column.astype(object).map(label))
    return np.append(matching(texts, r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}.*|[0-9]{8}"), False)[codes]


def _confirm_totals(frame: pd.DataFrame, suspects: IntArray, rules: Any, blank: BoolArray, records: BoolArray) -> None:
    """A word is not enough, since it may name an employer; and a row of sums may have no word at all."""
    worded, unworded = np.flatnonzero(rules == "totals_row"), np.flatnonzero(rules == "")[-1:]
    last = suspects >= len(frame) - _LAST_ROWS
    unworded = unworded[(2 * blank[unworded].sum(axis=1) >= blank.shape[1]) & last[unworded]]
    if not len(worded) + len(unworded):
        return
    records[suspects[unworded]] = False
    others = frame[records]
    always = others.notna().all().to_numpy() & (len(others) > 0)
    # Only the columns in which a suspect has something are looked at, and each once.
    used = np.flatnonzero(~blank[np.append(worded, unworded)].all(axis=0))
    columns = {name: _Column(others[name]) for name in frame.columns[used]}
    for k in (*worded, *unworded):
        cells = {name: label(frame[name].iloc[suspects[k]]) for name in frame.columns[~blank[k]]}
        words = [name for name, text in cells.items() if re.fullmatch(f"{_TOTAL}|{_WEAKER}", text)]
        sums = [columns[name].sums_to(text) for name, text in cells.items()] if last[k] else []
        lacking = int((blank[k] & always).sum())
        if k in unworded:
            is_one = lacking > 0 and all(sums)
        elif any(columns[name].has_day(text) for name, text in cells.items()) and not any(sums):
            is_one = False
        else:
            hollow = lacking > 0 and 2 * (lacking + len(words)) >= always.sum()
            is_one = blank[k].all() or hollow or any(sums) or any(columns[name].holds_figures for name in words)
        rules[k] = "totals_row" if is_one else ""


class _Column:
    """What the records hold in one column."""

    def __init__(self, column: "pd.Series[Any]") -> None:
        self._column = column.map(label) if column.dtype == object else column
        self._numbers = read_numbers(self._column) if not is_datetime64_any_dtype(column) else None

    def sums_to(self, text: str) -> bool:
        terms = np.zeros(0) if self._numbers is None else self._numbers.values[np.isfinite(self._numbers.values)]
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
        return bool(abs(day - np.sort(self._days)[len(self._days) // 2]) < np.timedelta64(3650, "D"))
