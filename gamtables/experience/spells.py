"""Spells: one row a claim, at risk on ``(entry, exit]``."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, distinct
from gamtables.axes import CLAIMS, Axes
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.breaks import checked_breaks, merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns, checked_mask
from gamtables.experience.covariates import SPELL_COLUMNS, Covariate, given_covariates, select, warn_of_missed_roles
from gamtables.experience.exposure import Counts, tabulate
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.experience.periods import Periods, cut_by_period
from gamtables.experience.records import Records
from gamtables.io.rows import RowNames
from gamtables.messages import listing, suggestion
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, Unit, checked_unit, days_in


class Spells(Result):
    """Individual experience.

    The frame has ``exit`` and ``event``, and optionally ``entry``, ``age``, ``cause`` and ``weight``; ``id``, if a
    life has several rows; ``exit_lower``, if an exit is only known to lie in ``(exit_lower, exit]``; and
    ``planned_exit``, where observation would have stopped without the exit. Its other columns are covariates.
    Spells that outlast the ``horizon`` are censored at it, and those with no time at risk are set aside;
    ``ledger`` counts both.

    >>> Spells(pd.DataFrame({"entry": [1.4], "exit": [3.25], "event": [1]})).cells().to_frame()
       seniority  width  events  exposure
    0        1.0    1.0     0.0      0.60
    1        2.0    1.0     0.0      1.00
    2        3.0    1.0     1.0      0.25
    """

    axes: Axes = CLAIMS
    unit: Unit
    horizon: float | None
    days_per_month: float
    ledger: Ledger
    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    age: AnyArray | None
    cause: "pd.Categorical[Any] | None"
    weight: FloatArray | None
    covariates: Mapping[str, Covariate]
    id: AnyArray | None
    exit_lower: FloatArray | None
    planned_exit: FloatArray | None
    onset: FloatArray | None
    """In days from 1970, for spells that were read from dates."""
    since: FloatArray
    censored: tuple[str, ...] = ()
    """The causes of exit that ``censoring`` has turned into censorings."""
    window: tuple[float | None, float | None] = (None, None)
    """The first and the last day of observation, likewise."""
    pays_on_exit = False
    """Whether the exit is what costs, as an entry into disability does."""
    onset_ages: tuple[int, int] | None = None
    """The birthdays between which every claim was kept, if they were read with ``ages``."""

    def __init__(
        self,
        frame: pd.DataFrame,
        unit: str = "month",
        horizon: float | None = None,
        days_per_month: float = DAYS_PER_MONTH,
    ) -> None:
        for name, value in {"horizon": 1 if horizon is None else horizon, "days_per_month": days_per_month}.items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise OptionError(f"{name} must be a positive number, not {value!r}.")
        columns = Columns(frame, ["exit", "event"], "Spells")
        tally = LedgerBuilder(columns.rows)
        self._fill(Records.read(columns, tally), tally, checked_unit(unit), horizon, days_per_month)
        warn_of_missed_roles(self.covariates, set(SPELL_COLUMNS) - set(frame.columns), "entry" in frame)

    @classmethod
    def _from_records(cls, *parts: Any) -> Self:
        """Spells from the arguments of ``_fill``, for readers that keep their own tally."""
        spells = cls.__new__(cls)
        spells._fill(*parts)
        return spells

    def _fill(
        self, records: Records, tally: LedgerBuilder, unit: Unit, horizon: float | None, days_per_month: float
    ) -> None:
        if horizon is not None:
            records = records.censored_at(horizon, tally)
        tally.set_aside("no_time_at_risk", "Exits when it enters", records.exit <= records.entry + TOLERANCE)
        if records.weight is not None:
            tally.set_aside("zero_weight", "Has a weight of zero", records.weight == 0)
        if records.cause is not None:
            causes = np.where(records.event, records.cause.codes, -1)
            records = replace(records, cause=pd.Categorical.from_codes(causes, records.cause.categories))
        self.unit, self.horizon, self.days_per_month = unit, horizon, days_per_month
        self.ledger, self._records = tally.close(), records.take(tally.kept)
        vars(self).update(vars(self._records))

    def where(self, rows: BoolArray) -> Self:
        """The spells where a mask is true. Their ledger counts from these spells, by position."""
        tally = LedgerBuilder(RowNames("row", pd.RangeIndex(len(self))))
        tally.set_aside("not_selected", "Left out by where()", ~checked_mask(rows, len(self)))
        return self._derived(self._records, tally)

    def observed_from(self, start: float) -> Self:
        """The spells still running after ``start``, entering no earlier than that."""
        records = replace(self._records, entry=np.maximum(self.entry, start))
        if self.exit_lower is not None:  # whether such a spell reached the start is not known
            records = replace(records, entry=np.where(self.exit_lower < start - TOLERANCE, self.exit, records.entry))
        return self._derived(records)

    def _derived(self, records: Records, tally: LedgerBuilder | None = None) -> Self:
        spells, tally = copy.copy(self), tally or LedgerBuilder(RowNames("row", pd.RangeIndex(len(records.exit))))
        spells._fill(records, tally, self.unit, self.horizon, self.days_per_month)
        return spells

    def assign(self, **covariates: Any) -> Self:
        """The same spells and ledger, with more covariates or new values for some: one value for each spell."""
        added = given_covariates(covariates, len(self))
        return self._with(covariates={**self.covariates, **added})

    def without(self, *covariates: str) -> Self:
        """The same spells and ledger, less some covariates."""
        dropped = select(covariates, self.covariates)
        return self._with(covariates={name: own for name, own in self.covariates.items() if name not in dropped})

    def weighted(self, weight: FloatArray | None) -> Self:
        """The same spells under other weights, or under none. Those that get zero are set aside."""
        if weight is None or (weight > 0).all():
            return self._with(weight=weight)
        return self._derived(replace(self._records, weight=weight))

    def _with(self, **columns: Any) -> Self:
        spells = copy.copy(self)
        vars(spells).update(columns, _records=replace(self._records, **columns))
        return spells

    def by_period(self, periods: Periods = "year", name: str = "period") -> Self:
        """The spells cut where calendar periods start, with the period as the covariate ``name``.

        ``periods`` is "year", "quarter", or the first day of each period after the first. The pieces of a spell
        share an ``id``.
        """
        records = replace(self._records, id=self.lives() if self.id is None else self.id)
        return self._derived(cut_by_period(records, days_in(self.unit, self.days_per_month), periods, name))

    def causes(self) -> list[str]:
        """The causes that have exits. Every exit must have one."""
        if self.cause is None or (self.event & (self.cause.codes < 0)).any():
            raise DataError("Some exits have no cause. Give the spells a column 'cause', filled for every exit.")
        return list(self.cause.categories[np.unique(self.cause.codes[self.event])])

    def censoring(self, causes: str | Iterable[str]) -> Self:
        """The same spells, with the exits by these causes taken as censorings."""
        names, tally = (
            [causes] if isinstance(causes, str) else list(causes),
            LedgerBuilder(RowNames("row", pd.RangeIndex(len(self)))),
        )
        known = [] if self.cause is None else list(self.cause.categories)
        for name in set(names) - set(known):
            raise OptionError(f"The causes are {listing(known)}, not {name!r}.{suggestion(name, known)}")
        if self.cause is None or not names:
            return self
        chosen = np.asarray(self.cause.isin(names))
        tally.changed("cause_censored", f"Exits by {listing(names)}: censored instead", chosen)
        spells = self._derived(replace(self._records, event=self.event & ~chosen), tally)
        spells.censored = tuple(dict.fromkeys([*self.censored, *names]))
        return spells

    @property
    def coordinates(self) -> Mapping[str, AnyArray]:
        """By name, those that stay fixed along a spell and that models take: the ``age`` at onset, if there is one."""
        return {} if self.age is None else {"age": self.age}

    @property
    def records(self) -> Records:
        return self._records

    @property
    def weights(self) -> FloatArray:
        """``weight``, or ones."""
        return np.ones(len(self)) if self.weight is None else self.weight

    def lives(self) -> IntArray:
        """Each spell's life, numbered from 0: by ``id``, or else one for each spell."""
        return np.arange(len(self)) if self.id is None else distinct(self.id, sort=False)[1]

    def __len__(self) -> int:
        return len(self.exit)

    @property
    def end(self) -> float:
        """The horizon, or else the first whole seniority by which every spell has ended."""
        return float(self.horizon or math.ceil(self.exit.max() - TOLERANCE))

    def to_frame(self) -> pd.DataFrame:
        """age, entry, exit, event, cause (of an exit), the other columns that the spells have, and the covariates.

        ``planned_exit`` is an attribute only.
        """
        names = [name for name in SPELL_COLUMNS if getattr(self, name) is not None and name != "planned_exit"]
        columns = {name: getattr(self, name) for name in names}
        return pd.DataFrame(columns | {name: covariate.column() for name, covariate in self.covariates.items()})

    def heading(self) -> str:
        observed = (self.exit - self.entry).sum()
        return f"{len(self):,} spells: {int(self.event.sum()):,} exits, {observed:,.2f} {self.unit}s observed"

    def cells(self, by: str | Iterable[str] | None = None, breaks: Iterable[float] | None = None) -> Cells:
        """Count exits and exposure by completed age, interval of seniority and the covariates ``by``.

        The intervals are whole units, unless ``breaks`` gives their bounds. Cells with no exposure are left out.
        """
        names = select(() if by is None else by, self.covariates)
        keys = [self.covariates[name].coded(name) for name in names]
        if self.age is not None:
            keys.insert(0, distinct(self.age.astype(np.int64, copy=False)))
        group, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(self))
        grid = regular_breaks(0, self.end) if breaks is None else self._to_horizon(checked_breaks(breaks))
        row, interval, events, exposure = self._tabulate(group, grid)
        if self.age is not None:  # by age, then seniority, then covariates
            order = np.argsort(parts[0][row] * len(grid) + interval, kind="stable")
            row, interval, events, exposure = row[order], interval[order], events[order], exposure[order]
        coordinates = {}
        if self.age is not None:
            coordinates["age"] = keys.pop(0)[0][parts.pop(0)[row]]
        covariates = {}
        for name, (values, _), part in zip(names, keys, parts, strict=True):
            source = self.covariates[name]
            covariates[name] = replace(source, values=values[part[row]] if source.levels is None else part[row])
        cells = Cells.counted(self.axes, self.unit, grid, interval, coordinates, events, exposure, covariates)
        cells.weighted, cells.pays_on_exit = self.weight is not None, self.pays_on_exit
        return cells

    def _to_horizon(self, breaks: FloatArray) -> FloatArray:
        """Nothing is observed past the horizon, so the grid stops there."""
        if self.horizon is None or not breaks[0] < self.horizon < breaks[-1]:
            return breaks
        return merged(np.array([self.horizon], dtype=np.float64), breaks[breaks < self.horizon])

    def _tabulate(self, group: AnyArray, grid: FloatArray) -> Counts:
        """Exits and exposure on ``grid``, with a warning for what lies outside it."""
        before = [0.0] * bool(self.entry.min() < grid[0] - TOLERANCE)
        after = [float(self.exit.max())] * bool(self.exit.max() > grid[-1] + TOLERANCE)
        covering = np.concatenate([before, grid, after])
        group, interval, events, exposure = tabulate(self.entry, self.exit, self.event, self.weight, group, covering)
        if not (before or after):
            return Counts(group, interval, events, exposure)
        inside = (interval >= len(before)) & (interval < len(before) + len(grid) - 1)
        if not inside.any():
            raise OptionError(f"No spell is observed between the breaks {grid[0]:g} and {grid[-1]:g}. Widen them.")
        warn(
            f"The breaks run from {grid[0]:g} to {grid[-1]:g}, which leaves out {events[~inside].sum():,.0f} exits "
            f"and {exposure[~inside].sum():,.2f} {self.unit}s of exposure. Extend the breaks to count them."
        )
        return Counts(group[inside], interval[inside] - len(before), events[inside], exposure[inside])
