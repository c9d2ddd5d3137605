"""Name rows as the user sees them, for errors and the ledger."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.errors import DataError, listing


@dataclass(frozen=True, eq=False)
class RowNames:
    """``word`` is "line" for a text file, counted from its top, and "row" for a sheet's or a frame's own.

    With ``several`` files, a label is the name of the file and the number in it.
    """

    word: str
    labels: "pd.Index[Any]"
    several: bool = False

    def name(self, position: int) -> str:
        found = self.labels[position]
        return f"{found[0]}, {self.word} {found[1]}" if self.several else f"{self.word} {found}"

    def columns(self, positions: IntArray) -> dict[str, Any]:
        """The names of some rows, as the first columns of a frame."""
        found = self.labels[positions]
        if self.several:
            return {"file": found.get_level_values(0), self.word: found.get_level_values(1)}
        return {self.word: found.to_flat_index()}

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
                f"(first: {self.name(first)}, {example:.200}). {remedy}"
            )


@dataclass(frozen=True, eq=False)
class NonDataRows:
    """Among ``every`` row of a source, the positions of its ``records``, and of the others by rule."""

    every: RowNames
    records: IntArray
    rules: Mapping[str, IntArray]
