"""Name rows as the user sees them, for errors and the ledger."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, listing


@dataclass(frozen=True, eq=False)
class RowNames:
    """``word`` is "line" for a text file, whose header is line 1, and "row" for the index of a frame."""

    word: str
    labels: "pd.Index[Any]"

    def refuse(
        self, bad: BoolArray, column: str, problem: str, show: "Callable[[int], str] | pd.Series[Any]", remedy: str
    ) -> None:
        """If any row is ``bad``, raise an error with the place, the count, an example and the remedy.

        The example is a value of the column ``show``, or what ``show`` says of the row's position.
        """
        if bad.any():
            first = int(bad.argmax())
            if isinstance(show, pd.Series):
                example = "blank" if show.isna().iloc[first] else listing([show.iloc[first]])
            else:
                example = show(first)
            raise DataError(
                f"column {column!r}: {int(bad.sum()):,} of {len(bad):,} rows {problem} "
                f"(first: {self.word} {self.labels[first]}, {example:.200}). {remedy}"
            )
