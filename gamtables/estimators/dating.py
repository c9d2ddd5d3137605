"""What a fit of claims reads from their dates, and how that advances along a claim."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.axes import ATTAINED_AGE, EXACT_AGE, ONSET_MONTH, ONSET_YEAR, YEAR
from gamtables.calendar import days_of_years, decimal_years, month_numbers
from gamtables.errors import DataError, OptionError
from gamtables.experience.ageing import TIMELESS, Ageing
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.dated import cells_lack
from gamtables.experience.spells import Spells
from gamtables.messages import Message

_HALF_A_MONTH = 1 / 24
_A_DAY = 1 / 365


@dataclass(frozen=True, eq=False)
class Dating:
    """The default is that of a fit that reads no date.

    Profiles may hold the ``exact_age`` and the ``onset_year`` of each claim, from which the attained age and the
    calendar time advance. A column ``year`` holds the calendar time still instead.
    """

    variables: list[str] = field(default_factory=list)
    """Those that the formula names, among ``year``, ``attained_age`` and ``onset_month``."""
    ageing: Ageing = TIMELESS
    has_exact_ages: bool = False
    """Whether the attained age was fitted on exact ages. If not, the fit cannot tell those of one whole age apart."""
    has_birthdays: bool = False
    """Whether the hazard has piles at some birthdays."""
    years: list[float] = field(default_factory=list)
    """The first and the last calendar time observed."""
    months: list[int] = field(default_factory=list)
    """The months of onset observed."""
    extends_trend: bool = False
    """Whether the calendar effect goes on beyond those ``years``, or is held level."""

    @classmethod
    def of(cls, variables: list[str], cells: Cells, source: Spells | Cells, extends_trend: bool) -> Self:
        """For a fit of ``cells``, which were cut from the ``source``."""
        years: list[float] = []
        if YEAR in variables and isinstance(source, Spells) and source.onset is not None:
            start, stop = (source.onset + source.clock.days(source.onset, time) for time in (source.entry, source.exit))
            years = decimal_years(np.array([start.min(), stop.max()])).round(6).tolist()
        elif YEAR in variables:
            middles = cells.covariates[YEAR].values
            years = [float(middles.min()) - _HALF_A_MONTH, float(middles.max()) + _HALF_A_MONTH]
        months = np.unique(cells.covariates[ONSET_MONTH].values).tolist() if ONSET_MONTH in variables else []
        is_exact = ATTAINED_AGE in variables and not np.allclose(
            cells.covariates[ATTAINED_AGE].values, cells.with_attained_age().covariates[ATTAINED_AGE].values
        )
        return cls(variables, cells.ageing, is_exact, years=years, months=months, extends_trend=extends_trend)

    @property
    def cut_by(self) -> list[str]:
        """What cells must be cut by. The attained age follows from their age and their seniority."""
        return [name for name in self.variables if name != ATTAINED_AGE]

    @property
    def table_variables(self) -> list[str]:
        """What a table may be given a value of."""
        return [*self.cut_by, ONSET_YEAR] if self.cut_by else []

    @property
    def reads_exact_age(self) -> bool:
        return self.has_birthdays or self.has_exact_ages

    def read(self, columns: Columns) -> dict[str, AnyArray]:
        """The columns of the profiles. With no calendar time, they are at the last date observed."""
        frame = columns.frame
        found: dict[str, AnyArray] = {}
        if self.reads_exact_age and EXACT_AGE in frame:
            found[EXACT_AGE] = columns.numbers(EXACT_AGE)
        if YEAR in self.variables:
            name = ONSET_YEAR if ONSET_YEAR in frame else YEAR
            found[name] = columns.numbers(name, default=self.years[1])
        if ONSET_MONTH in self.variables and ONSET_MONTH in frame:
            found[ONSET_MONTH] = _months(columns)
        elif ONSET_MONTH in self.variables and ONSET_YEAR in frame:
            # Half a day keeps a first of the month in its month, however its decimals were reckoned.
            found[ONSET_MONTH] = month_numbers(days_of_years(columns.numbers(ONSET_YEAR)) + 0.49) % 12 + 1
        return found

    def columns_of(self, data: Spells | Cells) -> dict[str, AnyArray]:
        """What ``read`` needs of the rows of the data."""
        if isinstance(data, Cells):
            for name in self.cut_by:
                _check_dated(name, data)
            return {name: data.covariates[name].values for name in self.cut_by}
        columns = {}
        if self.reads_exact_age and data.exact_age is not None:
            columns[EXACT_AGE] = data.exact_age
        if self.cut_by and data.onset is None:
            raise DataError(
                "dated.fit_needs_dates",
                "The fit depends on {name!r}, and these spells have no dates. Read them with read_claims().",
                name=self.cut_by[0],
            )
        if self.cut_by and data.onset is not None:
            columns[ONSET_YEAR] = decimal_years(data.onset)
        return columns

    def along(self, values: Mapping[str, AnyArray], times: FloatArray) -> dict[str, AnyArray]:
        """The variables of the formula for the profiles in ``values``: profiles by ``times``, if they advance."""
        found = {}
        elapsed = times * self.ageing.years_per_unit
        if ATTAINED_AGE in self.variables and ATTAINED_AGE not in values:
            is_exact = self.has_exact_ages and EXACT_AGE in values
            start = values[EXACT_AGE] if is_exact else self.ageing.mean_exact_age(values["age"])
            found[ATTAINED_AGE] = start[:, None] + elapsed
        if YEAR in self.variables:
            year = values[YEAR] if YEAR in values else values[ONSET_YEAR][:, None] + elapsed
            found[YEAR] = year if self.extends_trend else np.clip(year, self.years[0], self.years[1])
        return found

    def averaged(self, given: Collection[str]) -> dict[str, AnyArray]:
        """The variables that profiles with the ``given`` columns lack, and the values to average the log rate over."""
        return {ONSET_MONTH: np.array(self.months)} if self.months and ONSET_MONTH not in given else {}

    def beyond(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Which integrals reach a calendar time that was not observed."""
        if YEAR not in self.variables:
            return np.zeros(len(profiles), dtype=bool)
        if YEAR in profiles:
            first = last = profiles[YEAR].to_numpy()
        else:
            first, last = (profiles[ONSET_YEAR].to_numpy() + t * self.ageing.years_per_unit for t in (lower, upper))
        outside: BoolArray = (first < self.years[0] - _A_DAY) | (last > self.years[1] + _A_DAY)
        return outside

    def rule_beyond(self) -> Message:
        """Say what becomes of the calendar effect outside the dates observed."""
        span = {"first": self.years[0], "last": self.years[1]}
        if self.extends_trend:
            return Message(
                "extrapolation.trend_extended",
                "The calendar time is observed from {first:.2f} to {last:.2f}. Beyond those dates its trend is carried "
                "on, as extend_trend=True asks.",
                **span,
            )
        return Message(
            "extrapolation.trend_held",
            "The calendar time is observed from {first:.2f} to {last:.2f}. Beyond those dates its effect is held "
            "level. To carry the trend on, fit with extend_trend=True.",
            **span,
        )

    def state(self) -> dict[str, Any] | None:
        """Plain values from which ``restore`` rebuilds it. None for a fit that reads no date."""
        if not (self.variables or self.has_birthdays):
            return None
        return {
            "variables": self.variables,
            "years_per_unit": self.ageing.years_per_unit,
            "age_basis": self.ageing.basis,
            "has_exact_ages": self.has_exact_ages,
            "has_birthdays": self.has_birthdays,
            "years": self.years,
            "months": self.months,
            "extends_trend": self.extends_trend,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any] | None) -> Self:
        if state is None:
            return cls()
        return cls(
            variables=state["variables"],
            ageing=Ageing(state["years_per_unit"], state["age_basis"]),
            has_exact_ages=state["has_exact_ages"],
            has_birthdays=state["has_birthdays"],
            years=state["years"],
            months=state["months"],
            extends_trend=state["extends_trend"],
        )


def check_one_calendar_time(given: Collection[object]) -> None:
    """Refuse names among which are both ways to give the calendar time."""
    if YEAR in given and ONSET_YEAR in given:
        raise OptionError(
            "dated.two_calendar_times",
            "'year' holds the calendar time still, and 'onset_year' lets it advance along the claim. Give only one.",
        )


def _months(columns: Columns) -> AnyArray:
    months = columns.numbers(ONSET_MONTH)
    problem = Message("dated.not_a_month", "is not a month from 1 to 12", "are not months from 1 to 12")
    columns.refuse((months < 1) | (months >= 13), ONSET_MONTH, problem)
    return months


def _check_dated(name: str, cells: Cells) -> None:
    if name not in cells.covariates:
        raise DataError(cells_lack(name))
    if name not in cells.dated:
        raise DataError(
            "dated.shadowed",
            "The fit takes {name!r} from the dates of the claims, and these data have a covariate of that name. Give "
            "Spells without it: spells.without({name!r}).",
            name=name,
        )
