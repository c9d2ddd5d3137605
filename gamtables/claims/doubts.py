"""Checks on single columns. Each keeps the little that its finding rests on, so that those of batches add up."""

import datetime
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.calendar import day_number
from gamtables.claims.centuries import date_of
from gamtables.messages import Message, listing
from gamtables.plausibility.windows import LAST_DATES, longest_chance_gap

_QUIET_DAYS = 90


class Doubt(Protocol):
    def __add__(self, other: Self, /) -> Self: ...

    def finding(self) -> Message | None: ...


@dataclass(frozen=True, eq=False)
class QuietEnd:
    """Rows with no end run until ``stop``, which should not be long after the last date in the data."""

    stop: datetime.date
    last_dates: FloatArray
    has_running_rows: bool

    @classmethod
    def of(cls, stop: datetime.date, dates: FloatArray, has_running_rows: bool) -> "QuietEnd":
        last_dates = np.partition(dates, -LAST_DATES)[-LAST_DATES:].copy() if len(dates) > LAST_DATES else dates
        return cls(stop, last_dates, has_running_rows)

    def __add__(self, other: "QuietEnd") -> "QuietEnd":
        dates = np.concatenate([self.last_dates, other.last_dates])
        return self.of(self.stop, dates, self.has_running_rows or other.has_running_rows)

    def finding(self) -> Message | None:
        if not self.has_running_rows:
            return None
        latest = self.last_dates.max()
        if day_number(self.stop) - latest <= max(_QUIET_DAYS, longest_chance_gap(self.last_dates)):
            return None
        return Message(
            "data.window_after_data",
            "Rows with no end are taken as running until the window ends on {stop}, but the data have no date "
            "after {latest}. If the data were extracted earlier, end the window on the day of the extraction: "
            "the time after it was never observed.",
            stop=self.stop,
            latest=date_of(latest),
        )


@dataclass(frozen=True)
class EarlySerials:
    """A column of starts that holds numbers should have some dates from 1970 on."""

    column: str
    has_serials: bool
    has_later_dates: bool

    def __add__(self, other: "EarlySerials") -> "EarlySerials":
        return EarlySerials(
            self.column, self.has_serials or other.has_serials, self.has_later_dates or other.has_later_dates
        )

    def finding(self) -> Message | None:
        if self.has_later_dates or not self.has_serials:
            return None
        return Message(
            "data.early_serial_dates",
            "column {column!r} holds numbers, which are read as Excel dates and all fall before 1970. If they "
            "count days from 1960 as in SAS, or from 1970 as in R, export them as dates.",
            column=self.column,
        )


@dataclass(frozen=True)
class Marks:
    """An option that marks the rows whose ``column`` holds one of some ``words`` should mark some."""

    option: str
    column: str
    words: tuple[str, ...]
    held: tuple[str, ...] | None
    """What the column holds instead; None once a row is marked."""

    def __add__(self, other: "Marks") -> "Marks":
        if self.held is None or other.held is None:
            return replace(self, held=None)
        return replace(self, held=tuple(dict.fromkeys([*self.held, *other.held])))

    def finding(self) -> Message | None:
        if self.held is None:
            return None
        return Message(
            "data.nothing_marked",
            "{option}= marks no row: column {column!r} holds {held}, and not {marks}.",
            option=self.option,
            column=self.column,
            held=listing(self.held),
            marks=listing(self.words),
            levels=list(self.held),
        )
