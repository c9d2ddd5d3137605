"""Lives: spells of cover, on the scale of attained age."""

import copy
import itertools
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, combine
from gamtables.axes import LIVES, Calendar, LifeAxes
from gamtables.errors import DataError, OptionError
from gamtables.experience.breaks import checked_breaks, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import select
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays, triangles
from gamtables.experience.periods import Periods, cut_at, period_bounds
from gamtables.experience.records import Records
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.units import DAYS_PER_MONTH, TOLERANCE

OWN_NAMES = ("year", "generation", "birth_year")
OLDEST = 130


class Lives(Spells):
    """Insured lives, each at risk between two exact ages. Models, ``compare`` and the rest take them as spells.

    The frame has ``entry`` and ``exit`` (ages) and ``event``; optionally ``birth_year`` with its decimals, for
    calendar years; and ``cause``, ``weight``, ``id`` and ``planned_exit``. Its other columns are covariates.

    >>> frame = pd.DataFrame({"entry": [60.5], "exit": [61.25], "event": [1], "birth_year": [1950.25]})
    >>> Lives(frame).cells().to_frame()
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

    def __init__(self, frame: pd.DataFrame) -> None:
        columns = Columns(frame, ["entry", "exit", "event"], "Lives")
        check_names(frame.columns.drop("birth_year", errors="ignore"))
        columns.refuse(columns.numbers("exit") > OLDEST + 1, "exit", f"are over {OLDEST}", "Give ages in years.")
        birth = columns.numbers("birth_year") if "birth_year" in frame else None
        if birth is not None:
            columns.refuse((birth < 1500) | (birth > 2300), "birth_year", "are no year")
        tally = LedgerBuilder(columns.rows)
        records = Records.read(Columns(frame.drop(columns="birth_year", errors="ignore"), [], "Lives"), tally)
        self._fill(replace(records, onset=birth, since=records.entry), tally, "year", None, DAYS_PER_MONTH)
        self.calendar = "none" if birth is None else "year"

    @classmethod
    def from_dates(cls, records: Records, tally: LedgerBuilder) -> "Lives":
        """For readers, whose records hold the day of birth as their ``onset``."""
        lives = cls._from_records(records, tally, "year", None, DAYS_PER_MONTH)
        lives.dated, lives.calendar = True, "year"
        return lives

    @cached_property
    def birthdays(self) -> Birthdays:
        if self.onset is None:
            raise DataError("These lives have no birth, and so no calendar. Give them a 'birth_year'.")
        return Birthdays.of(self.onset, self.dated)

    def _fill(self, *parts: Any) -> None:
        vars(self).pop("birthdays", None)
        super()._fill(*parts)

    def by(self, calendar: Calendar) -> "Lives":
        """The same lives, whose cells are by "year", by "generation", or by age alone ("none")."""
        if calendar not in get_args(Calendar):
            raise OptionError(f"calendar must be one of {listing(get_args(Calendar))}, not {calendar!r}.")
        lives = copy.copy(self)
        lives.calendar = calendar
        if calendar != "none":
            lives.birthdays = self.birthdays
        return lives

    def cells(
        self,
        by: str | Iterable[str] | None = None,
        breaks: Iterable[float] | None = None,
        exposure: Literal["central", "planned"] = "central",
    ) -> Cells:
        """Exits and years of exposure by age last birthday, calendar year and the covariates ``by``.

        With "generation" in ``by``, they are by year of birth instead. "planned" ``exposure`` runs an exit on to
        the end of its cell, or to its planned exit if that comes first.
        """
        given = [] if by is None else [by] if isinstance(by, str) else list(by)
        named: list[Any] = [name for name in ("year", "generation") if name in given]
        if len(named) > 1:
            raise OptionError('Cells are by "year" or by "generation", not by both.')
        calendar: Calendar = named[0] if named else self.calendar
        names = select([name for name in given if name not in OWN_NAMES], self.covariates)
        grid = regular_breaks(0, self.end) if breaks is None else checked_breaks(breaks)
        if exposure not in ("central", "planned"):
            raise OptionError(f'exposure must be "central" or "planned", not {exposure!r}.')
        lives = self if exposure == "central" else self._run_on(grid, calendar)
        covering = grid[0] <= self.entry.min() + TOLERANCE and grid[-1] >= lives.exit.max() - TOLERANCE
        if self.onset is None or (grid % 1).any() or not covering:
            if calendar != "none":
                raise OptionError(f"Cells by {calendar} need breaks at whole ages, over all the ages of the lives.")
            return Spells.cells(lives, names, grid)
        born, keys = self.birthdays, [self.covariates[name].coded(name) for name in names]
        group, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(self))
        found = triangles(born, born.times_at(lives.entry), born.times_at(lives.exit), self.event, self.weight, group)
        covariates = {}
        for name, (values, _), part in zip(names, keys, parts, strict=True):
            own = self.covariates[name]
            covariates[name] = replace(
                own, values=values[part[found.group]] if own.levels is None else part[found.group]
            )
        coordinates: dict[str, AnyArray] = {}
        if calendar == "year":
            coordinates = {"year": found.year}
        elif calendar == "generation":
            # A generation's year is the one in which it reaches each age, as in the published tables.
            coordinates = {"generation": found.generation, "year": found.generation + found.age}
        interval = np.searchsorted(grid, found.age, side="right") - 1
        cells = Cells.counted(LIVES, "year", grid, interval, coordinates, found.events, found.exposure, covariates)
        cells.by_generation, cells.weighted = calendar == "generation", self.weight is not None
        cells.pays_on_exit = self.pays_on_exit
        return cells.pooled(names)[0]

    def _run_on(self, grid: FloatArray, calendar: Calendar) -> "Lives":
        limit = grid[np.minimum(np.searchsorted(grid, self.exit - TOLERANCE), len(grid) - 1)]
        if calendar == "year":
            born = self.birthdays
            limit = np.minimum(limit, born.ages_at(born.next_new_year(born.times_at(self.exit))))
        limit = limit if self.planned_exit is None else np.minimum(limit, self.planned_exit)
        return self._with(exit=np.where(self.event, np.maximum(limit, self.exit), self.exit))

    def by_period(self, periods: Periods = "year", name: str = "period") -> "Lives":
        """As for spells. The period is then a covariate that any model takes, Cox's included."""
        born = self.birthdays
        if not self.dated:
            raise DataError("These lives have no dates. Read them with read_lives().")
        starts, labels = period_bounds(periods, born.times_at(self.entry).min(), born.times_at(self.exit).max() - 0.5)
        return self._cut([born.ages_at(np.full(len(self), day)) for day in starts], labels, name)

    def by_duration(self, bounds: Iterable[float], name: str = "duration") -> "Lives":
        """The lives cut at these durations of their cover, in years, with the band as the covariate ``name``."""
        years, since = checked_breaks([0, *bounds])[1:], self.since
        cuts = [since + bound for bound in years]
        if self.dated:
            cuts = [self.birthdays.ages_at(self.birthdays.months_later(since, round(12 * bound))) for bound in years]
        labels = [f"{low:g} to {high:g}" for low, high in itertools.pairwise([0, *years])]
        return self._cut(cuts, [*labels, f"over {years[-1]:g}"], name)

    def _cut(self, ages: list[FloatArray], labels: list[str], name: str) -> "Lives":
        check_names([name])
        planned = np.full(len(self), OLDEST + 1.0) if self.planned_exit is None else self.planned_exit
        records = replace(self._records, id=self.lives() if self.id is None else self.id, planned_exit=planned)
        return self._derived(cut_at(records, np.column_stack([np.zeros((len(self), 0)), *ages]), labels, name))

    def to_frame(self) -> pd.DataFrame:
        """entry and exit (exact ages), event, the other columns that the lives have, and their ``birth_year``."""
        frame = super().to_frame()
        if self.onset is None:
            return frame
        born = self.birthdays
        return frame.assign(birth_year=born.generation + born.offset / (365 if self.dated else 1))

    def heading(self) -> str:
        lives = int(self.lives().max()) + 1
        observed = (self.exit - self.entry).sum()
        return (
            f"{lives:,} lives in {len(self):,} spells: {int(self.event.sum()):,} exits, {observed:,.0f} years observed"
        )


def check_names(covariates: Iterable[Any]) -> None:
    for name in {*covariates} & {"age", *OWN_NAMES}:
        raise DataError(f"{name!r} cannot name a covariate of lives, which have their own. Rename it.")
