"""Lin and Wei's (1989) robust variance for Cox's model, with the tests and the baseline that go with it."""

from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, sum_by
from gamtables.estimators.influences import Clustered, sums_by_time
from gamtables.estimators.risk_sets import RiskSets
from gamtables.models.cox.partial import Evaluation, PartialLikelihood


@dataclass(frozen=True, eq=False)
class RobustCox:
    """What replaces the model's own variances."""

    covariance: FloatArray
    variance: FloatArray
    """Of each step of the baseline."""
    drift: FloatArray
    """Less the regression of each step on the coefficients, so that Tsiatis's formula has their covariance too."""
    dispersion: float
    """The variance of the weighted exits over their mean."""

    @classmethod
    def of(
        cls, clustered: Clustered, sets: RiskSets, likelihood: PartialLikelihood, best: Evaluation, weights: FloatArray
    ) -> "RobustCox":
        inverse = np.linalg.inv(best.information)
        influences = np.column_stack(
            [likelihood.martingale_residuals(best), likelihood.score_residuals(best) @ inverse]
        )
        covariance = clustered.covariance(influences[:, 1:])
        of_exits = np.column_stack([np.ones(len(sets.exiting)), likelihood.schoenfeld_residuals(best) @ inverse])
        time, parts = clustered.independent_parts(sets, of_exits, influences)
        exits = sets.exits(weights)
        # Residuals vary less than Poisson counts where many exits are tied, and not at all within a single life.
        if_unrelated = float((clustered.exits_together(sets, np.ones((len(sets.exiting), 1)))[1] ** 2).sum())
        on_step = parts[:, 0] * (best.step / exits)[time]
        shared = sums_by_time(time, on_step[:, None] * parts[:, 1:], len(exits))
        return cls(
            covariance=covariance,
            variance=sum_by(time, on_step**2, len(exits)),
            drift=best.drift - shared @ _inverse(covariance),
            dispersion=max(float(parts[:, 0] @ parts[:, 0]), if_unrelated) / float(exits.sum()),
        )

    def statistics(
        self, clustered: Clustered, likelihood: PartialLikelihood, null: Evaluation, best: Evaluation
    ) -> dict[str, float]:
        """Of the three tests that no covariate has an effect. The likelihood ratio has Rao and Scott's correction."""
        design_effect = float(np.trace(best.information @ self.covariance)) / len(best.coefficients)
        of_score = clustered.covariance(likelihood.score_residuals(null))
        return {
            "likelihood_ratio": 2 * (best.loglik - null.loglik) / design_effect if design_effect else np.nan,
            "wald": float(best.coefficients @ _inverse(self.covariance) @ best.coefficients),
            "score": float(null.score @ _inverse(of_score) @ null.score),
        }


def _inverse(covariance: FloatArray) -> FloatArray:
    """With fewer lives than coefficients, a robust covariance is singular."""
    if not covariance.size:
        return covariance
    return np.asarray(np.linalg.pinv(covariance, hermitian=True), dtype=np.float64)
