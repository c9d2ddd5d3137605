"""The value of the payments of life annuities, which may be deferred and temporary."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.tables.contingencies import annuity_factors
from gamtables.tables.life import LifeTable
from gamtables.units import TOLERANCE

Timing = Literal["advance", "arrears"]

_SAME_DAY = 1.5 / 365.25  # an age is taken at the end of a day, and a limit age is reached at the start of one


@dataclass(frozen=True, kw_only=True, eq=False)
class Payments:
    """Annuities of 1 a year. Each starts after its ``deferment``, and then runs for its ``term``, in years."""

    age: FloatArray
    birth_year: FloatArray
    rate: FloatArray
    frequency: FloatArray
    deferment: FloatArray
    term: FloatArray

    def value(self, table: LifeTable, timing: Timing) -> FloatArray:
        """Whole years by Woolhouse's two terms, and a last part of a year payment by payment."""
        reaching = np.where(self.term > 0, 1.0, 0.0)
        deferred = (self.deferment > 0) & (self.term > 0)
        if deferred.any():
            waiting = self._where(deferred)
            reaching[deferred] = waiting._alive(table, waiting.deferment) * (1 + waiting.rate) ** -waiting.deferment
        started = replace(self, age=self.age + self.deferment, term=np.where(reaching > 0, self.term, 0))

        whole_years = np.floor(started.term + TOLERANCE)
        due, endowment = annuity_factors(table, started.age, self.birth_year, self.rate, whole_years)
        shift = 1 if timing == "arrears" else -1
        values = due - (self.frequency + shift) / (2 * self.frequency) * (1 - endowment)
        broken = started.term > whole_years + TOLERANCE
        if broken.any():
            values[broken] += started._where(broken)._last_part(table, timing)
        return reaching * values

    def value_to_an_age(self, table: LifeTable, timing: Timing) -> FloatArray:
        """For terms that end at a stated age. Up to a birthday, the value is linear between two whole ages.

        That is the mean over the dates of payment, which are not known. In the last year they are counted.
        """
        values = self.value(table, timing)
        limit = np.where(np.isfinite(self.term), self.age + self.term, 0)
        to_birthday = np.abs(limit - np.round(limit)) < TOLERANCE
        running = np.isfinite(self.term) & (self.deferment == 0) & (self.term >= 1)
        linear = to_birthday & running & (self.age % 1 > 0)
        if linear.any():
            lives = self._where(linear)
            younger, share = np.divmod(lives.age, 1)
            below, above = (
                replace(lives, age=age, term=np.round(limit[linear]) - age).value(table, timing)
                for age in (younger, younger + 1)
            )
            values[linear] = (1 - share) * below + share * above
        return values

    def _where(self, chosen: BoolArray) -> "Payments":
        return Payments(**{name: values[chosen] for name, values in vars(self).items()})

    def _last_part(self, table: LifeTable, timing: Timing) -> FloatArray:
        """The value of the payments after the last whole year of the term."""
        whole_years = np.floor(self.term)
        periods = (self.term - whole_years) * self.frequency
        slack = np.minimum(_SAME_DAY * self.frequency, 0.25)
        count = np.floor(periods + slack) if timing == "arrears" else np.ceil(periods - slack)

        # Survivors are linear between whole ages, and this part of a year holds one birthday at most.
        birthday = np.minimum(np.floor(self.age + whole_years) + 1 - self.age, self.term)
        at_start, at_birthday, at_end = (self._alive(table, time) for time in (whole_years, birthday, self.term))
        fall_before = (at_start - at_birthday) / np.maximum(birthday - whole_years, TOLERANCE)
        fall_after = (at_birthday - at_end) / np.maximum(self.term - birthday, TOLERANCE)

        values = np.zeros(len(count))
        first = 1 if timing == "arrears" else 0
        for payment in range(int(count.max())):
            time = np.minimum(whole_years + (first + payment) / self.frequency, self.term)
            alive = at_birthday + (birthday - time) * np.where(time < birthday, fall_before, fall_after)
            values += np.where(payment < count, alive * (1 + self.rate) ** -time, 0)
        return values / self.frequency

    def _alive(self, table: LifeTable, years: FloatArray) -> FloatArray:
        """The probability of living so many years more, with deaths spread evenly over each year of age."""
        last_birthday = np.floor(self.age)

        def since_birthday(time: FloatArray) -> FloatArray:
            time = np.round(time, 9)  # or a whole age plus a rounding error would need the table's next age
            return annuity_factors(table, last_birthday, self.birth_year, np.zeros(len(time)), time)[1]

        elapsed = self.age - last_birthday
        now = since_birthday(elapsed)
        return np.divide(since_birthday(elapsed + years), now, out=np.zeros(len(now)), where=now > 0)
