"""What each batch of claims gives, and how those add up to what the whole source would."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import held_warnings
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.grids import SAMPLED_EXITS, chosen_breaks, common_entries, default_breaks
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.io.sources import short_names
from gamtables.units import days_in


class Durations(NamedTuple):
    """How many spells enter, and how many exit, at each seniority: all that the choice of a grid looks at."""

    entries: Counter[float]
    exits: Counter[float]

    @classmethod
    def of(cls, spells: Spells) -> "Durations":
        counts = (pd.Series(own).value_counts() for own in (spells.entry, spells.exit[spells.event]))
        return cls(*(Counter(dict(zip(own.index, own, strict=True))) for own in counts))


class Counted(NamedTuple):
    """One batch. It has no cells if none of its rows is kept."""

    file: str
    cells: Cells | None
    ledger: Ledger
    durations: Durations
    warnings: Sequence[str]
    doubts: Mapping[str, str | None]
    """By subject: a warning that holds unless another batch clears it, or None to clear it."""


def names_of(breaks: object) -> list[Any]:
    """The named grids that an option asks for."""
    return [None, "whole", "fine"] if breaks is None else [breaks] * isinstance(breaks, str)


class Total:
    """The sum of some batches."""

    def __init__(self, batches: Iterable[Counted]) -> None:
        cells: Cells | None = None
        self._batches, self._durations = list[Counted](), Durations(Counter(), Counter())
        for batch in batches:
            with held_warnings():  # about the covariates' names and levels, and already given
                cells = cells + batch.cells if cells and batch.cells else cells or batch.cells
            for total, own in zip(self._durations, batch.durations, strict=True):
                total.update(own)
            self._batches.append(batch._replace(cells=None, durations=Durations(Counter(), Counter())))
        files = short_names([own.file for own in self._batches])
        self.ledger = Ledger.joined([own.ledger for own in self._batches], files).checked()
        assert cells is not None
        self.cells = cells

    def grids(self, options: ReadClaimsOptions, breaks: object) -> dict[str | None, FloatArray]:
        """Each named grid, as it would be chosen on all the spells."""
        assert options.horizon is not None
        entries, exits = (pd.Series(own, dtype=np.int64).sort_index() for own in self._durations)
        ranks = np.linspace(1, exits.sum(), min(exits.sum(), SAMPLED_EXITS))
        sample = exits.index[np.searchsorted(exits.cumsum(), np.round(ranks))] if len(exits) else [options.horizon]
        frame = pd.DataFrame({"exit": sample, "event": bool(len(exits))})
        like = Spells(frame, options.unit, options.horizon, options.days_per_month)
        late = entries[entries.index > 0.5 / days_in(options.unit, options.days_per_month)]
        deductibles = common_entries(late.index.to_numpy(), np.asarray(late, np.intp), entries.sum())
        return {
            name: default_breaks(like, deductibles) if name == "fine" else chosen_breaks(like, name)
            for name in names_of(breaks)
        }

    def exit_times(self, options: ReadClaimsOptions) -> ExitTimes:
        exits = pd.Series(self._durations.exits, dtype=np.int64).sort_index()
        day = 1 / days_in(options.unit, options.days_per_month)
        return ExitTimes(exits.index.to_numpy(np.float64), np.asarray(exits, np.intp), day)

    def warnings(self) -> Iterator[str]:
        """One that several batches give is given once."""
        alike: dict[str, list[str]] = {}
        for message in (own for batch in self._batches for own in dict.fromkeys(batch.warnings)):
            alike.setdefault(re.sub(r"[0-9][0-9,.-]*", "", message), []).append(message)
        for first, *others in alike.values():
            count = len(self._batches)
            yield f"In {len(others) + 1:,} of {count:,} batches: {first}" if count > 1 else first
        for subject in dict.fromkeys(own for batch in self._batches for own in batch.doubts):
            views = [batch.doubts[subject] for batch in self._batches if subject in batch.doubts]
            if None not in views:
                yield max(filter(None, views))
