"""The two scales on which experience is laid out.

Claims run along seniority, with a row for each age at onset. Lives run along attained age, with a row for each
calendar year. The estimators work alike on both: in their arrays and in the frames that they pass each other,
``seniority`` is the time that runs and ``age`` is the row. What a user gives or gets has the names held here.
"""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Calendar = Literal["year", "generation", "none"]


@dataclass(frozen=True)
class Axes:
    time: str
    row: str
    row_label: str
    subjects: str

    @property
    def of_lives(self) -> bool:
        return self.time == "age"

    def at(self, unit: str) -> str:
        """The word before a time, as in "month 3" or "age 65"."""
        return self.time if self.of_lives else unit

    def time_label(self, unit: str) -> str:
        return f"{self.time.capitalize()} ({unit}s)"

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """An estimator's frame under the user's names."""
        if not self.of_lives:
            return frame
        named = frame.rename(columns={"seniority": self.time, "age": self.row})
        return named[[self.time, *named.columns.drop(self.time)]] if self.time in named else named


CLAIMS = Axes("seniority", "age", "Age at onset (years)", "claims")
LIVES = Axes("age", "year", "Calendar year", "lives")
