"""Cox's partial likelihood, its maximum, and the baseline that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, sum_by
from gamtables.errors import ConvergenceError
from gamtables.estimators.risk_sets import RiskSets

_MAX_STEPS = 50
# On standardised columns, a true maximum is never this flat for each exit; a coefficient bound for infinity is.
_RUNAWAY_VARIANCE = 1e6


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The partial likelihood and its derivatives, and for each exit time the step of the baseline.

    ``variance`` is that of a step given the coefficients, and ``drift`` minus its derivative by them.
    ``expected`` is the sum of the columns that the exits of each time should have. ``relief`` and ``drift_relief`` are
    the parts of ``step`` and ``drift`` that Efron's rule spares the tied exits themselves.
    """

    coefficients: FloatArray
    loglik: float
    score: FloatArray
    information: FloatArray
    step: FloatArray
    variance: FloatArray
    drift: FloatArray
    expected: FloatArray
    relief: FloatArray
    drift_relief: FloatArray


class PartialLikelihood:
    """Of ``d`` tied exits, Efron's rule takes ``j / d`` of their risk out of the ``j``-th's risk set; Breslow's none.

    Each tied exit counts for their mean weight, as in R's survival.
    """

    def __init__(self, sets: RiskSets, columns: FloatArray, weights: FloatArray, efron: bool) -> None:
        self._sets = sets
        self._columns = columns
        self._weights = weights
        self._totals = weights[sets.exiting] @ columns[sets.exiting]
        ties = np.bincount(sets.position)
        self._efron = efron and bool((ties > 1).any())
        terms = ties if self._efron else np.ones_like(ties)
        self._time = np.repeat(np.arange(len(ties)), terms)
        self._share = (np.arange(len(self._time)) - (np.cumsum(terms) - terms)[self._time]) / terms[self._time]
        self._count = (sets.exits(weights) / terms)[self._time]

    def evaluate(self, coefficients: FloatArray, by_time: FloatArray | None = None) -> Evaluation:
        """With ``by_time``, each time's part in the information is multiplied by that."""
        sets, columns = self._sets, self._columns
        size = len(sets.timeline)
        risk = self._weights * np.exp(np.minimum(columns @ coefficients, 200))
        moments = [risk, *(risk * column for column in columns.T)]
        at_risk = np.column_stack([sets.at_risk(moment) for moment in moments])
        tied = np.column_stack([sets.exits(moment) for moment in moments]) if self._efron else np.zeros_like(at_risk)
        denominator = np.maximum(at_risk[self._time, 0] - self._share * tied[self._time, 0], 1e-100)
        once = (self._count if by_time is None else self._count * by_time[self._time]) / denominator
        twice = once / denominator
        step, relief = (sum_by(self._time, once * self._share**power, size) for power in (0, 1))
        variance, mixed, squared = (sum_by(self._time, twice * self._share**power, size) for power in (0, 1, 2))

        # Summing by spell rather than by time needs no second moments of the risk sets.
        exposure = sets.while_at_risk(step)
        exposure[sets.exiting] -= relief[sets.position]
        exposure *= risk
        first, first_tied = at_risk[:, 1:], tied[:, 1:]
        drift = variance[:, None] * first - mixed[:, None] * first_tied
        drift_relief = mixed[:, None] * first - squared[:, None] * first_tied
        means = first.T @ drift - first_tied.T @ drift_relief
        return Evaluation(
            coefficients=coefficients,
            loglik=float(self._totals @ coefficients - self._count @ np.log(denominator)),
            score=self._totals - exposure @ columns,
            information=columns.T @ (exposure[:, None] * columns) - means,
            step=step,
            variance=variance,
            drift=drift,
            expected=step[:, None] * first - relief[:, None] * first_tied,
            relief=relief,
            drift_relief=drift_relief,
        )

    def martingale_residuals(self, at: Evaluation) -> FloatArray:
        """Each row's exit, 1 or 0, less its cumulative hazard."""
        residuals = -self._while_at_risk(at, at.step[:, None], at.relief[:, None])[:, 0]
        residuals[self._sets.exiting] += 1
        return residuals

    def schoenfeld_residuals(self, at: Evaluation, by_time: FloatArray | None = None) -> FloatArray:
        """Each exit's columns, less their mean over its risk set. ``by_time`` is that of the evaluation."""
        sets = self._sets
        columns = self._columns[sets.exiting]
        if by_time is not None:
            columns = columns * by_time[sets.position, None]
        return np.asarray(columns - (at.expected / sets.exits(self._weights)[:, None])[sets.position])

    def score_residuals(self, at: Evaluation, by_time: FloatArray | None = None) -> FloatArray:
        """Each row's influence on the score, for a weight of 1. ``by_time`` is that of the evaluation."""
        hazard = self._while_at_risk(at, at.step[:, None], at.relief[:, None])
        residuals = self._while_at_risk(at, at.drift, at.drift_relief) - hazard * self._columns
        residuals[self._sets.exiting] += self.schoenfeld_residuals(at, by_time)
        return residuals

    def _while_at_risk(self, at: Evaluation, values: FloatArray, relief: FloatArray) -> FloatArray:
        """Each row's relative risk, times the sum of ``values`` over the times at which it is at risk."""
        sums = self._sets.while_at_risk(values)
        sums[self._sets.exiting] -= relief[self._sets.position]
        return np.asarray(sums * np.exp(np.minimum(self._columns @ at.coefficients, 200))[:, None])

    def maximise(self, start: Evaluation, names: Sequence[str]) -> Evaluation:
        """Newton's method, halving a step that does not help."""
        if not names:
            return start
        current = start
        least_weight = min(float(self._count.mean()), float(self._weights.mean()))
        for _ in range(_MAX_STEPS):
            sizes, directions = np.linalg.eigh(current.information)
            if sizes[0] * _RUNAWAY_VARIANCE < least_weight:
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
