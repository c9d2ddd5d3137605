"""Cells: exits and exposure by age, interval of seniority and covariates."""

import copy
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, sum_by
from gamtables.axes import CLAIMS, LIVES, Axes
from gamtables.display import Result
from gamtables.errors import DataError, listing
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.columns import Columns, checked_mask
from gamtables.experience.covariates import Covariate, given_covariates, read_covariates, warn_of_missed_roles
from gamtables.experience.ledger import Ledger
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

    axes: Axes = CLAIMS
    by_generation = False
    weighted = False
    """Whether they were counted from spells that have weights."""
    pays_on_exit = False
    """As for lives."""
    unit: Unit
    breaks: FloatArray
    """The grid, from 0 or the first cell to the horizon. Some of its intervals may have no cell."""
    interval: IntArray
    """Each cell's place on the grid."""
    age: AnyArray | None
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

    def _read(self, columns: Columns, unit: str) -> None:
        frame = columns.frame
        if unit == "year" and "age" in frame and "seniority" not in frame:
            self.axes, self.by_generation = LIVES, "generation" in frame and "year" not in frame
            row = {"age": columns.numbers("generation") + columns.numbers("age")} if self.by_generation else {}
            frame = frame.rename(columns={"age": "seniority", "year": "age"}).drop(
                columns="generation", errors="ignore"
            )
            frame = frame.assign(**row)
        columns = Columns(frame, ["seniority"], "Cells", columns.rows)
        if frame.empty:
            raise DataError("The frame has no rows. Check the filter that made it.")
        lower, width = columns.numbers("seniority"), columns.numbers("width", default=1)
        columns.refuse(width < 1e-6, "width", "have no width")
        events, exposure = columns.numbers("events"), columns.numbers("exposure")
        keys = [name for name in frame.columns if name not in ("events", "exposure")]
        columns.rows.refuse(
            (events > 0) & (exposure == 0),
            "exposure",
            "have exits and no exposure",
            lambda at: "the cell " + ", ".join(f"{name}={frame[name].iloc[at]}" for name in keys),
            "An exit needs time at risk: correct the exposure, or merge the cell with a neighbour.",
        )
        breaks, interval = _grid(lower, lower + width, columns)
        age = whole_if_possible(columns.numbers("age")) if "age" in frame else None
        covariates = read_covariates({name: frame[name] for name in frame.columns if name not in OWN_COLUMNS})
        warn_of_missed_roles(covariates, set(OWN_COLUMNS) - set(frame.columns), truncated=True)
        self._fill(checked_unit(unit), breaks, interval, age, events, exposure, covariates)

    @classmethod
    def _from_parts(cls, *parts: Any) -> "Cells":
        """Cells from the arguments of ``_fill``, which the caller vouches for."""
        cells = cls.__new__(cls)
        cells._fill(*parts)
        return cells

    def _fill(
        self,
        unit: Unit,
        breaks: FloatArray,
        interval: IntArray,
        age: AnyArray | None,
        events: FloatArray,
        exposure: FloatArray,
        covariates: Mapping[str, Covariate],
    ) -> None:
        self.unit, self.breaks, self.interval, self.age = unit, breaks, interval, age
        self.events, self.exposure, self.covariates = events, exposure, covariates

    def _like(self, *parts: Any) -> "Cells":
        cells = Cells._from_parts(self.unit, *parts)
        cells.axes, cells.by_generation, cells.weighted = self.axes, self.by_generation, self.weighted
        cells.pays_on_exit = self.pays_on_exit
        return cells

    def __len__(self) -> int:
        return len(self.events)

    @property
    def seniority(self) -> FloatArray:
        """The lower bound of each cell."""
        return self.breaks[self.interval]

    @property
    def width(self) -> FloatArray:
        return np.diff(self.breaks)[self.interval]

    @property
    def middle(self) -> FloatArray:
        """The middle of each cell, which is what ``seniority`` means in a formula."""
        return ((self.breaks[:-1] + self.breaks[1:]) / 2)[self.interval]

    def where(self, rows: BoolArray) -> "Cells":
        """The cells where a mask is true, on the same grid."""
        rows = checked_mask(rows, len(self))
        if rows.all():
            return self
        age = None if self.age is None else self.age[rows]
        covariates = {name: covariate.take(rows) for name, covariate in self.covariates.items()}
        measures = (self.events[rows], self.exposure[rows])
        return self._like(self.breaks, self.interval[rows], age, *measures, covariates)

    def to_frame(self) -> pd.DataFrame:
        """age, seniority (the lower bound), width, the covariates, events and exposure.

        For lives: age, year or generation, and a width only if it is not a year.
        """
        frame = self.axes.named(self.unnamed())
        if self.axes.of_lives:
            frame = frame.assign(age=whole_if_possible(self.seniority))
            frame = frame.drop(columns="width") if (self.width == 1).all() else frame
            if self.by_generation and self.age is not None:
                frame = frame.assign(year=frame["year"] - frame["age"]).rename(columns={"year": "generation"})
        return frame

    def unnamed(self) -> pd.DataFrame:
        """As ``to_frame``, under the names that the estimators use."""
        columns: dict[str, Any] = {} if self.age is None else {"age": self.age}
        columns |= {"seniority": self.seniority, "width": self.width}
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
        first, second = self.unnamed(), other.unnamed()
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
        both = Cells(frame, self.unit)
        both.axes, both.by_generation, both.weighted = self.axes, self.by_generation, self.weighted or other.weighted
        both.pays_on_exit = self.pays_on_exit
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

        Without ``rows``, they are summed over the ages of claims, or the years of lives, as well.
        """
        breaks = self.breaks if breaks is None else breaks
        interval = np.searchsorted(breaks, self.middle) - 1
        keys = [(breaks, interval), *(self.covariates[name].coded(name) for name in by)]
        if rows and self.age is not None:
            keys.insert(int(self.axes.of_lives), Covariate(self.age).coded("age"))
        cell, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(self))
        sample = np.zeros(len(parts[0]), dtype=np.intp)
        sample[cell] = np.arange(len(self))
        age = None if self.age is None or not rows else self.age[sample]
        measures = (sum_by(cell, values, 0) for values in (self.events, self.exposure))
        covariates = {name: self.covariates[name].take(sample) for name in by}
        return self._like(breaks, interval[sample], age, *measures, covariates), cell


def whole_if_possible(values: FloatArray) -> AnyArray:
    """The values as integers, if they all are."""
    whole = values.astype(np.int64)
    return whole if (whole == values).all() else values


def _grid(lower: FloatArray, upper: FloatArray, columns: Columns) -> tuple[FloatArray, IntArray]:
    """The one grid on which all the cells lie, with its gaps cut at whole units."""
    bounds = merged(merged(np.zeros(0), np.unique(lower)), np.unique(upper))
    start, stop = (np.searchsorted(bounds, bound - 101 * TOLERANCE) for bound in (lower, upper))
    columns.rows.refuse(
        stop - start > 1,
        "seniority",
        "overlap other cells",
        lambda at: f"{lower[at]:g} to {upper[at]:g} holds the bound {bounds[start[at] + 1]:g}",
        "Cells must lie on one grid: give each its width, and use the same breaks throughout.",
    )
    whole = regular_breaks(0, bounds[-1])[:-1]
    covered = np.isin(np.searchsorted(bounds, whole, side="right") - 1, start)
    breaks = merged(bounds, whole[~covered])
    return breaks, np.searchsorted(breaks, bounds)[start]
