"""Units of seniority, and their names."""

from typing import Literal, get_args

from gamtables.errors import OptionError
from gamtables.messages import Message, listing, number, suggestion

Unit = Literal["day", "week", "month", "year"]

DAYS_PER_MONTH = 365.25 / 12
# Seniorities closer than this are the same: 487 days are 16 months however the division was rounded.
TOLERANCE = 1e-9

_NAMES = {
    "day": Message("unit.day", "day", "days"),
    "week": Message("unit.week", "week", "weeks"),
    "month": Message("unit.month", "month", "months"),
    "year": Message("unit.year", "year", "years"),
}
_DURATIONS = {
    "day": Message("unit.days", "{length} day", "{length} days"),
    "week": Message("unit.weeks", "{length} week", "{length} weeks"),
    "month": Message("unit.months", "{length} month", "{length} months"),
    "year": Message("unit.years", "{length} year", "{length} years"),
}


def checked_unit(unit: str) -> Unit:
    """Return ``unit`` if it is one."""
    units: tuple[Unit, ...] = get_args(Unit)
    for known in units:
        if unit == known:
            return known
    raise OptionError(
        "unit.unknown",
        "unit must be one of {known}, not {unit!r}.{hint}",
        known=listing(units),
        unit=unit,
        hint=suggestion(unit, units),
    )


def days_in(unit: Unit, days_per_month: float = DAYS_PER_MONTH) -> float:
    """The length of a unit in days. A year is twelve months."""
    return {"day": 1.0, "week": 7.0, "month": days_per_month, "year": 12 * days_per_month}[unit]


def unit_name(unit: Unit) -> Message:
    """As in "per month", *par mois*."""
    return _NAMES[unit].given(count=1)


def units_name(unit: Unit) -> Message:
    """As in "in years", *en années*."""
    return _NAMES[unit].given(count=2)


def duration(length: float, unit: Unit, spec: str = ",g") -> Message:
    """A length of time with its unit.

    >>> duration(3, "year"), duration(3, "year").text("fr")
    ('3 years', '3 ans')
    """
    return _DURATIONS[unit].given(length=number(length, spec), count=length)
