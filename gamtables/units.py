"""Units of seniority."""

from typing import Literal, get_args

from gamtables.errors import OptionError, listing, suggestion

Unit = Literal["day", "month", "year"]

DAYS_PER_MONTH = 365.25 / 12
# Seniorities closer than this are the same: 487 days are 16 months however the division was rounded.
TOLERANCE = 1e-9


def checked_unit(unit: str) -> Unit:
    """Return ``unit`` if it is one."""
    units: tuple[Unit, ...] = get_args(Unit)
    for known in units:
        if unit == known:
            return known
    raise OptionError(f"unit must be one of {listing(units)}, not {unit!r}.{suggestion(unit, units)}")


def days_in(unit: Unit, days_per_month: float = DAYS_PER_MONTH) -> float:
    """The length of a unit in days. A year is twelve months."""
    return {"day": 1.0, "month": days_per_month, "year": 12 * days_per_month}[unit]
