"""Spells cut at the bounds of bands of time, with a column for each effect in each band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine
from gamtables.estimators.regressors import Regressors
from gamtables.experience.exposure import first_and_last, split
from gamtables.experience.spells import Spells
from gamtables.messages import Message


class Bands:
    """The bands ``(edges[b], edges[b + 1]]``, and the regressors whose effect changes between them."""

    def __init__(self, regressors: Regressors, cuts: Sequence[float], varying: Sequence[str] | None) -> None:
        self.edges = np.array([0, *cuts, np.inf])
        self.names: list[str] = []
        self.sources: list[str] = []
        """The variable that each column comes from."""
        self._columns: list[tuple[int, int | None]] = []
        """For each column: that of its regressor, and its band; None if it holds in all."""
        for column, (name, source) in enumerate(zip(regressors.names, regressors.sources, strict=True)):
            varies = len(cuts) > 0 and (varying is None or source in varying)
            for band in range(len(cuts) + 1) if varies else [None]:
                self.names.append(name if band is None else self._name_in_band(name, band))
                self.sources.append(source)
                self._columns.append((column, band))

    def _name_in_band(self, name: str, band: int) -> Message:
        start, end = self.edges[band], self.edges[band + 1]
        if np.isinf(end):
            return Message("cox.term_after", "{term}, after {start:g}", term=name, start=start)
        return Message("cox.term_in_band", "{term}, {start:g} to {end:g}", term=name, start=start, end=end)

    def expand(self, matrix: FloatArray, band: IntArray | int) -> FloatArray:
        """The columns of rows that lie in ``band``."""
        expanded = np.empty((len(matrix), len(self.names)), order="F")
        for place, (column, column_band) in enumerate(self._columns):
            expanded[:, place] = matrix[:, column]
            if column_band is not None:
                expanded[:, place] *= band == column_band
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
    """A row for each profile, which episodes may share."""
    profile: IntArray
    spell: IntArray | None = None
    """The spell of each episode, if any was cut."""

    @classmethod
    def of(cls, spells: Spells, stratum: IntArray, matrix: FloatArray, profile: IntArray, bands: Bands) -> "Episodes":
        """``profile`` is the row of each spell in the ``matrix`` of regressors."""
        cuts = bands.edges[1:-1]
        if not len(cuts):
            return cls(spells.entry, spells.exit, spells.event, spells.weights, stratum, matrix, profile)
        first, last = first_and_last(bands.edges, spells.entry, spells.exit)
        row, band = split(first, last)
        entry = np.maximum(spells.entry[row], bands.edges[band])
        exit_ = np.minimum(spells.exit[row], bands.edges[band + 1])
        event = spells.event[row] & (band == last[row])
        in_band, (profiles, their_bands) = combine([profile[row], band], [len(matrix), len(cuts) + 1], len(row))
        columns = bands.expand(matrix[profiles], their_bands)
        return cls(entry, exit_, event, spells.weights[row], stratum[row], columns, in_band, row)
