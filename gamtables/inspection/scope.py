"""The window, the ages, the unit and the horizon that a file calls for."""

import math

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import age_on, as_days, day_number
from gamtables.claims.centuries import FAR, date_of, today
from gamtables.claims.endings import LONGEST_LIFE
from gamtables.inspection.contents import bulk, share
from gamtables.inspection.proposal import Proposal
from gamtables.inspection.survey import Survey
from gamtables.inspection.window import extraction, window_of
from gamtables.messages import Message

_WORKING_AGES = (16, 70)
_YEAR = 365.25
_USUAL_HORIZON = 36
_LONG_DAYS = 1200
_LONGEST_DAYS = 60 * _YEAR
_OPEN_WITHIN = 90
_EXTRACTED = Message("proposal.extracted", "the day of the extraction")


def propose_scope(found: Survey, proposal: Proposal) -> None:
    extracted = extraction(found)
    _window(found, proposal, extracted)
    if found.of_lives:
        _attained_ages(found, proposal)
        return
    if extracted is not None:
        proposal.add("extracted", date_of(extracted), _EXTRACTED)
    if "status" not in found.roles and "end" in found.roles:
        _without_statuses(found, proposal)
    _onset_ages(found, proposal)
    _seniorities(found, proposal)


def _window(found: Survey, proposal: Proposal, extracted: float | None) -> None:
    window = window_of(found, extracted)
    if window is None:
        return
    reason = Message(
        "proposal.window", "guessed from the first and the last exits: put the days that the extract covers"
    )
    proposal.add("window", [window.first, window.last], reason)
    question = Message(
        "proposal.quiet_stretch",
        "The window leaves out {first} to {last}, where the file has {count:,} exit for at least {expected:,.0f} "
        "expected. Check which days the extract covers.",
        "The window leaves out {first} to {last}, where the file has {count:,} exits for at least {expected:,.0f} "
        "expected. Check which days the extract covers.",
    )
    for quiet in window.left_out:
        proposal.open.append(
            question.given(first=quiet.first, last=quiet.last, count=quiet.exits, expected=quiet.expected)
        )


def _without_statuses(found: Survey, proposal: Proposal) -> None:
    """Blank ends tell the open claims. If every claim has an end, only the user knows how late payments are."""
    end = found.of("end")
    window = proposal.options.get("window")
    by_blanks = not found.claim_key and bool((~(end < FAR)).any())
    within = 0 if by_blanks else _OPEN_WITHIN
    if "extracted" not in proposal.options:
        latest = max(bulk(end).max(initial=-FAR), day_number(window[1]) if window else -FAR)
        proposal.add("extracted", date_of(latest + by_blanks if latest > -FAR else today()), _EXTRACTED)
    last_exit = date_of(day_number(proposal.options["extracted"]) - within - 1)
    if window and window[0] < last_exit:
        window[1] = min(window[1], last_exit)
    reason = Message(
        "proposal.open_within", "a claim paid within so many days of the extraction is open, any other has ended"
    )
    proposal.add("open_within", within, reason, on=by_blanks)
    if by_blanks:
        question = Message(
            "proposal.open_by_blanks",
            "No status was found, so a claim is taken as open if it has no end, and any other as an exit. If a column "
            "gives the status, name it in [claims.columns].",
        )
    else:
        question = Message(
            "proposal.no_status", "No status was found: name its column in [claims.columns], or set open_within."
        )
    proposal.open.append(question)


def _ages_on(found: Survey, days: FloatArray) -> FloatArray:
    """Completed years on some days, for the rows that give them."""
    if "age" in found.roles:
        ages = np.floor(found.source.numbers(found.roles["age"]).values + (days - found.of("onset")) / _YEAR)
        return np.asarray(ages[np.isfinite(ages)])
    birth = found.of("birth")
    known = (birth < FAR) & (days < FAR)
    return age_on(as_days(birth[known]), as_days(days[known]), "last_birthday").astype(np.float64)


def _onset_ages(found: Survey, proposal: Proposal) -> None:
    """Only a few strays are left out: an age that many claims have is no mistake."""
    ages = _ages_on(found, found.of("onset"))
    youngest, oldest = _WORKING_AGES
    if share((ages >= 0) & (ages < youngest)) > 0.005:
        youngest = 0
    if share((ages > oldest) & (ages <= LONGEST_LIFE)) > 0.005:
        oldest = LONGEST_LIFE
    usual = ages[(ages >= youngest) & (ages <= oldest)]
    if len(usual) > 0.9 * len(ages):
        reason = Message("proposal.ages", "at onset; the ledger lists the claims outside these ages")
        proposal.add("ages", [int(usual.min()), int(usual.max())], reason)


def _attained_ages(found: Survey, proposal: Proposal) -> None:
    if "window" not in proposal.options:
        return
    first, last = map(day_number, proposal.options["window"])
    start, stop = np.maximum(found.of("onset"), first), np.fmin(found.of("end"), last)
    seen = start <= stop
    ages = np.concatenate([_ages_on(found, np.where(seen, days, np.nan)) for days in (start, stop + 1)])
    ages = ages[(ages >= 0) & (ages <= LONGEST_LIFE)]
    if len(ages):
        reason = Message("proposal.attained_ages", "all the ages that the lives reach in the window")
        proposal.add("ages", [int(ages.min()), int(ages.max()) + ("age" in found.roles)], reason)


def _seniorities(found: Survey, proposal: Proposal) -> None:
    """Claims are long-term if a horizon of three years would cut off much of their time."""
    window = proposal.options.get("window")
    last = day_number(window[1]) if window else today()
    end = np.fmin(found.of("end"), last)
    days = (end - found.of("onset") + 1)[found.final]
    days = days[(days > 0) & (days < _LONGEST_DAYS)]
    beyond = np.maximum(days - _LONG_DAYS, 0)
    if beyond.sum() <= 0.1 * days.sum() or share(beyond > 0) < 0.02:
        proposal.add("horizon", _USUAL_HORIZON, Message("proposal.horizon", "months; longer claims are censored there"))
        return
    proposal.long_term = True
    # The table of a valuation must reach the day on which each benefit expires.
    terms = found.of("cover_end") - found.of("onset")
    years = math.ceil(max(days.max(), terms[terms < _LONGEST_DAYS].max(initial=0)) / _YEAR)
    if share(beyond > 0) > 0.25:
        proposal.add("unit", "year", Message("proposal.unit", "many claims last over three years"))
        proposal.add("horizon", years, Message("proposal.horizon_years", "years; no claim runs for longer"))
    else:
        reason = Message("proposal.horizon_months", "months; the claims are long-term, and none runs for longer")
        proposal.add("horizon", 12 * years, reason)
