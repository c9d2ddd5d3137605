"""Cox's partial likelihood, its maximum, and the baseline that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gamtables.arrays import FloatArray, IntArray, weighted_gram
from gamtables.errors import ConvergenceError
from gamtables.estimators.risk_sets import PooledSets, RiskSets

_MAX_STEPS = 50
# On standardised columns, a true maximum is never this flat for each exit; a coefficient bound for infinity is.
_RUNAWAY_VARIANCE = 1e6
_LEAST_RISK = 1e-100


class _Spared(NamedTuple):
    """What Efron's rule spares the exits that are tied, at the ``times`` that have such exits.

    ``first`` sums their risks times their columns. Each of the others sums a term over the exits of a time: the share
    over the denominator, the share over its square, and the squared share over its square.
    """

    times: IntArray
    first: FloatArray
    relief: FloatArray
    mixed: FloatArray
    squared: FloatArray


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The partial likelihood and its derivatives, and for each exit time the step of the baseline.

    ``variance`` is that of a step given the coefficients. ``first`` sums the risks times the columns over the risk set.
    """

    coefficients: FloatArray
    loglik: float
    score: FloatArray
    information: FloatArray
    step: FloatArray
    variance: FloatArray
    first: FloatArray
    spared: _Spared

    @cached_property
    def drift(self) -> FloatArray:
        """Minus the derivative of each step by the coefficients."""
        return self._weighted(self.variance, self.spared.mixed)

    @property
    def expected(self) -> FloatArray:
        """The sum of the columns that the exits of each time should have."""
        return self._weighted(self.step, self.spared.relief)

    @property
    def relief(self) -> FloatArray:
        """The part of ``step`` that Efron's rule spares the tied exits themselves."""
        return self._at_all_times(self.spared.relief)

    @property
    def drift_relief(self) -> FloatArray:
        """Likewise, of ``drift``."""
        return self._weighted(self._at_all_times(self.spared.mixed), self.spared.squared)

    def _weighted(self, of_risk_sets: FloatArray, of_tied: FloatArray) -> FloatArray:
        sums = of_risk_sets[:, None] * self.first
        sums[self.spared.times] -= of_tied[:, None] * self.spared.first
        return sums

    def _at_all_times(self, of_tied: FloatArray) -> FloatArray:
        values = np.zeros(len(self.step))
        values[self.spared.times] = of_tied
        return values


class _Ties:
    """The sums over the ``j``-th of ``d`` tied exits, whose share is ``j / d``, that Efron's rule asks for."""

    def __init__(self, counts: IntArray) -> None:
        self._counts = counts
        self._starts = np.cumsum(counts) - counts
        self._shares = (np.arange(counts.sum()) - self._starts.repeat(counts)) / counts.repeat(counts)

    def means(self, at_risk: FloatArray, tied: FloatArray) -> list[FloatArray]:
        """For ``D = at_risk - share x tied``: of ``log D``, ``1/D``, ``share/D``, and ``share^k / D^2`` up to k = 2."""
        denominators = (-tied).repeat(self._counts)
        denominators *= self._shares
        denominators += at_risk.repeat(self._counts)
        np.maximum(denominators, _LEAST_RISK, out=denominators)
        terms = np.log(denominators)
        means = [self._mean(terms)]
        inverses = np.reciprocal(denominators, out=denominators)
        means += [self._mean(inverses), self._mean(np.multiply(inverses, self._shares, out=terms))]
        means.append(self._mean(np.square(inverses, out=terms)))
        for _ in range(2):
            terms *= self._shares
            means.append(self._mean(terms))
        return means

    def _mean(self, terms: FloatArray) -> FloatArray:
        return np.add.reduceat(terms, self._starts) / self._counts


