"""Whether the rows that were set aside resemble those that were kept."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray

_MOST_LEVELS = 20
KEPT = "kept"
COLUMNS = ["variable", "level", "rows", "set_aside", "kept", "standardised_difference"]


class ComparedColumn(NamedTuple):
    """A number for each row, NaN if unknown; or with ``levels``, a position among them."""

    values: AnyArray
    levels: AnyArray | None = None

    def sums(self, rows: IntArray) -> FloatArray:
        """The count of each level; or the count, the sum and the sum of squares."""
        own = self.values[rows]
        if self.levels is not None:
            return np.bincount(own, minlength=len(self.levels)).astype(np.float64)
        own = own[np.isfinite(own)].astype(np.float64, copy=False)
        return np.array([len(own), own.sum(), np.square(own).sum()])


@dataclass(frozen=True, eq=False)
class SetAsideComparison:
    """The ``sums`` of each trait, by rule and for the rows kept."""

    levels: Mapping[str, AnyArray | None]
    sums: Mapping[tuple[str, str], FloatArray]

    @classmethod
    def of(cls, traits: Mapping[str, ComparedColumn], rows: Mapping[str, IntArray]) -> "SetAsideComparison":
        sums = {(rule, name): trait.sums(own) for rule, own in rows.items() for name, trait in traits.items()}
        return cls({name: trait.levels for name, trait in traits.items()}, sums)

    def __add__(self, other: "SetAsideComparison") -> "SetAsideComparison":
        """Of two parts of one source, whose factors have the same levels."""
        sums = {key: self.sums.get(key, 0) + other.sums.get(key, np.zeros(1)) for key in {**self.sums, **other.sums}}
        return SetAsideComparison({**self.levels, **other.levels}, sums)

    def compare(self, rules: Iterable[str]) -> pd.DataFrame:
        """The mean of each number and the share of each level, in the rows under some rules and in those kept."""
        rules, lines = list(rules), []
        for name, levels in self.levels.items():
            kept = self.sums[KEPT, name]
            own = np.sum([0 * kept, *(self.sums.get((rule, name), 0 * kept) for rule in rules)], axis=0)
            if levels is not None and own.any():
                shares, usual = own / own.sum(), kept / kept.sum()
                for k in np.argsort(-(shares + usual), kind="stable")[:_MOST_LEVELS]:
                    variance = shares[k] * (1 - shares[k]) + usual[k] * (1 - usual[k])
                    line = (name, levels[k], int(own.sum()), shares[k], usual[k], variance)
                    lines += [line] * bool(shares[k] + usual[k])
            elif levels is None and own[0] and kept[0]:
                variance = sum(max(squares / n - (total / n) ** 2, 0) for n, total, squares in (own, kept))
                lines.append((name, "mean", int(own[0]), own[1] / own[0], kept[1] / kept[0], variance))
        frame = pd.DataFrame(lines, columns=COLUMNS)
        gap = frame["set_aside"] - frame["kept"]
        alike = gap.abs() <= 1e-12 * frame["kept"].abs()
        return frame.assign(**{COLUMNS[-1]: (gap / (frame[COLUMNS[-1]] / 2) ** 0.5).mask(alike, 0.0)})
