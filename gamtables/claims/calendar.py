"""Calendar arithmetic on arrays of days."""

import numpy as np

from gamtables.arrays import AnyArray, IntArray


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


def completed_years(birth: AnyArray, day: AnyArray) -> IntArray:
    """The number of anniversaries of ``birth`` up to and including ``day``."""
    years = (day.astype("datetime64[Y]") - birth.astype("datetime64[Y]")).astype(np.intp)
    completed: IntArray = years - (add_months(birth, 12 * years) > day)
    return completed
