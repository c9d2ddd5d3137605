"""Decide whether and when each claim has ended: by its last payment, its cover, or retirement."""

import datetime

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import add_months, as_days, day_number, day_numbers
from gamtables.claims.dated import CENSORED, UNDECIDED, DatedClaims
from gamtables.errors import warn

LONGEST_LIFE = 120  # years


def check_ends(claims: DatedClaims) -> None:
    """A claim with no end runs until the last day of observation, which must then be known."""
    fields, name, stop, blank = claims.fields, claims.column("end"), claims.options.last_day, np.isinf(claims.end)
    closed = blank & (claims.cause >= 0)
    fields.invalid("missing_end", closed, name, "have an exit status and no end", remedy="Fill them in")
    if stop is None:
        endless = claims.end - claims.onset >= LONGEST_LIFE * 366
        remedy = "Give window= the last day of observation, where they will be censored"
        fields.invalid("no_known_end", endless, name, "have no real end", remedy=remedy)
    elif not claims.options.extracted:
        fields.warn_of_quiet_end(stop, claims.onset, claims.end, claims.cause)


def infer_statuses(claims: DatedClaims) -> None:
    """An undecided claim is open if it was paid shortly before the extraction, and has otherwise ended."""
    options, tally = claims.options, claims.fields.tally
    if options.open_within is None or options.extracted is None or options.last_day is None:
        return
    undecided, sure = claims.cause == UNDECIDED, options.extracted - datetime.timedelta(options.open_within + 1)
    ended = undecided & (claims.end <= day_number(sure))
    claims.cause[undecided] = np.where(ended, options.causes.index(options.inferred_exit), CENSORED)[undecided]
    tally.changed("inferred_closed", f"Last paid by {sure}: an exit by {options.inferred_exit!r}", ended)
    tally.changed("inferred_open", f"Paid after {sure}: censored on its last paid day", undecided & ~ended)
    if options.last_day > sure and (undecided & ~ended & tally.kept).any():
        warn(
            f"No exit can be inferred after {sure}, but time is counted until {options.last_day}, which lowers the "
            f"rates. End the window on {sure} to avoid that."
        )


def end_cover(claims: DatedClaims) -> FloatArray:
    """Censor each claim that reaches the end of its cover or retirement, and return its last covered day.

    A claim that stops on that very day is censored too, since a system closes it whatever the claimant's health.
    """
    tally, retirement, limits = claims.fields.tally, claims.options.retirement, {}
    if "cover_end" in claims.facts:
        limits["cover_end"] = claims.facts["cover_end"]
    if isinstance(retirement, float):
        limits["retirement"] = day_numbers(add_months(as_days(claims.facts["birth"]), round(12 * retirement))) - 1
    elif retirement:
        limits["retirement"] = claims.facts["retirement"] - 1
    last = np.full(len(claims.end), np.inf)
    for rule, limit in limits.items():
        words = {"cover_end": "the end of its cover", "retirement": "retirement"}[rule]
        tally.set_aside(f"after_{rule}", f"Starts after {words}", claims.onset > limit)
        reached = claims.end >= limit
        stop = day_number(claims.options.last_day or datetime.date.max)
        tally.changed(f"censored_at_{rule}", f"Runs until {words}: censored then", reached & (limit <= stop))
        claims.end[reached], claims.cause[reached] = limit[reached], CENSORED
        last = np.fmin(last, limit)
    if limits:
        clipped = [(rows, first, np.minimum(end, claims.end[claims.into[rows]])) for rows, first, end in claims.periods]
        claims.periods = [(rows[end >= first], first[end >= first], end[end >= first]) for rows, first, end in clipped]
    return last
