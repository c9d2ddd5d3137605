"""Decide whether and when each claim has ended: by its last payment, its cover, or retirement."""

import datetime

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import add_months, as_days, day_number, day_numbers
from gamtables.claims.dated import UNDECIDED, DatedClaims
from gamtables.claims.exit_dates import CENSORED
from gamtables.claims.problems import END_THE_WINDOW, EXIT_WITHOUT_END, FILL_IN, NO_KNOWN_END
from gamtables.messages import Message

LONGEST_LIFE = 120  # years

_STARTS_AFTER = {
    "cover_end": Message("rule.after_cover_end", "Starts after the end of its cover"),
    "retirement": Message("rule.after_retirement", "Starts after retirement"),
}
_RUNS_UNTIL = {
    "cover_end": Message("rule.censored_at_cover_end", "Runs until the end of its cover: censored then"),
    "retirement": Message("rule.censored_at_retirement", "Runs until retirement: censored then"),
}


def check_ends(claims: DatedClaims) -> None:
    """A claim with no end runs until the last day of observation, which must then be known."""
    fields, options = claims.fields, claims.options
    name = claims.column("end")
    closed_without_end = np.isinf(claims.end) & (claims.cause >= 0)
    fields.invalid("missing_end", closed_without_end, name, EXIT_WITHOUT_END, remedy=FILL_IN)
    if options.last_day is None:
        endless = claims.end - claims.onset >= LONGEST_LIFE * 366
        fields.invalid("no_known_end", endless, name, NO_KNOWN_END, remedy=END_THE_WINDOW)
    elif not options.extracted:
        fields.warn_of_quiet_end(options.last_day, claims.onset, claims.end, claims.cause)


def infer_statuses(claims: DatedClaims) -> None:
    """An undecided claim is open if it was paid shortly before the extraction, and has otherwise ended."""
    options, ledger = claims.options, claims.fields.ledger
    if options.open_within is None or options.extracted is None or options.last_day is None:
        return
    last_exit = options.extracted - datetime.timedelta(options.open_within + 1)
    undecided = claims.cause == UNDECIDED
    ended = undecided & (claims.end <= day_number(last_exit))
    still_open = undecided & ~ended
    claims.cause[ended] = options.causes.index(options.inferred_exit)
    claims.cause[still_open] = CENSORED
    ledger.exited = claims.cause >= 0
    description = Message(
        "rule.inferred_closed", "Last paid by {day}: an exit by {cause!r}", day=last_exit, cause=options.inferred_exit
    )
    ledger.changed("inferred_closed", description, ended)
    description = Message("rule.inferred_open", "Paid after {day}: censored on its last paid day", day=last_exit)
    ledger.changed("inferred_open", description, still_open)
    if options.last_day > last_exit and (still_open & ledger.kept).any():
        warning = Message(
            "data.exits_not_inferable",
            "No exit can be inferred after {last_exit}, but exposure is counted until {last_day}, which lowers the "
            "exit rates. End the window on {last_exit!s} to avoid that.",
            last_exit=last_exit,
            last_day=options.last_day,
        )
        claims.fields.say(warning)


def end_cover(claims: DatedClaims) -> FloatArray:
    """Censor each claim that reaches the end of its cover or retirement, and return its last covered day.

    A claim that stops on that very day is censored too, since a system closes it whatever the claimant's health.
    """
    ledger = claims.fields.ledger
    limits = _last_covered_days(claims)
    stop = day_number(claims.options.last_day or datetime.date.max)
    last = np.full(len(claims.end), np.inf)
    for rule, limit in limits.items():
        ledger.set_aside(f"after_{rule}", _STARTS_AFTER[rule], claims.onset > limit)
        reached = claims.end >= limit
        ledger.censored(f"censored_at_{rule}", _RUNS_UNTIL[rule], reached & (limit <= stop))
        claims.end[reached] = limit[reached]
        claims.cause[reached] = CENSORED
        last = np.fmin(last, limit)
    if limits:
        _clip_periods(claims)
    return last


def _last_covered_days(claims: DatedClaims) -> dict[str, FloatArray]:
    """By rule, the last day that each claim can run to; NaN if the rule sets it none."""
    retirement = claims.options.retirement
    limits = {}
    if "cover_end" in claims.facts:
        limits["cover_end"] = claims.facts["cover_end"]
    if isinstance(retirement, float):
        limits["retirement"] = day_numbers(add_months(as_days(claims.facts["birth"]), round(12 * retirement))) - 1
    elif retirement:
        limits["retirement"] = claims.facts["retirement"] - 1
    return limits


def _clip_periods(claims: DatedClaims) -> None:
    """No period outlasts its claim."""
    clipped = []
    for rows, first, last in claims.periods:
        end = np.minimum(last, claims.end[claims.into[rows]])
        left = end >= first
        clipped.append((rows[left], first[left], end[left]))
    claims.periods = clipped
