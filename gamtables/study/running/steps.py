"""About how many steps a study takes, for its progress bar."""

from gamtables.study.reading.plan import Plan
from gamtables.study.reading.study import Study

_OF_EVERY_PLAN = 5  # scoring, validation, trend, tables and plots
_OF_RESERVES = 3  # causes, valuation and interval


def expected_steps(study: Study) -> int | None:
    """None if the data are read in batches, whose number is not known."""
    if any(part and part.batches for part in (study.claims, study.lives)):
        return None
    steps = 1 + sum(map(_of_plan, study.plans))
    if study.lives:
        steps += 1 + bool(study.lives.annuities) + bool(study.lives.incidence)
    if study.claims:
        steps += 1 + bool(study.claims.invalidity) + bool(study.claims.cluster) + bool(study.claims.backtest)
        steps += _OF_RESERVES if study.claims.reserves else 0
    return steps


def _of_plan(plan: Plan) -> int:
    steps = _OF_EVERY_PLAN + len(plan.models) + (plan.compare.folds or 0) + bool(plan.analyses.logrank)
    if segment := plan.analyses.segment:
        steps += len(segment.candidates or ()) + (segment.folds or 0) + 1 + segment.fit
    return steps
