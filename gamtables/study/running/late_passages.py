"""The passages to invalidity that are recorded after the horizon, and what they would add to a study's reserve."""

import math
from typing import Any

from gamtables.errors import held_warnings, warn
from gamtables.estimators.causes import CauseFits, fit_causes
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.folds import warm_started
from gamtables.messages import Message
from gamtables.reserving.valuation import Valuation
from gamtables.study.presenting import headline as wording
from gamtables.study.presenting.outputs import reported
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.running.causes import late_passages, with_late_passages
from gamtables.study.running.fitted_state import FittedState
from gamtables.study.running.headline import Headline, States
from gamtables.study.running.open_claims import Portfolio

_SOON_MONTHS = 3
_LEAST_LATE_SHARE = 0.005  # of the passages: fewer are not worth a second fit


def run_late_passages(
    study: ReserveStudy, portfolio: Portfolio, headline: Headline, states: States, valuation: Valuation
) -> list[Message]:
    """Say how many passages after the horizon count; or warn of what those that do not would add."""
    options, causes = study.options, headline.fits.get("incapacity")
    if not isinstance(causes, CauseFits) or options.passage not in causes.fits:
        return []
    if "pending_invalidity" not in valuation.kinds:
        return []
    state = states["incapacity"]
    spells: Any = state.result.data
    if "late_passages" in options.model_fields_set:
        count = int(late_passages(spells, options.passage, options.late_passages).sum())
        return [wording.late_passages_counted(count, options.late_passages)] if count else []
    soon = int(late_passages(spells, options.passage, _SOON_MONTHS).sum())
    if soon < max(_LEAST_LATE_SHARE * (spells.cause == options.passage).sum(), 5):
        return []
    late = late_passages(spells, options.passage, math.inf)
    months = math.ceil(spells.records.late_exit[late].max() - spells.end)
    with reported("reserves", "late_passages"):
        refitted = _refitted(causes, state, months)
        counted = portfolio.valued(study.reference, headline.fits | {"incapacity": refitted})
        pending = valuation.claims["pending_invalidity"].sum()
        if pending:
            warn(
                "reserve.late_passages",
                "{count:,} passages are recorded after the horizon, {soon:,} of them within {soon_months} months, and "
                "the reserve leaves them out. Counting them all would add {amount:,.0f} to it, and {share:.1%} to the "
                "pending invalidity. To count them, give late_passages = {months!s} in [reserves], or fewer months.",
                count=int(late.sum()),
                soon=soon,
                soon_months=_SOON_MONTHS,
                months=months,
                amount=counted.total - valuation.total,
                share=counted.claims["pending_invalidity"].sum() / pending - 1,
            )
    return []


def _refitted(causes: CauseFits, state: FittedState, months: float) -> CauseFits:
    """For the other causes, a late passage is censored at the horizon as it was before, so their fits stand."""
    models: dict[str, Model] = {cause: _AlreadyFitted(found=fit) for cause, fit in causes.fits.items()}
    passages = causes.fits[causes.passage]
    models[causes.passage] = warm_started(passages.model, passages)
    spells = with_late_passages(state, causes.passage, months)
    with held_warnings():
        return fit_causes(models, spells, passage=causes.passage, death=causes.death)


class _AlreadyFitted(Model):
    """Gives a fit that was ``found`` before."""

    found: Fit

    def estimate(self, data: Any) -> Fit:
        return self.found

    def fit_quietly(self, data: Any) -> Fit:
        return self.found
