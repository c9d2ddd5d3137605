import datetime

import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises

# The first and the last birth of each line of the law, with its age in years and months.
LAW = [
    ("1940-01-01", "1961-08-31", 62, 0),
    ("1961-09-01", "1961-12-31", 62, 3),
    ("1962-01-01", "1962-12-31", 62, 6),
    ("1963-01-01", "1965-03-31", 62, 9),
    ("1965-04-01", "1965-12-31", 63, 0),
    ("1966-01-01", "1966-12-31", 63, 3),
    ("1967-01-01", "1967-12-31", 63, 6),
    ("1968-01-01", "1968-12-31", 63, 9),
    ("1969-01-01", "2005-06-30", 64, 0),
]


@pytest.mark.parametrize(("first", "last", "years", "months"), LAW)
def test_each_generation_has_its_legal_age(first, last, years, months):
    assert gt.french_retirement_age([first, last]).tolist() == [years + months / 12] * 2
    assert gt.french_retirement_age([first, last], invalid=True).tolist() == [62, 62]


def test_births_may_be_dates_of_any_kind():
    assert gt.french_retirement_age(datetime.date(1966, 2, 1)) == 63.25
    assert gt.french_retirement_age(pd.to_datetime(pd.Series(["1966-02-01"]))).tolist() == [63.25]


@pytest.mark.parametrize("birth", [1966, "01/02/1966", None, pd.NaT])
def test_what_is_no_date_is_refused(birth):
    with raises("legal_age.not_a_birth"):
        gt.french_retirement_age([birth])
