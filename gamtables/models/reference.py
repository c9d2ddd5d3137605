"""A reference table as it is, behind the interface of a model."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.piecewise import summing
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.registry import register
from gamtables.estimators.relational import RelationalFit, RelationalModel
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.tables.table import Table


@register("reference")
class AsPublished(RelationalModel):
    """A reference table as it is: nothing is estimated.

    Args:
        reference: The table. Where it rises, survivors are held at their lowest so far, and flagged.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.columns():
            raise ValueError('A table as it is has no covariates. Use the model "smr" for a ratio in each segment.')
        return self

    def estimate(self, data: Spells | Cells) -> "AsPublishedFit":
        on = self.positioned(data)
        fit = AsPublishedFit(self, on.domain, on.groups)
        fit.warnings += Reference(self.reference).report(on.cells, repairs=False)
        if rises := int((self.reference.to_frame("q") < 0).to_numpy().sum()):
            fit.warnings.append(
                f"The reference rises in {rises:,} cells. Survival is held level until it falls lower, and tables "
                "flag it."
            )
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "AsPublishedFit":
        return AsPublishedFit(self, domain, CurveGroups.restore(state["groups"], domain.axes))


class AsPublishedFit(RelationalFit):
    """``edf`` is 0. ``predict(kind="cumulative_hazard")`` follows the table even where it rises."""

    def __init__(self, model: AsPublished, domain: FitDomain, groups: CurveGroups) -> None:
        super().__init__(model, domain, groups, 0)
        survivors = self._reference.table.to_frame()
        self._published = self._reference.table.to_frame("rate").to_numpy()
        self._falling = Table(survivors.cummin(axis=1), model.reference.unit).to_frame("rate").to_numpy()

    def _own(self, table: FloatArray, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        """The table's rates where it has them, and the reference's rule elsewhere."""
        rates = self._reference.cells(table, self.domain.axes.row_of(profiles), breaks)
        return np.where(np.isnan(rates), self.reference_rates(profiles, breaks), rates)

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._own(self._falling, profiles, breaks)

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(profiles, lower, upper, summing(partial(self._own, self._published)))

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(
            profiles,
            lower,
            upper,
            summing(partial(self._own, np.where(np.isinf(self._falling), np.nan, self._falling))),
        )

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return ~np.isclose(
            self.hazard_integral(profiles, lower, upper),
            self.unrepaired_integral(profiles, lower, upper),
            rtol=1e-9,
            atol=1e-12,
        )

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state()}
