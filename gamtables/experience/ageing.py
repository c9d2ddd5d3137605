"""How old a claimant is along a claim, when only a whole age at onset is known."""

from typing import NamedTuple

import numpy as np

from gamtables.arrays import AnyArray, FloatArray
from gamtables.calendar import DAYS_PER_YEAR, AgeBasis
from gamtables.units import Unit, days_in

_PLACES = 73  # one birthday every five days


class Ageing(NamedTuple):
    """The length of a unit of seniority in years, and what a whole age at onset means."""

    years_per_unit: float
    basis: AgeBasis = "last_birthday"

    @classmethod
    def of_unit(cls, unit: Unit) -> "Ageing":
        return cls(days_in(unit) / DAYS_PER_YEAR)

    def places(self) -> FloatArray:
        """Equally likely values of the exact age less the whole age, if birthdays are spread evenly over the year."""
        if self.basis == "year_difference":  # the difference of two even laws
            shares = (np.arange(2 * _PLACES) + 0.5) / (2 * _PLACES)
            return np.asarray(np.where(shares < 0.5, np.sqrt(2 * shares) - 1, 1 - np.sqrt(2 - 2 * shares)))
        return np.asarray((np.arange(_PLACES) + 0.5) / _PLACES + self._mean_place - 0.5)

    def mean_exact_age(self, age: AnyArray) -> FloatArray:
        """Of the claimants who have this whole age at onset."""
        return np.asarray(age, dtype=np.float64) + self._mean_place

    @property
    def _mean_place(self) -> float:
        return 0.5 if self.basis == "last_birthday" else 0.0


TIMELESS = Ageing(0.0)
"""For a fit in which nothing advances along a claim."""
