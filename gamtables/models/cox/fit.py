"""``CoxFit``: a fitted Cox model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, ratio
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import (
    Bounds,
    checked_level,
    chi_square_table,
    coefficient_table,
    exponentiated,
    log_bounds,
    quantile,
)
from gamtables.estimators.regressors import Regressors
from gamtables.experience.breaks import regular_breaks
from gamtables.models.cox.baselines import SmoothBaseline, StepBaseline
from gamtables.models.cox.episodes import Bands
from gamtables.units import TOLERANCE


@dataclass(frozen=True, eq=False)
class Effects:
    """Coefficients and their covariance, on columns less ``mean`` and over ``deviation``."""

    estimate: FloatArray
    covariance: FloatArray
    mean: FloatArray
    deviation: FloatArray
    loglik: float
    statistics: dict[str, float]
    spans: FloatArray
    """The first entry, the last exit and the last entry of each stratum."""


class CoxFit(Fit):
    """``edf`` counts the coefficients, and the whole units of each stratum's baseline or its smooth's own.

    Attributes:
        partial_loglik: The maximum of the partial likelihood. ``loglik`` is the full Poisson one.
    """

    def __init__(
        self,
        model: Model,
        domain: FitDomain,
        regressors: Regressors,
        bands: Bands,
        strata: CurveGroups,
        effects: Effects,
        baseline: StepBaseline | SmoothBaseline,
    ) -> None:
        self._regressors, self._bands, self._strata = regressors, bands, strata
        self._effects, self._baseline = effects, baseline
        super().__init__(model, domain, self.edf_on(regular_breaks(0, domain.horizon + 1)))
        self.partial_loglik = effects.loglik
        if isinstance(baseline, SmoothBaseline):
            self.breaks = max((fit.breaks for fit in baseline.fits if fit.breaks is not None), key=len)

    def edf_on(self, breaks: FloatArray) -> float:
        return len(self._effects.estimate) + self._baseline.edf_on(breaks)

    def _by_band(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray, Any]]:
        """For each band: the columns, the relative risk, and the arguments of the baseline."""
        matrix, stratum, edges = self._regressors.matrix(profiles), self._strata.locate(profiles)[0], self._bands.edges
        for band in range(len(edges) - 1):
            columns = (self._bands.expand(matrix, band) - self._effects.mean) / self._effects.deviation
            span = (stratum, *(np.clip(time, edges[band], edges[band + 1]) for time in (lower, upper)))
            yield columns, np.exp(np.minimum(columns @ self._effects.estimate, 200)), span

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        parts = [risk * self._baseline.integral(*span) for _, risk, span in self._by_band(profiles, lower, upper)]
        return np.asarray(np.sum(parts, axis=0))

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        """Tsiatis's variance: that of the baseline, and that which the coefficients bring."""
        total, variance = np.zeros(len(lower)), np.zeros(len(lower))
        gradient = np.zeros((len(lower), len(self._effects.estimate)))
        for columns, risk, span in self._by_band(profiles, lower, upper):
            integral, own, drift = self._baseline.pieces(*span)
            total += risk * integral
            variance += risk**2 * own
            gradient += risk[:, None] * (integral[:, None] * columns - drift)
        variance += np.einsum("ij,ij->i", gradient @ self._effects.covariance, gradient)
        low, high = log_bounds(total, ratio(np.sqrt(np.maximum(variance, 0)), total), quantile(level))
        if isinstance(self._baseline, StepBaseline):  # past the last claim, any further hazard is possible
            high[(upper > lower) & (upper > self._effects.spans[self._strata.locate(profiles)[0], 1] + TOLERANCE)] = (
                np.inf
            )
        return low, high

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        last = self._effects.spans[self._strata.locate(profiles)[0], 1]
        return np.asarray(super().extrapolated(profiles, lower, upper) | ((upper > lower) & (upper > last + TOLERANCE)))

    def _table(self, level: float) -> pd.DataFrame:
        effects = self._effects
        error = np.sqrt(effects.covariance.diagonal())
        return coefficient_table(
            self._bands.names, effects.estimate / effects.deviation, error / effects.deviation, level
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """The log rate ratios."""
        return self._table(0.95)

    def rate_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """ratio, lower, upper and p_value: of a level against its reference, or of one unit of a number."""
        return exponentiated(self._table(checked_level(level)))

    def multipliers(self, **covariates: object) -> "pd.Series[float]":
        """For each whole seniority, or each age of lives: the rate at these values over that at the reference levels.

        A variable that is not named is the same on both sides. ``LifeTable.scaled`` takes the result.
        """
        domain, times = self.domain, np.arange(self.domain.horizon + 1)
        base: dict[str, object] = {name: levels[0] for name, levels in domain.levels.items()}
        base |= {name: span[0] for name, span in domain.ranges.items()} | (
            {domain.axes.row: domain.row_range[0]} if domain.row_range else {}
        )
        pair = pd.concat([domain.profile(base), domain.profile(base | covariates)], ignore_index=True)
        ratios = np.array([risk[1] / risk[0] for _, risk, _ in self._by_band(pair, np.zeros(2), np.zeros(2))])
        band = np.searchsorted(self._bands.edges, times + 0.5) - 1
        return pd.Series(ratios[band], pd.Index(times, name=domain.axes.time), name="multiplier")

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of the likelihood_ratio, wald and score tests that no covariate has an effect."""
        return chi_square_table(
            {name: (value, len(self._bands.names)) for name, value in self._effects.statistics.items()}
        )

    def terms(self) -> pd.DataFrame:
        """statistic, df and p_value of Wald's test that a variable has no effect, over all its levels and bands."""
        effects, tests = self._effects, {}
        for name in dict.fromkeys(self._bands.sources):
            own = np.array(self._bands.sources) == name
            weighted = np.linalg.solve(effects.covariance[np.ix_(own, own)], effects.estimate[own])
            tests[name] = (float(effects.estimate[own] @ weighted), int(own.sum()))
        return chi_square_table(tests)

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {
            "Coefficients": self.coefficients,
            f"Tests of no effect (partial log-likelihood {self.partial_loglik:,.2f})": self.tests(),
        }

    def state(self) -> dict[str, Any]:
        return {"strata": self._strata.state(), "effects": vars(self._effects), "baseline": self._baseline.state()}
