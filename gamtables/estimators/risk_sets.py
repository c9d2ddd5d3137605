"""Sums over the spells at risk at each exit time, from cumulative sums: no spells-by-times matrix is formed."""

from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray, distinct, sum_by
from gamtables.units import TOLERANCE


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sorted times within each of several curves, laid end to end: curve ``c`` holds ``starts[c]:starts[c + 1]``."""

    times: FloatArray
    starts: IntArray

    @classmethod
    def of(cls, curve: IntArray, times: FloatArray, curves: int) -> "Timeline":
        """The distinct times of each curve. Those that differ by rounding alone are one."""
        values, rank = distinct(times)
        new = np.diff(values, prepend=-np.inf) > TOLERANCE
        values = values[new]
        rank = (np.cumsum(new) - 1)[rank]
        owner, rank = np.divmod(np.unique(curve * len(values) + rank), max(len(values), 1))
        return cls(values[rank], np.searchsorted(owner, np.arange(curves + 1)))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def curve(self) -> IntArray:
        """The curve of each time."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def after(self, curve: IntArray, time: FloatArray, inclusive: bool = False) -> IntArray:
        """The position of the first time in ``curve`` after ``time``, or at it if ``inclusive``; else of its end."""
        shifted = time + (-TOLERANCE if inclusive else TOLERANCE)
        values = np.unique(self.times)
        rank = np.searchsorted(values, shifted)
        if len(self.starts) == 2:
            return rank
        keys = self.curve * (len(values) + 1) + np.searchsorted(values, self.times)
        return np.searchsorted(keys, curve * (len(values) + 1) + rank)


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
        timeline = Timeline.of(curve[event], exit_[event], curves)
        return cls(timeline, timeline.after(curve, entry), timeline.after(curve, exit_), np.flatnonzero(event))

    @property
    def position(self) -> IntArray:
        """The position of each of ``exiting``."""
        return self.stop[self.exiting] - 1

    def at_risk(self, values: FloatArray) -> FloatArray:
        """The sum of ``values`` over the spells at risk at each time."""
        size = len(self.timeline) + 1
        # From the end, so that the small late risk sets carry no rounding from the large early ones.
        return np.cumsum((sum_by(self.stop, values, size) - sum_by(self.first, values, size))[:0:-1])[::-1]

    def exits(self, values: FloatArray) -> FloatArray:
        """The sum of ``values`` over the spells that exit at each time."""
        return sum_by(self.position, values[self.exiting], len(self.timeline))

    def while_at_risk(self, values: FloatArray) -> FloatArray:
        """For each spell, the sum of ``values`` over the times at which it is at risk."""
        cumulative = accumulated(values)
        return cumulative[self.stop] - cumulative[self.first]


def accumulated(values: FloatArray) -> FloatArray:
    """Cumulative sums along the first axis, from a row of zeros."""
    return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0, dtype=np.float64)])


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
