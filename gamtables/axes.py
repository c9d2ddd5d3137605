"""The axes of experience: a time that runs, and named coordinates, each fixed or advancing with that time.

Claims run along seniority, and have a fixed age at onset. Lives run along attained age; their generation is fixed,
and their calendar year advances. The dates of claims give further coordinates, which a formula may name.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.messages import Message, number
from gamtables.units import Unit, duration, units_name

Calendar = Literal["year", "generation", "none"]

YEAR, ATTAINED_AGE, ONSET_MONTH = "year", "attained_age", "onset_month"
ONSET_YEAR, EXACT_AGE = "onset_year", "exact_age"


@dataclass(frozen=True)
class Coordinate:
    """What places a claim or a life, beside the time that runs."""

    name: str
    label: Message
    origin: str | None = None
    """If it advances: the fixed coordinate that it equals at time zero. It gains one with each year."""

    @property
    def advances(self) -> bool:
        return self.origin is not None


@dataclass(frozen=True)
class Axes(ABC):
    """What differs between claims and lives in the layout of cells and fits, and in the words for them."""

    name: ClassVar[Literal["claims", "lives"]]
    time: ClassVar[str]
    """The name of the time that runs."""
    coordinates: ClassVar[tuple[Coordinate, ...]]
    dated: ClassVar[tuple[Coordinate, ...]] = ()
    """The coordinates that come from dates. Cells have one only if they are cut by it, and hold it as a covariate."""
    row: ClassVar[str]
    """The coordinate that makes a table with the time: each of its values has a row of rates along time."""
    grid: ClassVar[tuple[str, str]]
    """The time and the row, in the order in which frames have them."""
    starts_at_onset: ClassVar[bool]
    """Whether time counts from an onset, just after which exits are many and are recorded to the day."""
    subjects: ClassVar[Message]
    """As in "a fit of claims"."""

    @property
    def of_lives(self) -> bool:
        return self.name == "lives"

    @property
    def row_label(self) -> Message:
        """The title of the row's axis in a plot."""
        return next(coordinate.label for coordinate in self.coordinates if coordinate.name == self.row)

    def row_of(self, profiles: pd.DataFrame) -> AnyArray:
        """The row of each profile; zeros if they have none, as only a table of a single row allows."""
        if self.row not in profiles:
            return np.zeros(len(profiles))
        return profiles[self.row].to_numpy()

    @abstractmethod
    def time_label(self, unit: Unit) -> Message:
        """The title of the time's axis in a plot."""

    @abstractmethod
    def at(self, time: float, unit: Unit, spec: str = "g") -> Message:
        """The unit of time that starts there: "month 3", *mois 3*; "age 65", *âge 65*."""

    @abstractmethod
    def during(self, time: float, unit: Unit, spec: str = "g") -> Message:
        """Within that unit: "in month 3", *au mois 3*; "at age 65", *à 65 ans*."""

    @abstractmethod
    def reached(self, time: float, unit: Unit, spec: str = "g") -> Message:
        """A point in time, to follow "from", "until" or "after": "3 months", *3 mois*; "age 65", *65 ans*."""

    @abstractmethod
    def time_span(self, first: float, last: float, unit: Unit) -> Message:
        """As in "months 0 to 36", or "ages 50 to 105"."""

    @abstractmethod
    def row_span(self, first: float, last: float) -> Message:
        """As in "ages 20 to 66", or "years 2013 to 2022"; "age 45" if the two are one."""


_DURING = {
    "day": Message("axes.on_day", "on day {time}"),
    "week": Message("axes.in_week", "in week {time}"),
    "month": Message("axes.in_month", "in month {time}"),
    "year": Message("axes.in_year", "in year {time}"),
}
_AT = {
    "day": Message("axes.day", "day {time}"),
    "week": Message("axes.week", "week {time}"),
    "month": Message("axes.month", "month {time}"),
    "year": Message("axes.year", "year {time}"),
}


@dataclass(frozen=True)
class ClaimAxes(Axes):
    name = "claims"
    time = "seniority"
    coordinates = (Coordinate("age", Message("axes.age_at_onset", "Age at onset (years)")),)
    dated = (
        Coordinate(YEAR, Message("axes.calendar_year", "Calendar year"), origin=ONSET_YEAR),
        Coordinate(ATTAINED_AGE, Message("axes.age_along_claim", "Attained age (years)"), origin=EXACT_AGE),
        Coordinate(ONSET_MONTH, Message("axes.onset_month", "Month of onset")),
    )
    row = "age"
    grid = ("age", "seniority")
    starts_at_onset = True
    subjects = Message("axes.claims", "claims")

    def time_label(self, unit: Unit) -> Message:
        return Message("axes.seniority", "Seniority ({units})", units=units_name(unit))

    def at(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return _AT[unit].given(time=number(time, spec))

    def during(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return _DURING[unit].given(time=number(time, spec))

    def reached(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return duration(time, unit, spec)

    def time_span(self, first: float, last: float, unit: Unit) -> Message:
        return Message(
            "axes.seniorities", "{units} {first:g} to {last:g}", units=units_name(unit), first=first, last=last
        )

    def row_span(self, first: float, last: float) -> Message:
        return _ages(first, last)


@dataclass(frozen=True)
class LifeAxes(Axes):
    name = "lives"
    time = "age"
    coordinates = (
        Coordinate("generation", Message("axes.generation", "Year of birth")),
        Coordinate("year", Message("axes.calendar_year", "Calendar year"), origin="generation"),
    )
    row = "year"
    grid = ("age", "year")
    starts_at_onset = False
    subjects = Message("axes.lives", "lives")

    def time_label(self, unit: Unit) -> Message:
        return Message("axes.attained_age", "Age (years)")

    def at(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return Message("axes.age", "age {age}", age=number(time, spec))

    def during(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return Message("axes.at_age", "at age {age}", age=number(time, spec))

    def reached(self, time: float, unit: Unit, spec: str = "g") -> Message:
        return Message("axes.age_reached", "age {age}", age=number(time, spec))

    def time_span(self, first: float, last: float, unit: Unit) -> Message:
        return _ages(first, last)

    def row_span(self, first: float, last: float) -> Message:
        if last <= first:
            return _AT["year"].given(time=number(first))
        return Message("axes.years", "years {first:g} to {last:g}", first=first, last=last)


def _ages(first: float, last: float) -> Message:
    if last <= first:
        return Message("axes.age", "age {age}", age=number(first))
    return Message("axes.ages", "ages {first:g} to {last:g}", first=first, last=last)


CLAIMS = ClaimAxes()
LIVES = LifeAxes()
AXES: dict[str, Axes] = {axes.name: axes for axes in (CLAIMS, LIVES)}
