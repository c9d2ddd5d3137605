"""Lay the periods of each life on one line, so that no day counts twice."""

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.experience.exposure import split

# Further from 1970 than any day, so that the days of one life all come before those of the next.
APART = 1e7


def overlay(
    life: IntArray, start: FloatArray, stop: FloatArray, rank: IntArray, cuts: FloatArray | None = None
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Give each day to the period of lowest ``rank`` that holds it. Returns the pieces: period, start and stop.

    A period runs from ``start`` up to ``stop``. Pieces also end at the ``cuts``, which are days plus ``APART``
    times their life.
    """
    opens, closes = (APART * life + days for days in (start, stop))
    bounds = np.unique(np.concatenate([opens, closes, np.zeros(0) if cuts is None else cuts]))
    period, segment = split(np.searchsorted(bounds, opens), np.searchsorted(bounds, closes) - 1)
    order = np.argsort(segment * (rank.max(initial=0) - rank.min(initial=0) + 1) + rank[period], kind="stable")
    wins = order[np.diff(segment[order], prepend=-1) > 0]
    period = period[wins]
    first, last = bounds[segment[wins]], bounds[segment[wins] + 1]
    new: BoolArray = np.append(True, (period[1:] != period[:-1]) | (first[1:] != last[:-1]))[: len(period)]
    if cuts is not None:
        new |= np.isin(first, cuts)
    closing = np.append(new[1:], True)[: len(new)]
    period = period[new]
    return period, first[new] - APART * life[period], last[closing] - APART * life[period]


def unbroken(life: IntArray, start: FloatArray, stop: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each period, the start and the stop of the run without a gap that the periods of its life make around it."""
    order = np.argsort(APART * life + start, kind="stable")
    opens = (APART * life + start)[order]
    reach = np.maximum.accumulate((APART * life + stop)[order])
    new = np.append(True, opens[1:] > reach[:-1])[: len(order)]
    run = np.empty(len(order), dtype=np.intp)
    run[order] = np.cumsum(new) - 1
    closing = np.append(new[1:], True)[: len(new)]
    return opens[new][run] - APART * life, reach[closing][run] - APART * life


def in_force(life: IntArray, start: FloatArray, stop: FloatArray, amount: FloatArray, days: FloatArray) -> FloatArray:
    """The sum of the amounts in force on each of some sorted ``days``, which are given as ``cuts`` are."""
    first, last = (np.searchsorted(days, APART * life + bound) for bound in (start, stop))
    period, day = split(first, last - 1)
    return sum_by(day, amount[period], len(days))
