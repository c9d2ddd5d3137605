"""Lin and Ying's (1994) estimator: a free baseline, plus effects that are constant in time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, ratio, sum_by, weighted_gram
from gamtables.errors import DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Model
from gamtables.estimators.influences import Clustered, sums_by_time
from gamtables.estimators.intervals import coefficient_table, wald_tests
from gamtables.estimators.risk_sets import PooledSets, RiskSets, Timeline, intervals_spanned, summed_before
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.aalen.additive import TESTS_TITLE, AdditiveFit
from gamtables.smoothing.normal import normal_errors
from gamtables.smoothing.regression import repeated_columns
from gamtables.units import TOLERANCE


@dataclass(frozen=True, eq=False)
class ConstantEffects:
    """The risk set changes at each of ``times``; the other arrays have a row for the stretch that ends there."""

    estimate: FloatArray
    covariance: FloatArray
    times: FloatArray
    step: FloatArray
    """Exits over the number at risk."""
    step_variance: FloatArray
    step_covariance: FloatArray
    """Of the step with the estimate."""
    elapsed: FloatArray
    """The length of the stretch, if anyone is at risk, times 1 and the mean columns of those at risk."""

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {
            "estimate": self.estimate,
            "covariance": self.covariance,
            "times": self.times,
            "step": self.step,
            "step_variance": self.step_variance,
            "step_covariance": self.step_covariance,
            "elapsed": self.elapsed,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "ConstantEffects":
        return cls(
            estimate=state["estimate"],
            covariance=state["covariance"],
            times=state["times"],
            step=state["step"],
            step_variance=state["step_variance"],
            step_covariance=state["step_covariance"],
            elapsed=state["elapsed"],
        )


def estimate_constant(
    model: Model, domain: FitDomain, spells: Spells, columns: FloatArray, profile: IntArray, change: FloatArray
) -> "LinYingFit":
    """``columns``, by ``profile``, are ones and the standardised regressors; ``change`` gives the user's units."""
    one = np.zeros(len(spells), dtype=np.intp)
    weights = spells.weights
    timeline = Timeline.of(np.tile(one, 2), np.concatenate([spells.entry, spells.exit]), 1)
    sets = RiskSets(
        timeline, timeline.after(one, spells.entry), timeline.after(one, spells.exit), np.flatnonzero(spells.event)
    )
    anyone = sets.at_risk(np.ones(len(spells))) > 0
    sums = PooledSets(sets, profile, weights).at_risk(columns)
    sums[~anyone] = 0
    at_risk = sums[:, 0]
    length = np.diff(timeline.times, prepend=timeline.times[0])
    means = ratio(sums, sums[:, :1])
    regressors = columns[:, 1:]

    spread = weighted_gram(regressors, sum_by(profile, weights * (spells.exit - spells.entry), 0))
    spread -= weighted_gram(means[:, 1:], at_risk * length)
    if repeated_columns(spread).any() or (spread.diagonal() < 1e-9 * (at_risk @ length)).any():
        raise DataError(
            "aalen.constant_covariate", "A covariate does not vary among the claims at risk together. Leave it out."
        )
    # Each exit's pull on the estimate, in the user's units.
    pulls = (regressors[profile[sets.exiting]] - means[sets.position, 1:]) @ (np.linalg.inv(spread) @ change[1:, 1:].T)
    weighted = weights[sets.exiting, None] * pulls
    by_time = sums_by_time(sets.position, weighted, len(timeline))
    step = ratio(sets.exits(weights), at_risk)
    elapsed = length[:, None] * (means @ np.linalg.inv(change))
    effects = ConstantEffects(
        estimate=weighted.sum(axis=0),
        covariance=weighted.T @ pulls,
        times=timeline.times,
        step=step,
        step_variance=ratio(step, at_risk),
        step_covariance=ratio(by_time, at_risk[:, None]),
        elapsed=elapsed,
    )
    clustered = Clustered.of(spells)
    if clustered is None:
        return LinYingFit(model, domain, effects)

    estimate = np.asarray(np.linalg.solve(change[1:, 1:], effects.estimate), dtype=np.float64)
    influences = _residuals(sets, regressors[profile], means[:, 1:], step, length, estimate)
    influences[:, 1:] = influences[:, 1:] @ np.linalg.inv(spread) @ change[1:, 1:].T
    time, parts = clustered.independent_parts(sets, np.column_stack([np.ones(len(pulls)), pulls]), influences)
    on_step = parts[:, 0] / at_risk[time]
    effects = replace(
        effects,
        covariance=parts[:, 1:].T @ parts[:, 1:],
        step_variance=sum_by(time, on_step**2, len(timeline)),
        step_covariance=sums_by_time(time, on_step[:, None] * parts[:, 1:], len(timeline)),
    )
    fit: LinYingFit = LinYingFit(model, domain, effects)
    clustered.announce(fit)
    return fit


