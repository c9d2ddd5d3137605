import calendar
import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gamtables.calendar import add_months, completed_years


def days(*values):
    return np.array(values, dtype="datetime64[D]")


@pytest.mark.parametrize(
    ("day", "age"), [("2021-02-27", 40), ("2021-02-28", 41), ("2020-02-28", 39), ("2020-02-29", 40)]
)
def test_a_leap_day_birth_has_an_anniversary_every_year(day, age):
    assert completed_years(days("1980-02-29"), days(day)) == age


def test_months_are_counted_from_the_origin():
    assert add_months(days("2021-01-31"), 2) == days("2021-03-31")


@given(st.dates(datetime.date(1600, 1, 1), datetime.date(2030, 1, 1)), st.integers(0, 40_000))
def test_age_is_the_count_of_anniversaries(birth, lived):
    day = birth + datetime.timedelta(lived)
    anniversaries = (
        datetime.date(year, birth.month, min(birth.day, calendar.monthrange(year, birth.month)[1]))
        for year in range(birth.year + 1, day.year + 1)
    )
    assert completed_years(days(birth), days(day)) == sum(anniversary <= day for anniversary in anniversaries)
