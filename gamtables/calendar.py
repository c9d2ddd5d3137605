"""Calendar arithmetic on arrays of days."""

import datetime
from typing import Literal

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray

AgeBasis = Literal["last_birthday", "nearest_birthday", "year_difference"]

DAYS_PER_YEAR = 365.25


def day_number(day: datetime.date) -> float:
    return float(np.datetime64(day).astype(np.int64))


def day_numbers(days: AnyArray) -> FloatArray:
    """Days as numbers from 1970, with NaN for NaT."""
    return np.where(np.isnat(days), np.nan, days.view(np.int64))


def as_days(numbers: FloatArray) -> AnyArray:
    """The reverse of ``day_numbers``. What is not finite gives NaT."""
    return np.where(np.isfinite(numbers), numbers, np.iinfo(np.int64).min).astype(np.int64).view("datetime64[D]")


def add_months(days: AnyArray, months: IntArray | int) -> AnyArray:
    """The same day ``months`` later, or the last day of that month if it is shorter.

    >>> add_months(np.array(["2021-01-31"] * 2, dtype="datetime64[D]"), np.array([1, 2])).astype(str).tolist()
    ['2021-02-28', '2021-03-31']
    """
    month = days.astype("datetime64[M]")
    target = month + np.asarray(months).astype("timedelta64[M]")
    last = (target + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    moved: AnyArray = np.minimum(target.astype("datetime64[D]") + (days - month.astype("datetime64[D]")), last)
    return moved


def months_between(start: FloatArray, later: FloatArray) -> FloatArray:
    """The calendar months from one day to another, with the share gone by of the next. NaN if either is not finite.

    >>> months_between(np.array([0.0, 0.0]), np.array([31.0, 45.0])).tolist()
    [1.0, 1.5]
    """
    known = np.isfinite(start + later)
    first, last = (as_days(np.where(known, np.floor(days), 0)) for days in (start, later))
    months = (_stamps(last, clamping=True) - _stamps(first, clamping=False)) // 32
    reached, following = (day_numbers(add_months(first, months + step)) for step in (0, 1))
    return np.where(known, months + (later - reached) / (following - reached), np.nan)


def months_after(start: FloatArray, months: FloatArray) -> FloatArray:
    """The reverse of ``months_between``."""
    known = np.isfinite(start + months)
    first = as_days(np.where(known, start, 0))
    whole = np.floor(np.where(known, months, 0)).astype(np.intp)
    reached, following = (day_numbers(add_months(first, whole + step)) for step in (0, 1))
    return np.where(known, reached + (months - whole) * (following - reached), np.nan)


def month_numbers(days: FloatArray) -> IntArray:
    """The month of each day, counted from 0 in January 1970."""
    return as_days(np.floor(days)).astype("datetime64[M]").astype(np.intp)


def first_days(months: IntArray) -> FloatArray:
    """The first day of each of the ``month_numbers``."""
    return day_numbers(months.astype("datetime64[M]").astype("datetime64[D]"))


def decimal_years(days: FloatArray) -> FloatArray:
    """The calendar time, with its decimals, at the start of each day.

    >>> decimal_years(day_numbers(np.array(["2008-01-01", "2008-07-02"], dtype="datetime64[D]"))).tolist()
    [2008.0, 2008.5]
    """
    years = month_numbers(days) // 12
    start, end = first_days(12 * years), first_days(12 * years + 12)
    return 1970 + years + (days - start) / (end - start)


def days_of_years(years: FloatArray) -> FloatArray:
    """The reverse of ``decimal_years``."""
    whole = np.floor(years).astype(np.intp) - 1970
    start, end = first_days(12 * whole), first_days(12 * whole + 12)
    return start + years % 1 * (end - start)


def exact_ages(birth: FloatArray, day: FloatArray) -> FloatArray:
    """The age with its decimals, whose whole part is the completed years. NaN if either day is not known."""
    completed = completed_years(as_days(birth), as_days(day))
    return np.clip((day - birth) / DAYS_PER_YEAR, completed, completed + 1 - 0.5 / DAYS_PER_YEAR)


def completed_years(birth: AnyArray, day: AnyArray) -> IntArray:
    """The number of anniversaries of ``birth`` up to and including ``day``."""
    return age_on(birth, day, "last_birthday")


def age_on(birth: AnyArray, day: AnyArray, basis: AgeBasis) -> IntArray:
    """The age in whole years. The nearest birthday is the next one from six months before it.

    >>> born, day = np.array([["1980-02-29"], ["2020-08-29"]], dtype="datetime64[D]")
    >>> [int(age_on(born, day, basis)[0]) for basis in ("last_birthday", "nearest_birthday", "year_difference")]
    [40, 41, 40]
    """
    start, now = _stamps(birth, clamping=False), _stamps(day, clamping=True)
    if basis == "year_difference":
        return now // (12 * 32) - start // (12 * 32)
    return (now - start + 6 * 32 * (basis == "nearest_birthday")) // (12 * 32)


def _stamps(days: AnyArray, clamping: bool) -> IntArray:
    """32 times the month, plus the day in it. With ``clamping``, the last day of a month is as late as any."""
    known = ~np.isnat(days)
    numbers = np.where(known, days.view(np.int64), 0)
    low, high = int(numbers.min(initial=0)), int(numbers.max(initial=0))
    # Converting units is slow, and a long column repeats its days.
    tabled = high - low < len(days)
    own = (np.arange(low, high + 1) if tabled else numbers).view("datetime64[D]")
    month = own.astype("datetime64[M]")
    within = (own - month.astype("datetime64[D]")).view(np.int64)
    if clamping:
        within[(own + np.timedelta64(1, "D")).astype("datetime64[M]") > month] = 31
    stamps: IntArray = 32 * month.view(np.int64) + within
    return stamps[numbers - low] if tabled else stamps
