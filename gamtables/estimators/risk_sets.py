"""Sums over the spells at risk at each exit time, from cumulative sums: no spells-by-times matrix is formed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine, distinct, sum_by
from gamtables.units import TOLERANCE


class _Pairs(NamedTuple):
    """The distinct pairs of a curve and a time, in order. Searching for these is far quicker than for every row."""

    curve: IntArray
    time: FloatArray
    of_row: IntArray

    @classmethod
    def of(cls, curve: IntArray, time: FloatArray, curves: int) -> "_Pairs":
        times, codes = distinct(time)
        if curves == 1:
            return cls(np.zeros(len(times), dtype=np.intp), times, codes)
        of_row, (of_pair, rank) = combine([curve, codes], [curves, len(times)], len(time))
        return cls(of_pair, times[rank], of_row)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sorted times within each of several curves, laid end to end: curve ``c`` holds ``starts[c]:starts[c + 1]``."""

    times: FloatArray
    starts: IntArray

    @classmethod
    def of(cls, curve: IntArray, times: FloatArray, curves: int) -> "Timeline":
        """The distinct times of each curve. Those that differ by rounding alone are one."""
        pairs = _Pairs.of(curve, times, curves)
        return cls._of_sorted(pairs.curve, pairs.time, curves)

    @classmethod
    def _of_sorted(cls, curve: IntArray, times: FloatArray, curves: int) -> "Timeline":
        new = (np.diff(times, prepend=-np.inf) > TOLERANCE) | (np.diff(curve, prepend=0) > 0)
        return cls(times[new], np.searchsorted(curve[new], np.arange(curves + 1)))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def curve(self) -> IntArray:
        """The curve of each time."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def after(self, curve: IntArray, time: FloatArray, inclusive: bool = False) -> IntArray:
        """The position of the first time in ``curve`` after ``time``, or at it if ``inclusive``; else of its end."""
        return self._after(_Pairs.of(curve, time, len(self.starts) - 1), inclusive)

    def _after(self, pairs: _Pairs, inclusive: bool = False) -> IntArray:
        shifted = pairs.time + (-TOLERANCE if inclusive else TOLERANCE)
        places = np.empty(len(shifted), dtype=np.intp)
        bounds = np.searchsorted(pairs.curve, np.arange(len(self.starts)))
        for curve in np.flatnonzero(np.diff(bounds)).tolist():
            start, asked = self.starts[curve], slice(bounds[curve], bounds[curve + 1])
            places[asked] = start + self.times[start : self.starts[curve + 1]].searchsorted(shifted[asked])
        return places.take(pairs.of_row)


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Spell ``i`` is at risk at the positions ``first[i]`` to ``stop[i] - 1`` of the timeline of exits."""

    timeline: Timeline
    first: IntArray
    stop: IntArray
    exiting: IntArray
    """The spells that exit, each at its position ``stop - 1``."""

    @classmethod
    def of(cls, entry: FloatArray, exit_: FloatArray, event: BoolArray, curve: IntArray, curves: int) -> "RiskSets":
        """A spell is at risk when ``entry < time <= exit``."""
        leaving, exiting = _Pairs.of(curve, exit_, curves), np.flatnonzero(event)
        has_exit = np.zeros(len(leaving.time), dtype=bool)
        has_exit[leaving.of_row.take(exiting)] = True
        timeline = Timeline._of_sorted(leaving.curve[has_exit], leaving.time[has_exit], curves)
        return cls(timeline, timeline.after(curve, entry), timeline._after(leaving), exiting)

    @cached_property
    def position(self) -> IntArray:
        """The position of each of ``exiting``."""
        return self.stop.take(self.exiting) - 1

    def at_risk(self, values: FloatArray) -> FloatArray:
        """The sum of ``values`` over the spells at risk at each time."""
        size = len(self.timeline) + 1
        # From the end, so that the small late risk sets carry no rounding from the large early ones.
        return np.cumsum((sum_by(self.stop, values, size) - sum_by(self.first, values, size))[:0:-1])[::-1]

    def exits(self, values: FloatArray) -> FloatArray:
        """The sum of ``values`` over the spells that exit at each time."""
        return sum_by(self.position, values.take(self.exiting), len(self.timeline))

    def while_at_risk(self, values: FloatArray) -> FloatArray:
        """For each spell, the sum of ``values`` over the times at which it is at risk."""
        cumulative = accumulated(values)
        return cumulative[self.stop] - cumulative[self.first]


class PooledSets:
    """Risk sets in which the spells that share their regressors, a *profile*, are pooled with their weights.

    Values have a row for each profile, so the cost of a sum follows the number of profiles rather than of spells.
    """

    def __init__(self, sets: RiskSets, profile: IntArray, weights: FloatArray) -> None:
        shape = (len(sets.timeline), int(profile.max()) + 1)
        self._leaving = _totals(sets.stop, profile, weights, shape) - _totals(sets.first, profile, weights, shape)
        exiting = sets.exiting
        self.exits = _totals(sets.position + 1, profile.take(exiting), weights.take(exiting), shape)
        """The weight that exits, times by profiles. The matrix is sparse if it is large."""

    def at_risk(self, values: FloatArray) -> FloatArray:
        """The weighted sum of ``values`` over the spells at risk at each time."""
        sums: FloatArray = self._leaving @ values
        np.cumsum(sums[::-1], axis=0, out=sums[::-1])
        return sums

    def while_at_risk(self, values: FloatArray) -> FloatArray:
        """For each profile, the weighted sum of ``values`` over its spells and the times at which they are at risk."""
        return np.asarray(self._leaving.T @ np.cumsum(values))


def _totals(after: IntArray, profile: IntArray, weights: FloatArray, shape: tuple[int, int]) -> Any:
    """The sums of ``weights`` by profile, and by the time that comes just before the position ``after``."""
    times, profiles = shape
    if times * profiles <= 2 * len(after):
        return sum_by(after * profiles + profile, weights, (times + 1) * profiles).reshape(-1, profiles)[1:]
    rows = np.flatnonzero(after)
    return sparse.csr_array((weights[rows], (after[rows] - 1, profile[rows])), shape=shape)


def accumulated(values: FloatArray) -> FloatArray:
    """Cumulative sums along the first axis, from a row of zeros."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=np.float64, out=sums[1:])
    return sums


def summed_before(values: FloatArray, places: IntArray) -> FloatArray:
    """``accumulated(values)[places]``, without a copy of ``values`` when the places are few."""
    wanted, codes = distinct(np.append(places, 0))
    if len(wanted) == 1 or not values.size:
        return np.zeros((len(places), *values.shape[1:]))
    return accumulated(np.add.reduceat(values[: wanted[-1]], wanted[:-1], axis=0))[codes[:-1]]


def intervals_spanned(spans: FloatArray, breaks: FloatArray) -> float:
    """How many intervals of a grid the rows (first, last) of ``spans`` touch, in all."""
    first = np.searchsorted(breaks, spans[:, 0] + TOLERANCE) - 1
    return float((np.searchsorted(breaks, spans[:, 1] - TOLERANCE) - first).sum())


def spans_of(entry: FloatArray, exit_: FloatArray, curve: IntArray, curves: int) -> FloatArray:
    """The first entry, the last exit and the last entry of each curve."""
    first_entry = np.full(curves, np.inf)
    last_exit = np.zeros(curves)
    last_entry = np.zeros(curves)
    np.minimum.at(first_entry, curve, entry)
    np.maximum.at(last_exit, curve, exit_)
    np.maximum.at(last_entry, curve, entry)
    return np.column_stack([first_entry, last_exit, last_entry])
