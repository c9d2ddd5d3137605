"""Aalen's estimator: a least-squares regression of the exits on the risk set, at each exit time."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import kolmogi

from gamtables.arrays import BoolArray, FloatArray, IntArray, distinct, ratio
from gamtables.errors import DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Model
from gamtables.estimators.influences import Clustered, sums_by_time
from gamtables.estimators.intervals import checked_level, coefficient_table, quantile, wald_tests
from gamtables.estimators.risk_sets import PooledSets, RiskSets, intervals_spanned, summed_before
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.aalen.additive import TESTS_TITLE, AdditiveFit
from gamtables.smoothing.normal import normal_errors
from gamtables.units import TOLERANCE

_SINGULAR = 1e-9  # of the smallest eigenvalue to the largest, on standardised columns
_MOST_NUMBERS = 300_000_000
_CHUNK = 2**16  # numbers in the matrices that are inverted together


def estimate_varying(
    model: Model, domain: FitDomain, spells: Spells, columns: FloatArray, profile: IntArray, change: FloatArray
) -> "AalenFit":
    """``columns``, by ``profile``, are ones and the standardised regressors; ``change`` gives the user's units."""
    sets = RiskSets.of(spells.entry, spells.exit, spells.event, np.zeros(len(spells), dtype=np.intp), 1)
    times = sets.timeline.times
    size = columns.shape[1]
    if len(times) * size**2 > _MOST_NUMBERS:
        raise DataError(
            "aalen.too_large",
            "{coefficients} coefficients at each of {times:,} exit times are too many. Round the times to days, "
            'use fewer covariates, or pass effects="constant".',
            coefficients=size,
            times=len(times),
        )
    pooled = PooledSets(sets, profile, spells.weights)
    gram, squares = np.empty((len(times), size, size)), np.empty((len(times), size, size))
    for j in range(size):
        products = columns[:, j, None] * columns[:, j:]
        gram[:, j, j:] = gram[:, j:, j] = pooled.at_risk(products)
        squares[:, j, j:] = squares[:, j:, j] = pooled.exits @ products
    usable = np.concatenate([_is_regular(gram[chunk]) for chunk in _chunks(gram)])
    if not usable.any():
        raise DataError(
            "aalen.effects_not_separable",
            "At no exit time are enough different claims at risk to separate the effects. Use fewer covariates.",
        )
    skipped, exits = squares[~usable, 0, 0].sum(), squares[:, 0, 0].sum()
    clustered = Clustered.of(spells)
    robust = None
    if clustered is not None:
        robust = _robust_variances(clustered, sets, columns[profile], gram, squares[usable, 0], usable)
    steps, variances, precision = _steps(gram, squares, np.flatnonzero(usable), change)
    if robust is not None:
        variances = change @ robust @ change.T
    # The curves stop where the last effect can be told apart, which may be before the last claim leaves.
    last = spells.exit.max() if usable[-1] else times[usable][-1]
    span = np.array([[spells.entry.min(), last]])
    fit: AalenFit = AalenFit(model, domain, times[usable], steps, variances, precision, span)
    if clustered is not None:
        clustered.announce(fit)
    if skipped:
        fit.warnings.append(
            Message(
                "fit.exits_skipped",
                "{count:,.0f} of {exits:,.0f} exits adds nothing to the curves (at {time}), because too few different "
                "claims were at risk to separate the effects. Survival is too high from then on: merge thin levels, "
                'or pass effects="constant".',
                "{count:,.0f} of {exits:,.0f} exits add nothing to the curves (the first at {time}), because too few "
                "different claims were at risk to separate the effects. Survival is too high from then on: merge thin "
                'levels, or pass effects="constant".',
                count=skipped,
                exits=exits,
                time=domain.axes.reached(times[~usable][0], domain.unit, ".4g"),
            )
        )
    return fit


def _chunks(matrices: FloatArray) -> list[slice]:
    count = _CHUNK // matrices[0].size + 1
    return [slice(start, min(start + count, len(matrices))) for start in range(0, len(matrices), count)]


def _is_regular(gram: FloatArray) -> BoolArray:
    """Whether the smallest eigenvalue of each matrix is more than ``_SINGULAR`` times its largest."""
    with suppress(np.linalg.LinAlgError):  # the trace bounds the largest, and this test is several times quicker
        np.linalg.cholesky(gram - _SINGULAR * np.einsum("tjj->t", gram)[:, None, None] * np.eye(gram.shape[1]))
        return np.ones(len(gram), dtype=bool)
    eigenvalues = np.linalg.eigvalsh(gram)
    return np.asarray(eigenvalues[:, 0] > _SINGULAR * eigenvalues[:, -1])


