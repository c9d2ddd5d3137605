import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.io.dates import Kind, read_dates
from gamtables.io.numbers import read_numbers
from tests.claims.extracts import DATE_FORMS, NUMBER_FORMS
from tests.helpers import raises


def days(*texts, **options):
    return read_dates(pd.Series(texts, dtype=object), **options).days.astype(str).tolist()


@given(st.lists(st.dates(datetime.date(1969, 1, 1), datetime.date(2068, 12, 31))), st.sampled_from(list(DATE_FORMS)))
def test_dates_come_back_in_every_form(dates, form):
    dates.append(datetime.date(2008, 12, 31))
    assert days(*map(DATE_FORMS[form], dates)) == list(map(str, dates))


@pytest.mark.parametrize(
    "value",
    [
        *("31-Dec-08", "31 décembre 2008", "mercredi 31 décembre 2008", "Dec 31, 2008", "2008/12/31", "31-12-2008"),
        *("12/31/2008 11:59:59 PM", "31/12/2008 à 10h30", "20081231235959", "2008-12-31 23:00:00.000 +01:00"),
        *(39813, 39813.99, 20081231, 20081231.0, datetime.datetime(2008, 12, 31, 23)),
    ],
)
def test_more_ways_to_write_a_day(value):
    assert days(value) == ["2008-12-31"]


@pytest.mark.parametrize(
    "value", ["31/02/2008", "2008-31-12", "31 jui 2008", "12/2008", "081231", "311208", "soon", -5]
)
def test_what_is_no_date_is_said_to_be_none(value):
    assert read_dates(pd.Series([value, "311207"], dtype=object)).kinds[0] == Kind.UNREADABLE


def test_a_stray_number_among_written_dates_must_be_near_them():
    assert days("2008-12-30", "2008-12-29", "2008-12-28", 39813, 12345)[3:] == ["2008-12-31", "NaT"]


@pytest.mark.parametrize("value", ["01/01/1900", "00/00/0000", "00000000", 0, 1, "1899-12-30", "0001-01-01"])
def test_placeholders(value):
    found = read_dates(pd.Series([value], dtype=object))
    assert (found.kinds[0], np.isnat(found.days[0])) == (Kind.PLACEHOLDER, True)


def test_one_value_settles_the_order_of_a_column():
    assert days("01/02/2008", "13/02/2008") == ["2008-02-01", "2008-02-13"]
    assert days("01/02/2008", "02/13/2008") == ["2008-01-02", "2008-02-13"]
    assert days("01/02/2008", "05/05/2008") == ["NaT", "2008-05-05"]
    assert days("01/02/2008", "02/13/2008", dayfirst=True) == ["2008-02-01", "NaT"]


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    true = pd.date_range("2008-01-01", "2008-06-30")
    with raises("date.swapped_by_spreadsheet", gt.DataError):
        days(*(f"{day:%d/%m/%Y}" if day.day > 12 else datetime.date(2008, day.day, day.month) for day in true))


@given(st.lists(st.integers(-(10**9), 10**9)), st.sampled_from(list(NUMBER_FORMS)))
def test_numbers_come_back_in_every_form(cents, form):
    numbers = [own / 100 for own in [*cents, 123456]]
    assert read_numbers(pd.Series([NUMBER_FORMS[form](own) for own in numbers])).values.tolist() == numbers


@pytest.mark.parametrize(
    ("texts", "decimal", "expected"),
    [
        (["1,234", "12,5"], None, [1.234, 12.5]),
        (["1,234", "1,234.5"], None, [1234, 1234.5]),
        (["1.234", "1.234.567"], None, [1234, 1234567]),
        (["1.234", "12"], None, [1.234, 12]),
        (["1.234", "12"], ",", [1234, 12]),
        (["1,234", "12"], ".", [1234, 12]),
        (["0,123", "(1 200,50)", "12,5-", "\u221212", "EUR 3", "1'000"], None, [0.123, -1200.5, -12.5, -12, 3, 1000]),
    ],
)
def test_what_a_mark_means(texts, decimal, expected):
    assert read_numbers(pd.Series(texts), decimal).values.tolist() == expected


@pytest.mark.parametrize("texts", [["1,234", "12"], ["1,234", "12.5"], ["1.234", "12,5"], ["1.500 €", "950 €"]])
def test_a_number_that_could_be_a_thousand_times_another_is_unsettled(texts):
    assert read_numbers(pd.Series(texts)).unsettled.tolist() == [True, False]


def test_what_is_no_number():
    assert read_numbers(pd.Series(["1 23", "12,3,4", "12 %", "€", "1,23.5", "1_000"])).unreadable.all()


@pytest.mark.parametrize("written", [float, str, lambda year: str(year).replace(".", ",")])
def test_years_with_decimals(written):
    """2008 has 366 days, so that its middle is the start of the 184th."""
    found = read_dates(pd.Series([written(year) for year in (2008.5, 2009.0, 1965.247, 2021.9973, 9999.0)]))
    expected = ["2008-07-02", "2009-01-01", "1965-04-01", "2021-12-31", "9999-12-31"]
    assert found.days.astype(str).tolist() == expected
    assert not found.kinds.any()


@given(st.lists(st.dates(datetime.date(1900, 2, 1), datetime.date(2100, 1, 1)), max_size=20))
def test_days_come_back_from_years_with_three_decimals(dates):
    days = pd.DatetimeIndex([datetime.date(2008, 7, 2), *dates])
    years = days.year + (days.day_of_year - 1) / (365 + days.is_leap_year)
    assert read_dates(pd.Series(years).round(3)).days.tolist() == days.date.tolist()


def test_a_year_and_its_month_are_not_taken_for_decimals():
    assert read_dates(pd.Series(["2008.01", "2008.12", "2009.06"])).are(Kind.YEAR_ALONE).all()
