"""Expected payments before discounting, at whole ages and seniorities. Times are counted in half-months."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.reserving.basis import ValuationBasis

AGES = np.arange(125)
"""The rows of every array of factors."""
MONTH, YEAR = 2, 24
"""In half-months."""


@dataclass(frozen=True, eq=False)
class Payments:
    """What a cohort is paid for each period that it spends in one state. NaN marks what the tables lack."""

    survivors: FloatArray
    """The cohort, by age at entry and whole seniority. A seniority at which it is empty gets no payment."""
    due: FloatArray
    """By age, period and lag: the payments to the whole cohort."""
    period: int
    lags: IntArray
    """The distinct times from the start of a period to its payments."""

    @classmethod
    def of_annuity(cls, survivors: FloatArray, covered: FloatArray, benefit: FloatArray, period: int) -> "Payments":
        """A claim is paid half a period's ``benefit`` for starting the period, and half for finishing it."""
        halves = np.stack([survivors[:, :-1], survivors[:, 1:]], axis=2) * (covered * benefit)[:, :, None] / 2
        return cls(survivors, np.where(covered[:, :, None] > 0, halves, 0), period, np.array([0, period]))

    @classmethod
    def on_exit(
        cls, survivors: FloatArray, q: FloatArray, amounts: FloatArray, period: int, lags: IntArray
    ) -> "Payments":
        """An exit of probability ``q`` comes in mid-period, and brings ``amounts`` at the ``lags`` that follow."""
        starting = survivors[:, :-1, None]
        due = np.where((amounts != 0) & (starting != 0), starting * q[:, :, None] * amounts, 0)
        return cls(survivors, due, period, period // 2 + lags)

    @property
    def times(self) -> IntArray:
        """By periods ahead and lag."""
        return np.add.outer(self.period * np.arange(self.due.shape[1]), self.lags)

    def values(self, basis: ValuationBasis) -> FloatArray:
        """By age and seniority, the present value for one claim."""
        discounts = basis.value(self.times / YEAR)
        _, periods, lags = self.due.shape
        totals = np.zeros(self.survivors.shape)
        known = np.flatnonzero((self.survivors > 0).any(axis=1))
        due = self.due[known].reshape(len(known), periods * lags)
        for start in range(periods):
            totals[known, start] = due[:, start * lags :] @ discounts[: periods - start].ravel()
        return self._for_each_claim(totals)

    def flows(self, claims: FloatArray) -> FloatArray:
        """By half-month ahead, the payments to so many ``claims`` of each age and seniority."""
        cohorts = self._for_each_claim(claims)
        periods = self.due.shape[1]
        ahead = np.zeros(self.due.shape[1:])
        for start in np.flatnonzero(cohorts[:, :periods].any(axis=0)):
            ages = np.flatnonzero(cohorts[:, start])
            ahead[: periods - start] += np.tensordot(cohorts[ages, start], self.due[ages, start:], axes=1)
        return np.bincount(self.times.ravel(), ahead.ravel()).astype(np.float64)

    def from_seniority(self, start: int) -> tuple[FloatArray, IntArray]:
        """By age, the payments to one claim of that seniority; and the distinct times at which they come."""
        due = self.due[:, start:]
        times, places = np.unique(self.times[: due.shape[1]].ravel(), return_inverse=True)
        amounts = np.zeros((len(due), len(times)))
        for lag, places_of_lag in enumerate(places.reshape(due.shape[1:]).T):
            amounts[:, places_of_lag] += due[:, :, lag]
        cohort = self.survivors[:, start, None]
        return np.where(amounts != 0, amounts / np.where(cohort > 0, cohort, np.nan), 0), times

    def _for_each_claim(self, amounts: FloatArray) -> FloatArray:
        return np.asarray(np.divide(amounts, self.survivors, out=np.zeros(amounts.shape), where=self.survivors > 0))


@dataclass(frozen=True, eq=False)
class Projection:
    """The expected payments of one kind of reserve, for a benefit of 1. Its factors and cash flows sum them."""

    parts: Sequence[Payments]
    lacking: BoolArray
    """By age and seniority, the claims that the tables do not have."""

    def factors(self, basis: ValuationBasis) -> FloatArray:
        return np.where(self.lacking, np.nan, np.sum([part.values(basis) for part in self.parts], axis=0))

    def flows(self, claims: FloatArray) -> FloatArray:
        """As ``Payments.flows``. The ``claims`` are where the factors are known."""
        return added([part.flows(claims) for part in self.parts])


def added(flows: Sequence[FloatArray]) -> FloatArray:
    """The sum of flows that start together, and whose last axis may be of any length."""
    total = np.zeros((*flows[0].shape[:-1], max(amounts.shape[-1] for amounts in flows)))
    for amounts in flows:
        total[..., : amounts.shape[-1]] += amounts
    return total
