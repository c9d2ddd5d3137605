"""Exits that a source gives as a column of dates for each cause, with no status."""

import numpy as np

from gamtables.arrays import FloatArray, IntArray
from gamtables.claims.centuries import FAR
from gamtables.claims.fields import Fields
from gamtables.claims.record_options import RecordOptions
from gamtables.messages import Message

CENSORED = -1


def dated_exits(
    fields: Fields, options: RecordOptions, start: FloatArray, end: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Each row's cause of exit or CENSORED, and its end: the earliest of ``end`` and of its dates of exit."""
    dates = np.array([fields.days("end", [name], start) for name in options.exit_dates.values()])
    dates[~(dates < FAR)] = np.inf
    first = dates.min(axis=0)
    has_exit = np.isfinite(first)
    # An exit is often dated by the day after the last one that was covered or paid.
    is_late = has_exit & (first > end + 1)
    description = Message("rule.exit_after_end", "Its exit is dated over a day after its end: censored at its end")
    fields.ledger.censored("censored_before_exit", description, is_late)
    fields.ledger.exited = has_exit
    cause = np.where(has_exit & ~is_late, dates.argmin(axis=0), CENSORED)
    return cause, np.where(has_exit, np.fmin(first, end), end)
