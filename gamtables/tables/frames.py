"""Check the frames from which tables are made, and the kinds of values that are asked of them."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.messages import Message, listing, suggestion

FLAGS = ("extrapolated", "repaired")
BOUNDS = ("lower", "upper")

NO_BOUNDS = Message("table.no_bounds", "This table has no bounds. They come from a model that has intervals.")
_NEGATIVE = Message(
    "table.negative_survivors",
    "The table has a negative or infinite number, at age {age} and seniority {seniority}. Correct it.",
)
_NO_START = Message(
    "table.no_first_survivors",
    "The table has no survivors at its start, at age {age} and seniority {seniority}. Correct it.",
)
BLANK_INSIDE = Message(
    "table.blank_inside", "The table has a blank inside a row, at age {age} and seniority {seniority}. Fill it in."
)


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is none of the choices."""
    if value not in choices:
        raise OptionError(
            "table.unknown_choice",
            "{option} must be one of {choices}, not {value!r}.{hint}",
            option=option,
            choices=listing(choices),
            value=value,
            hint=suggestion(value, choices),
        )


def whole_labels(labels: "pd.Index[Any]", axis: str) -> "pd.Index[int]":
    """The labels as whole numbers, in an index named ``axis``."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(dtype=np.float64)
    wrong = ~np.isfinite(numbers) | (numbers < 0) | (np.floor(numbers) != numbers)
    if wrong.any():
        raise DataError(
            "table.labels_not_whole",
            "A table's {axis!r} labels must be whole numbers, not {labels}. Put ages in the index, and seniorities or "
            "years in the columns.",
            axis=axis,
            labels=listing(labels[wrong], 3),
        )
    return pd.Index([int(number) for number in numbers], name=axis)


def check_consecutive(labels: "pd.Index[int]") -> None:
    """Refuse labels that skip a number, or are out of order."""
    if (np.diff(labels) != 1).any():
        raise DataError(
            "table.labels_not_consecutive",
            "A table's {axis!r} labels must follow each other, not {labels}. Fill the gaps.",
            axis=labels.name,
            labels=listing(labels),
        )


def as_numbers(frame: pd.DataFrame) -> FloatArray:
    """A copy of the values, with NaN for a blank."""
    try:
        return frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise DataError(
            "table.not_a_number", "A table holds only numbers ({cause}). Correct that cell.", cause=str(error)
        ) from None


def checked_survivors(frame: pd.DataFrame, ages: "pd.Index[Any]", seniorities: "pd.Index[int]") -> FloatArray:
    """The values of a continuance table, in which a row may stop early but has no hole."""
    survivors = as_numbers(frame)

    def refuse(cells: BoolArray, problem: Message) -> None:
        if cells.any():
            row, column = np.argwhere(cells)[0]
            raise DataError(problem.given(age=ages[row], seniority=seniorities[column]))

    blank = np.isnan(survivors)
    refuse((survivors < 0) | np.isinf(survivors), _NEGATIVE)
    refuse(~(survivors[:, :1] > 0), _NO_START)
    refuse(blank[:, :-1] & ~blank[:, 1:], BLANK_INSIDE)
    return survivors


def check_probabilities(frame: pd.DataFrame, q: FloatArray, largest: float) -> None:
    """Refuse a value over ``largest``."""
    too_large = q > largest
    if too_large.any():
        row, column = np.argwhere(too_large)[0]
        raise DataError(
            "table.not_a_probability",
            "A probability cannot be {value:g} (age {age}, seniority {seniority}). Give fractions, not percentages; or "
            "read the file with per=100 or per=1000; or say that the table holds survivors.",
            value=q[row, column],
            age=frame.index[row],
            seniority=frame.columns[column],
        )


def check_per(per: object) -> None:
    """Refuse a scale that is no positive number."""
    if per is not None and (isinstance(per, bool) or not isinstance(per, Real) or not 0 < float(per) < np.inf):
        raise OptionError(
            "table.wrong_per", "per must be a positive number, such as 100 or 1000; not {per!r:.60}.", per=per
        )


def say(finding: Message | None) -> None:
    """Warn of a finding, if there is one."""
    if finding is not None:
        warn(finding)
