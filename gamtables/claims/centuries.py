"""Give a century to the dates that were written without one."""

import datetime

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import add_months, as_days, day_number, day_numbers
from gamtables.io.dates import Dates, Kind

FAR = day_number(datetime.date(2200, 1, 1))
"""A day from then on, such as 31/12/9999, stands for no end."""

_CENTURY = 36_524.25
_NO_END, _NO_DAY = day_number(datetime.date(1999, 12, 31)), day_number(datetime.date(2000, 1, 1))


def today() -> float:
    return day_number(datetime.date.today())


def resolved(found: Dates, anchor: FloatArray | None, birth: bool) -> FloatArray:
    """The days as numbers. A year of two digits goes in the century nearest to the ``anchor``.

    For a ``birth``, it goes in the last that is not after it; and with no anchor, at most a year ahead. Cut to two
    digits, 31/12/9999 and 01/01/1900 keep their meanings: rows with the latter become placeholders in ``found``.
    """
    days = day_numbers(found.days)
    short = np.flatnonzero(found.are(Kind.SHORT_YEAR))
    if not len(short):
        return days
    own, near = days[short], np.full(len(short), np.nan) if anchor is None else anchor[short]
    latest = np.fmin(near, today()) if birth else np.where(np.isnan(near), today() + 366, near + _CENTURY / 2)
    moved = day_numbers(add_months(as_days(own), 1200 * np.floor((latest - own) / _CENTURY).astype(np.intp)))
    moved[(own == _NO_END) & (moved < near) & (not birth)] = day_number(datetime.date.max)
    unknown = short[(own == _NO_DAY) & (birth | (moved < near))]
    days[short] = moved
    days[unknown], found.days[unknown], found.kinds[unknown] = np.nan, np.datetime64("NaT"), Kind.PLACEHOLDER
    return days
