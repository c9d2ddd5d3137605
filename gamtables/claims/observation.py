"""The part of each claim that could be seen, in seniority."""

import math
from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.claims.merging import days_at_work
from gamtables.units import TOLERANCE, days_in


class Observed(NamedTuple):
    """In the unit of the spells."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    planned_exit: FloatArray | None


def observe(claims: DatedClaims, hidden: FloatArray, covered_until: FloatArray) -> Observed:
    """Apply the deductible of ``hidden`` days, the window and the horizon."""
    options, tally = claims.options, claims.fields.tally
    rows, first, last = days_at_work(claims)

    def seniority(day: FloatArray | float) -> FloatArray:
        """The days on claim up to the end of a day. They do not depend on the window."""
        days = day - claims.onset + 1
        if len(rows):
            until = np.minimum(np.broadcast_to(day, days.shape)[rows], last)
            days -= sum_by(rows, np.maximum(until - first + 1, 0), len(days))
        return days

    entry, days, event, planned = hidden, seniority(claims.end), claims.cause >= 0, None
    tally.changed("days_at_work_deducted", "Its days back at work do not count", days < claims.end - claims.onset + 1)
    if start := options.first_day:
        elapsed = seniority(day_number(start) - 1)
        tally.set_aside("before_window", f"Ends before {start}", days <= elapsed)
        tally.changed("enters_at_window", f"Already running on {start}: observed from then", elapsed > hidden)
        entry = np.maximum(hidden, elapsed)
    unit = days_in(options.unit, options.days_per_month)
    if stop := options.last_day:
        available = seniority(day_number(stop))
        tally.set_aside("after_window", f"Starts, or leaves its deductible, after {stop}", available <= hidden)
        tally.changed("censored_at_window", f"Still running on {stop}: censored then", days > available)
        days, event = np.minimum(days, available), event & (days <= available)
        if options.cover_end or options.retirement:
            available = np.where(event, np.clip(seniority(covered_until), days, available), available)
        planned = available / unit
    tally.set_aside("within_deductible", "Ends within its deductible", days <= hidden)

    exit_ = days / unit
    if options.horizon:
        # Statutory exits pile up on the day that contains the horizon.
        last_day = math.ceil(options.horizon * unit - TOLERANCE)
        if options.beyond_horizon == "set_aside":
            tally.set_aside("beyond_horizon", "Outlasts the horizon", days > last_day)
        moved = (days == last_day) & (exit_ > options.horizon + TOLERANCE) & event
        tally.changed("exit_at_horizon", "Exits on the day that contains the horizon: counted there", moved)
        exit_[moved] = options.horizon
    return Observed(entry / unit, exit_, event, planned)
