"""Read a column as labels, or as plain numbers. Each distinct value is looked at once."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_bool_dtype, is_numeric_dtype, is_object_dtype

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import OptionError
from gamtables.messages import Message

NOT_AVAILABLE = "#N/A"
NO_VALUE = ("", "NA", "N/A", "NaN", "nan", "NULL", NOT_AVAILABLE)
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose result the workbook does not store."""
ERROR_CELLS = (
    *("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!", UNCALCULATED),
    *("#VALEUR!", "#NOM?", "#NOMBRE!", "#NUL!"),
)
_STAND_INS = (  # not a message
    *("n/a", "n.a.", "n/d", "n.d.", "null", "(null)", "<na>", "none", "\\N", "-", "--", "?", "."),
    *("unknown", "missing", "inconnu", "inconnue", "néant", "non renseigné"),
)
_BLANKS = (*NO_VALUE, *ERROR_CELLS, *(case(word) for word in _STAND_INS for case in (str, str.upper, str.capitalize)))
PLAIN_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_ISO_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})([T ][0-9:.]+(Z|[-+][0-9:]+)?)?")


def numbers(column: "pd.Series[Any]") -> tuple[FloatArray, BoolArray]:
    """Return the values, with NaN where there is none, and which rows hold something else than a plain number."""
    if is_numeric_dtype(column) or is_bool_dtype(column):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return values, np.zeros(len(column), dtype=bool)
    codes, uniques = pd.factorize(column)
    # One more slot, which the code -1 of a missing value reaches.
    values = np.full(len(uniques) + 1, np.nan)
    unreadable = np.zeros(len(uniques) + 1, dtype=bool)
    for position, value in enumerate(uniques.tolist()):
        if isinstance(value, str) and not re.fullmatch(PLAIN_NUMBER, value.strip()):
            unreadable[position] = value.strip() not in NO_VALUE
            continue
        try:
            values[position] = float(value)
        except (TypeError, ValueError):
            unreadable[position] = True
    return values[codes], unreadable[codes]


def labels(column: "pd.Series[Any]") -> tuple[list[str], IntArray]:
    """Return the ``label`` of each distinct value, and each row's position among them."""
    codes, uniques = pd.factorize(column, use_na_sentinel=False)
    return [label(value) for value in uniques], codes


def label(value: object) -> str:
    """A value as text, so that 1, 1.0 and "1" are one label. No value is the empty label."""
    if value is None or value is pd.NA or (not isinstance(value, np.ndarray) and value != value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def distinct_texts(column: "pd.Series[Any]") -> tuple[Any, IntArray]:
    """The distinct values as an Arrow array of trimmed text, and each row's position among them, or -1."""
    codes: Any
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, uniques = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, uniques = pd.factorize(column)
    if uniques.inferred_type == "string":
        return pc.utf8_trim_whitespace(pa.array(uniques.to_numpy(), pa.string())), codes
    if uniques.dtype.kind in "iu":
        return pa.array(uniques.to_numpy()).cast(pa.string()), codes
    return pa.array([label(value) for value in uniques], pa.string()), codes


def as_text(column: "pd.Series[Any]") -> "pd.Categorical[Any]":
    """A column as a Categorical of trimmed text, in which a blank is missing."""
    return text_column(*distinct_texts(column))


def joined_texts(columns: Sequence["pd.Series[Any]"]) -> "pd.Categorical[Any]":
    """As ``as_text``, for several columns end to end, whatever their types."""
    texts, codes = [], []
    start = 0
    for column in columns:
        distinct, positions = distinct_texts(column)
        texts.append(distinct)
        codes.append(np.where(positions < 0, -1, positions.astype(np.intp) + start))
        start += len(distinct)
    return text_column(pa.concat_arrays(texts), np.concatenate(codes))


def text_column(texts: Any, codes: IntArray, distinct: bool = False) -> "pd.Categorical[Any]":
    """As ``as_text``, from an Arrow array of texts, ``distinct`` or not, and each row's position in it."""
    trimmed = pc.utf8_trim_whitespace(texts)
    empty = pc.equal(trimmed, "")
    if not distinct or not trimmed.equals(texts):
        merged = pc.if_else(empty, None, trimmed).dictionary_encode()
        trimmed = merged.dictionary
        codes = np.append(merged.indices.fill_null(-1).to_numpy(), -1)[codes]
    elif (blank := pc.index(empty, True).as_py()) >= 0:
        trimmed = trimmed.filter(pc.invert(empty))
        codes = np.where(codes == blank, -1, codes - (codes > blank))
    return coded_texts(codes, trimmed.to_numpy(zero_copy_only=False))


def coded_texts(codes: IntArray, distinct: Any) -> "pd.Categorical[Any]":
    """From texts that are already trimmed and distinct, and each row's position among them, or -1."""
    categories = pd.Index(distinct, dtype=object)
    # pandas would hash a million identifiers to check what is known here.
    getattr(categories, "_cache", {})["is_unique"] = True
    return pd.Categorical.from_codes(codes, categories, validate=False)


def holds_objects(column: "pd.Series[Any]") -> bool:
    """Whether it holds Python objects, or text in a type of its own, as from pandas 3."""
    return is_object_dtype(column) or isinstance(column.dtype, pd.StringDtype)


def among(texts: Any, words: Sequence[str]) -> BoolArray:
    """Which of an Arrow array's texts are one of these words."""
    return np.asarray(pc.is_in(texts, pa.array(words)).to_numpy(zero_copy_only=False), dtype=bool)


def are_empty(texts: Any) -> BoolArray:
    """Which texts are empty, or what a program writes for no value."""
    return among(texts, NO_VALUE)


def are_blank(texts: Any) -> BoolArray:
    """Which texts name nothing: those that are empty, what people type for no value, and a spreadsheet's errors."""
    return among(texts, _BLANKS)


def not_available(file: str, column: object, count: int, first: Message) -> Message:
    """The warning for cells of #N/A. A look-up gives it where there is no value, and also where it fails."""
    return Message(
        "data.not_available_cells",
        "{file}, column {column!r}: {count:,} row holds #N/A ({first}), and is read as blank. A blank end means still "
        "open. If a look-up failed there, correct it; otherwise empty the cell.",
        "{file}, column {column!r}: {count:,} rows hold #N/A (first: {first}), and are read as blank. A blank end "
        "means still open. If a look-up failed there, correct it; otherwise empty the cells.",
        file=file,
        column=column,
        count=count,
        first=first,
    )


def matching(texts: Any, pattern: str) -> BoolArray:
    """Which of an Arrow array's texts are, whole, of this pattern."""
    return np.asarray(pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False), dtype=bool)


def date(value: object) -> np.datetime64:
    """Read the date of an option, which is written YYYY-MM-DD: one text alone cannot show its order."""
    if isinstance(value, datetime.date):
        return np.datetime64(datetime.date(value.year, value.month, value.day))
    match = _ISO_DATE.fullmatch(str(value).strip())
    if match is None:
        raise OptionError("date.not_iso", "{value!r} is not a date written YYYY-MM-DD.", value=value)
    try:
        return np.datetime64(match[1], "D")
    except ValueError:
        raise OptionError(
            "date.out_of_range", "{value!r} has a month or a day out of range. Write it YYYY-MM-DD.", value=value
        ) from None
