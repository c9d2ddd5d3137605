"""A reference table as it is, behind the interface of a model."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd
from pydantic import model_validator

from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.piecewise import summing
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.registry import register
from gamtables.estimators.relational import RelationalFit, RelationalModel, RelationalModelKeywords
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Several
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table


class AsPublishedKeywords(RelationalModelKeywords, total=False):
    """The options of ``AsPublished``, as a caller may give them."""


@register("reference")
class AsPublished(RelationalModel):
    """A reference table as it is: nothing is estimated.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(1000)
        >>> gt.models.AsPublished(reference=portfolio.true_table()).fit(portfolio.spells()).edf
        0
    """

    covariates: Several[str] = ()
    """There must be none. The model "smr" gives a ratio to the table in each segment."""
    reference: Table | LifeTable
    """The table. Its zero rates are kept. Where it rises, survivors are held at their lowest so far, and flagged."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[AsPublishedKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "AsPublishedFit[AxesT]": ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.columns():
            raise OptionError(
                "published.covariates",
                'A table as it is has no covariates. Use the model "smr" for a ratio in each segment.',
            )
        return self

    def estimate(self, data: Spells | Cells) -> "AsPublishedFit":
        positioned = self.positioned(data)
        fit: AsPublishedFit = AsPublishedFit(self, positioned.domain, positioned.groups)
        fit.warnings += Reference(self.reference).report(positioned.cells, repairs=False)
        if rises := int((self.reference.to_frame("q") < 0).to_numpy().sum()):
            fit.warnings.append(
                Message(
                    "data.reference_rises",
                    "The reference rises in {count:,} cell. Survival is held level until the reference falls lower, "
                    "and tables flag the cells that this changes.",
                    "The reference rises in {count:,} cells. Survival is held level until the reference falls lower, "
                    "and tables flag the cells that this changes.",
                    count=rises,
                )
            )
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "AsPublishedFit":
        return AsPublishedFit(self, domain, CurveGroups.restore(state["groups"], domain.axes))


class AsPublishedFit(RelationalFit[AxesT]):
    """A reference table behind the interface of a fit.

    ``edf`` is 0. ``predict(kind="cumulative_hazard")`` follows the table even where it rises.
    """

    is_published = True

    def __init__(self, model: AsPublished, domain: FitDomain, groups: CurveGroups) -> None:
        super().__init__(model, domain, groups, 0)
        survivors = self._reference.table.to_frame()
        self._published = self._reference.table.to_frame("rate").to_numpy()
        self._falling = Table(survivors.cummin(axis=1), model.reference.unit).to_frame("rate").to_numpy()

    def _completed(self, table: FloatArray, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        """The table's rates where it has them, and the reference's rule elsewhere."""
        rates = self._reference.cells(table, self.domain.axes.row_of(profiles), breaks)
        return np.where(np.isnan(rates), self.reference_rates(profiles, breaks), rates)

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return self._completed(self._falling, profiles, breaks)

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(profiles, lower, upper, summing(partial(self._completed, self._published)))

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        finite = np.where(np.isinf(self._falling), np.nan, self._falling)
        return self.integrate(profiles, lower, upper, summing(partial(self._completed, finite)))

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        falling = self.hazard_integral(profiles, lower, upper)
        published = self.unrepaired_integral(profiles, lower, upper)
        return ~np.isclose(falling, published, rtol=1e-9, atol=1e-12)

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state()}
