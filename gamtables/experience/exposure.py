"""Exits and exposure by group and interval."""

from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, distinct, sum_by
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.amounts import counted_exits, total_time
from gamtables.experience.records import Records
from gamtables.units import TOLERANCE, Unit

MAX_CELLS = 100_000_000
_CHUNK = 2**15  # spells, whose arrays stay in the processor's cache
_BUCKETS = 2**12


class Counts(NamedTuple):
    """The cells that have exposure, by group and then by interval."""

    group: IntArray
    interval: IntArray
    events: FloatArray
    exposure: FloatArray

    def take(self, rows: BoolArray | IntArray) -> "Counts":
        return Counts(self.group[rows], self.interval[rows], self.events[rows], self.exposure[rows])


def tabulate(
    entry: FloatArray,
    exit_: FloatArray,
    event: BoolArray,
    weight: FloatArray | None,
    group: IntArray,
    breaks: FloatArray,
) -> Counts:
    """Count exits and exposure in the intervals ``(breaks[k], breaks[k + 1]]``, which must cover every spell.

    A spell adds ``max(0, min(exit, breaks[k + 1]) - max(entry, breaks[k]))`` to interval ``k``.
    """
    intervals = len(breaks) - 1
    shape = (int(group.max()) + 1, intervals)
    cells = shape[0] * intervals
    entering, leaving = _Finder(breaks[1:-1] - TOLERANCE), _Finder(breaks[1:-1] + TOLERANCE)

    def ends(rows: slice) -> tuple[IntArray, IntArray]:
        first = entering.before(entry[rows])
        return first, np.maximum(leaving.before(exit_[rows]), first)

    if cells > len(entry):
        first, last = ends(slice(None))
        pieces = int((last - first).sum()) + len(entry)
        _check_size(pieces, shape)
        if pieces < cells:  # nearly every spell is a group of its own
            spell, interval = split(first, last)
            time = np.minimum(exit_[spell], breaks[interval + 1]) - np.maximum(entry[spell], breaks[interval])
            exits = event[spell] & (interval == last[spell])
            scale = 1.0 if weight is None else weight[spell]
            keys, cell = distinct(group[spell] * intervals + interval)
            return Counts(*np.divmod(keys, intervals), sum_by(cell, exits * scale, 0), sum_by(cell, time * scale, 0))

    events, exposure, covering = np.zeros((3, cells))
    covering_weight = covering if weight is None else np.zeros(cells)
    step = max(_CHUNK, 2 * cells)
    for start in range(0, len(entry), step):
        rows = slice(start, start + step)
        first, last = ends(rows)
        # No spell is split. Its parts in the first and the last interval are summed directly, so that nothing cancels.
        crosses = last > first
        head = np.where(crosses, breaks[1:].take(first), exit_[rows]) - entry[rows]
        tail = (exit_[rows] - breaks.take(last)) * crosses
        exits = event[rows].astype(np.float64)
        offset = group[rows] * intervals
        first += offset
        last += offset
        # The intervals in between are covered whole.
        after = first + crosses
        covering += np.bincount(after, minlength=cells) - np.bincount(last, minlength=cells)
        if weight is not None:
            head, tail, exits = head * weight[rows], tail * weight[rows], exits * weight[rows]
            covering_weight += sum_by(after, weight[rows], cells) - sum_by(last, weight[rows], cells)
        exposure += sum_by(first, head, cells) + sum_by(last, tail, cells)
        events += sum_by(last, exits, cells)
    whole = np.cumsum(covering.reshape(shape), axis=1)
    if weight is not None:
        whole = np.where(whole > 0, np.cumsum(covering_weight.reshape(shape), axis=1), 0)
    exposure += (whole * np.diff(breaks)).ravel()
    keys = np.flatnonzero(exposure > 0)
    return Counts(*np.divmod(keys, intervals), events[keys], exposure[keys])


def _check_size(pieces: int, shape: tuple[int, int]) -> None:
    if min(pieces, shape[0] * shape[1]) > MAX_CELLS:
        raise DataError(
            "cells.too_many",
            "{groups:,} combinations of age and covariates by {intervals:,} intervals exceed the limit of "
            "{limit:,} cells. Round or band the covariates, use fewer breaks, and leave out any identifier.",
            groups=shape[0],
            intervals=shape[1],
            limit=MAX_CELLS,
        )


