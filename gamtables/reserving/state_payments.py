"""One state of a claim, as a sum over the period in which it ends. Arrays are ages by starts by periods."""

from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray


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
        present = survivors[:, starts, None]
        present = np.where(present > 0, present, np.nan)
        starting, finishing = (
            np.where(active, own[:, None, :] / present, 0) for own in (survivors[:, :-1], survivors[:, 1:])
        )
        return cls(
            active, starting, finishing, benefit * values[:, :-1:2] / 2, benefit * values[:, 2::2] / 2, values[:, 1::2]
        )

    def annuity(self) -> FloatArray:
        """The mean value of the benefits."""
        return np.asarray((self.starting * self.opening + self.finishing * self.closing).sum(axis=2))

    def paid(self) -> FloatArray:
        """The value of the benefits of a claim that ends in each period."""
        return np.asarray(np.cumsum(self.active * (self.opening + self.closing), axis=2) - self.closing)

    def annuity_square(self) -> FloatArray:
        """The mean square of that value: each half adds its own square, and twice its product with those before."""
        paid = self.paid()
        halves = self.starting * self.opening * (2 * paid - self.opening) + self.finishing * self.closing * (
            2 * paid + self.closing
        )
        return np.asarray(halves.sum(axis=2))

    def on_exit(self, q: FloatArray, amount: FloatArray) -> FloatArray:
        """The mean of an ``amount`` due on an exit of probability ``q`` (ages by periods). Zero needs no ``q``."""
        needed = self.active & (amount != 0) & (self.starting != 0)
        return np.asarray(np.where(needed, self.starting * q[:, None, :] * amount, 0).sum(axis=2))