def _residuals(
    sets: RiskSets,
    regressors: FloatArray,
    means: FloatArray,
    step: FloatArray,
    length: FloatArray,
    estimate: FloatArray,
) -> FloatArray:
    """Each spell's martingale residual; then its score residuals, which weight that by its gaps to the ``means``."""
    baseline = step - length * (means @ estimate)
    excess = regressors @ estimate
    hazard = sets.while_at_risk(baseline) + excess * sets.while_at_risk(length)
    of_means = sets.while_at_risk(baseline[:, None] * means)
    of_means += excess[:, None] * sets.while_at_risk(length[:, None] * means)
    residuals = np.column_stack([-hazard, of_means - hazard[:, None] * regressors])
    residuals[sets.exiting, 0] += 1
    residuals[sets.exiting, 1:] += regressors[sets.exiting] - means[sets.position]
    return residuals


class LinYingFit(AdditiveFit[AxesT]):
    """Lin and Ying's effects, which are constant in time.

    ``edf`` counts the effects, and the whole units over which claims are at risk.
    """

    def __init__(self, model: Model, domain: FitDomain, effects: ConstantEffects) -> None:
        self._effects = effects
        super().__init__(model, domain, effects.times[effects.step > 0], effects.times[None, [0, -1]])

    def edf_on(self, breaks: FloatArray) -> float:
        return len(self._effects.estimate) + intervals_spanned(self._span, breaks)

    def _summed(self, steps: FloatArray, times: FloatArray) -> FloatArray:
        return summed_before(steps, np.searchsorted(self._effects.times, times + TOLERANCE))

    def _elapsed(self, times: FloatArray) -> FloatArray:
        """The sums of ``elapsed``, which grow linearly within a stretch."""
        ends, elapsed = self._effects.times, self._effects.elapsed
        stretch = np.clip(np.searchsorted(ends, times), 1, len(ends) - 1)
        share = np.clip((times - ends[stretch - 1]) / (ends[stretch] - ends[stretch - 1]), 0, 1)
        return np.asarray(summed_before(elapsed, stretch) + share[:, None] * elapsed[stretch])

    def cumulative(self, times: FloatArray) -> FloatArray:
        elapsed = self._elapsed(times)
        estimate = self._effects.estimate
        baseline = self._summed(self._effects.step, times) - elapsed[:, 1:] @ estimate
        return np.column_stack([baseline, elapsed[:, :1] * estimate])

    def variance(self, columns: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        effects = self._effects
        elapsed = self._elapsed(upper) - self._elapsed(lower)
        gap = columns[:, 1:] * elapsed[:, :1] - elapsed[:, 1:]
        of_steps = self._summed(effects.step_variance, upper) - self._summed(effects.step_variance, lower)
        shared = self._summed(effects.step_covariance, upper) - self._summed(effects.step_covariance, lower)
        return np.asarray(of_steps + np.einsum("ij,ij->i", gap @ effects.covariance + 2 * shared, gap))

    def errors(self, grid: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
        effects = self._effects
        of_steps = np.diag(np.diff(self._summed(effects.step_variance, grid)))
        shared = np.diff(self._summed(effects.step_covariance, grid), axis=0)
        errors = normal_errors(np.block([[of_steps, shared], [shared.T, effects.covariance]]), generator, count)
        in_steps, in_effects = np.split(errors, [len(shared)], axis=1)
        elapsed = np.diff(self._elapsed(grid), axis=0)
        return np.dstack([in_steps - in_effects @ elapsed[:, 1:].T, elapsed[:, :1] * in_effects[:, None, :]])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The effects on the rate."""
        return coefficient_table(self.names[1:], self._effects.estimate, np.sqrt(self._effects.covariance.diagonal()))

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of Wald's test that a term has no effect; and "all", that none has."""
        return wald_tests(self.names[1:], self._effects.estimate, self._effects.covariance)

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {Message("aalen.effects_title", "Effects on the rate"): self.coefficients, TESTS_TITLE: self.tests()}

    def state(self) -> dict[str, Any]:
        return self._effects.state()
