"""Read a column of dates, however it is written. Each distinct value is parsed once."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import DataError
from gamtables.io.values import NO_VALUE, distinct_texts, matching
from gamtables.io.words import fold

EXCEL_ORIGIN, SAS_ORIGIN = datetime.date(1899, 12, 30), datetime.date(1960, 1, 1)
NAT = np.datetime64("NaT", "D")

# What databases and spreadsheets put where they have no date.
_PLACEHOLDERS = np.array(["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], dtype="datetime64[D]")
_ZEROS = re.compile(r"[0/.:-]*0|00[/.-]01[/.-]1900|01[/.-]00[/.-]1900|1900-01-00")
_BLANKS = {*map(fold, NO_VALUE), ".", "-", "nat", "none"}
_YEARS = range(1850, 2200)
_TIME = (
    r"(?i)([0-9])(?:(?:,?\s+(?:à\s+)?|[T:])[0-9]{1,2}[:h][0-9]{2}[0-9:.,]*(?:\s*[AP]M)?\s*(?:Z|UTC|GMT|[-+][0-9:]+)?"
    r"|T[0-9]{2,6}Z?)$"
)
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/. ])([0-9]{1,2})\2([0-9]{1,2})(?: [0-9.]+)?")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/. ])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")
_WEEKDAY = r"(?:[a-z]+\.?,? )?"
_DAY_MONTH = re.compile(_WEEKDAY + r"([0-9]{1,2})(?:er|st|nd|rd|th)?[-/. ]?([a-z]+)\.?[-/, ]*([0-9]{4}|[0-9]{2})")
_MONTH_DAY = re.compile(_WEEKDAY + r"([a-z]+)\.? ([0-9]{1,2})(?:st|nd|rd|th)?,? ([0-9]{4})")
_SERIAL = re.compile(r"-?[1-9][0-9]{0,6}(?:[.,][0-9]+)?")
_MONTH_NAMES = (
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "january february march april may june july august september october november december",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), start=1)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}


class Kind(IntEnum):
    """What a row held. The day is NaT for the last three, and for a blank."""

    PLAIN = 0
    SHORT_YEAR = 1  # given a century from 1969 to 2068
    YEAR_ALONE = 2  # put on 1 July
    PLACEHOLDER = 3
    UNSETTLED = 4  # needs the order of day and month
    UNREADABLE = 5


@dataclass(frozen=True, eq=False)
class Dates:
    """The day of each row, what the row held, and the forms that were found, in words."""

    days: AnyArray
    kinds: AnyArray
    forms: tuple[str, ...]

    def are(self, *kinds: Kind) -> BoolArray:
        found: BoolArray = np.logical_or.reduce([self.kinds == kind.value for kind in kinds])
        return found


class _Reading(NamedTuple):
    """One text, with the day first and with the month first."""

    form: str
    day_first: datetime.date | None = None
    month_first: datetime.date | None = None
    kind: Kind = Kind.PLAIN
    number: int = 0


def read_dates(
    column: "pd.Series[Any]",
    dayfirst: bool | None = None,
    origin: datetime.date = EXCEL_ORIGIN,
    elsewhere: Callable[[], set[bool]] = set,
) -> Dates:
    """Read a column, with one order of day and month for all of it.

    That order is ``dayfirst``, or the one that the column proves, or the one proved ``elsewhere`` in its file.
    A bare number counts days from ``origin``.
    """
    if is_datetime64_any_dtype(column) and not isinstance(column.dtype, pd.ArrowDtype):
        # The day is the one on the local clock.
        days = column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        return Dates(*_without_placeholders(days, np.zeros(len(days), dtype=np.int8)), ("dates",))
    texts, codes = distinct_texts(column)
    try:
        days, kinds, forms = _read_iso(texts)
    except ValueError:
        short = pc.replace_substring_regex(texts, _TIME, r"\1").dictionary_encode()
        codes = np.append(short.indices.to_numpy(), -1)[codes]
        readings = _with_numbers([_read(text) for text in short.dictionary.to_pylist()], origin)
        _refuse_half_converted(readings, column.name)
        days, kinds, forms = _settle(readings, dayfirst, elsewhere)
    # One more slot, which the code -1 of a missing value reaches.
    days, kinds = _without_placeholders(np.append(days, NAT), np.append(kinds, np.int8(0)))
    return Dates(days[codes], kinds[codes], forms)


def proved_orders(column: "pd.Series[Any]") -> set[bool]:
    """True if a value of the column can only be read with the day first, and False if with the month first."""
    if not is_datetime64_any_dtype(column):
        texts = distinct_texts(column)[0]
        texts = texts.filter(~matching(texts, "[0-9]{4}-[0-9]{2}-[0-9]{2}.*"))
        return _orders([_read(text) for text in pc.replace_substring_regex(texts, _TIME, r"\1").unique().to_pylist()])
    return set()


def is_written_date(text: str) -> bool:
    """Whether a text is a date that could not be a number."""
    return not text.isdigit() and any(_read(re.sub(_TIME, r"\1", text))[1:3])


def _read_iso(texts: Any) -> tuple[AnyArray, AnyArray, tuple[str, ...]]:
    days = texts.cast(pa.date32()).to_numpy(zero_copy_only=False)
    return days, np.zeros(len(days), dtype=np.int8), ("YYYY-MM-DD",) * bool(len(days))


def _without_placeholders(days: AnyArray, kinds: AnyArray) -> tuple[AnyArray, AnyArray]:
    early = np.flatnonzero(days <= _PLACEHOLDERS[-1])
    found = early[np.isin(days[early], _PLACEHOLDERS)]
    days[found], kinds[found] = NAT, Kind.PLACEHOLDER
    return days, kinds


def _day(year: str, month: str | int, day: str) -> datetime.date | None:
    century = 0 if len(year) > 2 else 1900 if int(year) > 68 else 2000
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _kind(year: str) -> Kind:
    return Kind.SHORT_YEAR if len(year) == 2 else Kind.PLAIN


def _sure(form: str, year: str, month: str | int, day: str) -> _Reading:
    found = _day(year, month, day)
    return _Reading(form, found, found, _kind(year) if found else Kind.UNREADABLE)


def _either(first: str, second: str, year: str) -> _Reading:
    days = _day(year, second, first), _day(year, first, second)
    return _Reading("either", *days, _kind(year) if any(days) else Kind.UNREADABLE)


def _read(written: str) -> _Reading:
    text = fold(written)
    if text in _BLANKS:
        return _Reading("")
    if _ZEROS.fullmatch(text):
        return _Reading("", kind=Kind.PLACEHOLDER)
    if re.fullmatch("9999[-/.]?99[-/.]?99|99[-/.]99[-/.]9999", text):
        return _Reading("", datetime.date.max, datetime.date.max)
    if found := _YEAR_LAST.fullmatch(text):
        return _either(found[1], found[3], found[4])
    if found := _YEAR_FIRST.fullmatch(text):
        return _sure("YYYY-MM-DD", found[1], found[3], found[4])
    # Stored as a number, 01122008 loses its first digit.
    if found := re.fullmatch(r"([0-9]{7,8})(?:[.,]0+)?|([0-9]{8}) ?[0-9]{4}(?:[0-9]{2})?", text):
        digits = (found[1] or found[2]).zfill(8)
        # No month is as high as the first two digits of these years, so the year cannot also come first.
        if int(digits[4:]) in _YEARS or digits[4:] in ("2999", "9999"):
            return _either(digits[:2], digits[2:4], digits[4:])
        if digits[0] != "0":
            return _sure("YYYYMMDD", digits[:4], digits[4:6], digits[6:])
    if _SERIAL.fullmatch(text):
        return _Reading("number", number=int(float(text.replace(",", ".")) // 1))
    if (found := _DAY_MONTH.fullmatch(text)) and found[2] in _MONTHS:
        return _sure("month in letters", found[3], _MONTHS[found[2]], found[1])
    if (found := _MONTH_DAY.fullmatch(text)) and found[1] in _MONTHS:
        return _sure("month in letters", found[3], _MONTHS[found[1]], found[2])
    return _Reading("", kind=Kind.UNREADABLE)


def _with_numbers(readings: list[_Reading], origin: datetime.date) -> list[_Reading]:
    """Turn each bare number into a year or a count of days, by what the rest of the column holds."""
    numbers = [reading.number for reading in readings if reading.form == "number"]
    written = [day for reading in readings if (day := reading.day_first or reading.month_first) and day.year < 2200]
    # 1905 is a day of that same year in a column whose other numbers come near it.
    years = sum(number in _YEARS for number in numbers)
    are_years = 2 * years >= sum(1 < number < 7300 for number in numbers)
    first, last = datetime.date(1901, 1, 1), datetime.date(2199, 12, 31)
    if origin != EXCEL_ORIGIN:
        first = datetime.date(_YEARS[0], 1, 1)
    if 2 * years >= len(numbers):  # a number of four digits or fewer is a year that was mistyped
        first = origin + datetime.timedelta(10_000)
    if len(written) > len(numbers):  # a stray number is a date only near the others
        margin = datetime.timedelta(3660)
        first, last = max(first + margin, min(written)) - margin, max(written) + margin

    def counted(number: int) -> _Reading:
        if number in _YEARS and are_years:
            middle = datetime.date(number, 7, 1)
            return _Reading("year alone", middle, middle, Kind.YEAR_ALONE)
        if number == (datetime.date.max - origin).days or (first - origin).days <= number <= (last - origin).days:
            day = origin + datetime.timedelta(number)
            return _Reading("Excel serial number" if origin == EXCEL_ORIGIN else "SAS day number", day, day)
        return _Reading("", kind=Kind.PLACEHOLDER if number in (1, 2) else Kind.UNREADABLE)

    # Six digits are a date without its century, of which the shortest would pass for counts of days.
    if sum(100_000 <= number < 1_000_000 for number in numbers) > len(numbers) / 4:
        first = datetime.date.max
    return [counted(reading.number) if reading.form == "number" else reading for reading in readings]


def _orders(readings: list[_Reading]) -> set[bool]:
    return {bool(r.day_first) for r in readings if r.form == "either" and bool(r.day_first) != bool(r.month_first)}


def _refuse_half_converted(readings: list[_Reading], name: object) -> None:
    """A spreadsheet set to the other order swaps every date that it can, and leaves the rest as text."""
    texts = [r for r in readings if r.form == "either" and r.kind != Kind.UNREADABLE]
    days = [r.day_first for r in readings if r.form in ("YYYY-MM-DD", "Excel serial number") and r.day_first]
    swappable = len(days) >= 10 and all(day.day <= 12 for day in days) and len({day.day for day in days}) > 3
    if swappable and len(texts) >= 10 and not any(r.day_first and r.month_first for r in texts):
        raise DataError(
            f"column {name!r}: the dates up to the 12th of a month are stored as dates, and all the others as text. A "
            "spreadsheet has most likely swapped their day and month. Read the file that it was given, or export again."
        )


def _settle(
    readings: list[_Reading], dayfirst: bool | None, elsewhere: Callable[[], set[bool]]
) -> tuple[AnyArray, AnyArray, tuple[str, ...]]:
    if dayfirst is None and any(r.day_first != r.month_first for r in readings):
        orders = _orders(readings) or elsewhere()
        dayfirst = next(iter(orders)) if len(orders) == 1 else None
    days, kinds = [], []
    for reading in readings:
        day, kind = reading.month_first if dayfirst is False else reading.day_first, reading.kind
        if reading.day_first != reading.month_first and (dayfirst is None or day is None):
            day, kind = None, Kind.UNSETTLED if dayfirst is None else Kind.UNREADABLE
        days.append(day)
        kinds.append(kind)
    order = {True: "day first", False: "month first", None: "day and month in an unsettled order"}[dayfirst]
    forms = {order if r.form == "either" else r.form for r in readings if r.form and (r.day_first or r.month_first)}
    forms |= {"two-digit years"} if Kind.SHORT_YEAR in kinds else set()
    found = pa.array(days, pa.date32()).to_numpy(zero_copy_only=False)
    return found, np.array(kinds, dtype=np.int8), tuple(sorted(forms))
