"""The non-parametric maximum likelihood of one curve, under interval censoring and left truncation.

The unknowns are the probabilities of exit in each innermost interval, given that it is reached. In those terms
truncation only removes a claim from the early risk sets, and exact data need a single pass.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine, distinct, ratio, sum_by
from gamtables.errors import ConvergenceError

_MAX_PASSES = 200_000
_ALMOST_CERTAIN = 1 - 1e-9  # keeps survival positive, so that later claims can still be shared out


@dataclass(frozen=True, eq=False)
class Problem:
    """The innermost intervals ``(left, right]`` and the distinct kinds of claim.

    A claim of a kind is at risk from interval ``entry``, passes those before ``first``, and exits in one of
    ``first`` to ``stop - 1``; if there is none, it is censored.
    """

    left: FloatArray
    right: FloatArray
    entry: IntArray
    first: IntArray
    stop: IntArray
    kind: IntArray
    """The kind of each claim."""

    @classmethod
    def of(cls, entry: FloatArray, lower: FloatArray, upper: FloatArray, event: BoolArray) -> "Problem":
        """An exit lies in ``(lower, upper]``, or at ``upper`` if they are equal. Other claims outlast ``upper``."""
        times, codes = distinct(np.round(np.concatenate([entry, lower, upper]), 9))
        # On a line of integers, 2k is the k-th time and 2k - 1 the moment before it.
        entered, low, high = 2 * codes.reshape(3, -1)
        low = np.where(event, np.where(low == high, high - 1, low), high)
        # Frydman (1994): an entry ends an innermost interval as an upper bound does. Mass that no exit could
        # use only lowers the likelihood, so those intervals are left out.
        opens, closes = np.unique(low), np.unique(np.concatenate([high[event], entered]))
        following = np.searchsorted(closes, opens, side="right")
        right = np.append(closes, 2 * len(times))[following]
        innermost = (following < len(closes)) & (right <= np.append(opens[1:], 2 * len(times)))
        left, right = opens[innermost], right[innermost]
        starts, stops = np.searchsorted(left, low[event]), np.searchsorted(right, high[event], side="right")
        used = (
            np.cumsum(np.bincount(starts, minlength=len(left) + 1) - np.bincount(stops, minlength=len(left) + 1))[:-1]
            > 0
        )
        left, right = left[used], right[used]

        first = np.searchsorted(left, low)
        stop = np.where(event, np.searchsorted(right, high, side="right"), first)
        kind, parts = combine([np.searchsorted(left, entered), first, stop], [len(left) + 1] * 3, len(entry))
        return cls(times[(left + 1) // 2], times[right // 2], parts[0], parts[1], parts[2], kind)

    def totals(self, weights: FloatArray) -> FloatArray:
        """The weight of each kind."""
        return sum_by(self.kind, weights, len(self.first))

    def solve(
        self, weights: FloatArray, start: FloatArray | None = None, tolerance: float = 1e-11
    ) -> tuple[FloatArray, FloatArray]:
        """The expected exits and numbers at risk at the maximum, by self-consistency.

        ``weights`` has a row for each kind and a column for each sample; the results have a row for each interval.
        """
        size, vague = len(self.left), self.stop - self.first > 1
        exact = _scatter(self.first, size + 1, self.stop - self.first == 1) @ weights
        leaving = _scatter(self.first, size + 1, self.stop == self.first) - _scatter(self.entry, size + 1)
        present = np.cumsum(-(leaving @ weights), axis=0)[:-1]
        exact, first, stop, weights = exact[:-1], self.first[vague], self.stop[vague], weights[vague]
        covering = _scatter(first, size + 1) - _scatter(stop, size + 1)
        hazard = np.full(exact.shape, 1 / (size + 1)) if start is None else np.broadcast_to(start[:, None], exact.shape)
        for _ in range(_MAX_PASSES):
            hazard = np.minimum(hazard, _ALMOST_CERTAIN)
            survival = np.vstack([np.ones(hazard.shape[1]), np.cumprod(1 - hazard, axis=0)])
            shares = np.cumsum(covering @ ratio(weights, survival[first] - survival[stop]), axis=0)[:-1]
            exits = exact + np.maximum(shares, 0) * survival[:-1] * hazard
            at_risk = np.maximum(present - np.cumsum(exits, axis=0) + exits, exits)
            previous, hazard = hazard, ratio(exits, at_risk)
            if not len(first) or np.abs(np.minimum(hazard, _ALMOST_CERTAIN) - previous).max(initial=0) < tolerance:
                return exits, at_risk
        raise ConvergenceError(
            f"Turnbull's estimate was still moving after {_MAX_PASSES:,} passes. Round the bounds of the intervals."
        )


def _scatter(positions: IntArray, size: int, chosen: BoolArray | None = None) -> Any:
    """The sparse matrix that adds each ``chosen`` row of an array to its position."""
    values = np.ones(len(positions)) if chosen is None else chosen.astype(np.float64)
    return csr_array((values, (positions, np.arange(len(positions)))), shape=(size, len(positions)))
