"""Spells: one row a claim, at risk on ``(entry, exit]``."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, combine, distinct
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.breaks import checked_breaks, merged, regular_breaks
from gamtables.experience.cells import Cells, whole_if_possible
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import Covariate, read_covariates, select
from gamtables.experience.exposure import tabulate
from gamtables.experience.ledger import Ledger, Tally
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, Unit, checked_unit

MAX_GRID = 50_000_000
_OWN = ("age", "entry", "exit", "event", "cause", "weight")


@dataclass(frozen=True, eq=False)
class Records:
    """Checked columns for every row read, before the rules that all spells obey."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    age: AnyArray | None
    cause: "pd.Categorical[Any] | None"
    weight: FloatArray | None
    covariates: Mapping[str, Covariate]


class Spells(Result):
    """Individual experience.

    The frame has ``exit`` and ``event``, and optionally ``entry``, ``age``, ``cause`` and ``weight``. Its other
    columns are covariates. Spells that outlast the ``horizon`` are censored at it, and those with no time at
    risk are set aside; ``ledger`` counts both.

    >>> Spells(pd.DataFrame({"entry": [1.4], "exit": [3.25], "event": [1]})).cells().to_frame()
       seniority  width  events  exposure
    0        1.0    1.0     0.0      0.60
    1        2.0    1.0     0.0      1.00
    2        3.0    1.0     1.0      0.25
    """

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
        entry, exit_, event = (columns.numbers("entry", default=0), columns.numbers("exit"), columns.numbers("event"))
        columns.refuse((event != 0) & (event != 1), "event", "are neither 0 nor 1", "Use 1 for an exit, else 0.")
        columns.rows.refuse(
            exit_ < entry - TOLERANCE,
            "exit",
            "exit before their entry",
            lambda at: f"{exit_[at]:g} < {entry[at]:g}",
            "Correct or remove them.",
        )
        tally = Tally(columns.rows)
        records = Records(
            entry,
            exit_,
            event == 1,
            whole_if_possible(columns.numbers("age")) if "age" in frame else None,
            pd.Categorical(frame["cause"]) if "cause" in frame else None,
            columns.numbers("weight") if "weight" in frame else None,
            read_covariates({name: frame[name] for name in frame.columns if name not in _OWN}, tally),
        )
        self._fill(records, tally, checked_unit(unit), horizon, days_per_month)

    @classmethod
    def _from_records(cls, *parts: Any) -> "Spells":
        """Spells from the arguments of ``_fill``, for readers that keep their own tally."""
        spells = cls.__new__(cls)
        spells._fill(*parts)
        return spells

    def _fill(self, records: Records, tally: Tally, unit: Unit, horizon: float | None, days_per_month: float) -> None:
        tally.set_aside("no_time_at_risk", "Exits when it enters", records.exit <= records.entry + TOLERANCE)
        if records.weight is not None:
            tally.set_aside("zero_weight", "Has a weight of zero", records.weight == 0)
        if horizon is not None:
            late = records.entry >= horizon - TOLERANCE
            tally.set_aside("enters_after_horizon", "Past the horizon when observation starts", late)
            beyond = records.exit > horizon + TOLERANCE
            tally.changed("censored_at_horizon", "Outlasts the horizon: censored there", beyond)
            records = replace(records, exit=np.minimum(records.exit, horizon), event=records.event & ~beyond)
        self.unit, self.horizon, self.days_per_month = unit, horizon, days_per_month
        self.ledger, kept = tally.close(), tally.kept
        self.entry, self.exit, self.event = records.entry[kept], records.exit[kept], records.event[kept]
        self.age = None if records.age is None else records.age[kept]
        self.weight = None if records.weight is None else records.weight[kept]
        self.covariates = {name: covariate.take(kept) for name, covariate in records.covariates.items()}
        self.cause = None
        if records.cause is not None:
            self.cause = pd.Categorical.from_codes(
                np.where(self.event, records.cause.codes[kept], -1), records.cause.categories
            )

    def __len__(self) -> int:
        return len(self.exit)

    @property
    def end(self) -> float:
        """The horizon, or else the first whole seniority by which every spell has ended."""
        return float(self.horizon or math.ceil(self.exit.max() - TOLERANCE))

    def to_frame(self) -> pd.DataFrame:
        """age, entry, exit, event, cause (of an exit), weight and the covariates, where the spells have them."""
        columns = {name: getattr(self, name) for name in _OWN if getattr(self, name) is not None}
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
        if parts and len(parts[0]) * len(grid) > MAX_GRID:
            raise DataError(
                f"{len(parts[0]):,} combinations of age and covariates by {len(grid) - 1:,} intervals exceed the "
                f"limit of {MAX_GRID:,} cells. Round or band the covariates, and leave out any identifier."
            )
        events, exposure = self._tabulate(group, grid)

        row, interval = np.nonzero(exposure > 0)
        if self.age is not None:  # by age, then seniority, then covariates
            order = np.argsort(parts[0][row] * len(grid) + interval, kind="stable")
            row, interval = row[order], interval[order]
        age = None if self.age is None else keys.pop(0)[0][parts.pop(0)[row]]
        covariates = {}
        for name, (values, _), part in zip(names, keys, parts, strict=True):
            source = self.covariates[name]
            covariates[name] = replace(source, values=values[part[row]] if source.levels is None else part[row])
        measures = (events[row, interval], exposure[row, interval])
        return Cells._from_parts(self.unit, grid, interval, age, *measures, covariates)

    def _to_horizon(self, breaks: FloatArray) -> FloatArray:
        """Nothing is observed past the horizon, so the grid stops there."""
        if self.horizon is None or not breaks[0] < self.horizon < breaks[-1]:
            return breaks
        return merged(np.array([self.horizon], dtype=np.float64), breaks[breaks < self.horizon])

    def _tabulate(self, group: AnyArray, grid: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Exits and exposure on ``grid``, with a warning for what lies outside it."""
        before = [0.0] * bool(self.entry.min() < grid[0] - TOLERANCE)
        after = [float(self.exit.max())] * bool(self.exit.max() > grid[-1] + TOLERANCE)
        covering = np.concatenate([before, grid, after])
        events, exposure = tabulate(self.entry, self.exit, self.event, self.weight, group, covering)
        inside = np.s_[:, len(before) : len(before) + len(grid) - 1]
        if not exposure[inside].any():
            raise OptionError(f"No spell is observed between the breaks {grid[0]:g} and {grid[-1]:g}. Widen them.")
        if before or after:
            warn(
                f"The breaks run from {grid[0]:g} to {grid[-1]:g}, which leaves out "
                f"{events.sum() - events[inside].sum():,.0f} exits and {exposure.sum() - exposure[inside].sum():,.2f} "
                f"{self.unit}s of exposure. Extend the breaks to count them."
            )
        return events[inside], exposure[inside]
