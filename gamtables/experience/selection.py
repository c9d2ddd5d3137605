"""Whether the rows that were set aside resemble those that were kept."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray
from gamtables.messages import Message

_MOST_LEVELS = 20
KEPT = "kept"
_MEAN = Message("ledger.mean", "mean")


class ComparedColumn(NamedTuple):
    """A number for each row, NaN if unknown; or with ``levels``, a position among them."""

    values: AnyArray
    levels: AnyArray | None = None

    def sums(self, rows: IntArray) -> FloatArray:
        """The count of each level; or the count, the sum and the sum of squares."""
        values = self.values[rows]
        if self.levels is not None:
            return np.bincount(values, minlength=len(self.levels)).astype(np.float64)
        known = values[np.isfinite(values)].astype(np.float64, copy=False)
        return np.array([len(known), known.sum(), np.square(known).sum()])


class _Line(NamedTuple):
    """A mean or a share in the two groups of rows, and the sum of its variances in them."""

    variable: str
    level: object
    rows: int
    set_aside: float
    kept: float
    variance: float


@dataclass(frozen=True, eq=False)
class SetAsideComparison:
    """The ``sums`` of each compared column, by rule and for the rows kept."""

    levels: Mapping[str, AnyArray | None]
    sums: Mapping[tuple[str, str], FloatArray]

    @classmethod
    def of(cls, columns: Mapping[str, ComparedColumn], rows: Mapping[str, IntArray]) -> "SetAsideComparison":
        sums = {}
        for rule, positions in rows.items():
            for name, column in columns.items():
                sums[rule, name] = column.sums(positions)
        return cls({name: column.levels for name, column in columns.items()}, sums)

    def __add__(self, other: "SetAsideComparison") -> "SetAsideComparison":
        """Of two batches of one source, whose factors have the same levels."""
        sums = {key: self.sums.get(key, 0) + other.sums.get(key, np.zeros(1)) for key in {**self.sums, **other.sums}}
        return SetAsideComparison({**self.levels, **other.levels}, sums)

    def compare(self, rules: Iterable[str]) -> pd.DataFrame:
        """The mean of each number and the share of each level, in the rows under some rules and in those kept."""
        rules = list(rules)
        lines: list[_Line] = []
        for name, levels in self.levels.items():
            kept = self.sums[KEPT, name]
            nothing = 0 * kept
            by_rule = [self.sums.get((rule, name), nothing) for rule in rules]
            set_aside = np.sum([nothing, *by_rule], axis=0)
            if levels is None:
                lines += _means(name, set_aside, kept)
            else:
                lines += _shares(name, levels, set_aside, kept)
        frame = pd.DataFrame(lines, columns=list(_Line._fields))
        # Only a column of objects keeps a message.
        frame["level"] = pd.Series([line.level for line in lines], dtype=object)
        variance = frame.pop("variance")
        gap = frame["set_aside"] - frame["kept"]
        alike = gap.abs() <= 1e-12 * frame["kept"].abs()
        return frame.assign(standardised_difference=(gap / (variance / 2) ** 0.5).mask(alike, 0.0))


def _means(name: str, set_aside: FloatArray, kept: FloatArray) -> Iterator[_Line]:
    if not (set_aside[0] and kept[0]):
        return
    variance = sum(max(squares / count - (total / count) ** 2, 0) for count, total, squares in (set_aside, kept))
    yield _Line(name, _MEAN, int(set_aside[0]), set_aside[1] / set_aside[0], kept[1] / kept[0], variance)


def _shares(name: str, levels: AnyArray, set_aside: FloatArray, kept: FloatArray) -> Iterator[_Line]:
    """Of the commonest levels."""
    if not set_aside.any():
        return
    shares = set_aside / set_aside.sum()
    usual = kept / kept.sum()
    for k in np.argsort(-(shares + usual), kind="stable")[:_MOST_LEVELS]:
        if shares[k] + usual[k]:
            variance = shares[k] * (1 - shares[k]) + usual[k] * (1 - usual[k])
            yield _Line(name, levels[k], int(set_aside.sum()), shares[k], usual[k], variance)
