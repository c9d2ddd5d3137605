"""What a fit has seen: it decides which rows can be predicted, and which are extrapolated."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, distinct, sum_by
from gamtables.axes import CLAIMS, LIVES, Axes
from gamtables.errors import DataError, OptionError, listing, suggestion, warn
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import Level, as_level
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.io.words import Spellings
from gamtables.units import TOLERANCE, Unit, days_in

# Observation starts where this many claims are at risk, or this share of the most there ever are.
_FEW_CLAIMS, _FEW_SHARE = 20, 0.01
# A table starts at a whole seniority if at most this many days go unobserved after it.
_UNOBSERVED_DAYS = 7.7
_WIDEST_AGE_GAP = 5


@dataclass(frozen=True, eq=False)
class FitDomain:
    """The variables of a fit and how far the data went along each. It holds no individual record."""

    unit: Unit
    start: int
    """The seniority at which tables start."""
    horizon: int
    ages: list[float] | None
    """The lowest and the highest age of a table, or None if the data had no age."""
    uses_age: bool
    levels: dict[str, list[Level]]
    """The levels of each factor, the reference first."""
    optional: list[str]
    """Factors that a prediction may leave out: random effects."""
    ranges: dict[str, list[float]]
    """The lowest value, the mean by exposure and the highest value of each numeric covariate."""
    outline: FloatArray
    """For each observed age: the age, and the first and the last seniority observed around it."""
    extents: dict[str, FloatArray]
    """For each level of each factor: its lowest and highest age, and its first and last seniority."""
    starts: dict[str, list[int]]
    """For factors whose levels have separate curves, the ``start`` of each level."""
    gaps: FloatArray
    """The intervals of seniority, as rows (lower, upper), in which nobody was at risk."""
    every_exit: bool
    """Whether predicted survival counts every exit, even one before ``start``, as step estimators do."""
    totals: dict[str, float]
    """The numbers of cells, of exits and of units of exposure."""
    lives: bool = False
    """Whether time is attained age. The rows, here called ages, are then calendar years."""
    censored: list[str] = field(default_factory=list)
    """The causes of exit that were taken as censorings."""
    shrunk: list[str] = field(default_factory=list)
    """Factors whose effects are all shrunk. As for the ``optional`` ones, a new level takes the average."""

    @classmethod
    def of(
        cls,
        data: Spells | Cells,
        factors: Collection[str] = (),
        numbers: Collection[str] = (),
        *,
        optional: Collection[str] = (),
        shrunk: Collection[str] = (),
        uses_age: bool = True,
        separate: Collection[str] = (),
        every_exit: bool = False,
        source: Spells | Cells | None = None,
    ) -> "FitDomain":
        """Describe ``data``, for a fit that uses these covariates.

        Observation starts once more than a few claims are at risk; or, with ``every_exit``, at the first entry.
        The levels of the ``separate`` factors each start on their own. ``source`` is what the cells were cut from.
        """
        cells = data.cells(factors, default_breaks(data)) if isinstance(data, Spells) else data
        given_ages, spells = cells.age, next((rows for rows in (data, source) if isinstance(rows, Spells)), None)
        cells = cells.where(cells.exposure > 0)
        age = np.zeros(len(cells)) if cells.age is None else cells.age
        levels, extents = {}, {}
        for name in factors:
            values, codes = cells.covariates[name].as_factor(name, cells.exposure)
            levels[name] = values.tolist()
            if name not in optional:
                extents[name] = np.hstack([_age_ranges(age, codes, len(values)), _spans(cells, codes, len(values))])
        ranges = {}
        for name in numbers:
            rows = data if isinstance(data, Spells) else cells
            time = rows.exposure if isinstance(rows, Cells) else (rows.exit - rows.entry) * rows.weights
            values = rows.covariates[name].finite(name)
            ranges[name] = [float(value) for value in (values.min(), np.average(values, weights=time), values.max())]
        first, last = float(_spans(cells, np.zeros(len(cells), dtype=np.intp), 1)[0, 0]), math.inf
        if spells is not None:  # within a cell, only the spells say where observation starts and stops
            entered = _first_entry(spells.entry, every_exit)
            first, last = entered if every_exit else max(first, entered), math.ceil(spells.exit.max() - TOLERANCE)
            for name in separate:
                values, codes = spells.covariates[name].coded(name)
                for row, level in enumerate(levels[name]):
                    entered = _first_entry(spells.entry[codes == values.tolist().index(level)], every_exit)
                    extents[name][row, 2] = entered if every_exit else max(extents[name][row, 2], entered)
        horizon = math.floor(cells.breaks[-1] + TOLERANCE)
        latest, outline = max(horizon - 1, 0), _outline(cells, age, first)
        outline[:, 2] = np.minimum(outline[:, 2], last)
        empty = np.flatnonzero(np.bincount(cells.interval) == 0)
        empty = empty[empty > cells.interval.min()]
        return cls(
            unit=cells.unit,
            start=min(_start(first, cells.unit), latest),
            horizon=horizon,
            ages=None if given_ages is None else [float(given_ages.min()), float(given_ages.max())],
            uses_age=uses_age and given_ages is not None,
            levels=levels,
            optional=list(optional),
            ranges=ranges,
            outline=outline,
            extents=extents,
            starts={name: [min(_start(t, cells.unit), latest) for t in extents[name][:, 2]] for name in separate},
            gaps=np.column_stack([cells.breaks[empty], cells.breaks[empty + 1]]),
            every_exit=every_exit,
            totals={"cells": len(cells), "events": float(cells.events.sum()), "exposure": float(cells.exposure.sum())},
            lives=cells.axes.of_lives,
            censored=list(spells.censored if spells is not None else ()),
            shrunk=list(shrunk),
        )

    @property
    def axes(self) -> Axes:
        return LIVES if self.lives else CLAIMS

    def unnamed(self, frame: pd.DataFrame, purpose: str, *needed: str) -> pd.DataFrame:
        """A user's frame under the names that the estimators use. A generation stands for the year that it gives."""
        if not self.lives:
            return frame
        columns = Columns(frame, ["age", *needed], purpose)
        if self.uses_age and "year" not in frame:
            Columns(frame, ["generation" if "generation" in frame else "year"], purpose)
            frame = frame.assign(year=columns.numbers("generation") + np.floor(columns.numbers("age")))
        return frame.drop(columns="seniority", errors="ignore").rename(columns={"age": "seniority", "year": "age"})

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.levels, *self.ranges]))

    @property
    def middle_age(self) -> float:
        """The whole age, or the calendar year of lives, in the middle of those seen."""
        return sum(self.ages or [0]) // 2

    @property
    def required(self) -> list[str]:
        """The covariates that a prediction must give."""
        return [name for name in self.covariates if name not in self.optional]

    def start_of(self, profiles: pd.DataFrame) -> IntArray:
        """The seniority at which each row's table starts."""
        start = np.full(len(profiles), self.start)
        for name, starts in self.starts.items():
            start = np.maximum(start, np.array(starts)[profiles[name].cat.codes.to_numpy()])
        return start

    def cautions(self) -> list[str]:
        """What the user must know about where survival starts."""
        if self.lives:
            return []
        first, unit = float(self.outline[:, 1].min()), self.unit
        subject = "tables" if self.every_exit else "tables and survival"
        starts = {"": self.start} if self.start > 0 else {}
        for name, own in self.starts.items():
            starts |= {
                f" with {name}={level}": s for level, s in zip(self.levels[name], own, strict=True) if s > self.start
            }
        messages = [
            f"Next to no claim{who} is observed in the first {unit}s, so {subject} start at {unit} {start}, "
            "given that a claim lasts until then. table(start=0) extrapolates the rest, and flags it."
            for who, start in starts.items()
        ]
        if (days := (first - self.start) * days_in(unit)) > 1.5 and not self.every_exit:
            messages.append(
                f"Next to no claim is observed for {days:.0f} days after {unit} {self.start}. Every count of survivors "
                f"rests on an extrapolation over those days; rates from {unit} {math.ceil(first)} on do not."
            )
        return messages

    def columns(self, frame: pd.DataFrame, purpose: str, *others: str) -> Columns:
        """The columns of a frame, which must have those that the fit reads and the ``others``."""
        return Columns(frame, [*["age"] * self.uses_age, *others, *self.required], purpose)

    def profiles(self, columns: Columns, quietly: bool = False) -> pd.DataFrame:
        """The age and the covariates of each row, checked. Factors are Categoricals of the fit's levels.

        A new level of a random or shrunk effect is left blank, and stands for an average one, with a warning.
        """
        profiles: dict[str, Any] = {"age": columns.numbers("age")} if self.ages and "age" in columns.frame else {}
        for name in self.covariates:
            if name not in self.levels:
                profiles[name] = columns.numbers(name, signed=True)
            elif name in columns.frame:
                profiles[name] = self._factor(columns, name, quietly)
        return pd.DataFrame(profiles, index=pd.RangeIndex(len(columns.frame)))

    def profile(self, values: Mapping[str, object]) -> pd.DataFrame:
        """As ``profiles``, for one row given by name."""
        known = ["age"] * bool(self.ages) + self.covariates
        for name in values.keys() - set(known):
            raise OptionError(
                f"{name!r} is not a variable of this fit, which has: {listing(known)}.{suggestion(name, known)}"
            )
        for name in {*["age"] * self.uses_age, *self.required} - values.keys():
            raise OptionError(f"The result depends on {name!r}. Give it as {name}=.")
        return self.profiles(Columns(pd.DataFrame([values], index=[0]), [], "A curve"))

    def profiles_of(self, data: Spells | Cells) -> pd.DataFrame:
        """As ``profiles``, for the rows of the data."""
        if data.axes != self.axes:
            raise DataError(f"The fit is of {self.axes.subjects}, and the data are of {data.axes.subjects}.")
        if self.lives and self.uses_age and data.age is None:
            raise DataError('The fit depends on the calendar year. Give it cells by year, or fit with calendar="none".')
        if data.unit != self.unit:
            raise DataError(f"The fit is in {self.unit}s and the data are in {data.unit}s. Use one unit.")
        columns: dict[str, Any] = {} if data.age is None else {"age": data.age}
        for name in self.covariates:
            if name in data.covariates:
                covariate = data.covariates[name]
                columns[name] = replace(covariate, declared=True).column()
        return self.profiles(
            self.columns(pd.DataFrame(columns, index=pd.RangeIndex(len(data))), "The fit"), quietly=True
        )

    def _factor(self, columns: Columns, name: str, quietly: bool) -> "pd.Categorical[Any]":
        levels = self.levels[name]
        position: dict[Level | None, int] = {level: k for k, level in enumerate(levels)}
        spellings = Spellings(levels)
        codes, uniques = pd.factorize(columns.frame[name], use_na_sentinel=False)
        found = np.array([position.get(spellings.find(as_level(own)), -1) for own in uniques], dtype=np.intp)[codes]
        if (found < 0).any():
            new = columns.frame[name][found < 0].unique()
            hint = suggestion(new[0], levels)
            if name not in (*self.optional, *self.shrunk):
                remedy = f"Use one of {listing(levels)}.{hint}"
                columns.refuse(found < 0, name, "have a level that the fit has not seen", remedy)
            if not quietly:
                warn(f"The fit has not seen these levels of {name!r}, which take the average: {listing(new, 5)}.{hint}")
        return pd.Categorical.from_codes(found, pd.Index(levels, dtype=object))

    def out_of_range(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Rows with an age, a seniority or a numeric covariate outside all that was observed."""
        outside: BoolArray = (lower < self.start - TOLERANCE) | (upper > self.outline[:, 2].max() + TOLERANCE)
        limits = {name: (low, high) for name, (low, _, high) in self.ranges.items()}
        if "age" in profiles:
            limits["age"] = (self.outline[0, 0], math.floor(self.outline[-1, 0]) + 1 - TOLERANCE)
        for name, (low, high) in limits.items():
            values = profiles[name].to_numpy(dtype=np.float64)
            outside |= (values < low) | (values > high)
        return outside

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Rows that are out of range, or outside what was observed around their age or in their levels."""
        first, last = np.full(len(lower), self.outline[:, 1].min()), np.full(len(lower), self.outline[:, 2].max())
        age = np.full(len(lower), np.nan)
        if "age" in profiles:
            age = profiles["age"].to_numpy()
            first, last = (np.interp(age, self.outline[:, 0], self.outline[:, k]) for k in (1, 2))
        outside = self.out_of_range(profiles, lower, upper)
        ages = self.outline[:, 0]
        for wide in np.flatnonzero(np.diff(ages) > _WIDEST_AGE_GAP):
            outside |= (age >= ages[wide] + 1) & (age < ages[wide + 1])
        if len(self.gaps):
            following = np.append(self.gaps[:, 0], np.inf)[np.searchsorted(self.gaps[:, 1], lower + TOLERANCE)]
            outside |= (upper > lower) & (upper > following + TOLERANCE)
        for name, extents in self.extents.items():
            level = profiles[name].cat.codes.to_numpy()
            youngest, oldest, start, end = extents[level].T
            outside |= (level < 0) | (age < youngest) | (np.floor(age) > oldest)
            first, last = np.maximum(first, start), np.minimum(last, end)
        outside |= (upper > lower) & ((lower < first - TOLERANCE) | (upper > last + TOLERANCE))
        return outside

    def state(self) -> Mapping[str, Any]:
        """The arguments that rebuild the scope."""
        return vars(self)


def _first_entry(entry: FloatArray, every_exit: bool) -> float:
    """The first entry, or the one that brings more than a few claims."""
    few = 0 if every_exit else min(_FEW_CLAIMS, int(_FEW_SHARE * len(entry)))
    return float(np.sort(entry)[few])  # np.partition is slow on ties, and most entries are tied


def _start(first: float, unit: Unit) -> int:
    """The whole seniority at which a table starts, if observation starts at ``first``."""
    return math.ceil(first - min(_UNOBSERVED_DAYS / days_in(unit), 0.999) - TOLERANCE)


def _age_ranges(age: AnyArray, group: IntArray, count: int) -> FloatArray:
    youngest, oldest = np.full(count, np.inf), np.full(count, -np.inf)
    age = age.astype(np.float64)
    np.minimum.at(youngest, group, age)
    np.maximum.at(oldest, group, age)
    return np.column_stack([youngest, oldest])


def _spans(cells: Cells, group: IntArray, count: int, few_share: float = _FEW_SHARE) -> FloatArray:
    """For each group, the first seniority with more than a few claims at risk, and the last with any."""
    widths = np.diff(cells.breaks)
    exposure = sum_by(group * len(widths) + cells.interval, cells.exposure, count * len(widths))
    at_risk = exposure.reshape(count, -1) / widths
    few = np.minimum(_FEW_CLAIMS, few_share * at_risk.max(axis=1, keepdims=True))
    first, last = (at_risk > few).argmax(axis=1), len(widths) - (at_risk[:, ::-1] > 0).argmax(axis=1)
    # A deductible of 90 days leaves a sliver of exposure in month 2, which does not make that month observed.
    rows, following = np.arange(count), np.minimum(first + 1, len(widths) - 1)
    first += at_risk[rows, first] < 10 * few_share * at_risk[rows, following]
    return np.column_stack([cells.breaks[first], cells.breaks[last]])


def _outline(cells: Cells, age: AnyArray, earliest: float) -> FloatArray:
    """A seniority counts as observed at an age if it was at some age no higher and at some age no lower."""
    ages, codes = distinct(age)
    first, last = _spans(cells, codes, len(ages), few_share=0).T
    first = np.maximum(np.minimum.accumulate(first), np.minimum.accumulate(first[::-1])[::-1])
    last = np.minimum(np.maximum.accumulate(last), np.maximum.accumulate(last[::-1])[::-1])
    return np.column_stack([ages, np.maximum(first, earliest), last])
