"""Cells: exits and exposure by interval of time, coordinates and covariates."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, sum_by
from gamtables.axes import CLAIMS, LIVES, Axes
from gamtables.display import Result
from gamtables.errors import DataError
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.columns import Columns, checked_mask
from gamtables.experience.covariates import Covariate, given_covariates, read_covariates, warn_of_missed_roles
from gamtables.experience.ledger import Ledger
from gamtables.messages import listing
from gamtables.units import TOLERANCE, Unit, checked_unit

OWN_COLUMNS = ("age", "seniority", "width", "events", "exposure")


class ExitTimes(NamedTuple):
    """The seniorities at which claims exit, how many do at each, and the length of a day in the same unit."""

    times: FloatArray
    counts: IntArray
    day: float


class Cells(Result):
    """Aggregated experience.

    The frame has ``seniority`` (the lower bound of the cell), ``events`` and ``exposure``, and optionally
    ``age`` and ``width`` (1 by default). Its other columns are covariates. Events may be amounts. Cells of lives
    have the unit "year" and no ``seniority``: their ``age`` is attained, beside an optional ``year`` or ``generation``.

    >>> cells = Cells(pd.DataFrame({"seniority": [0, 1], "events": [8, 3], "exposure": [20.0, 11.5]}))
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
    pays_on_exit = False
    """As for lives."""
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
    ledger: Ledger | None = None
    """The account of the rows, for cells that ``read_cells`` or ``count_claims`` gave."""
    grids: Mapping[str | None, FloatArray] = MappingProxyType({})
    """For cells that stand for spells too many to hold: the named grids that those would have been cut on."""
    exit_times: ExitTimes | None = None
    """For the same cells: when their claims exit."""

    def __init__(self, frame: pd.DataFrame, unit: str = "month") -> None:
        self._read(Columns(frame, ["events", "exposure"], "Cells"), unit)

    def _read(self, columns: Columns, unit: str, axes: Axes | None = None) -> None:
        frame = columns.frame
        if axes is None:
            axes = LIVES if unit == "year" and "age" in frame and "seniority" not in frame else CLAIMS
        columns = Columns(frame, [axes.time], "Cells", columns.rows)
        if frame.empty:
            raise DataError("The frame has no rows. Check the filter that made it.")
        lower, width = columns.numbers(axes.time), columns.widths()
        events, exposure = columns.numbers("events"), columns.numbers("exposure")
        keys = [name for name in frame.columns if name not in ("events", "exposure")]
        columns.rows.refuse(
            (events > 0) & (exposure == 0),
            "exposure",
            "have exits and no exposure",
            lambda at: "the cell " + ", ".join(f"{name}={frame[name].iloc[at]}" for name in keys),
            "An exit needs time at risk: correct the exposure, or merge the cell with a neighbour.",
        )
        breaks, interval = _grid(lower, lower + width, columns, axes)
        coordinates = _read_coordinates(columns, axes, lower)
        not_covariates = {*OWN_COLUMNS, *(coordinate.name for coordinate in axes.coordinates)}
        covariates = read_covariates({name: frame[name] for name in frame.columns if name not in not_covariates})
        roles = ("width", *axes.grid)
        warn_of_missed_roles(
            covariates, {role for role in roles if role not in frame} - coordinates.keys(), truncated=True
        )
        self.axes, self.unit, self.by_generation = axes, checked_unit(unit), "generation" in coordinates
        self._fill(breaks, interval, coordinates, events, exposure, covariates)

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
        cells.axes, cells.unit = axes, unit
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
        self.breaks, self.interval, self.coordinates = breaks, interval, coordinates
        self.events, self.exposure, self.covariates = events, exposure, covariates

    def _derived(self) -> "Cells":
        """A copy to fill with other cells. It keeps what these are of, and drops what holds for these alone."""
        cells = copy.copy(self)
        cells.ledger, cells.grids, cells.exit_times = None, Cells.grids, None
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

    def where(self, rows: BoolArray) -> "Cells":
        """The cells where a mask is true, on the same grid."""
        rows = checked_mask(rows, len(self))
        if rows.all():
            return self
        coordinates = {name: values[rows] for name, values in self.coordinates.items()}
        covariates = {name: covariate.take(rows) for name, covariate in self.covariates.items()}
        cells = self._derived()
        cells._fill(self.breaks, self.interval[rows], coordinates, self.events[rows], self.exposure[rows], covariates)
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

    def heading(self) -> str:
        return (
            f"{len(self):,} cells: {self.events.sum():,.0f} exits, {self.exposure.sum():,.2f} {self.unit}s of exposure"
        )

    def __add__(self, other: "Cells") -> "Cells":
        """Add exits and exposure, cell by cell."""
        if not isinstance(other, Cells):
            return NotImplemented
        first, second = self.grid_frame(), other.grid_frame()
        if (self.unit, self.axes, self.by_generation) != (other.unit, other.axes, other.by_generation) or set(
            first
        ) != set(second):
            raise DataError(
                f"Cells in {self.unit}s with {listing(self.to_frame())} cannot be added to cells in {other.unit}s "
                f"with {listing(other.to_frame())}. Make both with the same unit and the same by=."
            )
        frame = pd.concat([first, second], ignore_index=True)
        for name, covariate in self.covariates.items():
            pair = (covariate, other.covariates[name])
            if (pair[0].levels is None) != (pair[1].levels is None):
                raise DataError(f"{name!r} is a number on one side and a factor on the other. Give it one type.")
            if pair[0].declared or pair[1].declared:
                ordered = sorted(pair, key=lambda side: not side.declared)
                levels = dict.fromkeys(v for side in ordered if side.levels is not None for v in side.levels)
                frame[name] = pd.Categorical(frame[name].astype(object), categories=list(levels))
        both = self._derived()
        both._read(Columns(frame, [], "Cells"), self.unit, self.axes)
        both.by_generation, both.weighted = self.by_generation, self.weighted or other.weighted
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
        """The same cells with more covariates, or new values for some: one value for each cell."""
        cells = copy.copy(self)
        cells.covariates = {**self.covariates, **given_covariates(covariates, len(self))}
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
        cell, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(self))
        sample = np.zeros(len(parts[0]), dtype=np.intp)
        sample[cell] = np.arange(len(self))
        coordinates = {}
        for name, values in self.coordinates.items() if rows else ():
            if name == self.axes.row or (values[sample][cell] == values).all():
                coordinates[name] = values[sample]
        events, exposure = sum_by(cell, self.events, 0), sum_by(cell, self.exposure, 0)
        covariates = {name: self.covariates[name].take(sample) for name in by}
        pooled = self._derived()
        pooled._fill(breaks, interval[sample], coordinates, events, exposure, covariates)
        return pooled, cell


