"""Cells: exits and exposure by interval of time, coordinates and covariates."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.aliases.members import with_released_members
from gamtables.arrays import AnyArray, FloatArray, IntArray, combine, sum_by
from gamtables.axes import ATTAINED_AGE, CLAIMS, LIVES, Axes
from gamtables.display import Result
from gamtables.errors import DataError, warn
from gamtables.experience.ageing import Ageing
from gamtables.experience.amounts import counted_exits, total_time
from gamtables.experience.breaks import merged
from gamtables.experience.cell_frames import (
    read_coordinates,
    read_grid,
    refuse_exits_without_exposure,
    whole_if_possible,
)
from gamtables.experience.columns import Columns, Mask, checked_mask
from gamtables.experience.copies import copies_in, total_level
from gamtables.experience.covariates import Covariate, given_covariates, read_covariates, warn_of_missed_roles
from gamtables.experience.dated import PLACE, cells_lack
from gamtables.experience.ledger import Ledger
from gamtables.experience.weights import WeightIs
from gamtables.messages import Message, listing
from gamtables.plausibility import units
from gamtables.units import Unit, checked_unit, units_name

OWN_COLUMNS = ("age", "seniority", "width", "events", "exposure")


class ExitTimes(NamedTuple):
    """The seniorities at which claims exit, how many do at each, and the length of a day in the same unit."""

    times: FloatArray
    counts: IntArray
    day: float


@with_released_members
class Cells(Result):
    """Aggregated experience.

    Cells that lie on one grid can be added with ``+`` or ``sum``.

    Args:
        frame: One row for each cell, with ``seniority`` (its lower bound), ``events`` and ``exposure``; and optionally
            ``age`` and ``width`` (1 by default). The other columns are covariates. Events may be amounts. Cells of
            lives have the unit "year" and no ``seniority``: their ``age`` is the attained age, beside an optional
            ``year`` or ``generation``.
        unit: The unit of seniority and of exposure: "day", "week", "month" or "year".

    Example:
        >>> import gamtables as gt
        >>> cells = gt.Cells(pd.DataFrame({"seniority": [0, 1], "events": [8, 3], "exposure": [20.0, 11.5]}))
        >>> (cells + cells).to_frame()
           seniority  width  events  exposure
        0        0.0    1.0    16.0      40.0
        1        1.0    1.0     6.0      23.0
    """

    axes: Axes
    """The name of the time that runs, and those of the coordinates."""
    by_generation = False
    """Whether the ``year`` of lives is the one in which their generation reaches each age."""
    weighted = False
    """Whether they were counted from spells that have weights."""
    weight_is: WeightIs | None = None
    """What the user has said that those weights stand for."""
    weights_are_amounts = False
    """Whether those weights are amounts, as declared or as their values suggest."""
    squared_events: FloatArray | None = None
    """For weighted cells: the sum of the squared weights of each cell's exits, which estimates their variance."""
    pays_on_exit = False
    """Whether the exit is what costs, as an entry into disability does."""
    unit: Unit
    breaks: FloatArray
    """The grid, from 0 or the first cell to the horizon. Some of its intervals may have no cell."""
    interval: IntArray
    """Each cell's place on the grid."""
    coordinates: Mapping[str, AnyArray]
    """By name: the ``age`` at onset of claims; the ``year`` and the ``generation`` of lives. Any may be absent."""
    events: FloatArray
    exposure: FloatArray
    covariates: Mapping[str, Covariate]
    dated: tuple[str, ...] = ()
    """The names that stand for the dated coordinates of the axes, where the covariates hold them."""
    given_ageing: Ageing | None = None
    """That of the spells that the cells were counted from."""
    ledger: Ledger | None = None
    """The account of the rows, for cells that ``read_cells``, ``count_claims`` or ``count_lives`` gave."""
    grids: Mapping[str | None, FloatArray] = MappingProxyType({})
    """For cells that stand for spells too many to hold: the named grids that those would have been cut on."""
    exit_times: ExitTimes | None = None
    """For the same cells: when their claims exit."""

    def __init__(self, frame: pd.DataFrame, unit: str = "month") -> None:
        self._read(Columns(frame, ["events", "exposure"], "Cells"), unit)

    def _read(self, columns: Columns, unit: str, axes: Axes | None = None) -> None:
        frame = columns.frame
        is_from_user = axes is None
        if axes is None:
            axes = LIVES if unit == "year" and "age" in frame and "seniority" not in frame else CLAIMS
        columns = Columns(frame, [axes.time], "Cells", columns.rows)
        if frame.empty:
            raise DataError("cells.no_rows", "The frame has no rows. Check the filter that made it.")
        lower = columns.numbers(axes.time)
        width = columns.widths()
        events = columns.numbers("events")
        exposure = columns.numbers("exposure")
        refuse_exits_without_exposure(events, exposure, columns)
        breaks, interval = read_grid(lower, lower + width, columns, axes)
        coordinates = read_coordinates(columns, axes, lower)
        not_covariates = {*OWN_COLUMNS, *(coordinate.name for coordinate in axes.coordinates)}
        covariates = read_covariates({name: frame[name] for name in frame.columns if name not in not_covariates})
        unfilled = [role for role in ("width", *axes.grid) if role not in frame and role not in coordinates]
        warn_of_missed_roles(covariates, unfilled, truncated=True)
        self.axes = axes
        self.unit = checked_unit(unit)
        self.by_generation = "generation" in coordinates
        self._fill(breaks, interval, coordinates, events, exposure, covariates)
        if is_from_user:
            for finding in filter(
                None, [*self._findings_on_units(), copies_in(frame, "exposure"), total_level(covariates)]
            ):
                warn(finding)

    def _findings_on_units(self) -> list[Message | None]:
        if self.axes.of_lives:
            return [units.ages_in_other_unit(self.time)]
        widths = np.diff(self.breaks)
        events, exposure = (sum_by(self.interval, values, len(widths)) for values in (self.events, self.exposure))
        of_seniority = units.seniorities_in_other_unit(self.breaks[:-1][exposure > 0] - self.time.min(), self.unit)
        return [
            of_seniority or units.exposure_in_other_unit(events, exposure, widths, self.unit),
            None if self.row is None else units.ages_in_other_unit(self.row),
        ]

    @classmethod
    def counted(
        cls,
        axes: Axes,
        unit: Unit,
        breaks: FloatArray,
        interval: IntArray,
        coordinates: Mapping[str, AnyArray],
        events: FloatArray,
        exposure: FloatArray,
        covariates: Mapping[str, Covariate],
    ) -> "Cells":
        """Cells from arrays that the package has counted, and so need no check."""
        cells = cls.__new__(cls)
        cells.axes = axes
        cells.unit = unit
        cells._fill(breaks, interval, coordinates, events, exposure, covariates)
        return cells

    def _fill(
        self,
        breaks: FloatArray,
        interval: IntArray,
        coordinates: Mapping[str, AnyArray],
        events: FloatArray,
        exposure: FloatArray,
        covariates: Mapping[str, Covariate],
    ) -> None:
        self.breaks = breaks
        self.interval = interval
        self.coordinates = coordinates
        self.events = events
        self.exposure = exposure
        self.covariates = covariates

    def _derived(self) -> "Cells":
        """A copy to fill with other cells. It keeps what these are of, and drops what holds for these alone."""
        cells = copy.copy(self)
        cells.ledger = None
        cells.grids = Cells.grids
        cells.exit_times = None
        cells.squared_events = None
        return cells

    def __len__(self) -> int:
        return len(self.events)

    @property
    def time(self) -> FloatArray:
        """The lower bound of each cell: its seniority for claims, its age for lives."""
        return self.breaks[self.interval]

    @property
    def row(self) -> AnyArray | None:
        """The coordinate that makes a table with the time: the age at onset of claims, the year of lives."""
        return self.coordinates.get(self.axes.row)

    @property
    def row_or_zeros(self) -> AnyArray:
        """``row``; or zeros if the cells have none, as only a table of a single row allows."""
        return np.zeros(len(self)) if self.row is None else self.row

    @property
    def width(self) -> FloatArray:
        return np.diff(self.breaks)[self.interval]

    @property
    def middle(self) -> FloatArray:
        """The middle of each cell, which is what its time means in a formula."""
        return ((self.breaks[:-1] + self.breaks[1:]) / 2)[self.interval]

    @property
    def ageing(self) -> Ageing:
        return self.given_ageing or Ageing.of_unit(self.unit)

    def with_attained_age(self) -> "Cells":
        """The same cells, with the mean age of their claimants in the middle of each."""
        if self.row is None:
            raise DataError(cells_lack(ATTAINED_AGE))
        covariates = dict(self.covariates)
        place = covariates.pop(PLACE, None)
        at_onset = self.ageing.mean_exact_age(self.row) if place is None else self.row + place.values
        ages = at_onset + self.middle * self.ageing.years_per_unit
        cells = copy.copy(self)
        cells.covariates = {**covariates, ATTAINED_AGE: Covariate(ages.round(9))}
        cells.dated = tuple(dict.fromkeys([*self.dated, ATTAINED_AGE]))
        return cells

    def where(self, rows: Mask) -> "Cells":
        """Select some of the cells.

        Args:
            rows: One boolean for each row of ``to_frame()``, in its order.

        Returns:
            The cells for which it is true, on the same grid.

        Example:
            >>> import gamtables as gt
            >>> cells = gt.Cells(pd.DataFrame({"seniority": [0, 1], "events": [8, 3], "exposure": [20.0, 11.5]}))
            >>> cells.where(cells.to_frame()["seniority"] >= 1).heading()
            '1 cell: 3 exits, 11.50 months of exposure'
        """
        rows = checked_mask(rows, len(self))
        if rows.all():
            return self
        coordinates = {name: values[rows] for name, values in self.coordinates.items()}
        covariates = {name: covariate.take(rows) for name, covariate in self.covariates.items()}
        cells = self._derived()
        cells._fill(self.breaks, self.interval[rows], coordinates, self.events[rows], self.exposure[rows], covariates)
        if self.squared_events is not None:
            cells.squared_events = self.squared_events[rows]
        return cells

    def to_frame(self) -> pd.DataFrame:
        """age, seniority (the lower bound), width, the covariates, events and exposure.

        For lives: age, year or generation, and a width only if it is not a year.
        """
        frame = self.grid_frame()
        if not self.axes.of_lives:
            return frame
        frame["age"] = whole_if_possible(self.time)
        if (self.width == 1).all():
            del frame["width"]
        if "generation" in self.coordinates:
            frame = frame.assign(year=self.coordinates["generation"]).rename(columns={"year": "generation"})
        return frame

    def grid_frame(self) -> pd.DataFrame:
        """As ``to_frame``, but always with the time, the row if there is one, and the width."""
        places = {self.axes.time: self.time, **self.coordinates}
        columns: dict[str, Any] = {name: places[name] for name in self.axes.grid if name in places}
        columns["width"] = self.width
        columns |= {name: covariate.column() for name, covariate in self.covariates.items()}
        return pd.DataFrame({**columns, "events": self.events, "exposure": self.exposure})

    def heading(self) -> Message:
        totals = Message(
            "cells.heading",
            "{count:,} cell: {exits}, {exposure} of exposure",
            "{count:,} cells: {exits}, {exposure} of exposure",
            count=len(self),
            exits=counted_exits(self.events.sum()),
            exposure=total_time(self.exposure.sum(), self.unit),
        )
        if not self.weighted:
            return totals
        return Message("cells.weighted", "{heading}; both are weighted by the 'weight' of each row", heading=totals)

    def __add__(self, other: "Cells") -> "Cells":
        """Add exits and exposure, cell by cell."""
        if not isinstance(other, Cells):
            return NotImplemented
        _check_addable(self, other)
        frame = pd.concat([self.grid_frame(), other.grid_frame()], ignore_index=True)
        for name, covariate in self.covariates.items():
            levels = _declared_levels(name, covariate, other.covariates[name])
            if levels is not None:
                frame[name] = pd.Categorical(frame[name].to_numpy(object), categories=levels)
        both = self._derived()
        both._read(Columns(frame, [], "Cells"), self.unit, self.axes)
        both.by_generation = self.by_generation
        both.dated = tuple(name for name in self.dated if name in other.dated)
        both.weighted = self.weighted or other.weighted
        both.weight_is = self.weight_is or other.weight_is
        both.weights_are_amounts = self.weights_are_amounts or other.weights_are_amounts
        if both.weighted:
            squares = [part.events if part.squared_events is None else part.squared_events for part in (self, other)]
            both.squared_events = np.concatenate(squares)
        both.coordinates = {
            name: whole_if_possible(np.concatenate([values, other.coordinates[name]]))
            for name, values in self.coordinates.items()
            if name in other.coordinates
        }
        longest = max(self.breaks, other.breaks, key=lambda breaks: breaks[-1])
        return both.pooled(list(both.covariates), merged(both.breaks, longest[longest > both.breaks[-1]]))[0]

    def __radd__(self, other: int) -> "Cells":
        """Let ``sum`` start from 0."""
        return self if other == 0 else NotImplemented

    def assign(self, **covariates: Any) -> "Cells":
        """Add covariates, or give new values to some.

        Args:
            **covariates: For each name, one value for each row of ``to_frame()``, in its order.

        Returns:
            The same cells, with those covariates.

        Example:
            >>> import gamtables as gt
            >>> cells = gt.Cells(pd.DataFrame({"seniority": [0, 1], "events": [8, 3], "exposure": [20.0, 11.5]}))
            >>> list(cells.assign(first_month=[True, False]).covariates)
            ['first_month']
        """
        cells = copy.copy(self)
        cells.covariates = {**self.covariates, **given_covariates(covariates, len(self))}
        cells.dated = tuple(name for name in self.dated if name not in covariates)
        return cells

    def pooled(
        self, by: Sequence[str], breaks: FloatArray | None = None, rows: bool = True
    ) -> tuple["Cells", IntArray]:
        """The cells summed over the covariates not in ``by``, on a grid that holds these; and where each one went.

        Without ``rows``, they are summed over their coordinates as well. With it, a coordinate other than the row
        stays only if it has one value in each new cell: a band of ages in one year holds several generations.
        """
        breaks = self.breaks if breaks is None else breaks
        interval = np.searchsorted(breaks, self.middle) - 1
        places: dict[str, tuple[AnyArray, IntArray]] = {self.axes.time: (breaks, interval)}
        if rows and self.row is not None:
            places[self.axes.row] = Covariate(self.row).coded(self.axes.row)
        keys = [places[name] for name in self.axes.grid if name in places]
        keys += [self.covariates[name].coded(name) for name in by]
        cell, positions = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(self))
        sample = np.zeros(len(positions[0]), dtype=np.intp)
        sample[cell] = np.arange(len(self))
        coordinates = {}
        if rows:
            for name, values in self.coordinates.items():
                if name == self.axes.row or (values[sample][cell] == values).all():
                    coordinates[name] = values[sample]
        events = sum_by(cell, self.events, 0)
        exposure = sum_by(cell, self.exposure, 0)
        covariates = {name: self.covariates[name].take(sample) for name in by}
        pooled = self._derived()
        pooled._fill(breaks, interval[sample], coordinates, events, exposure, covariates)
        pooled.dated = tuple(name for name in self.dated if name in by)
        if self.squared_events is not None:
            pooled.squared_events = sum_by(cell, self.squared_events, 0)
        return pooled, cell


def _check_addable(first: Cells, second: Cells) -> None:
    alike = first.unit == second.unit and first.axes == second.axes and first.by_generation == second.by_generation
    same_columns = (first.row is None) == (second.row is None) and first.covariates.keys() == second.covariates.keys()
    if alike and same_columns:
        return
    raise DataError(
        "cells.not_addable",
        "Cells in {units} with {columns} cannot be added to cells in {other_units} with {other_columns}. Make both "
        "with the same unit and the same by=.",
        units=units_name(first.unit),
        columns=listing(first.to_frame()),
        other_units=units_name(second.unit),
        other_columns=listing(second.to_frame()),
    )


def _declared_levels(name: str, first: Covariate, second: Covariate) -> list[Any] | None:
    """The levels of both sides, if the user chose an order for either. Those of that side come first."""
    if (first.levels is None) != (second.levels is None):
        raise DataError(
            "cells.covariate_of_two_types",
            "{covariate!r} is a number on one side and a factor on the other. Give it one type.",
            covariate=name,
        )
    if first.levels is None or second.levels is None:
        return None
    if first.declared:
        return list(dict.fromkeys([*first.levels, *second.levels]))
    if second.declared:
        return list(dict.fromkeys([*second.levels, *first.levels]))
    return None
