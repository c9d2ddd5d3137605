"""Whether the rows that were set aside resemble those that were kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray

_MOST_LEVELS = 20
COLUMNS = ["variable", "level", "rows", "set_aside", "kept", "standardised_difference"]


class Trait(NamedTuple):
    """A number for each row, NaN if unknown; or with ``levels``, a position among them."""

    values: AnyArray
    levels: AnyArray | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    """The traits of the rows set aside, and only a summary of the others'."""

    rows: IntArray
    traits: Mapping[str, Trait]
    kept: Mapping[str, FloatArray]
    """The share of each level; or the mean and the variance."""

    @classmethod
    def of(cls, traits: Mapping[str, Trait], kept: BoolArray, set_aside: IntArray) -> "Selection":
        summaries = {}
        for name, (values, levels) in traits.items():
            own = values[kept]
            if levels is not None:
                summaries[name] = np.bincount(own, minlength=len(levels)) / len(own)
            elif len(own := own[np.isfinite(own)]):
                summaries[name] = np.array([own.mean(), own.var()])
        aside = {name: traits[name]._replace(values=traits[name].values[set_aside]) for name in summaries}
        return cls(set_aside, aside, summaries)

    def compare(self, rows: IntArray) -> pd.DataFrame:
        """The mean of each number and the share of each level, in some of the rows set aside and in those kept."""
        chosen, lines = np.isin(self.rows, rows), []
        for name, (values, levels) in self.traits.items() if chosen.any() else ():
            own, kept = values[chosen], self.kept[name]
            if levels is not None:
                shares = np.bincount(own, minlength=len(levels)) / len(own)
                for k in np.argsort(-(shares + kept), kind="stable")[:_MOST_LEVELS]:
                    variance = shares[k] * (1 - shares[k]) + kept[k] * (1 - kept[k])
                    lines += [(name, levels[k], len(own), shares[k], kept[k], variance)] * bool(shares[k] + kept[k])
            elif len(own := own[np.isfinite(own)]):
                lines.append((name, "mean", len(own), own.mean(), kept[0], own.var() + kept[1]))
        frame = pd.DataFrame(lines, columns=COLUMNS)
        gap = frame["set_aside"] - frame["kept"]
        return frame.assign(**{COLUMNS[-1]: (gap / (frame[COLUMNS[-1]] / 2) ** 0.5).mask(gap == 0, 0.0)})