def _steps(
    gram: FloatArray, squares: FloatArray, usable: IntArray, change: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At the ``usable`` times: the steps, their covariances, which overwrite ``squares``, and Aalen's weights."""
    variances = squares[: len(usable)]
    steps, precision = np.empty((2, len(usable), len(change)))
    for chunk in _chunks(variances):
        inverse, of_exits = change @ np.linalg.inv(gram[usable[chunk]]), squares[usable[chunk]]
        steps[chunk] = np.einsum("tjk,tk->tj", inverse, of_exits[:, 0])
        variances[chunk] = inverse @ of_exits @ inverse.transpose(0, 2, 1)
        precision[chunk] = 1 / np.einsum("tjk,jk->tj", inverse, change)
    return steps, variances, precision


def _robust_variances(
    clustered: Clustered, sets: RiskSets, columns: FloatArray, gram: FloatArray, exits: FloatArray, usable: BoolArray
) -> FloatArray:
    """Of each usable step, whose ``exits`` sum the columns. They are exact for the steps weighted by those at risk."""
    size = columns.shape[1]
    at_risk = gram[usable, 0, 0]
    pulls = np.zeros_like(gram)
    pulls[usable] = np.linalg.inv(gram[usable] / at_risk[:, None, None])
    steps = np.zeros(gram.shape[:2])
    steps[usable] = np.einsum("tjk,tk->tj", pulls[usable], exits) / at_risk[:, None]
    of_exits = np.zeros((len(sets.exiting), size))
    influences = np.zeros(columns.shape)
    for j in range(size):
        of_exits += pulls[sets.position, :, j] * columns[sets.exiting, j, None]
        for k in range(j + 1):
            both_ways = pulls[:, :, j] * steps[:, k, None] + pulls[:, :, k] * steps[:, j, None]
            product = columns[:, j] * columns[:, k] / (2 if j == k else 1)
            influences -= product[:, None] * sets.while_at_risk(both_ways)
    influences[sets.exiting] += of_exits
    time, parts = clustered.independent_parts(sets, of_exits, influences)
    products = np.stack([sums_by_time(time, parts * part[:, None], len(gram)) for part in parts.T], axis=1)
    return np.asarray(products[usable] / at_risk[:, None, None] ** 2)


class AalenFit(AdditiveFit[AxesT]):
    """Aalen's effects, which change freely with time.

    ``edf`` counts each coefficient once for each whole unit over which claims are at risk.
    """

    _hooks = ("first_entry", "increments")

    def __init__(
        self,
        model: Model,
        domain: FitDomain,
        times: FloatArray,
        steps: FloatArray,
        variances: FloatArray,
        precision: FloatArray,
        span: FloatArray,
    ) -> None:
        self._times = times
        self._steps = steps
        self._variances = variances
        self._precision = precision
        super().__init__(model, domain, times, span)
        self.first_entry = float(span[0, 0])

    def edf_on(self, breaks: FloatArray) -> float:
        return len(self.names) * intervals_spanned(self._span, breaks)

    def cumulative(self, times: FloatArray) -> FloatArray:
        return summed_before(self._steps, np.searchsorted(self._times, times + TOLERANCE))

    def variance(self, columns: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        places, codes = distinct(np.searchsorted(self._times, np.concatenate([lower, upper]) + TOLERANCE))
        low, high = np.split(codes, 2)
        cumulative = summed_before(self._variances, places)
        variance = np.zeros(len(columns))
        for j in range(len(self.names)):
            variance += columns[:, j] * np.einsum("ik,ik->i", cumulative[high, j] - cumulative[low, j], columns)
        return variance

    def errors(self, grid: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
        covariances = np.diff(summed_before(self._variances, np.searchsorted(self._times, grid + TOLERANCE)), axis=0)
        return np.stack([normal_errors(covariance, generator, count) for covariance in covariances], axis=1)

    def cumulative_coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """The cumulative effect of each term at each exit time.

        Args:
            level: Of the confidence bounds and of the band.

        Returns:
            The columns term, time, estimate and std_error; the pointwise lower and upper; and band_lower and
            band_upper of Hall and Wellner's band, which holds at all times at once.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("aalen", gt.datasets.simulated_portfolio(1000).spells())
            >>> list(fit.cumulative_coefficients()["term"].unique())
            ['intercept', 'age']
        """
        estimate = np.cumsum(self._steps, axis=0)
        variance = np.cumsum(np.einsum("tjj->tj", self._variances), axis=0).clip(0)
        pointwise = quantile(checked_level(level)) * np.sqrt(variance)
        band = kolmogi(1 - level) * np.sqrt(variance[-1]) * (1 + ratio(variance, variance[-1]))
        columns = {
            "estimate": estimate,
            "std_error": np.sqrt(variance),
            "lower": estimate - pointwise,
            "upper": estimate + pointwise,
            "band_lower": estimate - band,
            "band_upper": estimate + band,
        }
        index = pd.MultiIndex.from_product([self.names, self._times.tolist()], names=["term", "time"])
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).reset_index()

    def increments(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The exit times; and by time and term, each step, its variance and Aalen's weight."""
        return self._times, self._steps, np.einsum("tjj->tj", self._variances).clip(0), self._precision

    def _weighted(self) -> tuple[FloatArray, FloatArray]:
        """The steps summed under Aalen's weights, ``1 / diag((X'X)^-1)``, and the covariance of those sums."""
        weights = self._precision
        return (weights * self._steps).sum(axis=0), np.einsum("tj,tjk,tk->jk", weights, self._variances, weights)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each effect on the rate, averaged over time under Aalen's weights. ``p_value`` is his test."""
        total, covariance = self._weighted()
        time = np.diff(self._times, prepend=self._span[0, 0]) @ self._precision
        return coefficient_table(self.names, ratio(total, time), ratio(np.sqrt(covariance.diagonal().clip(0)), time))

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of Aalen's test that a term has no effect; and "all", that none has."""
        total, covariance = self._weighted()
        return wald_tests(self.names[1:], total[1:], covariance[1:, 1:])

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {
            Message("aalen.mean_effects_title", "Mean effects on the rate"): self.coefficients,
            TESTS_TITLE: self.tests(),
        }

    def state(self) -> dict[str, Any]:
        return {
            "times": self._times,
            "steps": self._steps,
            "variances": self._variances,
            "precision": self._precision,
            "span": self._span,
        }
