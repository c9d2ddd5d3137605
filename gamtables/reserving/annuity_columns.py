"""Annuities in payment, checked and ready to value."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.claims.centuries import resolved
from gamtables.errors import DataError
from gamtables.experience.lexis import Birthdays
from gamtables.io.dates import Kind
from gamtables.messages import Message, listing
from gamtables.reserving.role_columns import NOT_A_NUMBER, RoleColumns

OLDEST = 131
"""No life reaches that age."""

_GIVE_LIMIT = Message("annuity.give_limit", "Give the age at which the annuity ends.")
_GIVE_START = Message("annuity.give_start", "Give the age at which the annuity starts.")


class AnnuityColumns(RoleColumns):
    def read(self, valuation_date: datetime.date, rate: float | Mapping[int, float], frequency: int) -> pd.DataFrame:
        """Each annuity's id if it has one, age, birth_year, amount, until, any start_age, frequency and rate."""
        age, birth_year = self._age_and_birth_year(valuation_date)
        ids = self.ids()
        columns: dict[str, Any] = {} if ids is None else {"id": ids}
        columns["age"] = age
        columns["birth_year"] = birth_year
        columns["amount"] = self._numbers("amount")
        columns["until"] = self._ages("until", blank=np.inf)
        if "start_age" in self.names:
            columns["start_age"] = self._ages("start_age", blank=0)
        columns["frequency"] = self._frequencies(frequency)
        columns["rate"] = self._rates(rate, valuation_date.year) if isinstance(rate, Mapping) else rate
        return pd.DataFrame(columns)

    def _numbers(self, role: str, blank: float = np.nan) -> FloatArray:
        """``blank`` stands for an empty cell or an absent column."""
        if role not in self.names:
            return np.full(len(self.source.frame), blank)
        found = self.source.sure_numbers(self.names[role])
        values = np.where(np.isnan(found.values) & ~found.unreadable, blank, found.values)
        self.refuse(~(values >= 0) | np.isinf(found.values), role, NOT_A_NUMBER)
        return values

    def _age_and_birth_year(self, valuation_date: datetime.date) -> tuple[FloatArray, AnyArray]:
        next_day = float(np.datetime64(valuation_date).astype(np.int64)) + 1
        if "birth" in self.names:
            birthdays = self._birthdays(next_day)
            return birthdays.ages_at(np.full(len(self.source.frame), next_day)), birthdays.generation
        if "age" not in self.names:
            raise DataError(
                "annuity.missing_age",
                "Annuities need a column of births or of ages, and have {found}. Name that column with columns=.",
                found=listing(self.source.names),
            )
        age = self._numbers("age")
        return age, np.floor(1970 + next_day / 365.2425 - age - 1e-3).astype(np.intp)

    def _birthdays(self, next_day: float) -> Birthdays:
        dates = self.source.dates(self.names["birth"])
        birth = resolved(dates, np.full(len(dates.days), next_day), birth=True)
        self.refuse_unsettled(dates.are(Kind.UNSETTLED), "birth")
        possible = (birth < next_day) & (birth > next_day - OLDEST * 365.25)
        problem = Message(
            "annuity.impossible_birth", "holds no possible date of birth", "hold no possible date of birth"
        )
        self.refuse(~possible, "birth", problem)
        return Birthdays.of(birth, dated=True)

    def _ages(self, role: str, blank: float) -> FloatArray:
        ages = self._numbers(role, blank)
        if role in self.names:
            self.refuse(
                np.isfinite(ages) & (ages > OLDEST),
                role,
                Message("annuity.impossible_limit", "holds no possible age", "hold no possible age"),
                _GIVE_LIMIT if role == "until" else _GIVE_START,
            )
        return ages

    def _frequencies(self, default: int) -> FloatArray:
        frequency = self._numbers("frequency", default)
        if "frequency" in self.names:
            problem = Message(
                "annuity.impossible_frequency",
                "holds no possible number of payments a year",
                "hold no possible number of payments a year",
            )
            self.refuse((frequency < 1) | (frequency % 1 > 0), "frequency", problem)
        return frequency

    def _rates(self, rate_from_year: Mapping[int, float], valuation_year: int) -> FloatArray:
        years = sorted(rate_from_year)
        claim_year = self._numbers("claim_year")
        self.refuse(
            claim_year < years[0],
            "claim_year",
            Message(
                "annuity.year_without_rate",
                "comes before the first year that has a rate",
                "come before the first year that has a rate",
            ),
            Message("annuity.give_rate", "Give a rate from the earliest claim year."),
        )
        self.refuse(
            claim_year > valuation_year,
            "claim_year",
            Message(
                "annuity.year_after_valuation",
                "comes after the year of the valuation",
                "come after the year of the valuation",
            ),
        )
        rates = np.array([rate_from_year[year] for year in years])
        return rates[np.searchsorted(years, claim_year, side="right") - 1]
