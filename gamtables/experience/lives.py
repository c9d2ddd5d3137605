"""Lives: spells of cover, on the scale of attained age."""

import copy
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.axes import LIVES, Calendar, LifeAxes
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.amounts import counted_exits
from gamtables.experience.breaks import checked_breaks, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.copies import copies_in
from gamtables.experience.covariates import select
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays, triangles
from gamtables.experience.losses import large_losses
from gamtables.experience.periods import Periods, cut_at, period_bounds
from gamtables.experience.records import Records
from gamtables.experience.spells import Spells
from gamtables.experience.weights import WeightIs, checked_weight_is, with_weighting
from gamtables.messages import Message, listing
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, Unit

OWN_NAMES = ("year", "generation", "birth_year")
OLDEST = 130
_CALENDAR_NAMES = {"year": Message("lives.year", "year"), "generation": Message("lives.generation", "generation")}


class Lives(Spells):
    """Insured lives, each at risk between two exact ages. Models, ``compare`` and the rest take them as spells.

    ``read_lives`` makes lives from a file of dates.

    Args:
        frame: One row for each spell of cover, with ``entry`` and ``exit`` (exact ages) and ``event`` (1 for an exit, 0
            for a censoring). Optionally ``birth_year`` with its decimals, for calendar years; and ``cause``,
            ``weight``, ``id`` and ``planned_exit``, as for ``Spells``. The other columns are covariates.
        weight_is: What ``weight`` stands for, as for ``Spells``: a "count" of identical lives, or an "amount".

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"entry": [60.5], "exit": [61.25], "event": [1], "birth_year": [1950.25]})
        >>> gt.Lives(frame).cells().to_frame()
           age  year  events  exposure
        0   60  2010     0.0      0.25
        1   60  2011     0.0      0.25
        2   61  2011     1.0      0.25
    """

    axes: LifeAxes = LIVES
    calendar: Calendar
    """What their cells are by, beside age: the "year", the "generation" or "none"."""
    dated = False
    """Whether ``onset`` holds the day of birth, rather than its year."""
    since: FloatArray
    _birthdays: Birthdays | None

    def __init__(self, frame: pd.DataFrame, weight_is: WeightIs | None = None) -> None:
        self.weight_is = checked_weight_is(weight_is)
        columns = Columns(frame, ["entry", "exit", "event"], "Lives")
        check_names(frame.columns.drop("birth_year", errors="ignore"))
        columns.refuse(
            columns.numbers("exit") > OLDEST + 1,
            "exit",
            Message("lives.too_old", "is over {oldest}", "are over {oldest}").given(oldest=OLDEST),
            Message("lives.give_years", "Give ages in years."),
        )
        birth = None
        if "birth_year" in frame:
            birth = columns.numbers("birth_year")
            problem = Message("lives.invalid_birth_year", "is not a plausible year", "are not plausible years")
            columns.refuse((birth < 1500) | (birth > 2300), "birth_year", problem)
        builder = LedgerBuilder(columns.rows)
        records = Records.read(Columns(frame.drop(columns="birth_year", errors="ignore"), [], "Lives"), builder)
        self._fill(replace(records, onset=birth, since=records.entry), builder, "year", None, DAYS_PER_MONTH)
        self.calendar = "none" if birth is None else "year"
        for finding in filter(None, [copies_in(frame, "exit"), *large_losses(self.ledger, int(self.event.sum()))]):
            warn(finding)

    @classmethod
    def from_dates(cls, records: Records, builder: LedgerBuilder) -> "Lives":
        """For readers, whose records hold the day of birth as their ``onset``."""
        lives = cls._from_records(records, builder, "year", None, DAYS_PER_MONTH)
        lives.dated = True
        lives.calendar = "year"
        return lives

    @property
    def birthdays(self) -> Birthdays:
        if self.onset is None:
            raise DataError(
                "lives.no_birth", "These lives have no date of birth, and so no calendar. Give them a 'birth_year'."
            )
        if self._birthdays is None:
            self._birthdays = Birthdays.of(self.onset, self.dated)
        return self._birthdays

    def _fill(
        self, records: Records, builder: LedgerBuilder, unit: Unit, horizon: float | None, days_per_month: float
    ) -> None:
        self._birthdays = None
        super()._fill(records, builder, unit, horizon, days_per_month)

    def by(self, calendar: Calendar) -> "Lives":
        """Choose what the cells of these lives are by, beside age.

        Args:
            calendar: "year" for the calendar year, "generation" for the year of birth, or "none" for age alone.

        Returns:
            The same lives. Models that are fitted to them use that calendar.

        Example:
            >>> import gamtables as gt
            >>> frame = pd.DataFrame({"entry": [60.5], "exit": [61.25], "event": [1], "birth_year": [1950.25]})
            >>> gt.Lives(frame).by("generation").cells().to_frame()
               age  generation  events  exposure
            0   60        1950     0.0      0.50
            1   61        1950     1.0      0.25
        """
        if calendar not in get_args(Calendar):
            raise OptionError(
                "lives.unknown_calendar",
                "calendar must be one of {known}, not {calendar!r}.",
                known=listing(get_args(Calendar)),
                calendar=calendar,
            )
        lives = copy.copy(self)
        lives.calendar = calendar
        if calendar != "none":
            lives._birthdays = self.birthdays
        return lives

    def cells(
        self,
        by: str | Iterable[str] | None = None,
        breaks: Iterable[float] | None = None,
        exposure: Literal["central", "planned"] = "central",
    ) -> Cells:
        """Count exits and years of exposure by age last birthday, calendar year and covariates.

        Args:
            by: The covariates that the cells keep. With "generation" among them, the cells are by year of birth
                instead of calendar year.
            breaks: The bounds of the bands of age. By default, every whole age.
            exposure: "central" stops at the exit. "planned" runs an exit on to the end of its cell, or to its planned
                exit if that comes first.

        Returns:
            The cells that have exposure.

        Example:
            >>> import gamtables as gt
            >>> frame = pd.DataFrame({"entry": [60.5], "exit": [61.25], "event": [1], "birth_year": [1950.25]})
            >>> gt.Lives(frame).cells(exposure="planned").to_frame()
               age  year  events  exposure
            0   60  2010     0.0      0.25
            1   60  2011     0.0      0.25
            2   61  2011     1.0      0.75
        """
        if by is None:
            by = []
        given = [by] if isinstance(by, str) else list(by)
        calendar = self._calendar_among(given)
        names = select([name for name in given if name not in OWN_NAMES], self.covariates)
        grid = regular_breaks(0, self.end) if breaks is None else checked_breaks(breaks)
        if exposure not in ("central", "planned"):
            raise OptionError(
                "lives.unknown_exposure",
                'exposure must be "central" or "planned", not {exposure!r}.',
                exposure=exposure,
            )
        lives = self if exposure == "central" else self._run_on(grid, calendar)
        covering = grid[0] <= self.entry.min() + TOLERANCE and grid[-1] >= lives.exit.max() - TOLERANCE
        at_whole_ages = not (grid % 1).any()
        if self.onset is not None and at_whole_ages and covering:
            return self._lexis_cells(lives.exit, names, grid, calendar)
        if calendar != "none":
            raise OptionError(
                "lives.breaks_not_whole",
                "Cells by {calendar} need breaks at whole ages, over all the ages of the lives.",
                calendar=_CALENDAR_NAMES[calendar],
            )
        return Spells.cells(lives, names, grid)

    def _calendar_among(self, names: list[str]) -> Calendar:
        if "year" in names and "generation" in names:
            raise OptionError("lives.two_calendars", 'Cells are by "year" or by "generation", not by both.')
        if "year" in names:
            return "year"
        if "generation" in names:
            return "generation"
        return self.calendar

    def _lexis_cells(self, exit_: FloatArray, names: list[str], grid: FloatArray, calendar: Calendar) -> Cells:
        """Cells summed from the triangles of age, year and generation. Exposure runs up to the ages ``exit_``."""
        born = self.birthdays
        keys = {name: self.covariates[name].coded(name) for name in names}
        group, codes = self._groups(keys)
        found = triangles(born, born.times_at(self.entry), born.times_at(exit_), self.event, self.weight, group)
        covariates = {name: self.covariates[name].at_codes(keys[name][0], codes[name][found.group]) for name in names}
        coordinates: dict[str, AnyArray] = {}
        if calendar == "year":
            coordinates = {"year": found.year}
        elif calendar == "generation":
            # A generation's year is the one in which it reaches each age, as in the published tables.
            coordinates = {"generation": found.generation, "year": found.generation + found.age}
        interval = np.searchsorted(grid, found.age, side="right") - 1
        cells = Cells.counted(LIVES, "year", grid, interval, coordinates, found.events, found.exposure, covariates)
        cells.by_generation = calendar == "generation"
        return self._described(cells, found.squared_events).pooled(names)[0]

    def _run_on(self, grid: FloatArray, calendar: Calendar) -> "Lives":
        """The same lives, with each exit put back to the end of its cell or to its planned exit."""
        limit = grid[np.minimum(np.searchsorted(grid, self.exit - TOLERANCE), len(grid) - 1)]
        if calendar == "year":
            born = self.birthdays
            limit = np.minimum(limit, born.ages_at(born.next_new_year(born.times_at(self.exit))))
        if self.planned_exit is not None:
            limit = np.minimum(limit, self.planned_exit)
        exit_ = np.where(self.event, np.maximum(limit, self.exit), self.exit)
        return self._with(replace(self._records, exit=exit_))

    def by_period(self, periods: Periods = "year", name: str = "period") -> "Lives":
        """Cut the lives where calendar periods start. They must have been read from dates.

        Args:
            periods: "year", "quarter", or the first day of each period after the first.
            name: The name of the new covariate, which holds the period. Any model takes it, Cox's included.

        Returns:
            One spell for each cover and each period in which it is observed. The pieces of a life share an ``id``.

        Example:
            >>> import gamtables as gt
            >>> row = {"birth": "1950-01-01", "start": "2020-07-01", "end": "2021-03-31", "status": "D"}
            >>> lives = gt.read_lives(pd.DataFrame([row]), {name: name for name in row}, {"death": "D"})
            >>> lives.by_period().to_frame()[["event", "period"]]
               event period
            0  False   2020
            1   True   2021
        """
        born = self.birthdays
        if not self.dated:
            raise DataError("lives.no_dates", "These lives have no dates. Read them with read_lives().")
        first_day = born.times_at(self.entry).min()
        last_day = born.times_at(self.exit).max() - 0.5
        starts, labels = period_bounds(periods, first_day, last_day)
        return self._cut([born.ages_at(np.full(len(self), day)) for day in starts], labels, name)

    def by_duration(self, bounds: Iterable[float], name: str = "duration") -> "Lives":
        """Cut the lives at some durations of their cover, as a select table does.

        Args:
            bounds: The durations since the start of cover, in years and in increasing order.
            name: The name of the new covariate, which holds the band of duration.

        Returns:
            One spell for each cover and each band in which it is observed. The pieces of a life share an ``id``.

        Example:
            >>> import gamtables as gt
            >>> lives = gt.Lives(pd.DataFrame({"entry": [60.0], "exit": [63.5], "event": [1]}))
            >>> lives.by_duration([2]).to_frame()[["entry", "exit", "duration"]]
               entry  exit duration
            0   60.0  62.0   0 to 2
            1   62.0  63.5   over 2
        """
        years = checked_breaks([0, *bounds])[1:]
        if self.dated:
            born = self.birthdays
            cuts = [born.ages_at(born.months_later(self.since, round(12 * bound))) for bound in years]
        else:
            cuts = [self.since + bound for bound in years]
        labels = [f"{low:g} to {high:g}" for low, high in itertools.pairwise([0, *years])]
        return self._cut(cuts, [*labels, f"over {years[-1]:g}"], name)

    def _cut(self, ages: list[FloatArray], labels: list[str], name: str) -> "Lives":
        check_names([name])
        planned = np.full(len(self), OLDEST + 1.0) if self.planned_exit is None else self.planned_exit
        records = replace(self._records, id=self.lives() if self.id is None else self.id, planned_exit=planned)
        no_cut = np.zeros((len(self), 0))
        return self._derived(cut_at(records, np.column_stack([no_cut, *ages]), labels, name))

    def to_frame(self) -> pd.DataFrame:
        """entry and exit (exact ages), event, the other columns that the lives have, and their ``birth_year``."""
        frame = super().to_frame()
        if self.onset is None:
            return frame
        born = self.birthdays
        return frame.assign(birth_year=born.generation + born.offset / (365 if self.dated else 1))

    def heading(self) -> Message:
        totals = Message(
            "lives.heading",
            "{count:,} life in {spells}: {exits}, {years:,.0f} years observed",
            "{count:,} lives in {spells}: {exits}, {years:,.0f} years observed",
            count=int(self.lives().max()) + 1,
            spells=Message("lives.spells", "{count:,} spell", "{count:,} spells", count=len(self)),
            exits=counted_exits(int(self.event.sum())),
            years=(self.exit - self.entry).sum(),
        )
        return with_weighting(totals, self.weight, self.weight_is)


def check_names(covariates: Iterable[Any]) -> None:
    """Refuse a covariate that has the name of an axis of lives."""
    reserved = [name for name in covariates if name in ("age", *OWN_NAMES)]
    if reserved:
        raise DataError(
            "lives.reserved_name",
            "{covariate!r} cannot name a covariate: lives already use that name. Rename it.",
            covariate=reserved[0],
        )
