"""What the models that position the experience on a reference table share."""

from dataclasses import dataclass, replace

import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.model import Model
from gamtables.estimators.piecewise import PiecewiseFit
from gamtables.estimators.reference_rates import Reference, ages_of
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


@dataclass(frozen=True, eq=False)
class Positioned:
    """The cells with exposure, with each one's combination of covariates and mean reference rate."""

    cells: Cells
    scope: FitDomain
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
        scope = FitDomain.of(given, self.columns(), uses_age=reference.uses_age, source=data)
        scope = replace(
            scope, start=min(scope.start, scope.start if scope.lives else int(reference.table.seniorities[0]))
        )
        groups, group = CurveGroups.of(scope.profiles_of(cells), self.columns(), ())
        rates = reference.rate(ages_of(cells), cells.seniority, cells.seniority + cells.width)
        return Positioned(cells, scope, groups, group, rates, warnings)


class RelationalFit(PiecewiseFit):
    """Rates that follow a reference's, with its flags."""

    def __init__(self, model: RelationalModel, scope: FitDomain, groups: CurveGroups, edf: float) -> None:
        super().__init__(model, scope, edf)
        self.breaks = regular_breaks(0, max(scope.horizon, 1))
        self._groups, self._reference = groups, Reference(model.reference)

    def reference_rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._reference.rate(ages_of(profiles)[:, None], breaks[:-1], breaks[1:])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return super().extrapolated(profiles, lower, upper) | self._reference.uncovered(ages_of(profiles), lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reference.repaired(ages_of(profiles), lower, upper)

    def names(self, *parameters: str) -> list[str]:
        """The name of each parameter of each combination."""
        if not self._groups.names:
            return list(parameters)
        return [f"{parameter}[{label}]" for label in self._groups.labels(self.scope) for parameter in parameters]
