"""The grid of seniority of claims that are counted in batches, as it would be chosen on all of them at once."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import held_warnings
from gamtables.experience.cells import ExitTimes
from gamtables.experience.grids import SAMPLED_EXITS, chosen_breaks, common_entries, default_breaks
from gamtables.experience.spells import Spells
from gamtables.units import days_in


def names_of(breaks: object) -> list[Any]:
    """The named grids that an option asks for."""
    if breaks is None:
        return [None, "whole", "fine"]
    return [breaks] if isinstance(breaks, str) else []


@dataclass(frozen=True)
class Durations:
    """How many spells enter, and how many exit, at each seniority: all that the choice of a grid looks at."""

    entries: Counter[float]
    exits: Counter[float]

    @classmethod
    def of(cls, spells: Spells) -> "Durations":
        return cls(_counter(spells.entry), _counter(spells.exit[spells.event]))

    def __add__(self, other: "Durations") -> "Durations":
        return Durations(self.entries + other.entries, self.exits + other.exits)

    def grids(self, options: ReadClaimsOptions, breaks: object) -> dict[str | None, FloatArray]:
        """Each named grid, as it would be chosen on all the spells."""
        assert options.horizon is not None
        entries, exits = (pd.Series(counts, dtype=np.int64).sort_index() for counts in (self.entries, self.exits))
        ranks = np.linspace(1, exits.sum(), min(exits.sum(), SAMPLED_EXITS))
        sample = exits.index[np.searchsorted(exits.cumsum(), np.round(ranks))] if len(exits) else [options.horizon]
        frame = pd.DataFrame({"exit": sample, "event": bool(len(exits))})
        with held_warnings():  # these are not the user's rows
            like = Spells(frame, options.unit, options.horizon, options.days_per_month)
        late = entries[entries.index > 0.5 / days_in(options.unit, options.days_per_month)]
        deductibles = common_entries(late.index.to_numpy(), np.asarray(late, np.intp), entries.sum())
        return {
            name: default_breaks(like, deductibles) if name == "fine" else chosen_breaks(like, name)
            for name in names_of(breaks)
        }

    def exit_times(self, options: ReadClaimsOptions) -> ExitTimes:
        exits = pd.Series(self.exits, dtype=np.int64).sort_index()
        day = 1 / days_in(options.unit, options.days_per_month)
        return ExitTimes(exits.index.to_numpy(np.float64), np.asarray(exits, np.intp), day)


def _counter(times: FloatArray) -> Counter[float]:
    counts = pd.Series(times).value_counts()
    return Counter(dict(zip(counts.index, counts, strict=True)))
