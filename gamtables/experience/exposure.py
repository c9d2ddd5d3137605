"""Exits and exposure by group and interval, without splitting any spell."""

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, sum_by
from gamtables.units import TOLERANCE


def tabulate(
    entry: FloatArray,
    exit_: FloatArray,
    event: BoolArray,
    weight: FloatArray | None,
    group: IntArray,
    breaks: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return exits and exposure, groups by intervals ``(breaks[k], breaks[k + 1]]``.

    A spell adds ``max(0, min(exit, breaks[k + 1]) - max(entry, breaks[k]))`` to interval ``k``. The breaks
    must cover every spell.
    """
    intervals = len(breaks) - 1
    shape = (int(group.max()) + 1, intervals)

    def total(cell: IntArray, values: FloatArray | None) -> FloatArray:
        return sum_by(cell, values, shape[0] * intervals).reshape(shape)

    def weighted(values: FloatArray) -> FloatArray:
        return values if weight is None else values * weight

    first = np.searchsorted(breaks[1:-1] - TOLERANCE, entry)
    last = np.maximum(np.searchsorted(breaks[1:-1] + TOLERANCE, exit_), first)
    crosses = last > first
    # The parts in the first and the last interval are summed directly, so that nothing cancels.
    head = np.where(crosses, breaks[1:][first], exit_) - entry
    tail = (exit_ - breaks[last]) * crosses
    first += group * intervals
    last += group * intervals
    exposure = total(first, weighted(head)) + total(last, weighted(tail))

    # The intervals in between are covered whole.
    after = first + crosses
    whole = np.cumsum(total(after, None) - total(last, None), axis=1)
    if weight is not None:
        whole = np.where(whole > 0, np.cumsum(total(after, weight) - total(last, weight), axis=1), 0)
    return total(last, weighted(event.astype(np.float64))), exposure + whole * np.diff(breaks)
