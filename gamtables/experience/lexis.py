"""Ages and calendar years of lives: from one to the other, and exposure by both."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, sum_by
from gamtables.calendar import add_months, as_days, day_numbers
from gamtables.errors import DataError
from gamtables.experience.exposure import MAX_CELLS
from gamtables.units import TOLERANCE, days_in

_FIRST_YEAR, _LAST_YEAR = 1400, 2600
_LAST_OF_FEBRUARY = 58  # days after 1 January
# The first day of each year, counted from 1970, and whether the year has a 29 February.
_STARTS = np.arange(_FIRST_YEAR - 1970, _LAST_YEAR - 1968).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
_LEAPS = np.diff(_STARTS) - 365
_YEAR_OF_DAY = np.repeat(np.arange(len(_LEAPS), dtype=np.int16), np.diff(_STARTS).astype(np.intp))


def _year_of(days: FloatArray) -> IntArray:
    years: IntArray = np.take(_YEAR_OF_DAY, (days - _STARTS[0]).astype(np.intp), mode="clip").astype(np.intp)
    return years


@dataclass(frozen=True, eq=False)
class Birthdays:
    """Where in a calendar year each life has its birthday: ``offset``, plus ``late`` if it is a leap year.

    If ``dated``, times are in days. A birth on 29 February then has its birthdays on the 28th in common years, and
    an exact age is a whole one plus the share gone by of the days to the next birthday. Otherwise they are in years.
    """

    year: IntArray
    offset: FloatArray
    late: FloatArray
    dated: bool

    @classmethod
    def of(cls, birth: FloatArray, dated: bool) -> "Birthdays":
        """From days since 1970, or from years with their decimals."""
        if not dated:
            whole = np.floor(birth)
            return cls(whole.astype(np.intp) - _FIRST_YEAR, birth - whole, np.zeros(len(birth)), False)
        year = _year_of(birth)
        offset = birth - _STARTS[year]
        late = (offset > _LAST_OF_FEBRUARY).astype(np.float64)
        return cls(year, offset - late * _LEAPS[year], late, True)

    @property
    def generation(self) -> IntArray:
        return self.year + _FIRST_YEAR

    def _start(self, year: IntArray) -> FloatArray:
        return _STARTS[year] if self.dated else (year + _FIRST_YEAR).astype(np.float64)

    def offset_in(self, year: IntArray) -> FloatArray:
        return np.asarray(self.offset + self.late * _LEAPS[year])

    def birthday(self, age: IntArray) -> FloatArray:
        year = np.clip(self.year + age, 0, len(_LEAPS) - 1)
        return self._start(year) + self.offset_in(year)

    def ages_at(self, times: FloatArray) -> FloatArray:
        """The exact age at the start of each day, or at each decimal year."""
        if not self.dated:
            return np.asarray(times - self.birthday(np.zeros(1, dtype=np.intp)))
        age = _year_of(times) - self.year
        age -= times < self.birthday(age)
        last = self.birthday(age)
        return np.asarray(age + (times - last) / np.maximum(self.birthday(age + 1) - last, 1))

    def times_at(self, ages: FloatArray) -> FloatArray:
        """The reverse of ``ages_at``, to the nearest day."""
        whole = ages.astype(np.intp)
        last = self.birthday(whole)
        if not self.dated:
            return last + (ages - whole)
        return last + np.round((ages - whole) * (self.birthday(whole + 1) - last))

    def next_new_year(self, times: FloatArray) -> FloatArray:
        """The first new year from each time on."""
        return self._start(self.in_year(times, closing=True)[0] + 1)

    def months_later(self, ages: FloatArray, months: int) -> FloatArray:
        """The day that many months after the one on which each age is reached."""
        return day_numbers(add_months(as_days(self.times_at(ages)), months))

    def in_year(self, times: FloatArray, closing: bool = False) -> tuple[IntArray, FloatArray]:
        """The year of each time, and how far into it that is. A ``closing`` one belongs to the year that it ends."""
        closing_margin = 0.5 if self.dated else TOLERANCE
        inside = times - closing_margin if closing else times + TOLERANCE
        year = _year_of(inside) if self.dated else np.floor(inside).astype(np.intp) - _FIRST_YEAR
        return year, times - self._start(year)


class Triangles(NamedTuple):
    """The parts of calendar years, before or after the birthday, in which a group of one generation is exposed."""

    group: IntArray
    generation: IntArray
    year: IntArray
    age: IntArray
    events: FloatArray
    exposure: FloatArray
    squared_events: FloatArray | None


def triangles(
    born: Birthdays,
    start: FloatArray,
    stop: FloatArray,
    event: BoolArray,
    weight: FloatArray | None,
    group: IntArray,
) -> Triangles:
    """Exits and years of exposure of lives that are seen from ``start`` up to ``stop``.

    No life is split. Its first and last years are summed directly, and the whole years between by a running sum.
    """
    first, since = born.in_year(start)
    last, until = born.in_year(stop, closing=True)
    earliest = int(first.min())
    oldest = int(born.year.min())
    years = np.arange(earliest, int(last.max()) + 1)
    sizes = [int(group.max()) + 1, int(np.ptp(born.year)) + 1]
    cohort, (cohort_group, cohort_birth) = combine([group, born.year - oldest], sizes, len(group))
    shape = (len(cohort_group), len(years))
    if 4 * shape[0] * shape[1] > MAX_CELLS:
        raise DataError(
            "lives.too_many_cells",
            "{cohorts:,} combinations of generation and covariates over {years:,} years make too many cells. "
            "Round or band the covariates, and narrow the window.",
            cohorts=shape[0],
            years=shape[1],
        )
    opens, closes = (cohort * len(years) + (year - earliest) for year in (first, last))
    leaps = _LEAPS[years] if born.dated else np.zeros(len(years))
    lengths = 365 + leaps if born.dated else np.ones(len(years))
    before_start = np.minimum(since, born.offset_in(first))
    before_stop = np.minimum(until, born.offset_in(last))
    after_birthday = until > before_stop + TOLERANCE

    def sums(weights: FloatArray | None) -> AnyArray:
        def total(place: IntArray, values: AnyArray | None) -> FloatArray:
            if weights is not None:
                values = weights if values is None else values * weights
            return sum_by(place, values, shape[0] * shape[1]).reshape(shape)

        def whole_years(values: FloatArray | None) -> FloatArray:
            """Over the years from the first to the one before the last."""
            return np.cumsum(total(opens, values) - total(closes, values), axis=1)

        before = (
            whole_years(born.offset)
            + whole_years(born.late) * leaps
            + total(closes, before_stop)
            - total(opens, before_start)
        )
        every = whole_years(None) * lengths + total(closes, until) - total(opens, since)
        late_exits = total(closes, event & after_birthday)
        return np.array([[before, every - before], [total(closes, event & ~after_birthday), late_exits]])

    exposure, events = sums(None)
    half, row, column = np.nonzero(exposure > 1e-7)
    squares = None
    if weight is not None:
        exposure, events = sums(weight)
        halves = [event & ~after_birthday, event & after_birthday]
        by_half = [sum_by(closes[exits], weight[exits] ** 2, shape[0] * shape[1]).reshape(shape) for exits in halves]
        squares = np.array(by_half)[half, row, column]
    generation = cohort_birth[row] + oldest
    year = years[column]
    return Triangles(
        cohort_group[row],
        generation + _FIRST_YEAR,
        year + _FIRST_YEAR,
        year - generation - 1 + half,
        events[half, row, column],
        exposure[half, row, column] / (days_in("year") if born.dated else 1),
        squares,
    )
