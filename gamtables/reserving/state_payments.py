"""What one state of a claim costs by the period in which it ends, for variances. Arrays: ages, starts, periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.reserving.basis import ValuationBasis, shares


@dataclass(frozen=True, eq=False)
class StatePayments:
    """A claim is paid half a period's benefit for starting the period, and half for finishing it.

    NaN marks what the tables lack, and spreads to every start that needs it.
    """

    active: BoolArray
    """Whether the period is still to come, and is covered."""
    starting: FloatArray
    finishing: FloatArray
    """The probabilities of starting and of finishing the period."""
    opening: FloatArray
    closing: FloatArray
    """The values of the two halves of its benefit."""
    middle: FloatArray
    """The value of 1 paid in its middle."""

    @classmethod
    def of(
        cls,
        survivors: FloatArray,
        covered: BoolArray,
        starts: IntArray,
        values: FloatArray,
        benefit: FloatArray | float = 1.0,
    ) -> "StatePayments":
        """``covered`` is ages by periods. ``values`` is starts by half periods: of 1 paid at that time."""
        active = covered[:, None, :] & (np.arange(covered.shape[1]) >= starts[:, None])
        at_start = survivors[:, starts, None]
        at_start = np.where(at_start > 0, at_start, np.nan)
        return cls(
            active=active,
            starting=np.where(active, survivors[:, None, :-1] / at_start, 0),
            finishing=np.where(active, survivors[:, None, 1:] / at_start, 0),
            opening=benefit * values[:, :-1:2] / 2,
            closing=benefit * values[:, 2::2] / 2,
            middle=values[:, 1::2],
        )

    def annuity(self) -> FloatArray:
        """The mean value of the benefits."""
        return np.asarray((self.starting * self.opening + self.finishing * self.closing).sum(axis=2))

    @cached_property
    def paid(self) -> FloatArray:
        """The value of the benefits of a claim that ends in each period."""
        return np.asarray(np.cumsum(self.active * (self.opening + self.closing), axis=2) - self.closing)

    def annuity_square(self) -> FloatArray:
        """The mean square of that value: each half adds its own square, and twice its product with those before."""
        paid = self.paid
        first_halves = self.starting * self.opening * (2 * paid - self.opening)
        second_halves = self.finishing * self.closing * (2 * paid + self.closing)
        return np.asarray((first_halves + second_halves).sum(axis=2))

    def on_exit(self, q: FloatArray, amount: FloatArray) -> FloatArray:
        """The mean of an ``amount`` due on an exit of probability ``q`` (ages by periods). Zero needs no ``q``."""
        needed = self.active & (amount != 0) & (self.starting != 0)
        return np.asarray(np.where(needed, self.starting * q[:, None, :] * amount, 0).sum(axis=2))


def incapacity_payments(survivors: FloatArray, ages: IntArray, basis: ValuationBasis, retirement: int) -> StatePayments:
    """For survivors at some ``ages`` by month, from 0 to the horizon; and a whole ``retirement`` age."""
    starts = np.arange(basis.months + 1)
    last_age = np.inf if basis.retirement("incapacity") is None else retirement
    covered = np.add.outer(ages, starts[:-1] // 12) < last_age
    months_ahead = np.maximum(np.arange(2 * basis.months + 1) / 2 - starts[:, None], 0)
    values = basis.value(months_ahead / 12)
    return StatePayments.of(survivors, covered, starts, values, shares(basis.steps, range(basis.months)))
