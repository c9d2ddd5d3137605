"""Rows of a file that are no records: empty ones, totals, remarks, a header that comes again."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from gamtables.arrays import BoolArray, IntArray
from gamtables.io.dates import is_written_date, read_dates
from gamtables.io.numbers import read_numbers
from gamtables.io.part import Part
from gamtables.io.values import distinct_texts, label, matching
from gamtables.io.words import fold

RULES = {
    "empty_row": "Blank in every column read",
    "totals_row": "A row of totals",
    "remark": "A line of text, not a record",
    "repeated_header": "The header again",
}
_TOTAL = r"(?i)(?:[^0-9]* )?(?:(?:sous|sub|grand)[- ]?)?(?:totale?s?|totaux|somme|sum|cumul|ensemble)(?:[ :=(].*)?"
_LAST_ROWS, _MOST_WORDS = 5, 100_000


def is_total(cells: Sequence[str]) -> bool:
    """Whether a row has a word for a total, and no date."""
    return any(re.fullmatch(_TOTAL, cell) for cell in cells) and not any(map(is_written_date, cells))


def is_remark(cells: Sequence[str], width: int) -> bool:
    """Whether a row is a few words alone, and not a record under another separator."""
    filled = [cell for cell in cells if cell]
    if len(filled) != 1 or width < 3 or max(map(filled[0].count, ",;\t|")) >= width - 1:
        return False
    words = re.search(r"[^\W\d]{2}.* |\d.* [^\W\d]{2}|^[-=#*]+", filled[0])
    return bool(words) and not is_written_date(filled[0]) and filled[0] == cells[0]


def find_strays(part: Part) -> dict[str, IntArray]:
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
            worded = matching(texts, f"{_TOTAL}|{re.escape(str(column.name).encode('ascii', 'ignore').decode())}")
            suspect |= np.append(worded, False)[codes] if worded.any() else False
    rows = np.flatnonzero(suspect)
    for column in columns:
        rows = rows[~_dated(column.iloc[rows])] if len(rows) else rows
    return np.union1d(rows, np.arange(max(len(frame) - _LAST_ROWS, 0), len(frame)))


def _blank(column: "pd.Series[Any]") -> BoolArray:
    return (column.isna() | column.eq("") if column.dtype == object else column.isna()).to_numpy()


def _dated(column: "pd.Series[Any]") -> BoolArray:
    if is_datetime64_any_dtype(column):
        return column.notna().to_numpy()
    if is_numeric_dtype(column):
        return np.zeros(len(column), dtype=bool)
    texts, codes = distinct_texts(column.astype(object))
    return np.append(matching(texts, r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}.*|[0-9]{8}"), False)[codes]


def _confirm_totals(frame: pd.DataFrame, suspects: IntArray, rules: Any, blank: BoolArray, records: BoolArray) -> None:
    """ "Total" may also name an employer or a degree of incapacity, and a row of sums may have no word at all."""
    worded, unworded = np.flatnonzero(rules == "totals_row"), np.flatnonzero(rules == "")[-1:]
    unworded = unworded[
        (2 * blank[unworded].sum(axis=1) >= blank.shape[1]) & (suspects[unworded] >= len(frame) - _LAST_ROWS)
    ]
    if not len(worded) + len(unworded):
        return
    records[suspects[unworded]] = False
    others = frame[records]
    always = others.notna().all().to_numpy() & (len(others) > 0)
    for k in worded:
        if not (blank[k] & always).any() and not _word_among_figures(frame.iloc[suspects[k]], others):
            rules[k] = "empty_row" if blank[k].all() else ""
    for k in unworded:
        own = frame.iloc[suspects[k : k + 1]]
        pairs = [(read_numbers(own[n]).values[0], read_numbers(others[n]).values) for n in own.columns[~blank[k]]]
        sums = [total != 0 and len(terms) > 1 and np.isclose(total, np.nansum(terms), 0, 0.5) for total, terms in pairs]
        rules[k] = "totals_row" if (blank[k] & always).any() and all(sums) else ""


def _word_among_figures(row: "pd.Series[Any]", others: pd.DataFrame) -> bool:
    """Whether the word stands in a column whose other rows are nearly all numbers or dates."""
    for name, value in row.items():
        if re.fullmatch(_TOTAL, label(value)) and len(others):
            column = others[name]
            if read_numbers(column).unreadable.mean() <= 0.2 or (~np.isnat(read_dates(column, True).days)).mean() > 0.5:
                return True
    return False
