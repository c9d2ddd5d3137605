"""Check the frames from which tables of lives are made."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamtables.arrays import AnyArray, FloatArray
from gamtables.errors import DataError
from gamtables.messages import listing
from gamtables.plausibility.life_tables import survival_as_survivors
from gamtables.tables.frames import as_numbers, check_consecutive, say, whole_labels
from gamtables.tables.table import ALL_AGES

_LAST_FEW = 0.01


def checked_labels(frame: pd.DataFrame) -> tuple["pd.Index[int]", "pd.Index[int] | None"]:
    """The ages, and the years unless the table holds for all."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise DataError(
            "life_table.not_a_frame",
            "A table of lives is a Series of probabilities by age, or a frame of ages by years.",
        )
    ages = whole_labels(frame.index, "age")
    years = None if frame.columns.tolist() == [ALL_AGES] else whole_labels(frame.columns, "year")
    check_consecutive(ages)
    if years is not None:
        check_consecutive(years)
        if not 1500 < years[0] < 2500:
            raise DataError(
                "life_table.not_years",
                "The columns of a table of lives are calendar years, not {labels}.",
                labels=listing(years, 3),
            )
    return ages, years


def checked_probabilities(frame: pd.DataFrame, ages: "pd.Index[int]") -> FloatArray:
    """The values, of which each age must have at least one."""
    q = as_numbers(frame)
    outside = (q < 0) | (q > 1)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise DataError(
            "life_table.not_a_probability",
            "A probability cannot be {value:g} (age {age}). Give fractions, or read the file with per=; or for "
            "survivors, use LifeTable.from_survivors.",
            value=q[row, column],
            age=ages[row],
        )
    blank_rows = np.isnan(q).all(axis=1)
    if blank_rows.any():
        raise DataError(
            "life_table.blank_age",
            "The table has no value at age {age}. Fill it in.",
            age=ages[int(blank_rows.argmax())],
        )
    return q


def shaped_like(q: FloatArray, given: ArrayLike, dtype: type) -> AnyArray:
    """A copy of one value for each probability, or of a single value for all."""
    values: AnyArray = np.asarray(given, dtype=dtype)
    return np.array(values.reshape(q.shape) if values.ndim else np.broadcast_to(values, q.shape))


def exits_of_survivors(frame: pd.DataFrame, is_open: bool = False) -> tuple[pd.DataFrame, bool]:
    """The probability of an exit between each age and the next, and whether the last few lives were made to die.

    All those of a last age that ``is_open``, such as "100+", die at that age.
    """
    values = as_numbers(frame)
    values[np.nancumsum(values, axis=0) == 0] = np.nan  # zeros before a generation's first age
    before, after = values[:-1], values[1:]
    wrong_rows = ((after > before) | (after < 0)).any(axis=1)
    if wrong_rows.any():
        raise DataError(
            "life_table.survivors_rise",
            "The survivors rise, or are negative, after age {age}. Correct them.",
            age=frame.index[int(wrong_rows.argmax())],
        )
    say(survival_as_survivors(whole_labels(frame.index, "age").to_numpy(), values))
    with np.errstate(divide="ignore", invalid="ignore"):
        q = pd.DataFrame(np.where(before == 0, 1, 1 - after / before), frame.index[:-1], frame.columns)
    left = np.nanmax(values[-1], initial=0)
    closed = bool(left > 0 and (is_open or left < _LAST_FEW * np.nanmax(values, initial=0)))
    if closed:
        q.loc[frame.index[-1]] = np.where(np.isnan(values[-1]), np.nan, 1.0)
    return q, closed
