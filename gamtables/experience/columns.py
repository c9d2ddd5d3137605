"""Checked numeric columns of a user's frame."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.io.rows import RowNames
from gamtables.io.values import numbers
from gamtables.messages import Message, listing, suggestion

Mask: TypeAlias = "BoolArray | pd.Series[bool] | Sequence[bool]"
"""A user's selection of rows."""

CORRECT_OR_REMOVE = Message("column.correct_or_remove", "Correct or remove it.", "Correct or remove them.")
NO_NUMBER = Message("column.no_number", "holds no number", "hold no number")


def checked_mask(rows: object, size: int) -> BoolArray:
    """A user's selection of rows, as one boolean for each."""
    mask = np.asarray(rows)
    in_order = not isinstance(rows, pd.Series) or rows.index.is_monotonic_increasing
    if mask.dtype != bool or mask.shape != (size,) or not in_order:
        raise OptionError(
            "column.invalid_mask",
            "where() takes {count:,} boolean, one for each row of to_frame() and in its order.",
            "where() takes {count:,} booleans, one for each row of to_frame() and in its order.",
            count=size,
        )
    return mask


class Columns:
    """Reads the columns of a frame, and refuses their faults by row.

    The ``purpose`` is what needs the frame, as the subject of a sentence: a message, or the name of a class.
    """

    def __init__(
        self, frame: pd.DataFrame, required: Sequence[str], purpose: str, rows: RowNames | None = None
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise OptionError(
                "column.not_a_frame",
                "{purpose} needs a pandas DataFrame, not {given}.",
                purpose=purpose,
                given=type(frame).__name__,
            )
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()]
            raise DataError(
                "column.repeated",
                "The frame has several columns named {columns}. Rename all but one.",
                columns=listing(repeated),
            )
        for name in required:
            if name not in frame:
                raise DataError(
                    "column.missing",
                    "{purpose} needs a column {column!r}, and the frame has {columns}.{hint} Add or rename it.",
                    purpose=purpose,
                    column=name,
                    columns=listing(frame.columns, 30),
                    hint=suggestion(name, frame.columns),
                )
        self.frame = frame
        self.rows = rows or RowNames("row", frame.index)

    def refuse(self, bad: BoolArray, name: str, problem: Message, remedy: Message = CORRECT_OR_REMOVE) -> None:
        """Raise if any row is ``bad``: see ``RowNames.refuse``."""
        if bad.any():
            self.rows.refuse(bad, name, problem, self.frame[name], remedy)

    def numbers(self, name: str, default: float | None = None, signed: bool = False) -> FloatArray:
        """A column of finite numbers, not negative unless ``signed``; ``default`` if it is absent."""
        if default is not None and name not in self.frame:
            return np.full(len(self.frame), default, dtype=np.float64)
        values = numbers(self.frame[name])[0]
        self.refuse(
            ~np.isfinite(values), name, Message("column.not_finite", "holds no finite number", "hold no finite number")
        )
        if not signed:
            self.refuse(values < 0, name, Message("column.negative", "is negative", "are negative"))
        return values

    def widths(self) -> FloatArray:
        """The column ``width``, or ones."""
        width = self.numbers("width", default=1)
        self.refuse(width < 1e-6, "width", Message("column.no_width", "has no width", "have no width"))
        return width
