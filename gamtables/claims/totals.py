"""What each batch of claims or of lives gives, and how those add up to what the whole source would."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.claims.batch_warnings import merged_warnings
from gamtables.claims.doubts import Doubt
from gamtables.errors import held_warnings
from gamtables.experience.cells import Cells
from gamtables.experience.ledger import Ledger
from gamtables.experience.weights import are_amounts
from gamtables.io.stacking import short_names
from gamtables.messages import Message


class _Additive(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Tally = TypeVar("Tally", bound=_Additive)
"""What the findings on the whole source rest on."""


class Counted(NamedTuple, Generic[Tally]):
    """One batch. It has no cells if none of its rows is kept."""

    file: str
    cells: Cells | None
    ledger: Ledger
    warnings: Sequence[Message]
    doubts: Mapping[str, Doubt]
    """By subject."""
    weights: FloatArray
    """Those that tell amounts from counts."""
    tally: Tally


class Total(Generic[Tally]):
    """The sum of some batches."""

    def __init__(self, batches: Iterable[Counted[Tally]]) -> None:
        cells: Cells | None = None
        tally: Tally | None = None
        files, ledgers, weights = [], [], []
        self._warnings = []
        self._doubts: dict[str, Doubt] = {}
        for batch in batches:
            tally = batch.tally if tally is None else tally + batch.tally
            if not cells:
                cells = batch.cells
            elif batch.cells:
                with held_warnings():  # about the covariates' names and levels, and already given
                    cells = cells + batch.cells
            for subject, doubt in batch.doubts.items():
                self._doubts[subject] = self._doubts[subject] + doubt if subject in self._doubts else doubt
            files.append(batch.file)
            ledgers.append(batch.ledger)
            weights.append(batch.weights)
            self._warnings.append(batch.warnings)
        self.ledger = Ledger.joined(ledgers, short_names(files)).checked()
        assert cells is not None
        assert tally is not None
        self.cells = cells
        self.tally: Tally = tally
        if cells.weighted:
            cells.weights_are_amounts = are_amounts(np.concatenate(weights), cells.weight_is)

    def warnings(self) -> list[Message]:
        """One that several batches give is given once."""
        findings = [doubt.finding() for doubt in self._doubts.values()]
        return merged_warnings(self._warnings) + list(filter(None, findings))
