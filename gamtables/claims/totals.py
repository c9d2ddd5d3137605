"""What each batch of claims gives, and how those add up to what the whole source would."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.claims.batch_warnings import merged_doubts, merged_warnings
from gamtables.claims.evidence import Evidence
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import held_warnings
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.grids import SAMPLED_EXITS, chosen_breaks, common_entries, default_breaks
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.experience.weights import are_amounts
from gamtables.io.stacking import short_names
from gamtables.messages import Message
from gamtables.units import days_in


class Durations(NamedTuple):
    """How many spells enter, and how many exit, at each seniority: all that the choice of a grid looks at."""

    entries: Counter[float]
    exits: Counter[float]

    @classmethod
    def of(cls, spells: Spells) -> "Durations":
        return cls(_counter(spells.entry), _counter(spells.exit[spells.event]))


def _counter(times: FloatArray) -> Counter[float]:
    counts = pd.Series(times).value_counts()
    return Counter(dict(zip(counts.index, counts, strict=True)))


class Counted(NamedTuple):
    """One batch. It has no cells if none of its rows is kept."""

    file: str
    cells: Cells | None
    ledger: Ledger
    durations: Durations
    warnings: Sequence[Message]
    doubts: Mapping[str, Message | None]
    """By subject: a warning that holds unless another batch clears it, or None to clear it."""
    weights: FloatArray
    """Those that tell amounts from counts."""
    evidence: Evidence | None


def names_of(breaks: object) -> list[Any]:
    """The named grids that an option asks for."""
    if breaks is None:
        return [None, "whole", "fine"]
    return [breaks] if isinstance(breaks, str) else []


class Total:
    """The sum of some batches."""

    def __init__(self, batches: Iterable[Counted]) -> None:
        cells: Cells | None = None
        self._batches: list[Counted] = []
        self._durations = Durations(Counter(), Counter())
        evidence: Evidence | None = None
        for batch in batches:
            if batch.evidence:
                evidence = evidence + batch.evidence if evidence else batch.evidence
            if not cells:
                cells = batch.cells
            elif batch.cells:
                with held_warnings():  # about the covariates' names and levels, and already given
                    cells = cells + batch.cells
            self._durations.entries.update(batch.durations.entries)
            self._durations.exits.update(batch.durations.exits)
            self._batches.append(batch._replace(cells=None, durations=Durations(Counter(), Counter()), evidence=None))
        files = short_names([batch.file for batch in self._batches])
        self.ledger = Ledger.joined([batch.ledger for batch in self._batches], files).checked()
        assert cells is not None
        assert evidence is not None
        self.cells = cells
        self.evidence = evidence
        if cells.weighted:
            weights = np.concatenate([batch.weights for batch in self._batches])
            cells.weights_are_amounts = are_amounts(weights, cells.weight_is)

    def grids(self, options: ReadClaimsOptions, breaks: object) -> dict[str | None, FloatArray]:
        """Each named grid, as it would be chosen on all the spells."""
        assert options.horizon is not None
        entries, exits = (pd.Series(counts, dtype=np.int64).sort_index() for counts in self._durations)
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
        exits = pd.Series(self._durations.exits, dtype=np.int64).sort_index()
        day = 1 / days_in(options.unit, options.days_per_month)
        return ExitTimes(exits.index.to_numpy(np.float64), np.asarray(exits, np.intp), day)

    def warnings(self) -> list[Message]:
        """One that several batches give is given once."""
        warnings = merged_warnings([batch.warnings for batch in self._batches])
        return warnings + merged_doubts([batch.doubts for batch in self._batches])
