"""Read a column as numbers, dates or labels. Each distinct value is parsed once."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_numeric_dtype

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray

_NO_VALUE = ("", "NA", "N/A", "NaN", "nan", "NULL", "#N/A")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_ISO_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})([T ][0-9:.]+(Z|[-+][0-9:]+)?)?")
_NAT = np.datetime64("NaT", "D")


def numbers(column: "pd.Series[Any]") -> tuple[FloatArray, BoolArray]:
    """Return the values, with NaN where there is none, and which rows hold something else than a number."""
    if is_numeric_dtype(column) or is_bool_dtype(column):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return values, np.zeros(len(column), dtype=bool)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.inferred_type == "string":
        # Amounts are nearly all distinct, and too many to parse one by one.
        texts, codes = pa.array(column.cat.categories, pa.string()), column.cat.codes.to_numpy()
        if pc.all(pc.match_substring_regex(texts, f"^{_NUMBER.pattern}$")).as_py():
            return np.append(texts.cast(pa.float64()), np.nan)[codes], np.zeros(len(column), dtype=bool)
    return _parse(column, _number, np.float64(np.nan))


def dates(column: "pd.Series[Any]") -> tuple[AnyArray, BoolArray]:
    """Return the days, with NaT where there is none, and which rows hold something else than a date."""
    if is_datetime64_any_dtype(column) and not isinstance(column.dtype, pd.ArrowDtype):
        # The day is the one on the local clock.
        days = column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        return days, np.zeros(len(column), dtype=bool)
    return _parse(column, date, _NAT)


def labels(column: "pd.Series[Any]") -> tuple[list[str], IntArray]:
    """Return the ``label`` of each distinct value, and each row's position among them."""
    codes, uniques = pd.factorize(column, use_na_sentinel=False)
    return [label(value) for value in uniques], codes


def label(value: object) -> str:
    """A value as text, so that 1, 1.0 and "1" are one label. No value is the empty label."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def date(value: object) -> np.datetime64:
    """Read one date, or raise ValueError. Text must be YYYY-MM-DD: no other order is guessed."""
    if isinstance(value, datetime.date):
        return np.datetime64(datetime.date(value.year, value.month, value.day))
    match = _ISO_DATE.fullmatch(str(value).strip())
    if match is None:
        raise ValueError(f"{value!r} is not a date written YYYY-MM-DD.")
    return np.datetime64(match[1], "D")


def typed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Turn a column of text into numbers if all its values are. Codes such as 01 stay text."""
    texts = [text for text in column.cat.categories if text not in _NO_VALUE]
    if not texts or not all(_NUMBER.fullmatch(text) and not re.match("0[0-9]", text) for text in texts):
        return column
    values = pd.Series(numbers(column)[0], index=column.index)
    return values.astype(np.int64) if ((values % 1 == 0) & (values.abs() < 2**53)).all() else values


def formatted_numbers(column: "pd.Series[Any]") -> BoolArray:
    """In a column of text that is all digits and separators, the rows with a comma or a space in a number."""
    texts = [text for text in column.cat.categories if text not in _NO_VALUE]
    numeric = all(re.fullmatch(r"[-+]?[0-9][0-9.,\s]*", text) for text in texts)
    return column.isin([text for text in texts if numeric and re.search(r"[,\s]", text)]).to_numpy()


def _number(value: Any) -> float:
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
        raise ValueError(value)
    return float(value)


def _parse(column: "pd.Series[Any]", read: Callable[[Any], Any], blank: Any) -> tuple[AnyArray, BoolArray]:
    codes, uniques = pd.factorize(column)
    # One more slot, which the code -1 of a missing value reaches.
    values = np.full(len(uniques) + 1, blank)
    unreadable = np.zeros(len(values), dtype=bool)
    for position, value in enumerate(uniques.tolist()):
        if not (isinstance(value, str) and value.strip() in _NO_VALUE):
            try:
                values[position] = read(value)
            except (TypeError, ValueError):
                unreadable[position] = True
    return values[codes], unreadable[codes]
