"""Give a century to the dates that were written without one."""

import datetime

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import add_months, as_days, day_number, day_numbers
from gamtables.io.dates import Dates, Kind

FAR = day_number(datetime.date(2200, 1, 1))
"""A day from then on, such as 31/12/9999, stands for no end."""

_CENTURY = 36_524.25
_NO_END = day_number(datetime.date(1999, 12, 31))
_NO_DAY = day_number(datetime.date(2000, 1, 1))


def today() -> float:
    return day_number(datetime.date.today())


def date_of(day: float) -> datetime.date:
    date: datetime.date = as_days(np.array([day]))[0].item()
    return date


def resolved(found: Dates, anchor: FloatArray | None, birth: bool) -> FloatArray:
    """The days as numbers. A year of two digits goes in the century nearest to the ``anchor``.

    For a ``birth``, it goes in the last that is not after it; and with no anchor, at most a year ahead. Cut to two
    digits, 31/12/9999 and 01/01/1900 keep their meanings: rows with the latter become placeholders in ``found``.
    """
    days = day_numbers(found.days)
    short = np.flatnonzero(found.are(Kind.SHORT_YEAR))
    if not len(short):
        return days
    written = days[short]
    near = np.full(len(short), np.nan) if anchor is None else anchor[short]
    latest = np.fmin(near, today()) if birth else np.where(np.isnan(near), today() + 366, near + _CENTURY / 2)
    centuries = np.floor((latest - written) / _CENTURY).astype(np.intp)
    moved = day_numbers(add_months(as_days(written), 1200 * centuries))
    if not birth:
        moved[(written == _NO_END) & (moved < near)] = day_number(datetime.date.max)
    placeholders = short[(written == _NO_DAY) & (birth | (moved < near))]
    days[short] = moved
    days[placeholders] = np.nan
    found.days[placeholders] = np.datetime64("NaT", "D")
    found.kinds[placeholders] = Kind.PLACEHOLDER
    return days
