"""The non-parametric maximum likelihood of one curve, under interval censoring and left truncation.

The unknowns are the probabilities of exit in each innermost interval, given that it is reached. In those terms
truncation only removes a claim from the early risk sets, and exact data need a single pass.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine, distinct, ratio, sum_by
from gamtables.errors import ConvergenceError

_SETTLED = 1e-6
_LARGEST_STEP = 25.0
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
        opening = np.bincount(starts, minlength=len(left) + 1) - np.bincount(stops, minlength=len(left) + 1)
        used = np.cumsum(opening)[:-1] > 0
        left, right = left[used], right[used]

        first = np.searchsorted(left, low)
        stop = np.where(event, np.searchsorted(right, high, side="right"), first)
        kind, parts = combine([np.searchsorted(left, entered), first, stop], [len(left) + 1] * 3, len(entry))
        return cls(times[(left + 1) // 2], times[right // 2], parts[0], parts[1], parts[2], kind)

    def totals(self, weights: FloatArray) -> FloatArray:
        """The weight of each kind."""
        return sum_by(self.kind, weights, len(self.first))

    def solve(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The expected exits and numbers at risk in each interval at the maximum, from the weight of each kind."""
        size = len(self.left)
        exits, at_risk = self.iterate(weights[:, None], np.full(size, 1 / (size + 1)), passes=50)
        if (self.stop - self.first > 1).any():
            exits, at_risk = self.iterate(weights[:, None], self._climb(weights, exits[:, 0], at_risk[:, 0]), passes=1)
        return exits[:, 0], at_risk[:, 0]

    def iterate(self, weights: FloatArray, start: FloatArray, passes: int) -> tuple[FloatArray, FloatArray]:
        """Turnbull's self-consistency: share each exit among its intervals, then divide exits by those at risk.

        ``weights`` has a row for each kind and a column for each sample; the results have a row for each interval.
        """
        size = len(self.left)
        vague = self.stop - self.first > 1
        exact = (_scatter(self.first, size + 1, self.stop - self.first == 1) @ weights)[:-1]
        arriving = _scatter(self.entry, size + 1) - _scatter(self.first, size + 1, self.stop == self.first)
        present = np.cumsum(arriving @ weights, axis=0)[:-1]
        first, stop, weights = self.first[vague], self.stop[vague], weights[vague]
        covering = _scatter(first, size + 1) - _scatter(stop, size + 1)
        hazard = np.broadcast_to(start[:, None], exact.shape)
        for _ in range(passes):
            previous = np.minimum(hazard, _ALMOST_CERTAIN)
            survival = np.vstack([np.ones(hazard.shape[1]), np.cumprod(1 - previous, axis=0)])
            shares = np.cumsum(covering @ ratio(weights, survival[first] - survival[stop]), axis=0)[:-1]
            exits = exact + np.maximum(shares, 0) * survival[:-1] * previous
            at_risk = np.maximum(present - np.cumsum(exits, axis=0) + exits, exits)
            hazard = ratio(exits, at_risk)
            if not len(first) or np.abs(hazard - previous).max() < _SETTLED:
                break
        return exits, at_risk

    def _climb(self, weights: FloatArray, exits: FloatArray, at_risk: FloatArray) -> FloatArray:
        """From near the maximum, the probabilities at it.

        Self-consistency can take for ever to bring a probability to 0. The log-likelihood is concave in the steps
        of the cumulative hazard, so a bounded quasi-Newton search finishes the work.
        """
        size = len(self.left)
        exiting = self.stop > self.first
        first, stop, counts = self.first[exiting], self.stop[exiting], weights[exiting]
        passing = np.cumsum(sum_by(self.entry, weights, size + 1) - sum_by(self.first, weights, size + 1))[:-1]
        certain = passing <= 1e-12 * weights.sum()  # nobody is known to outlast these intervals
        start = np.where(certain, _LARGEST_STEP, -np.log1p(-np.minimum(exits / at_risk, 0.99)))
        # Roughly the standard error of each step, which puts them all on one scale.
        scale = np.sqrt(exits + counts.min()) / at_risk

        def misfit(scaled: FloatArray) -> tuple[float, FloatArray]:
            cumulative = np.concatenate([[0], np.cumsum(scaled * scale)])
            inside = np.clip(cumulative[stop] - cumulative[first], 1e-12, 500)
            pull = counts / np.expm1(inside)
            slopes = passing - np.cumsum(sum_by(first, pull, size + 1) - sum_by(stop, pull, size + 1))[:-1]
            return float(passing @ (scaled * scale) - counts @ np.log(-np.expm1(-inside))), slopes * scale

        bounds = np.column_stack([certain * _LARGEST_STEP / scale, _LARGEST_STEP / scale]).tolist()
        options: Any = {"ftol": 0, "gtol": 1e-9 * np.sqrt(counts.min()), "maxiter": 20_000, "maxfun": 40_000}
        found = minimize(misfit, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        slopes = np.where(found.x > 0, np.abs(found.jac), -found.jac)[~certain]
        if slopes.max(initial=0) > 1e-3 * np.sqrt(counts.min()):
            raise ConvergenceError(
                "turnbull.no_convergence", "Turnbull's estimate did not converge. Round the bounds of the intervals."
            )
        return np.asarray(-np.expm1(-found.x * scale))


def _scatter(positions: IntArray, size: int, chosen: BoolArray | None = None) -> Any:
    """The sparse matrix that adds each ``chosen`` row of an array to its position."""
    values = np.ones(len(positions)) if chosen is None else chosen.astype(np.float64)
    return csr_array((values, (positions, np.arange(len(positions)))), shape=(size, len(positions)))
