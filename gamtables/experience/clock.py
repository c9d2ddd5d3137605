"""From the days since an onset to a seniority, and back."""

from typing import Literal, NamedTuple

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import months_after, months_between
from gamtables.units import Unit, days_in

SeniorityBasis = Literal["days", "calendar"]

_MONTHS = {"month": 1, "year": 12}


class Clock(NamedTuple):
    """On the "calendar" basis, a month or a year ends on an anniversary of the onset."""

    unit: Unit
    days_per_month: float
    basis: SeniorityBasis

    @property
    def is_calendar(self) -> bool:
        return self.basis == "calendar" and self.unit in _MONTHS

    def seniority(self, onset: FloatArray, days: FloatArray) -> FloatArray:
        if not self.is_calendar:
            return days / days_in(self.unit, self.days_per_month)
        later = onset + days
        months = months_between(np.broadcast_to(onset, later.shape).ravel(), later.ravel())
        return months.reshape(later.shape) / _MONTHS[self.unit]

    def days(self, onset: FloatArray, seniority: FloatArray) -> FloatArray:
        if not self.is_calendar:
            return seniority * days_in(self.unit, self.days_per_month)
        return months_after(onset, seniority * _MONTHS[self.unit]) - onset
