"""The standardised ratio: one multiple of a reference's rates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from gamtables.arrays import FloatArray, sum_by
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, gamma_bounds
from gamtables.estimators.piecewise import summing
from gamtables.estimators.registry import register
from gamtables.estimators.relational import RelationalFit, RelationalModel, RelationalModelKeywords
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Several


class SmrKeywords(RelationalModelKeywords, total=False):
    """The options of ``Smr``, as a caller may give them."""


@register("smr")
class Smr(RelationalModel):
    """A reference table's rates times actual over expected exits, with an exact interval.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(1000)
        >>> fit = gt.models.Smr(reference=portfolio.true_table()).fit(portfolio.spells())
        >>> list(fit.coefficients.loc["smr"].index)
        ['estimate', 'std_error', 'lower', 'upper', 'p_value']
    """

    covariates: Several[str] = ()
    """There is a ratio for each combination of these covariates."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[SmrKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "SmrFit[AxesT]": ...

    def estimate(self, data: Spells | Cells) -> "SmrFit":
        positioned = self.positioned(data)
        actual = sum_by(positioned.group, positioned.cells.events, 0)
        expected = sum_by(positioned.group, positioned.rates * positioned.cells.exposure, 0)
        fit: SmrFit = SmrFit(self, positioned.domain, positioned.groups, actual, expected)
        fit.warnings += positioned.warnings
        if not actual.all():
            fit.warnings.append(
                Message(
                    "fit.zero_smr",
                    "There is no exit for {segment}, so its ratio is 0 and its table never falls. "
                    "Merge it with another segment.",
                    segment=positioned.groups.labels(positioned.domain)[int(actual.argmin())],
                )
            )
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "SmrFit":
        groups = CurveGroups.restore(state["groups"], domain.axes)
        return SmrFit(self, domain, groups, state["actual"], state["expected"])


class SmrFit(RelationalFit[AxesT]):
    """A standardised ratio to a reference for each segment. ``edf`` counts the ratios."""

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
        base = self.integrate(profiles, lower, upper, summing(self.reference_rates))
        group = self._groups.locate(profiles)[0]
        low, high = self._bounds(level)
        return base * low[group], base * high[group]

    @property
    def coefficients(self) -> pd.DataFrame:
        """The ratios, with Garwood's exact interval. ``p_value`` is of the exact test that a ratio is 1."""
        actual, expected = self._actual, self._expected
        as_few = gammaincc(actual + 1, expected)
        as_many = np.where(actual > 0, gammainc(np.maximum(actual, 1e-300), expected), 1)
        lower, upper = self._bounds(0.95)
        columns = {
            "estimate": actual / expected,
            "std_error": np.sqrt(actual) / expected,
            "lower": lower,
            "upper": upper,
            "p_value": np.minimum(2 * np.minimum(as_few, as_many), 1),
        }
        return pd.DataFrame(columns, index=pd.Index(self.names("smr"), name="term"))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        ratios = self.coefficients.assign(actual=self._actual, expected=self._expected)
        return {Message("smr.title", "Actual over expected"): ratios}

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state(), "actual": self._actual, "expected": self._expected}
