"""How the exits of cells vary when they are not counts of independent lives: amounts, or several rows of one life."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine, distinct, ratio, sum_by
from gamtables.estimators.cell_shares import shares_of
from gamtables.estimators.clusters import ROBUST_NOTE, few_clusters_warnings, influence_weights, robust_clusters
from gamtables.estimators.dispersion import weight_in_cells
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message


@dataclass(frozen=True, eq=False)
class Sampling:
    """What a model of cells must know of its data to get its variances right. The default is for plain counts."""

    weight: float = 1.0
    """What one exit weighs: the variance of the exits over their mean. Exits over that are about as sure as counts."""
    kurtosis: float = 1.0
    """The fourth cumulant of the exits over their mean, when they are counted in ``weight``."""
    amounts: bool = False
    spells: Spells | None = None
    clusters: IntArray | None = None

    @classmethod
    def of(cls, data: Spells | Cells) -> "Sampling":
        if isinstance(data, Cells):
            weight = weight_in_cells(data)
            return cls() if weight is None else cls(weight, amounts=True)
        clusters = robust_clusters(data)
        if clusters is None:
            return cls()
        sizes = _sizes_of_exits(data, clusters)
        total = float(data.weights @ data.event)
        weight = float(sizes @ sizes) / total
        kurtosis = float(((sizes / weight) ** 4).sum()) * weight / total
        return cls(weight, kurtosis, data.weights_are_amounts, data, clusters)

    @property
    def is_plain(self) -> bool:
        """Whether the exits are counts of independent lives."""
        return self.spells is None and not self.amounts

    def without_lives(self) -> "Sampling":
        """For a trial fit, whose variances nobody reads."""
        return replace(self, spells=None, clusters=None)

    def with_spells(self, spells: Spells) -> "Sampling":
        """For the same rows, with other values of their covariates."""
        return self if self.spells is None else replace(self, spells=spells)

    def warnings(self) -> list[Message]:
        """Warn when the lives are too few for a robust variance."""
        return [] if self.clusters is None else few_clusters_warnings(self.clusters)

    def notes(self) -> list[Message]:
        """Say how the variances were found."""
        if self.spells is not None:
            return [ROBUST_NOTE]
        if not self.amounts:
            return []
        note = Message(
            "variance.of_amounts",
            "The exits of these cells are amounts, and one exit weighs about {weight:,.4g}. Standard errors, intervals "
            "and tests allow for that dispersion. Fit the individual records for a robust (sandwich) variance.",
            weight=self.weight,
        )
        return [note]


@dataclass(frozen=True, eq=False)
class CellVariances:
    """The variances of the exits of some ``cells`` with exposure, which were cut from the data of ``sampling``."""

    sampling: Sampling
    cells: Cells

    @cached_property
    def _by_life(self) -> tuple[Any, Any]:
        """The exits and the exposure of each life in each cell, as sparse matrices of lives by cells."""
        spells, clusters = self._records()
        count = int(clusters.max()) + 1
        found = shares_of(spells, clusters, self.cells)
        life, cell, events, exposure = (np.concatenate(parts) for parts in zip(*found, strict=True))
        shape = (count, len(self.cells))
        exits = csr_array((events, (life, cell)), shape=shape)
        exits.eliminate_zeros()
        return exits, csr_array((exposure, (life, cell)), shape=shape)

    def _records(self) -> tuple[Spells, IntArray]:
        spells, clusters = self.sampling.spells, self.sampling.clusters
        assert spells is not None
        assert clusters is not None
        return spells, clusters

    def residuals(self, rows: BoolArray, mean: FloatArray) -> Any:
        """Actual less expected exits, lives by cells, for the cells ``rows``, which expect ``mean`` exits."""
        spells, clusters = self._records()
        exits, expected = (matrix[:, np.flatnonzero(rows)] for matrix in self._by_life)
        expected.data = expected.data * ratio(mean, expected.sum(axis=0))[expected.indices]
        residuals = exits - expected
        factors = _mean_by(clusters, influence_weights(spells, clusters) / spells.weights)
        residuals.data *= np.repeat(factors, np.diff(residuals.indptr))
        return residuals

    @cached_property
    def weights(self) -> FloatArray:
        """What one exit weighs in each cell.

        That follows the amounts at risk there, which are steadier than those of its few exits. It is scaled so that
        the exits as a whole have their observed weight.
        """
        if self.sampling.spells is None:
            return np.full(len(self.cells), self.sampling.weight)
        spells, clusters = self._records()
        exposure = self._by_life[1]
        of_lives = _mean_by(clusters, influence_weights(spells, clusters) ** 2 / spells.weights)
        at_risk = ratio(exposure.T @ of_lives, exposure.sum(axis=0))
        return at_risk * ratio(self.sampling.weight * self.cells.events.sum(), at_risk @ self.cells.events)

    def weight_of(self, rows: BoolArray) -> float:
        """What one exit weighs on average in some cells, which have exits."""
        if not self.sampling.amounts:
            return self.sampling.weight
        return float(np.average(self.weights[rows], weights=self.cells.events[rows]))

    def recurrence(self, rows: BoolArray, mean: FloatArray) -> float:
        """The factor on the variance of the total of some cells, as lives that exit once tend to exit again."""
        if self.sampling.spells is None or np.diff(self._by_life[0].indptr).max() < 2:
            return 1.0
        residuals = self.residuals(rows, mean)
        within_cells = float(residuals.data @ residuals.data)
        totals = residuals.sum(axis=1)
        return max(float(totals @ totals) / within_cells, 1.0) if within_cells else 1.0


def _mean_by(codes: IntArray, values: FloatArray) -> FloatArray:
    return ratio(sum_by(codes, values, 0), sum_by(codes, None, 0))


def _sizes_of_exits(spells: Spells, clusters: IntArray) -> FloatArray:
    """The weight of each exit. Rows of one life that start from the same onset and end together are a single exit."""
    keys = [clusters, spells.exit.round(6), spells.onset, spells.age]
    coded = [distinct(key[spells.event], sort=False) for key in keys if key is not None]
    exit_, _ = combine([codes for _, codes in coded], [len(values) for values, _ in coded], int(spells.event.sum()))
    return sum_by(exit_, influence_weights(spells, clusters)[spells.event], 0)
