"""The moments of what a claim will do between two seniorities, under rates that are constant within steps."""

from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, ratio

_SMALL_HAZARD = 1e-4


@dataclass(frozen=True, eq=False)
class Course:
    """That of claims which are running at ``start``. The last two axes are claims and steps; draws may come first."""

    hazards: FloatArray
    """By cause (first axis), over the part of each step that lies between the start and the stop."""
    lengths: FloatArray
    """Of those parts."""
    total: FloatArray
    reaching: FloatArray
    """The probability of reaching each step."""
    leaving: FloatArray
    """That of leaving within it, once it is reached."""

    @classmethod
    def of(cls, hazards: FloatArray, steps: FloatArray, start: FloatArray, stop: FloatArray) -> "Course":
        """From the ``hazards`` integrated over whole ``steps``."""
        lengths = np.diff(np.clip(steps, start[:, None], np.maximum(stop, start)[:, None]), axis=1)
        hazards = hazards * (lengths / np.diff(steps))
        total = hazards.sum(axis=0)
        return cls(hazards, lengths, total, np.exp(total - total.cumsum(axis=-1)), -np.expm1(-total))

    def staying(self) -> FloatArray:
        """The probability of still running at the stop."""
        return np.asarray(np.exp(-self.total.sum(axis=-1)))

    def exits(self) -> FloatArray:
        """The probability of leaving by each cause."""
        return np.asarray((self.hazards * (self.reaching * ratio(self.leaving, self.total))).sum(axis=-1))

    def annuity(self, force: float = 0.0) -> FloatArray:
        """The expected time on claim, discounted to the start at a ``force`` of interest per unit."""
        return np.asarray((self.reaching * self._worth(force) * self._share_on_claim()).sum(axis=-1))

    def variance(self, force: float = 0.0, at_stop: FloatArray | float = 0.0) -> FloatArray:
        """Of that discounted time, plus the present value ``at_stop`` for a claim that still runs then."""
        worth = self._worth(force)
        before = worth.cumsum(axis=-1) - worth
        share = self._share_on_claim()
        # Half the mean square of the share of a step that is spent on claim.
        is_small = self.total < _SMALL_HAZARD
        half_square = np.where(is_small, 1 / 2 - self.total / 3, ratio(share - 1 + self.leaving, self.total))
        square = 2 * (self.reaching * worth * (before * share + worth * half_square)).sum(axis=-1)
        square += self.staying() * at_stop * (2 * worth.sum(axis=-1) + at_stop)
        mean = self.annuity(force) + self.staying() * at_stop
        return np.asarray(np.maximum(square - mean**2, 0))

    def _share_on_claim(self) -> FloatArray:
        """The mean share of a step that is spent on claim, once it is reached."""
        return np.where(self.total > 0, ratio(self.leaving, self.total), 1)

    def _worth(self, force: float) -> FloatArray:
        """The present value of each whole step."""
        if not force:
            return self.lengths
        return np.diff(certain(self.lengths.cumsum(axis=1), force), axis=1, prepend=0)


def certain(time: FloatArray, force: float) -> FloatArray:
    """The present value of 1 a unit, paid continuously for some time."""
    return -np.expm1(-force * time) / force if force else time
