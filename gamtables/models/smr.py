"""The standardised ratio: one multiple of a reference's rates."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc

from gamtables.arrays import AnyArray, FloatArray, sum_by
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, gamma_bounds
from gamtables.estimators.piecewise import summing
from gamtables.estimators.posteriors import gamma_factors, generator_of, scaled_draws
from gamtables.estimators.registry import register
from gamtables.estimators.relational import Positioned, RelationalFit, RelationalModel, RelationalModelKeywords
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Several

_FEW_EXITS = 10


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
        sampling = positioned.variances.sampling
        exit_weights = None if sampling.is_plain else _exit_weights(positioned, actual, expected)
        fit: SmrFit = SmrFit(self, positioned.domain, positioned.groups, actual, expected, exit_weights)
        fit.warnings += sampling.warnings()
        fit.notes += sampling.notes()
        fit.warnings += positioned.warnings
        fit.notes += positioned.notes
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
        return SmrFit(self, domain, groups, state["actual"], state["expected"], state.get("exit_weights"))


def _exit_weights(positioned: Positioned, actual: FloatArray, expected: FloatArray) -> FloatArray:
    """For each segment, the robust variance of its exits over their number."""
    variances = positioned.variances
    reference = positioned.rates * positioned.cells.exposure
    at_risk = sum_by(positioned.group, reference * variances.weights, 0) / expected
    if variances.sampling.spells is None:
        return at_risk
    weights = at_risk.copy()
    for group in np.flatnonzero(actual):
        rows = positioned.group == group
        residuals = variances.residuals(rows, reference[rows] * actual[group] / expected[group]).sum(axis=1)
        weights[group] = residuals @ residuals / actual[group]
    # A few exits do not show how large the next one may be.
    return np.where(actual < _FEW_EXITS * at_risk, np.maximum(weights, at_risk), weights)


class SmrFit(RelationalFit[AxesT]):
    """A standardised ratio to a reference for each segment. ``edf`` counts the ratios."""

    _hooks = ("posterior_hazards",)

    def __init__(
        self,
        model: Smr,
        domain: FitDomain,
        groups: CurveGroups,
        actual: FloatArray,
        expected: FloatArray,
        exit_weights: FloatArray | None = None,
    ) -> None:
        """``exit_weights`` is what one exit weighs in each segment, unless the exits count independent lives."""
        super().__init__(model, domain, groups, len(actual))
        self._actual, self._expected = actual, expected
        self._exit_weights = exit_weights

    def _as_counts(self) -> tuple[FloatArray, FloatArray]:
        """The actual and the expected exits, as the counts that would have the same precision."""
        if self._exit_weights is None:
            return self._actual, self._expected
        return self._actual / self._exit_weights, self._expected / self._exit_weights

    def _bounds(self, level: float) -> Bounds:
        actual, expected = self._as_counts()
        lower, upper = gamma_bounds(actual, actual, np.ones(len(actual)), level)
        return lower / expected, upper / expected

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        ratios = (self._actual / self._expected)[self._groups.locate(profiles)[0]]
        return ratios[:, None] * self.reference_rates(profiles, breaks)

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        base = self.integrate(profiles, lower, upper, summing(self.reference_rates))
        group = self._groups.locate(profiles)[0]
        low, high = self._bounds(level)
        return base * low[group], base * high[group]

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The ratio of each segment is drawn, and the reference is taken as known."""
        actual = self._as_counts()[0]
        factors = gamma_factors(actual, actual, generator_of(seed), draws)
        groups = self._groups.locate(profiles)[0]
        return scaled_draws(self, profiles, bounds, self.breaks[[0, -1]], lambda row: factors[:, groups[row], None])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The ratios, with Garwood's exact interval. ``p_value`` is of the exact test that a ratio is 1."""
        actual, expected = self._as_counts()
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
        return {
            "groups": self._groups.state(),
            "actual": self._actual,
            "expected": self._expected,
            "exit_weights": self._exit_weights,
        }
