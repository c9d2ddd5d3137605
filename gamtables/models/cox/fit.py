"""``CoxFit``: a fitted Cox model."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Fit, Model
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
from gamtables.estimators.posteriors import Pieces, generator_of
from gamtables.estimators.regressors import Regressors
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.messages import Message
from gamtables.models.cox.baselines import SmoothBaseline, StepBaseline
from gamtables.models.cox.episodes import Bands
from gamtables.smoothing.normal import normal_errors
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

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {
            "estimate": self.estimate,
            "covariance": self.covariance,
            "mean": self.mean,
            "deviation": self.deviation,
            "loglik": self.loglik,
            "statistics": self.statistics,
            "spans": self.spans,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Effects":
        return cls(
            estimate=state["estimate"],
            covariance=state["covariance"],
            mean=state["mean"],
            deviation=state["deviation"],
            loglik=state["loglik"],
            statistics=state["statistics"],
            spans=state["spans"],
        )


class _InBand(NamedTuple):
    """Some requests, within one band of time."""

    columns: FloatArray
    profile: IntArray
    """The row of ``columns`` of each request."""
    risk: FloatArray
    span: tuple[IntArray, FloatArray, FloatArray]
    """The arguments of the baseline."""


class CoxFit(Fit[AxesT]):
    """A fitted Cox model.

    ``edf`` counts the coefficients; and for each stratum, the whole units of its baseline or the edf of its smooth.

    Attributes:
        partial_loglik: The maximum of the partial likelihood. ``loglik`` is the full Poisson one.
    """

    _hooks = ("posterior_hazards",)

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
        self._regressors = regressors
        self._bands = bands
        self._strata = strata
        self._effects = effects
        self._baseline = baseline
        super().__init__(model, domain, self.edf_on(regular_breaks(0, domain.horizon + 1)))
        self.partial_loglik = effects.loglik
        if isinstance(baseline, SmoothBaseline):
            self.breaks = max((fit.breaks for fit in baseline.fits if fit.breaks is not None), key=len)

    def edf_on(self, breaks: FloatArray) -> float:
        return len(self._effects.estimate) + self._baseline.edf_on(breaks)

    def _by_band(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> Iterator[_InBand]:
        matrix, profile = self._regressors.pooled(profiles)
        stratum = self._strata.locate(profiles)[0]
        for band, (start, end) in enumerate(itertools.pairwise(self._bands.edges)):
            columns = (self._bands.expand(matrix, band) - self._effects.mean) / self._effects.deviation
            risk = np.exp(np.minimum(columns @ self._effects.estimate, 200))[profile]
            yield _InBand(columns, profile, risk, (stratum, np.clip(lower, start, end), np.clip(upper, start, end)))

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        parts = [band.risk * self._baseline.integral(*band.span) for band in self._by_band(profiles, lower, upper)]
        return np.asarray(np.sum(parts, axis=0))

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        """Tsiatis's variance: that of the baseline, and that which the coefficients bring."""
        total, variance = np.zeros(len(lower)), np.zeros(len(lower))
        gradient = np.zeros((len(lower), len(self._effects.estimate)))
        for columns, profile, risk, span in self._by_band(profiles, lower, upper):
            integral, baseline_variance, drift = self._baseline.pieces(*span)
            total += risk * integral
            variance += risk**2 * baseline_variance
            gradient += risk[:, None] * (integral[:, None] * columns[profile] - drift)
        variance += np.einsum("ij,ij->i", gradient @ self._effects.covariance, gradient)
        low, high = log_bounds(total, ratio(np.sqrt(np.maximum(variance, 0)), total), quantile(level))
        if isinstance(self._baseline, StepBaseline):  # past the last claim, any further hazard is possible
            high[self._past_last_exit(profiles, lower, upper)] = np.inf
        return low, high

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The coefficients are drawn from a normal law, and then the baseline given them."""
        effects, edges = self._effects, self._bands.edges
        errors = normal_errors(effects.covariance, generator_of(seed), draws)
        grid = merged(regular_breaks(0, self.domain.horizon + 1), edges[:-1])
        pieces = Pieces(bounds, grid)
        band = np.searchsorted(edges, pieces.cuts[:-1] + np.diff(pieces.cuts) / 2) - 1
        baseline = lru_cache(maxsize=8)(lambda stratum: self._baseline.draws(stratum, pieces.cuts, grid, errors, seed))
        bands = np.arange(len(edges) - 1)
        for regressors, stratum in zip(
            self._regressors.matrix(profiles), self._strata.locate(profiles)[0], strict=True
        ):
            columns = (
                self._bands.expand(np.tile(regressors, (len(bands), 1)), bands) - effects.mean
            ) / effects.deviation
            risks = np.exp(np.minimum((effects.estimate + errors) @ columns.T, 200))
            yield pieces.summed(baseline(stratum) * risks[:, band])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return super().extrapolated(profiles, lower, upper) | self._past_last_exit(profiles, lower, upper)

    def _past_last_exit(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        last_exit = self._effects.spans[self._strata.locate(profiles)[0], 1]
        return np.asarray((upper > lower) & (upper > last_exit + TOLERANCE))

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
        """The rate ratio of each level against its reference, and of one unit of each number.

        Args:
            level: Of the confidence intervals.

        Returns:
            The columns ratio, lower, upper and p_value, by term.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(1000).spells(), covariates=["contract"])
            >>> list(fit.rate_ratios(level=0.9))
            ['ratio', 'lower', 'upper', 'p_value']
        """
        return exponentiated(self._table(checked_level(level)))

    def multipliers(self, **covariates: object) -> "pd.Series[float]":
        """For each whole seniority, or each age of lives: the rate at these values over that at the reference levels.

        Args:
            **covariates: The values to set against the reference. A variable that is not named is the same on both
                sides.

        Returns:
            The ratios, by seniority or by age. ``LifeTable.scaled`` takes them.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(1000).spells(), covariates=["contract"])
            >>> float(fit.multipliers(contract="group")[12])
            1.0
        """
        domain = self.domain
        times = np.arange(domain.horizon + 1)
        base: dict[str, object] = {name: levels[0] for name, levels in domain.levels.items()}
        base |= {name: span[0] for name, span in domain.ranges.items()}
        if domain.row_range:
            base[domain.axes.row] = domain.row_range[0]
        pair = pd.concat([domain.profile(base), domain.profile(base | covariates)], ignore_index=True)
        ratios = np.array([band.risk[1] / band.risk[0] for band in self._by_band(pair, np.zeros(2), np.zeros(2))])
        band = np.searchsorted(self._bands.edges, times + 0.5) - 1
        return pd.Series(ratios[band], pd.Index(times, name=domain.axes.time), name="multiplier")

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of the likelihood_ratio, wald and score tests that no covariate has an effect."""
        df = len(self._bands.names)
        return chi_square_table({name: (statistic, df) for name, statistic in self._effects.statistics.items()})

    def terms(self) -> pd.DataFrame:
        """statistic, df and p_value of Wald's test that a variable has no effect, over all its levels and bands."""
        tests = {}
        for name in dict.fromkeys(self._bands.sources):
            columns = np.array(self._bands.sources) == name
            estimate = self._effects.estimate[columns]
            # A robust covariance is singular with fewer lives than coefficients.
            weighted = np.linalg.pinv(self._effects.covariance[np.ix_(columns, columns)], hermitian=True) @ estimate
            tests[name] = (float(estimate @ weighted), int(columns.sum()))
        return chi_square_table(tests)

    def sections(self) -> dict[str, str | pd.DataFrame]:
        tests_title = Message(
            "cox.tests_title", "Tests of no effect (partial log-likelihood {loglik:,.2f})", loglik=self.partial_loglik
        )
        return {
            **super().sections(),
            tests_title: self.tests(),
        }

    def state(self) -> dict[str, Any]:
        return {"strata": self._strata.state(), "effects": self._effects.state(), "baseline": self._baseline.state()}
