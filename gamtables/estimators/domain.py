"""What a fit has seen: it decides which rows can be predicted, and which are extrapolated."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from gamtables.aliases.members import with_released_members
from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.axes import AXES, Axes
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators import observed_spans as spans
from gamtables.estimators.dating import Dating
from gamtables.estimators.steps import Steps
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import Level, as_level
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing, suggestion
from gamtables.units import TOLERANCE, Unit, units_name

_WIDEST_ROW_GAP = 5


@with_released_members
@dataclass(frozen=True, eq=False)
class FitDomain:
    """The variables of a fit, and how far the data went along each. It holds no individual record.

    A model of your own makes one with ``FitDomain.of``, and hands it to its ``Fit``.
    """

    _hooks: ClassVar[tuple[str, ...]] = ("columns", "extrapolated", "profile", "profiles")
    """Methods that the package calls and a user does not, though the manual uses their names for other things."""

    axes: Axes
    """The name of the time that runs, and those of the coordinates."""
    unit: Unit
    start: int
    """The time at which tables start: a seniority for claims, an age for lives."""
    horizon: int
    coordinates: dict[str, list[float]]
    """The lowest and the highest value of each coordinate of a table: ``age`` for claims, ``year`` for lives."""
    coordinates_used: list[str]
    """Those on which the hazard depends."""
    levels: dict[str, list[Level]]
    """The levels of each factor, the reference first."""
    optional: list[str]
    """Factors that a prediction may leave out: random effects."""
    shrunk: list[str]
    """Factors whose effects are all shrunk. As for the ``optional`` ones, a new level takes the average."""
    ranges: dict[str, list[float]]
    """The lowest value, the mean by exposure and the highest value of each numeric covariate."""
    outline: FloatArray
    """For each observed row: its value, and the first and the last time observed around it."""
    extents: dict[str, FloatArray]
    """For each level of each factor: its lowest and highest row, and its first and last time."""
    starts: dict[str, list[int]]
    """For factors whose levels have separate curves, the ``start`` of each level."""
    gaps: FloatArray
    """The intervals of time, as rows (lower, upper), in which nobody was at risk."""
    every_exit: bool
    """Whether predicted survival counts every exit, even one before ``start``, as step estimators do."""
    totals: dict[str, float]
    """The numbers of cells, of exits and of units of exposure."""
    censored: list[str]
    """The causes of exit that were taken as censorings."""
    synonyms: dict[str, str] = field(default_factory=dict)
    """Further columns of the profiles, each with the coordinate that it repeats."""
    steps: Steps | None = None
    """The long steps in which exits were recorded, if the hazard allows for them. So must the exits that it expects."""
    dating: Dating = field(default_factory=Dating)
    """What a fit of claims reads from their dates. None of it is among the ``covariates``."""

    @classmethod
    def of(
        cls,
        data: Spells | Cells,
        factors: Collection[str] = (),
        numbers: Collection[str] = (),
        *,
        coordinates: Collection[str] | None = None,
        optional: Collection[str] = (),
        shrunk: Collection[str] = (),
        separate: Collection[str] = (),
        every_exit: bool = False,
        source: Spells | Cells | None = None,
    ) -> Self:
        """Describe some data, for a fit that uses these variables.

        Args:
            data: What the model is fitted to.
            factors: The covariates that it takes by level.
            numbers: Those that it takes as numbers.
            coordinates: Those on which its hazard depends: ``["age"]`` for claims, ``["year"]`` for lives, or none.
                By default, the one that the data have.
            optional: The factors that a prediction may leave out.
            shrunk: The factors for which a new level takes the average.
            separate: The factors whose levels each have a curve, and so each start on their own.
            every_exit: Whether observation starts at the first entry, rather than once more than a few claims are
                at risk.
            source: The spells from which ``data`` were cut, which say where observation starts within a cell.

        Returns:
            The domain. The ``profiles`` that the fit is asked about will have a column for each of these variables.

        Example:
            >>> import gamtables as gt
            >>> gt.FitDomain.of(gt.datasets.simulated_portfolio(500).spells(), ["contract"]).covariates
            ['contract']
        """
        cells = data.cells(factors, default_breaks(data)) if isinstance(data, Spells) else data
        spells = next((given for given in (data, source) if isinstance(given, Spells)), None)
        seen = {}
        if cells.row is not None:
            seen[cells.axes.row] = [float(cells.row.min()), float(cells.row.max())]
        cells = cells.where(cells.exposure > 0)

        levels, extents = {}, {}
        for name in factors:
            values, codes = cells.covariates[name].as_factor(name, cells.exposure)
            levels[name] = values.tolist()
            if name not in optional:
                sides = spans.row_spans(cells, codes, len(values)), spans.time_spans(cells, codes, len(values))
                extents[name] = np.hstack(sides)

        first, last = float(spans.time_spans(cells, np.zeros(len(cells), dtype=np.intp), 1)[0, 0]), math.inf
        if spells is not None:  # within a cell, only the spells say where observation starts and stops
            first = _first_observed(spells.entry, first, every_exit)
            last = math.ceil(spells.exit.max() - TOLERANCE)
            for name in separate:
                values, codes = spells.covariates[name].coded(name)
                for place, level in enumerate(levels[name]):
                    entries = spells.entry[codes == values.tolist().index(level)]
                    extents[name][place, 2] = _first_observed(entries, extents[name][place, 2], every_exit)
        outline = spans.outline(cells, first)
        outline[:, 2] = np.minimum(outline[:, 2], last)
        horizon = math.floor(cells.breaks[-1] + TOLERANCE)

        def start(first_observed: float) -> int:
            return min(spans.table_start(first_observed, cells.unit), max(horizon - 1, 0))

        return cls(
            axes=cells.axes,
            unit=cells.unit,
            start=start(first),
            horizon=horizon,
            coordinates=seen,
            coordinates_used=_used(coordinates, list(seen)),
            levels=levels,
            optional=list(optional),
            shrunk=list(shrunk),
            ranges={name: _range(data if isinstance(data, Spells) else cells, name) for name in numbers},
            outline=outline,
            extents=extents,
            starts={name: [start(time) for time in extents[name][:, 2]] for name in separate},
            gaps=spans.gaps(cells),
            every_exit=every_exit,
            totals={"cells": len(cells), "events": float(cells.events.sum()), "exposure": float(cells.exposure.sum())},
            censored=[] if spells is None else list(spells.censored),
        )

    @property
    def row_range(self) -> list[float] | None:
        """The lowest and the highest age at onset of claims, or year of lives; None if the data had none."""
        return self.coordinates.get(self.axes.row)

    @property
    def uses_row(self) -> bool:
        """Whether the hazard depends on the age at onset of claims, or on the year of lives."""
        return self.axes.row in self.coordinates_used

    @property
    def middle_row(self) -> float:
        """The whole age at onset, or the year of lives, in the middle of those seen."""
        return sum(self.row_range or [0]) // 2

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.levels, *self.ranges]))

    @property
    def cut_by(self) -> list[str]:
        """What the cells that are set against the fit are cut by: its covariates, and its dates."""
        return [*self.covariates, *self.dating.cut_by]

    @property
    def table_variables(self) -> list[str]:
        """What a table may be given a value of."""
        return list(dict.fromkeys([*self.covariates, *self.dating.table_variables]))

    def cut_among(self, data: Spells | Cells) -> list[str]:
        """Those of ``cut_by`` that the data can give."""
        dated = self.dating.cut_by if isinstance(data, Spells) else []
        return [name for name in self.cut_by if name in data.covariates or name in dated]

    @property
    def required(self) -> list[str]:
        """The covariates that a prediction must give."""
        return [name for name in self.covariates if name not in self.optional]

    def start_of(self, profiles: pd.DataFrame) -> IntArray:
        """The time at which each profile's table starts."""
        start = np.full(len(profiles), self.start)
        for name, starts in self.starts.items():
            start = np.maximum(start, np.array(starts)[profiles[name].cat.codes.to_numpy()])
        return start

    def columns(self, frame: pd.DataFrame, purpose: str, *others: str) -> Columns:
        """The columns of a frame, which must have those that the fit reads and the ``others``."""
        return Columns(frame, [*self.coordinates_used, *others, *self.required], purpose)

    def profiles(self, columns: Columns, quietly: bool = False) -> pd.DataFrame:
        """The coordinates and the covariates of each row, checked. Factors are Categoricals of the fit's levels.

        A new level of a random or shrunk effect is left blank, and stands for an average one, with a warning.
        """
        profiles: dict[str, Any] = {name: columns.numbers(name) for name in self.coordinates if name in columns.frame}
        profiles |= {synonym: profiles[name] for synonym, name in self.synonyms.items() if name in profiles}
        profiles |= self.dating.read(columns)
        for name in self.covariates:
            if name not in self.levels:
                profiles[name] = columns.numbers(name, signed=True)
            elif name in columns.frame:
                profiles[name] = self._factor(columns, name, quietly)
        return pd.DataFrame(profiles, index=pd.RangeIndex(len(columns.frame)))

    def profile(self, values: Mapping[str, object]) -> pd.DataFrame:
        """As ``profiles``, for one row given by name."""
        known = [*self.coordinates, *self.table_variables]
        if unknown := [name for name in values if name not in known]:
            raise OptionError(
                "domain.unknown_variable",
                "{name!r} is not a variable of this fit, which has: {known}.{hint}",
                name=unknown[0],
                known=listing(known),
                hint=suggestion(unknown[0], known),
            )
        if missing := [name for name in (*self.coordinates_used, *self.required) if name not in values]:
            raise OptionError(
                "domain.missing_variable", "The result depends on {name!r}. Give it as {name}=.", name=missing[0]
            )
        return self.profiles(Columns(pd.DataFrame([values], index=[0]), [], Message("domain.a_curve", "A curve")))

    def profiles_of(self, data: Spells | Cells) -> pd.DataFrame:
        """As ``profiles``, for the rows of the data."""
        if data.axes != self.axes:
            raise DataError(
                "domain.other_subjects",
                "The fit is of {fitted}, and the data are of {given}.",
                fitted=self.axes.subjects,
                given=data.axes.subjects,
            )
        if "year" in self.coordinates_used and "year" not in data.coordinates:
            raise DataError(
                "domain.needs_year",
                'The fit depends on the calendar year. Give it cells by year, or fit with calendar="none".',
            )
        if data.unit != self.unit:
            raise DataError(
                "domain.other_unit",
                "The fit is in {fitted} and the data are in {given}. Use one unit.",
                fitted=units_name(self.unit),
                given=units_name(data.unit),
            )
        columns: dict[str, Any] = {**data.coordinates, **self.dating.columns_of(data)}
        # A covariate of the fit is never the dated coordinate of the same name.
        dated = data.dated if isinstance(data, Cells) else ()
        for name in self.covariates:
            if name in data.covariates and name not in dated:
                columns[name] = replace(data.covariates[name], declared=True).column()
        frame = pd.DataFrame(columns, index=pd.RangeIndex(len(data)))
        return self.profiles(self.columns(frame, Message("domain.the_fit", "The fit")), quietly=True)

    def checked_segment(self, values: dict[str, object]) -> dict[str, object]:
        """Return ``values`` if they give one value to each covariate that a table needs, and to no other name."""
        for name, value in values.items():
            if name not in self.table_variables:
                hint = suggestion(name, self.covariates)
                if name == "age":
                    hint = Message("domain.ages_hint", " Choose the ages with ages=.")
                raise OptionError(
                    "domain.unknown_covariate",
                    "{name!r} is not a covariate of this fit, which has: {known}.{hint}",
                    name=name,
                    known=listing(self.table_variables),
                    hint=hint,
                )
            if pd.api.types.is_list_like(value):
                raise OptionError(
                    "domain.several_values",
                    "A table is for one value of {name!r}, not {value!r}. Make a table for each value.",
                    name=name,
                    value=value,
                )
        missing = next((name for name in self.required if name not in values), None)
        if missing is None:
            return values
        if missing in self.levels:
            raise OptionError(
                "domain.missing_level",
                "The table depends on {name!r}. Call table({name}=...) with one of {levels}.",
                name=missing,
                levels=listing(self.levels[missing]),
            )
        raise OptionError(
            "domain.missing_number",
            "The table depends on {name!r}. Call table({name}=...) with a number.",
            name=missing,
        )

    def _factor(self, columns: Columns, name: str, quietly: bool) -> "pd.Categorical[Any]":
        levels = self.levels[name]
        position: dict[Level | None, int] = {level: k for k, level in enumerate(levels)}
        spellings = Spellings(levels)
        codes, given = pd.factorize(columns.frame[name], use_na_sentinel=False)
        found = np.array([position.get(spellings.find(as_level(value)), -1) for value in given], dtype=np.intp)[codes]
        if (found < 0).any():
            new = columns.frame[name][found < 0].unique()
            hint = suggestion(new[0], levels)
            if name not in (*self.optional, *self.shrunk):
                problem = Message(
                    "domain.unseen_level",
                    "has a level that the fit has not seen",
                    "have a level that the fit has not seen",
                )
                remedy = Message("domain.use_levels", "Use one of {levels}.{hint}", levels=listing(levels), hint=hint)
                columns.refuse(found < 0, name, problem, remedy)
            if not quietly:
                warn(
                    "extrapolation.new_levels",
                    "The fit has not seen this level of {name!r}, which takes the average effect: {levels}.{hint}",
                    "The fit has not seen these levels of {name!r}, which take the average effect: {levels}.{hint}",
                    count=len(new),
                    name=name,
                    levels=listing(new, 5),
                    hint=hint,
                )
        return pd.Categorical.from_codes(found, pd.Index(levels, dtype=object))

    def out_of_range(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Profiles with a time, a row or a numeric covariate outside all that was observed."""
        outside: BoolArray = (lower < self.start - TOLERANCE) | (upper > self.outline[:, 2].max() + TOLERANCE)
        limits = {name: (low, high) for name, (low, _, high) in self.ranges.items()}
        if self.axes.row in profiles:
            limits[self.axes.row] = (self.outline[0, 0], math.floor(self.outline[-1, 0]) + 1 - TOLERANCE)
        for name, (low, high) in limits.items():
            values = profiles[name].to_numpy(dtype=np.float64)
            outside |= (values < low) | (values > high)
        return outside

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Profiles that are out of range, or outside what was observed around their row or in their levels."""
        rows_seen, firsts, lasts = self.outline.T
        if self.axes.row in profiles:
            row = profiles[self.axes.row].to_numpy()
            first, last = np.interp(row, rows_seen, firsts), np.interp(row, rows_seen, lasts)
        else:
            row = np.full(len(lower), np.nan)
            first, last = np.full(len(lower), firsts.min()), np.full(len(lower), lasts.max())
        outside = self.out_of_range(profiles, lower, upper) | self.dating.beyond(profiles, lower, upper)
        for wide in np.flatnonzero(np.diff(rows_seen) > _WIDEST_ROW_GAP):
            outside |= (row >= rows_seen[wide] + 1) & (row < rows_seen[wide + 1])
        if len(self.gaps):
            following = np.append(self.gaps[:, 0], np.inf)[np.searchsorted(self.gaps[:, 1], lower + TOLERANCE)]
            outside |= (upper > lower) & (upper > following + TOLERANCE)
        for name, extents in self.extents.items():
            level = profiles[name].cat.codes.to_numpy()
            lowest, highest, start, end = extents[level].T
            outside |= (level < 0) | (row < lowest) | (np.floor(row) > highest)
            first, last = np.maximum(first, start), np.minimum(last, end)
        outside |= (upper > lower) & ((lower < first - TOLERANCE) | (upper > last + TOLERANCE))
        return outside

    def state(self) -> dict[str, Any]:
        """What a saved fit holds of its domain."""
        return {
            "axes": self.axes.name,
            "unit": self.unit,
            "start": self.start,
            "horizon": self.horizon,
            "coordinates": self.coordinates,
            "coordinates_used": self.coordinates_used,
            "levels": self.levels,
            "optional": self.optional,
            "shrunk": self.shrunk,
            "ranges": self.ranges,
            "outline": self.outline,
            "extents": self.extents,
            "starts": self.starts,
            "gaps": self.gaps,
            "every_exit": self.every_exit,
            "totals": self.totals,
            "censored": self.censored,
            "synonyms": self.synonyms,
            "steps": self.steps.state() if self.steps else None,
            "dating": self.dating.state(),
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The reverse of ``state``."""
        return cls(
            axes=AXES[state["axes"]],
            unit=state["unit"],
            start=state["start"],
            horizon=state["horizon"],
            coordinates=state["coordinates"],
            coordinates_used=state["coordinates_used"],
            levels=state["levels"],
            optional=state["optional"],
            shrunk=state["shrunk"],
            ranges=state["ranges"],
            outline=state["outline"],
            extents=state["extents"],
            starts=state["starts"],
            gaps=state["gaps"],
            every_exit=state["every_exit"],
            totals=state["totals"],
            censored=state["censored"],
            synonyms=state["synonyms"],
            steps=Steps.restore(state.get("steps")),
            dating=Dating.restore(state.get("dating")),
        )


def _used(wanted: Collection[str] | None, seen: list[str]) -> list[str]:
    if wanted is None:
        return seen
    if absent := [name for name in wanted if name not in seen]:
        raise OptionError(
            "domain.unknown_coordinate",
            "A fit of these data cannot depend on {name!r}. The coordinates that it may use are: {known}.",
            name=absent[0],
            known=listing(seen),
        )
    return list(wanted)


def _first_observed(entries: FloatArray, in_cells: float, every_exit: bool) -> float:
    """When observation starts, given the entries of the spells and what the cells say."""
    entered = spans.first_entry(entries, every_exit)
    return entered if every_exit else max(in_cells, entered)


def _range(data: Spells | Cells, name: str) -> list[float]:
    exposure = data.exposure if isinstance(data, Cells) else (data.exit - data.entry) * data.weights
    values = data.covariates[name].finite(name)
    return [float(values.min()), float(np.average(values, weights=exposure)), float(values.max())]