class _Finder:
    """Places times among sorted edges, exactly as a binary search does, but from a table of narrow buckets."""

    def __init__(self, edges: FloatArray) -> None:
        self._edges = np.append(edges, np.inf)
        self._scale = _BUCKETS / max(float(edges.max(initial=0)), TOLERANCE)
        buckets = self._bucket(edges)
        self._table = np.searchsorted(buckets, np.arange(_BUCKETS + 2)) if np.diff(buckets).all() else None

    def _bucket(self, times: FloatArray) -> IntArray:
        return np.minimum(times * self._scale, _BUCKETS + 1).astype(np.intp)

    def before(self, times: FloatArray) -> IntArray:
        """How many edges lie strictly before each of some ``times``, which are not negative."""
        if self._table is None:  # some bucket holds several edges
            return np.searchsorted(self._edges, times)
        count = self._table.take(self._bucket(times), mode="clip")
        count += times > self._edges.take(count)
        return count


def tabulate_within(records: Records, group: IntArray, breaks: FloatArray, unit: Unit) -> Counts:
    """As ``tabulate``, on breaks that need not cover every spell. It warns of what lies outside them."""
    before, after = [], []
    if records.entry.min() < breaks[0] - TOLERANCE:
        before.append(0.0)
    if records.exit.max() > breaks[-1] + TOLERANCE:
        after.append(float(records.exit.max()))
    covering = np.concatenate([before, breaks, after])
    counts = tabulate(records.entry, records.exit, records.event, records.weight, group, covering)
    if not (before or after):
        return counts
    interval = counts.interval - len(before)
    inside = (interval >= 0) & (interval < len(breaks) - 1)
    if not inside.any():
        raise OptionError(
            "breaks.nothing_observed",
            "No spell is observed between the breaks {first:g} and {last:g}. Widen them.",
            first=breaks[0],
            last=breaks[-1],
        )
    warn(
        "data.outside_breaks",
        "The breaks run from {first:g} to {last:g}, which leaves out {exits} and {exposure} of exposure. Extend the "
        "breaks to count them.",
        first=breaks[0],
        last=breaks[-1],
        exits=counted_exits(counts.events[~inside].sum()),
        exposure=total_time(counts.exposure[~inside].sum(), unit),
    )
    return counts._replace(interval=interval).take(inside)


def squared_exits(records: Records, group: IntArray, breaks: FloatArray, counts: Counts) -> FloatArray | None:
    """For each of the ``counts``, the sum of the squared weights of its exits."""
    if records.weight is None:
        return None
    rows = np.flatnonzero(records.event & (records.exit <= breaks[-1] + TOLERANCE))
    first = np.searchsorted(breaks - TOLERANCE, records.entry[rows])
    interval = np.maximum(np.searchsorted(breaks + TOLERANCE, records.exit[rows]), first) - 1
    cells = counts.group * len(breaks) + counts.interval
    of_exits = group[rows] * len(breaks) + interval
    cell = np.minimum(np.searchsorted(cells, of_exits), len(cells) - 1)
    return sum_by(cell, np.where(cells[cell] == of_exits, records.weight[rows] ** 2, 0), len(cells))


def first_and_last(breaks: FloatArray, entry: FloatArray, exit_: FloatArray) -> tuple[IntArray, IntArray]:
    """The intervals in which each ``(entry, exit]`` starts and ends. A time within rounding of a break is on it."""
    first = np.searchsorted(breaks[1:-1] - TOLERANCE, entry)
    return first, np.maximum(np.searchsorted(breaks[1:-1] + TOLERANCE, exit_), first)


def split(first: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
    """Each row repeated for each interval from its ``first`` to its ``last``, and those intervals."""
    counts = last - first + 1
    row = np.repeat(np.arange(len(first)), counts)
    starts = np.cumsum(counts) - counts
    return row, np.arange(len(row)) - (starts - first)[row]
