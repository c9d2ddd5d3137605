"""Read a column of dates, however it is written. Each distinct value is parsed once."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import DataError
from gamtables.io.values import NO_VALUE, NOT_AVAILABLE, distinct_texts, label, matching
from gamtables.io.words import fold
from gamtables.messages import Message

EXCEL_ORIGIN, SAS_ORIGIN = datetime.date(1899, 12, 30), datetime.date(1960, 1, 1)
NAT = np.datetime64("NaT", "D")

# What databases and spreadsheets put where they have no date.
_PLACEHOLDERS = np.array(["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], dtype="datetime64[D]")
# In nanoseconds, 9999-12-31 and 0001-01-01 overflow to these days.
_WRAPPED_MAX = np.array(["1816-03-29", "1816-03-30"], dtype="datetime64[D]")
_WRAPPED_MIN = np.datetime64("1754-08-30", "D")
_ZEROS = re.compile(r"[0/.:-]*0|00[/.-]01[/.-]1900|01[/.-]00[/.-]1900|1900-01-00")
_BLANKS = {*map(fold, NO_VALUE), ".", "-", "nat", "none", "<na>", "(null)", "\\n"}
_SAS_MAX = 2_936_547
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
_LATE_IN_UTC = re.compile(r"[-0-9]{10}[T ]2[23]:00:00(\.0+)?( ?UTC|Z|\+00(:?00)?)?")
_SERIAL = re.compile(r"-?[1-9][0-9]{0,6}(?:[.,][0-9]+)?")
_MONTH_NAMES = (  # not a message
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

# The forms in which a column may hold its dates.
TYPED = Message("date.typed", "dates")
ISO = Message("date.iso", "YYYY-MM-DD")
COMPACT = Message("date.compact", "YYYYMMDD")
MONTH_IN_LETTERS = Message("date.month_in_letters", "month in letters")
YEAR_ALONE = Message("date.year_alone", "year alone")
DECIMAL_YEAR = Message("date.decimal_year", "year with decimals")
EXCEL_SERIAL = Message("date.excel_serial", "Excel serial number")
SAS_SERIAL = Message("date.sas_serial", "SAS day number")
SHORT_YEARS = Message("date.short_years", "two-digit years")
_ORDERS = {
    True: Message("date.day_first", "day first"),
    False: Message("date.month_first", "month first"),
    None: Message("date.unsettled_order", "day and month in an unsettled order"),
}


class Kind(IntEnum):
    """What a row held. The day is NaT from PLACEHOLDER on, and for a blank."""

    PLAIN = 0
    SHORT_YEAR = 1  # given a century from 1969 to 2068
    YEAR_ALONE = 2  # put on 1 July
    PLACEHOLDER = 3
    UNSETTLED = 4  # needs the order of day and month
    UNREADABLE = 5
    NOT_AVAILABLE = 6  # a spreadsheet's #N/A, which is taken as blank


@dataclass(frozen=True, eq=False)
class Dates:
    """The day of each row, what the row held, and the forms that were found, in words."""

    days: AnyArray
    kinds: AnyArray
    forms: tuple[Message, ...]

    def are(self, *kinds: Kind) -> BoolArray:
        found: BoolArray = np.logical_or.reduce([self.kinds == kind.value for kind in kinds])
        return found


class _Pending(Enum):
    """The forms that only the rest of the column can settle."""

    ORDER = auto()  # of day and month
    NUMBER = auto()  # a year, or a count of days


class _Reading(NamedTuple):
    """One text, with the day first and with the month first. What is no date has no form."""

    form: Message | _Pending | None = None
    day_first: datetime.date | None = None
    month_first: datetime.date | None = None
    kind: Kind = Kind.PLAIN
    number: int = 0
    fraction: float = 0

    @property
    def day(self) -> datetime.date | None:
        """The day, in whichever order gives one."""
        return self.day_first or self.month_first

    @property
    def depends_on_order(self) -> bool:
        return self.day_first != self.month_first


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
        days, kinds = _without_placeholders(days, np.zeros(len(days), dtype=np.int8))
        return Dates(days, kinds, (TYPED,))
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
    if is_datetime64_any_dtype(column):
        return set()
    texts = distinct_texts(column)[0]
    texts = texts.filter(~matching(texts, "[0-9]{4}-[0-9]{2}-[0-9]{2}.*"))
    without_times = pc.replace_substring_regex(texts, _TIME, r"\1").unique()
    return _orders([_read(text) for text in without_times.to_pylist()])


def are_midnights_in_utc(column: "pd.Series[Any]") -> bool:
    """Whether its first values are all at 22:00 or 23:00, which is midnight in most of Europe."""
    head = column.iloc[:200].dropna()
    texts = [label(value) for value in head.iloc[:50]]
    texts = [text for text in texts if not text.startswith(("9999", "0001"))]
    return len(set(texts)) >= 5 and all(map(_LATE_IN_UTC.fullmatch, texts))


def is_written_date(text: str) -> bool:
    """Whether a text is a date that could not be a number."""
    return not text.isdigit() and _read(re.sub(_TIME, r"\1", text)).day is not None


def _read_iso(texts: Any) -> tuple[AnyArray, AnyArray, tuple[Message, ...]]:
    days = texts.cast(pa.date32()).to_numpy(zero_copy_only=False)
    forms = (ISO,) if len(days) else ()
    return days, np.zeros(len(days), dtype=np.int8), forms


def _without_placeholders(days: AnyArray, kinds: AnyArray) -> tuple[AnyArray, AnyArray]:
    early = np.flatnonzero(days <= _PLACEHOLDERS[-1])
    found = early[np.isin(days[early], _PLACEHOLDERS) | (days[early] == _WRAPPED_MIN)]
    days[early[np.isin(days[early], _WRAPPED_MAX)]] = np.datetime64(datetime.date.max)
    days[found] = NAT
    kinds[found] = Kind.PLACEHOLDER
    return days, kinds


def _day(year: str, month: str | int, day: str) -> datetime.date | None:
    century = 0
    if len(year) <= 2:
        century = 1900 if int(year) > 68 else 2000
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _kind(year: str) -> Kind:
    return Kind.SHORT_YEAR if len(year) == 2 else Kind.PLAIN


def _sure(form: Message, year: str, month: str | int, day: str) -> _Reading:
    found = _day(year, month, day)
    return _Reading(form, found, found, _kind(year) if found else Kind.UNREADABLE)


def _either(first: str, second: str, year: str) -> _Reading:
    days = _day(year, second, first), _day(year, first, second)
    return _Reading(_Pending.ORDER, *days, _kind(year) if any(days) else Kind.UNREADABLE)


def _read(written: str) -> _Reading:
    if written == NOT_AVAILABLE:
        return _Reading(kind=Kind.NOT_AVAILABLE)
    text = fold(written)
    if text in _BLANKS:
        return _Reading()
    if _ZEROS.fullmatch(text):
        return _Reading(kind=Kind.PLACEHOLDER)
    if re.fullmatch("9999[-/.]?99[-/.]?99|99[-/.]99[-/.]9999", text):
        return _Reading(None, datetime.date.max, datetime.date.max)
    if found := _YEAR_LAST.fullmatch(text):
        return _either(found[1], found[3], found[4])
    if found := _YEAR_FIRST.fullmatch(text):
        return _sure(ISO, found[1], found[3], found[4])
    # Stored as a number, 01122008 loses its first digit.
    if found := re.fullmatch(r"([0-9]{7,8})(?:[.,]0+)?|([0-9]{8}) ?[0-9]{4}(?:[0-9]{2})?", text):
        digits = (found[1] or found[2]).zfill(8)
        # No month is as high as the first two digits of these years, so the year cannot also come first.
        if int(digits[4:]) in _YEARS or digits[4:] in ("2999", "9999"):
            return _either(digits[:2], digits[2:4], digits[4:])
        if digits[0] != "0":
            return _sure(COMPACT, digits[:4], digits[4:6], digits[6:])
    if _SERIAL.fullmatch(text):
        whole, fraction = divmod(float(text.replace(",", ".")), 1)
        return _Reading(_Pending.NUMBER, number=int(whole), fraction=fraction)
    if (found := _DAY_MONTH.fullmatch(text)) and found[2] in _MONTHS:
        return _sure(MONTH_IN_LETTERS, found[3], _MONTHS[found[2]], found[1])
    if (found := _MONTH_DAY.fullmatch(text)) and found[1] in _MONTHS:
        return _sure(MONTH_IN_LETTERS, found[3], _MONTHS[found[1]], found[2])
    return _Reading(kind=Kind.UNREADABLE)


def _with_numbers(readings: list[_Reading], origin: datetime.date) -> list[_Reading]:
    """Turn each bare number into a year or a count of days, by what the rest of the column holds."""
    numbers = [reading.number for reading in readings if reading.form is _Pending.NUMBER]
    written = [day for reading in readings if (day := reading.day) and day.year < 2200]
    # 1905 is a day of that same year in a column whose other numbers come near it.
    years = sum(number in _YEARS for number in numbers)
    are_years = 2 * years >= sum(1 < number < 7300 for number in numbers)
    first, last = datetime.date(1901, 1, 1), datetime.date(2199, 12, 31)
    if origin == SAS_ORIGIN:
        first = datetime.date(_YEARS[0], 1, 1)
    if 2 * years >= len(numbers):  # a number of four digits or fewer is a year that was mistyped
        first = origin + datetime.timedelta(10_000)
    if len(written) > len(numbers):  # a stray number is a date only near the others
        margin = datetime.timedelta(3660)
        first = max(first + margin, min(written)) - margin
        last = max(written) + margin

    have_decimals = are_years and _are_decimal_years([reading for reading in readings if reading.number in _YEARS])
    # SAS leaves out two leap days before 9999; and a workbook on another origin may hold Excel's usual number.
    endless = {(datetime.date.max - origin).days, (datetime.date.max - EXCEL_ORIGIN).days, _SAS_MAX}
    serial = SAS_SERIAL if origin == SAS_ORIGIN else EXCEL_SERIAL

    def counted(reading: _Reading) -> _Reading:
        number = reading.number
        if have_decimals and (number in _YEARS or number == datetime.MAXYEAR):
            day = _decimal_year(number, reading.fraction)
            return _Reading(DECIMAL_YEAR, day, day)
        if number in _YEARS and are_years:
            middle = datetime.date(number, 7, 1)
            return _Reading(YEAR_ALONE, middle, middle, Kind.YEAR_ALONE)
        if number in endless:
            return _Reading(serial, datetime.date.max, datetime.date.max)
        if (first - origin).days <= number <= (last - origin).days:
            day = origin + datetime.timedelta(number)
            return _Reading(serial, day, day)
        return _Reading(kind=Kind.PLACEHOLDER if number in (1, 2) else Kind.UNREADABLE)

    # Six digits are a date without its century, of which the shortest would pass for counts of days.
    if sum(100_000 <= number < 1_000_000 for number in numbers) > len(numbers) / 4:
        first = datetime.date.max
    return [counted(reading) if reading.form is _Pending.NUMBER else reading for reading in readings]


def _are_decimal_years(readings: list[_Reading]) -> bool:
    """Whether some have decimals that could not be a month, as those of 2008.12 could."""
    hundredths = {round(100 * reading.fraction, 6) for reading in readings}
    return not hundredths <= set(range(13))


def _decimal_year(year: int, fraction: float) -> datetime.date:
    """The day that starts nearest to that share of the year: 2009.0 is 1 January."""
    if year == datetime.MAXYEAR:
        return datetime.date.max
    start = datetime.date(year, 1, 1)
    length = (start.replace(year=year + 1) - start).days
    return start + datetime.timedelta(round(fraction * length))


def _orders(readings: list[_Reading]) -> set[bool]:
    """For each text that is a date in one order only, whether its day comes first."""
    return {
        bool(reading.day_first)
        for reading in readings
        if reading.form is _Pending.ORDER and bool(reading.day_first) != bool(reading.month_first)
    }


def _refuse_half_converted(readings: list[_Reading], name: object) -> None:
    """A spreadsheet set to the other order swaps every date that it can, and leaves the rest as text."""
    texts = [reading for reading in readings if reading.form is _Pending.ORDER and reading.kind != Kind.UNREADABLE]
    days = [reading.day_first for reading in readings if reading.form in (ISO, EXCEL_SERIAL) and reading.day_first]
    days_of_month = {day.day for day in days}
    swappable = len(days) >= 10 and max(days_of_month) <= 12 and len(days_of_month) > 3
    unswappable = len(texts) >= 10 and not any(text.day_first and text.month_first for text in texts)
    if swappable and unswappable:
        raise DataError(
            "date.swapped_by_spreadsheet",
            "column {column!r}: the dates up to the 12th of a month are stored as dates, and all the others as text. A "
            "spreadsheet has most likely swapped their day and month. Read the original file, or export it again.",
            column=name,
        )


def _settle(
    readings: list[_Reading], dayfirst: bool | None, elsewhere: Callable[[], set[bool]]
) -> tuple[AnyArray, AnyArray, tuple[Message, ...]]:
    if dayfirst is None and any(reading.depends_on_order for reading in readings):
        orders = _orders(readings) or elsewhere()
        if len(orders) == 1:
            (dayfirst,) = orders
    days, kinds = [], []
    forms: set[Message] = set()
    for reading in readings:
        day = reading.month_first if dayfirst is False else reading.day_first
        kind = reading.kind
        if reading.depends_on_order:
            if dayfirst is None:
                day = None
                kind = Kind.UNSETTLED
            elif day is None:
                kind = Kind.UNREADABLE
        days.append(day)
        kinds.append(kind)
        if reading.form and reading.day:
            forms.add(_ORDERS[dayfirst] if isinstance(reading.form, _Pending) else reading.form)
    if Kind.SHORT_YEAR in kinds:
        forms.add(SHORT_YEARS)
    found = pa.array(days, pa.date32()).to_numpy(zero_copy_only=False)
    return found, np.array(kinds, dtype=np.int8), tuple(sorted(forms))
