"""The columns of open claims that say when each benefit ends."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.claims.centuries import resolved
from gamtables.errors import DataError
from gamtables.io import values
from gamtables.io.dates import Kind
from gamtables.messages import Message
from gamtables.reserving.role_columns import RoleColumns
from gamtables.units import DAYS_PER_MONTH

OLDEST = 120
"""The age at which a lifelong benefit ends."""
_YOUNGEST = 15


class EndColumns(RoleColumns):
    """A blank cell is no end, and is read as infinite."""

    def ages(self, role: str) -> FloatArray | None:
        if role not in self.names:
            return None
        column = self.source.frame[self.names[role]]
        ages = self.source.sure_numbers(self.names[role]).values
        blank = np.isnan(ages)
        if blank.any():
            labels, codes = values.labels(column[blank])
            blank[blank] = np.array([not label for label in labels], dtype=bool)[codes]
        self.refuse(
            ~blank & ~(ages >= _YOUNGEST) | np.isfinite(ages) & (ages > 10 * OLDEST),
            role,
            Message("ends.not_an_age", "is not an age at which a benefit ends", "are not ages at which a benefit ends"),
            Message("ends.give_ages", "Give an age in years, or leave the cell blank for none."),
        )
        return np.where(blank, np.inf, np.minimum(ages, OLDEST))

    def benefit_end(self, age: FloatArray, onset: FloatArray | None) -> FloatArray | None:
        """The seniority in months at the earlier of ``benefit_end``, whose day is paid, and ``benefit_end_age``."""
        last_ages = self.ages("benefit_end_age")
        months = None if last_ages is None else 12 * (last_ages - age)
        if "benefit_end" not in self.names:
            return months
        if onset is None:
            raise DataError(
                "ends.date_needs_onset",
                "The column {column!r} holds dates, and the claims have no onset to count them from. Give the column "
                "onset and valuation_date=, or give ages as benefit_end_age.",
                column=self.names["benefit_end"],
            )
        dates = self.source.dates(self.names["benefit_end"])
        days = resolved(dates, onset, birth=False)
        self.refuse_unsettled(dates.are(Kind.UNSETTLED), "benefit_end")
        self.refuse(
            dates.are(Kind.UNREADABLE, Kind.YEAR_ALONE),
            "benefit_end",
            Message("open_claims.invalid_date", "holds no valid date", "hold no valid date"),
            Message("open_claims.write_dates", "Write dates as YYYY-MM-DD."),
        )
        by_date = np.minimum((days - onset + 1) / DAYS_PER_MONTH, 12 * (OLDEST - age))
        return np.asarray(np.fmin(by_date, np.inf if months is None else months))
