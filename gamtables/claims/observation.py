"""The part of each claim that could be seen, in seniority."""

import math
from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.claims.merging import days_at_work
from gamtables.messages import Message
from gamtables.units import TOLERANCE, days_in


class Observed(NamedTuple):
    """In the unit of the spells."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    planned_exit: FloatArray | None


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

    unit = days_in(options.unit, options.days_per_month)
    planned = None
    if stop := options.last_day:
        available = seniority(day_number(stop))
        description = Message("rule.after_window", "Starts, or leaves its deductible, after {day}", day=stop)
        ledger.set_aside("after_window", description, available <= hidden)
        description = Message("rule.censored_at_window", "Still running on {day}: censored then", day=stop)
        ledger.changed("censored_at_window", description, days > available)
        event &= days <= available
        days = np.minimum(days, available)
        if options.cover_end or options.retirement:
            available = np.where(event, np.clip(seniority(covered_until), days, available), available)
        planned = available / unit
    description = Message("rule.within_deductible", "Ends within its deductible")
    ledger.set_aside("within_deductible", description, days <= hidden)

    exit_ = days / unit
    if options.horizon:
        # Statutory exits pile up on the day that contains the horizon.
        last_day = math.ceil(options.horizon * unit - TOLERANCE)
        if options.beyond_horizon == "set_aside":
            ledger.set_aside("beyond_horizon", Message("rule.beyond_horizon", "Outlasts the horizon"), days > last_day)
        moved = (days == last_day) & (exit_ > options.horizon + TOLERANCE) & event
        description = Message("rule.exit_at_horizon", "Exits on the day that contains the horizon: counted there")
        ledger.changed("exit_at_horizon", description, moved)
        exit_[moved] = options.horizon
    return Observed(entry / unit, exit_, event, planned)
