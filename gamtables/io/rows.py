"""Name rows as the user sees them, for errors and the ledger."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.errors import DataError
from gamtables.messages import Message, joined, listing

CORRECT = Message("rows.correct", "Correct it.", "Correct them.")
_NAMES = {"line": Message("rows.line", "line {label!s}"), "row": Message("rows.row", "row {label!s}")}


def row_name(word: str, label: object) -> Message:
    """As in "line 3" or "row 3"."""
    return _NAMES[word].given(label=label)


@dataclass(frozen=True, eq=False)
class RowNames:
    """``word`` is "line" for a text file, counted from its top, and "row" for a sheet's or a frame's own.

    If the rows come from several ``files``, a label is the name of the file and the number in it.
    """

    word: str
    labels: "pd.Index[Any]"
    files: Sequence[str] = ()

    @property
    def several(self) -> bool:
        return bool(self.files)

    def name(self, position: int) -> Message:
        label = self.labels[position]
        if not self.several:
            return row_name(self.word, label)
        # An index keeps only the English of a name that is a message.
        file = self.files[self.files.index(label[0])]
        return joined([file, row_name(self.word, label[1])], ", ")

    def columns(self, positions: IntArray) -> dict[str, Any]:
        """The names of some rows, as the first columns of a frame."""
        found = self.labels[positions]
        if self.several:
            return {"file": found.get_level_values(0), self.word: found.get_level_values(1)}
        return {self.word: found.to_flat_index()}

    def refuse(
        self,
        bad: BoolArray,
        column: str,
        problem: Message,
        show: "Callable[[int], str] | pd.Series[Any]",
        remedy: Message,
    ) -> None:
        """If any row is ``bad``, raise an error with the place, the count, an example and the remedy.

        The error has the code of the ``problem``: a clause in the singular and the plural, such as "is blank" and "are
        blank". The example is a value of the column ``show``, or what ``show`` says of the row's position.
        """
        if not bad.any():
            return
        first, count = int(bad.argmax()), int(bad.sum())
        if not isinstance(show, pd.Series):
            example = show(first)
        elif show.isna().iloc[first]:
            example = Message("rows.blank", "blank")
        else:
            example = listing([show.iloc[first]])
        raise DataError(
            "rows.refused",
            "column {column!r}: {count:,} of {rows:,} rows {message} (first: {first}, {example:.200}). {remedy}",
            "column {column!r}: {count:,} of {rows:,} rows {message} (first: {first}, {example:.200}). {remedy}",
            column=column,
            count=count,
            rows=len(bad),
            message=problem.given(count=count),
            first=self.name(first),
            example=example,
            remedy=remedy.given(count=count),
        )


@dataclass(frozen=True, eq=False)
class NonDataRows:
    """Among ``every`` row of a source, the positions of its ``records``, and of the others by rule."""

    every: RowNames
    records: IntArray
    rules: Mapping[str, IntArray]
