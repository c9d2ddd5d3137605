"""What a back-test leaves out or takes for granted, in sentences."""

from collections.abc import Iterator

import numpy as np

from gamtables.analysis.backtest.cohort import Cohort
from gamtables.analysis.backtest.following import MONTHS
from gamtables.analysis.backtest.totals import Totals
from gamtables.errors import warn
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing

_MUCH_COMPLETED = 0.2

_OF_RULES = {
    "relapse": Message(
        "backtest.relapses",
        "Relapses were joined to their claims when the file was read. A claim that had ended at a date and relapsed "
        "later counts as open at that date, which was not known then.",
    ),
    "days_at_work_deducted": Message(
        "backtest.days_at_work",
        "Days back at work were deducted from some claims. The back-test dates each claim as if its days ran without a "
        "break, so it sees those claims end too early in the calendar.",
    ),
}


def of_reading(spells: Spells) -> list[Message]:
    """The cleaning rules that used what was recorded later."""
    totals = spells.ledger.totals
    return [remark for rule, remark in _OF_RULES.items() if rule in totals and totals[rule].rows]


def of_cohort(cohort: Cohort) -> Iterator[Message]:
    if cohort.in_deductible:
        yield Message(
            "backtest.in_deductible",
            "On {date}, {count:,} claim was still inside its deductible. It is left out, since the file only holds "
            "the stoppages that outlast theirs.",
            "On {date}, {count:,} claims were still inside their deductible. They are left out, since the file only "
            "holds the stoppages that outlast theirs.",
            date=cohort.date,
            count=cohort.in_deductible,
        )
    if cohort.lapsed:
        yield Message(
            "backtest.lapsed",
            "{count:,} claim has no exit, and was last paid before {date}. It does not count as open then.",
            "{count:,} claims have no exit, and were last paid before {date}. They do not count as open then.",
            date=cohort.date,
            count=cohort.lapsed,
        )
    if lost := int(cohort.outcome.is_lost.sum()):
        yield Message(
            "backtest.lost",
            "The record of {count:,} claim open on {date} stops before {end}, with no exit. The actual figures add "
            "what was expected of it from its last day on.",
            "The records of {count:,} claims open on {date} stop before {end}, with no exit. The actual figures add "
            "what was expected of them from their last day on.",
            date=cohort.date,
            end=cohort.end,
            count=lost,
        )


def of_basis(totals: Totals) -> Iterator[Message]:
    basis = totals.basis
    if basis.obstacle:
        yield Message(
            "backtest.without_causes",
            "The model could not be fitted to each cause on {date}, so all exits are taken together. The reason was: "
            "{reason}",
            date=totals.cohort.date,
            reason=basis.obstacle,
        )
    if unforeseen := _unforeseen(totals):
        yield Message(
            "backtest.new_cause",
            "{count:,} claim open on {date} left by a cause that was unknown until then: {causes}. That exit counts "
            "in no row of exits.",
            "{count:,} claims open on {date} left by a cause that was unknown until then: {causes}. Those exits count "
            "in no row of exits.",
            count=len(unforeseen),
            date=totals.cohort.date,
            causes=listing(dict.fromkeys(unforeseen)),
        )
    if not (basis.can_be_drawn or basis.is_published):
        yield Message(
            "backtest.process_error_alone",
            "This model cannot be drawn from, so its intervals hold the chance in the claims and not the error of the "
            "fit. They are too narrow. The verdict allows for that by a rule of thumb.",
        )
    if basis.is_published and (share := _share_outside(totals)):
        yield Message(
            "backtest.outside_table",
            "Of the claims open on {date}, {share:.1%} reach an age or a seniority that the table lacks. There they "
            "take its nearest rate.",
            date=totals.cohort.date,
            share=share,
        )


def _unforeseen(totals: Totals) -> list[str]:
    """The cause of each exit that no measure counts."""
    measures, outcome = totals.basis.measures.values(), totals.cohort.outcome
    if None in measures:
        return []
    counted = {cause for causes in measures for cause in causes or ()}
    return [cause for cause in outcome.cause[outcome.has_exited] if cause not in counted]


def _share_outside(totals: Totals) -> float:
    cohort, (fit,) = totals.cohort, totals.basis.fits
    profiles = fit.domain.profiles(fit.domain.columns(cohort.profiles, ""))
    return float(np.average(fit.extrapolated(profiles, cohort.start, cohort.stop), weights=cohort.count))


def warn_of_lost_records(totals: Totals) -> None:
    """If the actual figures rest much on the basis."""
    cohort, followed = totals.cohort, totals.followed
    actual = float(cohort.count @ followed.actual[MONTHS])
    completed = actual - float(cohort.count @ followed.recorded[MONTHS])
    if completed > _MUCH_COMPLETED * actual:
        warn(
            "data.backtest_records_stop",
            "Many records stop before {end} with no exit, so {share:.0%} of the actual months are not recorded but "
            "expected. The back-test then favours the model. Check the end of the window, or choose an earlier date.",
            end=cohort.end,
            share=completed / actual,
        )
