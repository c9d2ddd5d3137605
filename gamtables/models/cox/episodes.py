"""Spells cut at the bounds of bands of time, with a column for each effect in each band."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.estimators.regressors import Regressors
from gamtables.experience.exposure import split
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE


class Bands:
    """The bands ``(edges[b], edges[b + 1]]``, and the regressors whose effect changes between them."""

    def __init__(self, regressors: Regressors, cuts: Sequence[float], varying: Sequence[str] | None) -> None:
        self.edges = np.array([0, *cuts, np.inf])
        labels = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(self.edges[:-1])]
        labels.append(f"after {self.edges[-2]:g}")
        self.names: list[str] = []
        self.sources: list[str] = []
        """The variable that each column comes from."""
        self._columns: list[tuple[int, int | None]] = []
        for column, (name, source) in enumerate(zip(regressors.names, regressors.sources, strict=True)):
            varies = len(cuts) > 0 and (varying is None or source in varying)
            self.names += [f"{name}, {label}" for label in labels] if varies else [name]
            self.sources += [source] * (len(labels) if varies else 1)
            self._columns += [(column, band) for band in range(len(labels))] if varies else [(column, None)]

    def expand(self, matrix: FloatArray, band: IntArray | int) -> FloatArray:
        """The columns of rows that lie in ``band``."""
        expanded = np.empty((len(matrix), len(self.names)), order="F")
        for k, (column, own) in enumerate(self._columns):
            expanded[:, k] = matrix[:, column] if own is None else matrix[:, column] * (band == own)
        return expanded


@dataclass(frozen=True, eq=False)
class Episodes:
    """The part of each spell in each band."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    weights: FloatArray
    stratum: IntArray
    columns: FloatArray

    @classmethod
    def of(cls, spells: Spells, stratum: IntArray, matrix: FloatArray, bands: Bands) -> "Episodes":
        cuts = bands.edges[1:-1]
        if not len(cuts):
            return cls(spells.entry, spells.exit, spells.event, spells.weights, stratum, matrix)
        first = np.searchsorted(cuts - TOLERANCE, spells.entry)
        last = np.maximum(np.searchsorted(cuts + TOLERANCE, spells.exit), first)
        row, band = split(first, last)
        entry, exit_ = (
            np.maximum(spells.entry[row], bands.edges[band]),
            np.minimum(spells.exit[row], bands.edges[band + 1]),
        )
        event = spells.event[row] & (band == last[row])
        return cls(entry, exit_, event, spells.weights[row], stratum[row], bands.expand(matrix[row], band))
