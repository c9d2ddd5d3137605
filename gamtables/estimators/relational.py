"""What the models that position the experience on a reference table share."""

from dataclasses import dataclass, replace
from typing import ClassVar, Required

import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Model
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.piecewise import PiecewiseFit
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.sampling import CellVariances, Sampling
from gamtables.estimators.steps import with_constant_rates
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


@dataclass(frozen=True, eq=False)
class Positioned:
    """The cells with exposure, with each one's combination of covariates and mean reference rate."""

    cells: Cells
    domain: FitDomain
    groups: CurveGroups
    group: IntArray
    rates: FloatArray
    warnings: list[Message]
    notes: list[Message]
    variances: CellVariances


class RelationalModelKeywords(ModelKeywords, total=False):
    """The options of a ``RelationalModel``, as a caller may give them."""

    reference: Required[Table | LifeTable]


class RelationalModel(Model):
    """A model with one set of parameters for each combination of covariates."""

    reference: Table | LifeTable
    """The reference table: a ``Table`` in the unit of the data for claims, a ``LifeTable`` by period or by
    generation for lives."""

    def positioned(self, data: Spells | Cells) -> Positioned:
        """Set the data beside the reference, cell by cell."""
        given = data.cells(self.columns()) if isinstance(data, Spells) else data
        cells, steps, notes = with_constant_rates(data, given.where(given.exposure > 0))
        reference = Reference(self.reference)
        warnings = reference.report(cells)
        domain = FitDomain.of(given, self.columns(), coordinates=None if reference.uses_row else (), source=data)
        domain = replace(domain, steps=steps)
        if domain.axes.starts_at_onset:
            # The reference says what happens within a deductible, so the table starts where it does.
            domain = replace(domain, start=min(domain.start, int(reference.table.seniorities[0])))
        groups, group = CurveGroups.of(domain.axes, domain.profiles_of(cells), self.columns(), ())
        rates = reference.rate(cells.row_or_zeros, cells.time, cells.time + cells.width)
        return Positioned(cells, domain, groups, group, rates, warnings, notes, CellVariances(Sampling.of(data), cells))


class RelationalFit(PiecewiseFit[AxesT]):
    """Rates that follow a reference's, with its flags."""

    _hooks: ClassVar[tuple[str, ...]] = ("names", "reference_rates")

    def __init__(self, model: RelationalModel, domain: FitDomain, groups: CurveGroups, edf: float) -> None:
        super().__init__(model, domain, edf)
        self.breaks = regular_breaks(0, max(domain.horizon, 1))
        self._groups = groups
        self._reference = Reference(model.reference)

    def reference_rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._reference.rate(self.domain.axes.row_of(profiles)[:, None], breaks[:-1], breaks[1:])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        beyond_data = super().extrapolated(profiles, lower, upper)
        return beyond_data | self._reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reference.repaired(self.domain.axes.row_of(profiles), lower, upper)

    def names(self, *parameters: str) -> list[str]:
        """The name of each parameter of each combination."""
        if not self._groups.names:
            return list(parameters)
        return [f"{parameter}[{label}]" for label in self._groups.labels(self.domain) for parameter in parameters]
