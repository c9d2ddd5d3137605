"""The standardised ratio: one multiple of a reference's rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from gamtables.arrays import FloatArray, sum_by
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, gamma_bounds
from gamtables.estimators.piecewise import summing
from gamtables.estimators.registry import register
from gamtables.estimators.relational import RelationalFit, RelationalModel
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


@register("smr")
class Smr(RelationalModel):
    """A reference table's rates times actual over expected exits, with an exact interval.

    Args:
        covariates: There is a ratio for each of their combinations.
        reference: The table.
    """

    def estimate(self, data: Spells | Cells) -> "SmrFit":
        on = self.positioned(data)
        actual, expected = (sum_by(on.group, values, 0) for values in (on.cells.events, on.rates * on.cells.exposure))
        fit = SmrFit(self, on.domain, on.groups, actual, expected)
        fit.warnings += on.warnings
        if not actual.all():
            label = on.groups.labels(on.domain)[int(actual.argmin())]
            fit.warnings.append(
                f"There is no exit for {label}, so its ratio is 0 and its table never falls. Merge it with another."
            )
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "SmrFit":
        return SmrFit(
            self, domain, CurveGroups.restore(state["groups"], domain.axes), state["actual"], state["expected"]
        )


class SmrFit(RelationalFit):
    """``edf`` counts the ratios."""

    def __init__(
        self, model: Smr, domain: FitDomain, groups: CurveGroups, actual: FloatArray, expected: FloatArray
    ) -> None:
        super().__init__(model, domain, groups, len(actual))
        self._actual, self._expected = actual, expected

    def _bounds(self, level: float) -> Bounds:
        lower, upper = gamma_bounds(self._actual, self._actual, np.ones(len(self._actual)), level)
        return lower / self._expected, upper / self._expected

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        ratios = (self._actual / self._expected)[self._groups.locate(profiles)[0]]
        return ratios[:, None] * self.reference_rates(profiles, breaks)

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        base, group = (
            self.integrate(profiles, lower, upper, summing(self.reference_rates)),
            self._groups.locate(profiles)[0],
        )
        low, high = self._bounds(level)
        return base * low[group], base * high[group]

    @property
    def coefficients(self) -> pd.DataFrame:
        """The ratios, with Garwood's exact interval. ``p_value`` is of the exact test that a ratio is 1."""
        actual, expected = self._actual, self._expected
        tails = np.minimum(
            gammaincc(actual + 1, expected), np.where(actual > 0, gammainc(np.maximum(actual, 1e-300), expected), 1)
        )
        columns = {"estimate": actual / expected, "std_error": np.sqrt(actual) / expected}
        columns |= dict(zip(("lower", "upper"), self._bounds(0.95), strict=True), p_value=np.minimum(2 * tails, 1))
        return pd.DataFrame(columns, index=pd.Index(self.names("smr"), name="term"))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {"Actual over expected": self.coefficients.assign(actual=self._actual, expected=self._expected)}

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state(), "actual": self._actual, "expected": self._expected}