def _read_coordinates(columns: Columns, axes: Axes, time: FloatArray) -> dict[str, AnyArray]:
    """An advancing coordinate that the frame lacks is found from its origin. One that it has makes that needless."""
    names = [coordinate.name for coordinate in axes.coordinates if coordinate.name in columns.frame]
    advancing = [coordinate for coordinate in axes.coordinates if coordinate.advances]
    needless = [coordinate.origin for coordinate in advancing if coordinate.name in names]
    found = {name: columns.numbers(name) for name in names if name not in needless}
    for coordinate in advancing:
        if coordinate.origin in found:
            found[coordinate.name] = found[coordinate.origin] + time
    return {name: whole_if_possible(values) for name, values in found.items()}


def whole_if_possible(values: FloatArray) -> AnyArray:
    """The values as integers, if they all are."""
    whole = values.astype(np.int64)
    return whole if (whole == values).all() else values


def _grid(lower: FloatArray, upper: FloatArray, columns: Columns, axes: Axes) -> tuple[FloatArray, IntArray]:
    """The one grid on which all the cells lie, with its gaps cut at whole units."""
    bounds = merged(merged(np.zeros(0), np.unique(lower)), np.unique(upper))
    start, stop = (np.searchsorted(bounds, bound - 101 * TOLERANCE) for bound in (lower, upper))
    columns.rows.refuse(
        stop - start > 1,
        axes.time,
        "overlap other cells",
        lambda at: f"{lower[at]:g} to {upper[at]:g} holds the bound {bounds[start[at] + 1]:g}",
        "Cells must lie on one grid: give each its width, and use the same breaks throughout.",
    )
    whole = regular_breaks(0, bounds[-1])[:-1]
    covered = np.isin(np.searchsorted(bounds, whole, side="right") - 1, start)
    breaks = merged(bounds, whole[~covered])
    return breaks, np.searchsorted(breaks, bounds)[start]
