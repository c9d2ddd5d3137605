"""Claims that are valued from the factors at whole ages and seniorities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.kinds import A_RESERVE, State
from gamtables.reserving.lookup import Lookup, moved_to_known
from gamtables.reserving.moments import Moments, moments
from gamtables.reserving.projection import project
from gamtables.reserving.shocks import Shock
from gamtables.reserving.table_checks import uses_extrapolation
from gamtables.tables.table_set import TableSet


@dataclass(frozen=True, eq=False)
class Group:
    """The claims at ``rows``, which are in one state and share their tables and their retirement age."""

    rows: IntArray
    state: State
    segment: dict[str, object]
    tables: TableSet
    kinds: list[str]
    basis: ValuationBasis
    """With the group's own retirement age."""
    moments: Moments
    lookup: Lookup
    shock: Shock | None = None

    def under(self, basis: ValuationBasis, shock: Shock | None = None) -> Self:
        """The same claims, at the rates of another ``basis`` or under a shock."""
        return replace(self, basis=basis, moments=moments(self.tables, basis, self.kinds, shock=shock), shock=shock)

    @property
    def outside(self) -> BoolArray:
        return self.lookup.outside

    def factors(self) -> dict[str, FloatArray]:
        """By kind, the reserve of each claim for a benefit of 1."""
        return {kind: self.lookup.values(self.moments[kind,]) for kind in self.kinds}

    def extrapolated(self) -> BoolArray:
        flags = uses_extrapolation(self.tables.need(self.state, A_RESERVE), self.basis, self.lookup.shape)
        return np.asarray(flags.ravel()[self.lookup.cell])

    def flows(self, benefits: Mapping[str, FloatArray], segments: IntArray) -> Iterator[tuple[int, str, FloatArray]]:
        """For each segment and kind, the payments by half-month to claims with these ``benefits``."""
        projections = project(self.tables, self.basis, self.kinds, self.shock)
        order = np.argsort(segments, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(segments[order])) + 1):
            lookup = self.lookup.take(members)
            for kind in self.kinds:
                weights = moved_to_known(lookup.weights(benefits[kind][members]), self.moments[kind,])
                yield int(segments[members[0]]), kind, projections[kind].flows(weights)
