"""The part of each claim that could be seen, in seniority."""

import datetime
from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.claims.merging import days_at_work
from gamtables.messages import Message
from gamtables.units import TOLERANCE


class Observed(NamedTuple):
    """Seniorities in the unit of the spells, and the days observed as numbers from 1970."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    planned_exit: FloatArray | None
    first_day: FloatArray
    last_day: FloatArray


def observe(claims: DatedClaims, hidden: FloatArray, covered_until: FloatArray) -> Observed:
    """Apply the deductible of ``hidden`` days, the window and the horizon."""
    options, ledger = claims.options, claims.fields.ledger
    rows, first, last = days_at_work(claims)

    def seniority(day: FloatArray | float) -> FloatArray:
        """The days on claim up to the end of a day. They do not depend on the window."""
        days = day - claims.onset + 1
        if len(rows):
            until = np.minimum(np.broadcast_to(day, days.shape)[rows], last)
            days -= sum_by(rows, np.maximum(until - first + 1, 0), len(days))
        return days

    entry = hidden
    days = seniority(claims.end)
    event = claims.cause >= 0
    description = Message("rule.days_at_work_deducted", "Its days back at work do not count")
    ledger.changed("days_at_work_deducted", description, days < claims.end - claims.onset + 1)

    if start := options.first_day:
        elapsed = seniority(day_number(start) - 1)
        description = Message("rule.before_window", "Ends before {day}", day=start)
        ledger.set_aside("before_window", description, days <= elapsed)
        description = Message("rule.enters_at_window", "Already running on {day}: observed from then", day=start)
        ledger.changed("enters_at_window", description, elapsed > hidden)
        entry = np.maximum(hidden, elapsed)

    clock = options.clock
    planned = None
    if stop := options.last_day:
        available = seniority(day_number(stop))
        description = Message("rule.after_window", "Starts, or leaves its deductible, after {day}", day=stop)
        ledger.set_aside("after_window", description, available <= hidden)
        description = Message("rule.censored_at_window", "Still running on {day}: censored then", day=stop)
        ledger.censored("censored_at_window", description, days > available)
        event &= days <= available
        days = np.minimum(days, available)
        if options.cover_end or options.retirement:
            available = np.where(event, np.clip(seniority(covered_until), days, available), available)
        planned = clock.seniority(claims.onset, available)
    description = Message("rule.within_deductible", "Ends within its deductible")
    ledger.set_aside("within_deductible", description, days <= hidden)

    exit_ = clock.seniority(claims.onset, days)
    if options.horizon:
        # Statutory exits pile up on the day that contains the horizon.
        last_day = np.ceil(clock.days(claims.onset, np.array([options.horizon])) - TOLERANCE)
        if options.beyond_horizon == "set_aside":
            ledger.set_aside("beyond_horizon", Message("rule.beyond_horizon", "Outlasts the horizon"), days > last_day)
        moved = (days == last_day) & (exit_ > options.horizon + TOLERANCE) & event
        description = Message("rule.exit_at_horizon", "Exits on the day that contains the horizon: counted there")
        ledger.changed("exit_at_horizon", description, moved)
        exit_[moved] = options.horizon
        days = np.minimum(days, last_day)
    first_seen = np.maximum(claims.onset + np.floor(hidden), day_number(options.first_day or datetime.date.min))
    last_seen = first_seen + days - np.floor(entry) - 1
    if len(rows):  # days at work put the exit later than its seniority says
        last_seen = np.where(event, claims.end, last_seen)
    return Observed(clock.seniority(claims.onset, entry), exit_, event, planned, first_seen, last_seen)
