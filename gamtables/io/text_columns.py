"""Tell whether a covariate that is written as text holds numbers or levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from gamtables.arrays import BoolArray
from gamtables.errors import warn
from gamtables.io.numbers import Numbers, read_numbers
from gamtables.io.rows import CORRECT, RowNames
from gamtables.io.stacking import whole_numbers
from gamtables.io.values import ERROR_CELLS, among, are_blank, are_empty, distinct_texts, matching
from gamtables.messages import Message, listing

MOST_CODES = 12
"""Up to this many distinct numbers may be codes."""

# Leading zeros, and the départements of Corsica.
_CODE = r"0[0-9].*|2[AB][0-9]*"
_CODE_OR_NEGATIVE = r"\([0-9]+\)|[0-9]+-"
_NUMERIC = r"[^0-9]{0,5}[0-9].*"


@dataclass(frozen=True, eq=False)
class TextColumn:
    """``numbers`` reads the column; ``confirm`` refuses or warns where their decimal mark is in doubt."""

    column: "pd.Series[Any]"
    rows: RowNames
    numbers: Callable[[], Numbers]
    confirm: Callable[[Numbers], None]

    def of_file(self) -> "pd.Series[Any]":
        """Numbers if it reads so, but for a few stray words; or else levels. Codes such as 01 or (1) stay text."""
        texts, codes = distinct_texts(self.column)
        filled = texts.filter(~are_empty(texts))
        numeric = matching(filled, _NUMERIC)
        many = numeric.sum() > MOST_CODES
        doubtful_share = 0.5 if many else 0
        if not numeric.any() or matching(filled, _CODE).any() or not (many or numeric.all()):
            return self._levels(texts, codes)
        if matching(filled, _CODE_OR_NEGATIVE).mean() > doubtful_share:
            return self._levels(texts, codes)
        if not many and matching(filled, ".*%").any():
            return self._levels(texts, codes)
        numbers = self.numbers()
        if numbers.unreadable.any():
            if numbers.unreadable.mean() < 0.2 and _has_grouped_digits(filled):
                problem = Message("number.invalid", "holds no valid number", "hold no valid number")
                self.rows.refuse(numbers.unreadable, str(self.column.name), problem, self.column, CORRECT)
            if not _are_strays(numbers, texts, codes):
                return self._levels(texts, codes)
            self._warn_of_strays(numbers.unreadable)
        self.confirm(numbers)
        return whole_numbers(pd.Series(numbers.values, self.column.index))

    def of_frame(self) -> "pd.Series[Any]":
        """Text stays text. A few words among a frame's numbers are blanks."""
        kind = infer_dtype(self.column)
        if kind not in ("string", "mixed", "mixed-integer"):
            return self.column
        texts, codes = distinct_texts(self.column)
        if matching(texts, _NUMERIC).sum() <= MOST_CODES or matching(texts, _CODE).any():
            return self._levels(texts, codes)
        numbers = read_numbers(self.column)
        if not numbers.unreadable.any() or not _are_strays(numbers, texts, codes):
            return self._levels(texts, codes)
        if kind != "string":
            self._warn_of_strays(numbers.unreadable)
            self.confirm(numbers)
            return pd.Series(numbers.values, self.column.index)
        first = int(numbers.unreadable.argmax())
        warn(
            "data.numbers_as_levels",
            "column {column!r} is text, so it is a factor of {levels:,} levels, though it holds numbers except for a "
            "few cells (first: {first}, {example}). If it is a quantity, convert it with pandas.to_numeric.",
            column=self.column.name,
            levels=len(texts),
            first=self.rows.name(first),
            example=listing([self.column.iloc[first]]),
        )
        return self.column

    def _levels(self, texts: Any, codes: Any) -> "pd.Series[Any]":
        """The column, less the error cells of a spreadsheet."""
        errors = among(texts, ERROR_CELLS)
        if not errors.any() or not (rows := np.append(errors, False)[codes]).any():
            return self.column
        first = int(rows.argmax())
        warn(
            "data.error_cells",
            "column {column!r}: {count:,} row holds a spreadsheet's error ({first}, {example}), and is read as blank. "
            "Correct the formula.",
            "column {column!r}: {count:,} rows hold a spreadsheet's error (first: {first}, {example}), and are read "
            "as blank. Correct the formulas.",
            column=self.column.name,
            count=int(rows.sum()),
            first=self.rows.name(first),
            example=listing([self.column.iloc[first]]),
        )
        return self.column.mask(rows)

    def _warn_of_strays(self, rows: BoolArray) -> None:
        first = int(rows.argmax())
        warn(
            "data.text_among_numbers",
            "column {column!r} is read as numbers, but {count:,} row holds text ({first}, {example}), which is read "
            "as blank. Write its number, or remove the row, before a model uses that column.",
            "column {column!r} is read as numbers, but {count:,} rows hold text (first: {first}, {example}), which is "
            "read as blank. Write their numbers, or remove the rows, before a model uses that column.",
            column=self.column.name,
            count=int(rows.sum()),
            first=self.rows.name(first),
            example=listing([self.column.iloc[first]]),
        )


def _has_grouped_digits(texts: Any) -> bool:
    """Whether all the texts are digits and marks, and some have a comma or a space, as dotted codes do not."""
    return bool(matching(texts, r"[-+]?[0-9][0-9.,\s]*").all() and matching(texts, r".*[,\s].*").any())


def _are_strays(numbers: Numbers, texts: Any, codes: Any) -> bool:
    """Whether the texts that are no numbers are slips in a column of quantities, and not levels among codes.

    Distinct values are counted, and not rows, so that a file gives the same answer whole and in batches.
    """
    words = texts.take(np.unique(codes[numbers.unreadable]))
    other_words = int((~are_blank(words)).sum())
    readable = len(np.unique(codes[~np.isnan(numbers.values) | numbers.unsettled]))
    if readable <= MOST_CODES or other_words > readable / 5:
        return False
    values = numbers.values[~np.isnan(numbers.values)]
    like_amounts = numbers.unsettled.any() or np.abs(values).max() >= 1000 or (values % 1 != 0).any()
    # Codes with dots, as 1.1 and 1.1.2, or with letters, as 4711 and 4711A, are many and much alike.
    like_codes = matching(words, r"[0-9]+(\.[0-9]+){2,}|[0-9]+[A-Z]").sum() > 1
    return not like_codes and bool(like_amounts or other_words <= 1)
