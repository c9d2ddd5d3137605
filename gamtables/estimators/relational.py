"""What the models that position the experience on a reference table share."""

from dataclasses import dataclass, replace

import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Model
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.piecewise import PiecewiseFit
from gamtables.estimators.reference_rates import Reference
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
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
    warnings: list[str]


class RelationalModel(Model):
    """A model with one set of parameters for each combination of covariates."""

    reference: Table | LifeTable

    def positioned(self, data: Spells | Cells) -> Positioned:
        given = data.cells(self.columns()) if isinstance(data, Spells) else data
        cells, reference = given.where(given.exposure > 0), Reference(self.reference)
        warnings = reference.report(cells)
        # The reference says what happens within a deductible, so the table starts where it does.
        domain = FitDomain.of(given, self.columns(), coordinates=None if reference.uses_row else (), source=data)
        domain = replace(
            domain,
            start=min(domain.start, domain.start if domain.axes.of_lives else int(reference.table.seniorities[0])),
        )
        groups, group = CurveGroups.of(domain.axes, domain.profiles_of(cells), self.columns(), ())
        rates = reference.rate(cells.row_or_zeros, cells.time, cells.time + cells.width)
        return Positioned(cells, domain, groups, group, rates, warnings)


class RelationalFit(PiecewiseFit):
    """Rates that follow a reference's, with its flags."""

    def __init__(self, model: RelationalModel, domain: FitDomain, groups: CurveGroups, edf: float) -> None:
        super().__init__(model, domain, edf)
        self.breaks = regular_breaks(0, max(domain.horizon, 1))
        self._groups, self._reference = groups, Reference(model.reference)

    def reference_rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._reference.rate(self.domain.axes.row_of(profiles)[:, None], breaks[:-1], breaks[1:])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return super().extrapolated(profiles, lower, upper) | self._reference.uncovered(
            self.domain.axes.row_of(profiles), lower, upper
        )

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reference.repaired(self.domain.axes.row_of(profiles), lower, upper)

    def names(self, *parameters: str) -> list[str]:
        """The name of each parameter of each combination."""
        if not self._groups.names:
            return list(parameters)
        return [f"{parameter}[{label}]" for label in self._groups.labels(self.domain) for parameter in parameters]