class PartialLikelihood:
    """Of ``d`` tied exits, Efron's rule takes ``j / d`` of their risk out of the ``j``-th's risk set; Breslow's none.

    Each tied exit counts for their mean weight, as in R's survival. ``columns`` has a row for each ``profile``.
    """

    def __init__(
        self, sets: RiskSets, columns: FloatArray, profile: IntArray, weights: FloatArray, efron: bool
    ) -> None:
        self._sets = sets
        self._columns = columns
        self._profile = profile
        self._pooled = PooledSets(sets, profile, weights)
        self._exits = np.asarray(self._pooled.exits.sum(axis=1))
        self._totals = self._pooled.exits.sum(axis=0) @ columns
        counts = np.bincount(sets.position)
        self._tied_times = np.flatnonzero((counts > 1) & efron)
        self._tied_exits = self._pooled.exits[self._tied_times]
        self._ties = _Ties(counts[self._tied_times])
        terms = counts.sum() if efron else len(counts)
        self._least_weight = min(float(self._exits.sum() / terms), float(weights.mean()))

    def evaluate(self, coefficients: FloatArray, by_time: FloatArray | None = None) -> Evaluation:
        """With ``by_time``, each time's part in the information is multiplied by that."""
        columns, times = self._columns, self._tied_times
        risk = np.exp(np.minimum(columns @ coefficients, 200))
        moments = np.empty((len(risk), len(coefficients) + 1))
        moments[:, 0] = risk
        np.multiply(risk[:, None], columns, out=moments[:, 1:])
        at_risk, tied = self._pooled.at_risk(moments), self._tied_exits @ moments
        del moments
        denominator = np.maximum(at_risk[:, 0], _LEAST_RISK)
        exits = self._exits if by_time is None else self._exits * by_time
        logs, step = np.log(denominator), exits / denominator
        variance = step / denominator
        logs[times], *means = self._ties.means(at_risk[times, 0], tied[:, 0])
        step[times], relief, variance[times], mixed, squared = (exits[times] * mean for mean in means)
        first, spared = at_risk[:, 1:], _Spared(times, tied[:, 1:], relief, mixed, squared)

        # Summing by profile rather than by time needs no second moments of the risk sets.
        exposure = risk * (self._pooled.while_at_risk(step) - self._tied_exits.T @ relief)
        shared = first[times].T @ (mixed[:, None] * spared.first)
        of_means = weighted_gram(first, variance) + weighted_gram(spared.first, squared) - shared - shared.T
        return Evaluation(
            coefficients=coefficients,
            loglik=float(self._totals @ coefficients - self._exits @ logs),
            score=self._totals - exposure @ columns,
            information=weighted_gram(columns, exposure) - of_means,
            step=step,
            variance=variance,
            first=first,
            spared=spared,
        )

    def martingale_residuals(self, at: Evaluation) -> FloatArray:
        """Each row's exit, 1 or 0, less its cumulative hazard."""
        residuals = -self._while_at_risk(at, at.step[:, None], at.relief[:, None])[:, 0]
        residuals[self._sets.exiting] += 1
        return residuals

    def schoenfeld_residuals(self, at: Evaluation, by_time: FloatArray | None = None) -> FloatArray:
        """Each exit's columns, less their mean over its risk set. ``by_time`` is that of the evaluation."""
        sets = self._sets
        columns = self._columns[self._profile[sets.exiting]]
        if by_time is not None:
            columns = columns * by_time[sets.position, None]
        return np.asarray(columns - (at.expected / self._exits[:, None])[sets.position])

    def score_residuals(self, at: Evaluation, by_time: FloatArray | None = None) -> FloatArray:
        """Each row's influence on the score, for a weight of 1. ``by_time`` is that of the evaluation."""
        hazard = self._while_at_risk(at, at.step[:, None], at.relief[:, None])
        residuals = self._while_at_risk(at, at.drift, at.drift_relief) - hazard * self._columns[self._profile]
        residuals[self._sets.exiting] += self.schoenfeld_residuals(at, by_time)
        return residuals

    def _while_at_risk(self, at: Evaluation, values: FloatArray, relief: FloatArray) -> FloatArray:
        """Each row's relative risk, times the sum of ``values`` over the times at which it is at risk."""
        sums = self._sets.while_at_risk(values)
        sums[self._sets.exiting] -= relief[self._sets.position]
        return np.asarray(sums * np.exp(np.minimum(self._columns @ at.coefficients, 200))[self._profile, None])

    def maximise(self, start: Evaluation, names: Sequence[str]) -> Evaluation:
        """Newton's method, halving a step that does not help."""
        if not names:
            return start
        current = start
        for _ in range(_MAX_STEPS):
            sizes, directions = np.linalg.eigh(current.information)
            if sizes[0] * _RUNAWAY_VARIANCE < self._least_weight:
                raise ConvergenceError(
                    "cox.undetermined_effect",
                    "The fit did not converge: the exits do not determine the effect of {name!r}, or drive it to "
                    "infinity. Leave that variable out, merge its levels, or use fewer bands of time or strata.",
                    name=names[int(np.abs(directions[:, 0]).argmax())],
                )
            step = directions @ (directions.T @ current.score / sizes)
            if np.abs(step).max() < 1e-8:
                return current
            step *= min(1, 5 / np.abs(step).max())
            current = self._uphill(current, step)
        raise ConvergenceError(
            "cox.no_convergence", "The fit did not converge in {steps} steps. Use fewer covariates.", steps=_MAX_STEPS
        )

    def _uphill(self, current: Evaluation, step: FloatArray) -> Evaluation:
        """After the step, which is halved for as long as it lowers the likelihood."""
        lowest = current.loglik - 1e-12 * abs(current.loglik)
        trial = self.evaluate(current.coefficients + step)
        while trial.loglik < lowest:
            step = step / 2
            trial = self.evaluate(current.coefficients + step)
        return trial
