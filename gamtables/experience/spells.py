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
from gamtables.axes import ATTAINED_AGE, CLAIMS, Axes
from gamtables.calendar import DAYS_PER_YEAR, AgeBasis
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.ageing import Ageing
from gamtables.experience.amounts import counted_exits, total_time
from gamtables.experience.breaks import checked_breaks, merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.clock import Clock, SeniorityBasis
from gamtables.experience.columns import Columns, Mask, checked_mask
from gamtables.experience.copies import copies_in
from gamtables.experience.covariates import SPELL_COLUMNS, Covariate, given_covariates, select, warn_of_missed_roles
from gamtables.experience.dated import PLACE, dated_among, with_dates
from gamtables.experience.exposure import squared_exits, tabulate_within
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.experience.losses import large_losses
from gamtables.experience.periods import Periods, cut_at, cut_by_period
from gamtables.experience.records import Records
from gamtables.experience.weights import WeightIs, are_amounts, checked_weight_is, with_weighting
from gamtables.io.rows import RowNames
from gamtables.messages import Message, listing, suggestion
from gamtables.plausibility.units import ages_in_other_unit, seniorities_in_other_unit
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, Unit, checked_unit, days_in

_NO_TIME_AT_RISK = Message("ledger.no_time_at_risk", "Exits when it enters")
_ZERO_WEIGHT = Message("ledger.zero_weight", "Has a weight of zero")
_NOT_SELECTED = Message("ledger.not_selected", "Left out by where()")


class Spells(Result):
    """Individual experience: one row for each claim, at risk from its entry to its exit.

    Spells that outlast the ``horizon`` are censored at it, and those with no time at risk are set aside; ``ledger``
    counts both. ``read_claims`` makes spells from a file of dates.

    Args:
        frame: One row for each spell, with ``exit`` (a seniority) and ``event`` (1 for an exit, 0 for a censoring).
            Optionally ``entry``, ``age`` (at onset), ``cause`` and ``weight``; ``id``, if a life has several rows;
            ``exit_lower``, if an exit is only known to lie in ``(exit_lower, exit]``; and ``planned_exit``, where
            observation would have stopped without the exit. The other columns are covariates.
        unit: The unit of seniority: "day", "week", "month" or "year".
        horizon: The seniority at which observation stops, if there is one.
        days_per_month: The length of a month in days. A year is twelve months.
        weight_is: What ``weight`` stands for: a "count" of identical claims, or an "amount" such as a benefit. By
            default, weights are counts if they are whole numbers and some are under 20.

    Example:
        >>> import gamtables as gt
        >>> gt.Spells(pd.DataFrame({"entry": [1.4], "exit": [3.25], "event": [1]})).cells().to_frame()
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
    exact_age: FloatArray | None
    """The age at onset with its decimals, if the births or such ages were given."""
    age_basis: AgeBasis = "last_birthday"
    since: FloatArray | None
    """For lives: the age at which the cover started."""
    censored: tuple[str, ...] = ()
    """The causes of exit that ``censoring`` has turned into censorings."""
    window: tuple[float | None, float | None] = (None, None)
    """The first and the last day of observation, in days from 1970."""
    pays_on_exit = False
    """Whether the exit is what costs, as an entry into disability does."""
    weight_is: WeightIs | None = None
    """What the user has said that the weights stand for."""
    seniority_basis: SeniorityBasis = "days"
    onset_ages: tuple[int, int] | None = None
    """The birthdays between which every claim was kept, if they were read with ``ages``."""

    def __init__(
        self,
        frame: pd.DataFrame,
        unit: str = "month",
        horizon: float | None = None,
        days_per_month: float = DAYS_PER_MONTH,
        weight_is: WeightIs | None = None,
    ) -> None:
        self.weight_is = checked_weight_is(weight_is)
        if horizon is not None:
            _check_positive("horizon", horizon)
        _check_positive("days_per_month", days_per_month)
        columns = Columns(frame, ["exit", "event"], "Spells")
        builder = LedgerBuilder(columns.rows)
        records = Records.read(columns, builder)
        self._fill(records, builder, checked_unit(unit), horizon, days_per_month)
        warn_of_missed_roles(self.covariates, set(SPELL_COLUMNS) - set(frame.columns), "entry" in frame)
        findings = [
            seniorities_in_other_unit(records.exit - records.entry, self.unit, records.age),
            None if self.age is None else ages_in_other_unit(self.age),
            copies_in(frame, "exit"),
            *large_losses(self.ledger, int(self.event.sum())),
        ]
        for finding in filter(None, findings):
            warn(finding)

    @classmethod
    def _from_records(
        cls, records: Records, builder: LedgerBuilder, unit: Unit, horizon: float | None, days_per_month: float
    ) -> Self:
        """For readers, which have checked their records and begun their own ledger."""
        spells = cls.__new__(cls)
        spells._fill(records, builder, unit, horizon, days_per_month)
        return spells

    def _fill(
        self, records: Records, builder: LedgerBuilder, unit: Unit, horizon: float | None, days_per_month: float
    ) -> None:
        if builder.exited is None:
            builder.exited = records.event
        if horizon is not None:
            records = records.censored_at(horizon, builder)
        builder.set_aside("no_time_at_risk", _NO_TIME_AT_RISK, records.exit <= records.entry + TOLERANCE)
        if records.weight is not None:
            builder.set_aside("zero_weight", _ZERO_WEIGHT, records.weight == 0)
        if records.cause is not None:
            causes = np.where(records.event, records.cause.codes, -1)
            records = replace(records, cause=pd.Categorical.from_codes(causes, records.cause.categories))
        self.unit = unit
        self.horizon = horizon
        self.days_per_month = days_per_month
        self.ledger = builder.close()
        self._hold(records.take(builder.kept))

    def _hold(self, records: Records) -> None:
        self._records = records
        self.entry = records.entry
        self.exit = records.exit
        self.event = records.event
        self.age = records.age
        self.cause = records.cause
        self.weight = records.weight
        self.covariates = records.covariates
        self.id = records.id
        self.exit_lower = records.exit_lower
        self.planned_exit = records.planned_exit
        self.onset = records.onset
        self.exact_age = records.exact_age
        self.since = records.since

    def _derived(self, records: Records, builder: LedgerBuilder | None = None) -> Self:
        """Spells like these from other records, with a ledger that counts from those records."""
        spells = copy.copy(self)
        builder = builder or _by_position(len(records.exit))
        spells._fill(records, builder, self.unit, self.horizon, self.days_per_month)
        return spells

    def _with(self, records: Records) -> Self:
        """The same rows and ledger, with other values in some columns."""
        spells = copy.copy(self)
        spells._hold(records)
        return spells

    def where(self, rows: Mask) -> Self:
        """Select some of the spells.

        Args:
            rows: One boolean for each row of ``to_frame()``, in its order.

        Returns:
            The spells for which it is true. Their ledger counts from these spells, by position.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"exit": [1.0, 2.0, 4.0], "event": [1, 0, 1]}))
            >>> spells.where(spells.exit > 1).heading()
            '2 spells: 1 exit, 6.00 months observed'
        """
        builder = _by_position(len(self))
        builder.set_aside("not_selected", _NOT_SELECTED, ~checked_mask(rows, len(self)))
        return self._derived(self._records, builder)

    def observed_from(self, start: float) -> Self:
        """The spells still running after ``start``, entering no earlier than that."""
        entry = np.maximum(self.entry, start)
        if self.exit_lower is not None:  # whether such a spell reached the start is not known
            entry = np.where(self.exit_lower < start - TOLERANCE, self.exit, entry)
        return self._derived(replace(self._records, entry=entry))

    def assign(self, **covariates: Any) -> Self:
        """Add covariates, or give new values to some.

        Args:
            **covariates: For each name, one value for each row of ``to_frame()``, in its order.

        Returns:
            The same spells and ledger, with those covariates.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"exit": [1.0, 2.0, 4.0], "event": [1, 0, 1]}))
            >>> list(spells.assign(sex=["F", "M", "F"]).covariates)
            ['sex']
        """
        added = given_covariates(covariates, len(self))
        return self._with(replace(self._records, covariates={**self.covariates, **added}))

    def without(self, *covariates: str) -> Self:
        """The same spells and ledger, less some covariates."""
        dropped = select(covariates, self.covariates)
        kept = {name: covariate for name, covariate in self.covariates.items() if name not in dropped}
        return self._with(replace(self._records, covariates=kept))

    def weighted(self, weight: FloatArray | None) -> Self:
        """The same spells under other weights, or under none. Those that get zero are set aside."""
        records = replace(self._records, weight=weight)
        if weight is None or (weight > 0).all():
            return self._with(records)
        return self._derived(records)

    def by_period(self, periods: Periods = "year", name: str = "period") -> Self:
        """Cut the spells where calendar periods start. They must have been read from dates.

        Args:
            periods: "year", "quarter", or the first day of each period after the first.
            name: The name of the new covariate, which holds the period.

        Returns:
            One spell for each claim and each period in which it is observed. The pieces of a claim share an ``id``.

        Example:
            >>> import gamtables as gt
            >>> claims = pd.DataFrame({"onset": ["2020-12-01"], "end": ["2021-02-15"], "status": ["R"]})
            >>> spells = gt.read_claims(claims, {name: name for name in claims}, {"recovery": "R"}, unit="day")
            >>> spells.by_period().to_frame()[["entry", "exit", "event", "period"]]
               entry  exit  event period
            0    0.0  31.0  False   2020
            1   31.0  77.0   True   2021
        """
        records = replace(self._records, id=self.lives() if self.id is None else self.id)
        return self._derived(cut_by_period(records, self.clock, periods, name))

    def split_at(self, times: FloatArray, name: str) -> Self:
        """Cut each spell at its own row of increasing ``times``. The covariate ``name`` counts those gone by."""
        return self._derived(cut_at(self._records, times, [str(band) for band in range(times.shape[1] + 1)], name))

    def causes(self) -> list[str]:
        """The causes that have exits. Every exit must have one."""
        if self.cause is None or (self.event & (self.cause.codes < 0)).any():
            raise DataError(
                "spells.exit_without_cause",
                "Some exits have no cause. Give the spells a column 'cause', filled for every exit.",
            )
        return list(self.cause.categories[np.unique(self.cause.codes[self.event])])

    def censoring(self, causes: str | Iterable[str]) -> Self:
        """Take the exits by some causes as censorings.

        Args:
            causes: One cause of exit, or several.

        Returns:
            The same spells, in which only the other causes are exits.

        Example:
            >>> import gamtables as gt
            >>> frame = pd.DataFrame({"exit": [1.0, 2.0], "event": 1, "cause": ["recovery", "death"]})
            >>> gt.Spells(frame).censoring("death").event.tolist()
            [True, False]
        """
        names = [causes] if isinstance(causes, str) else list(causes)
        known = [] if self.cause is None else list(self.cause.categories)
        unknown = [name for name in names if name not in known]
        if unknown:
            raise OptionError(
                "spells.unknown_cause",
                "The causes are {known}, not {cause!r}.{hint}",
                known=listing(known),
                cause=unknown[0],
                hint=suggestion(unknown[0], known),
            )
        if self.cause is None or not names:
            return self
        chosen = np.asarray(self.cause.isin(names))
        builder = _by_position(len(self))
        description = Message("ledger.cause_censored", "Exits by {causes}: censored instead", causes=listing(names))
        builder.exited = self.event
        builder.censored("cause_censored", description, chosen)
        spells = self._derived(replace(self._records, event=self.event & ~chosen), builder)
        spells.censored = tuple(dict.fromkeys([*self.censored, *names]))
        return spells

    @property
    def coordinates(self) -> Mapping[str, AnyArray]:
        """By name, those that stay fixed along a spell and that models take: the ``age`` at onset, if there is one."""
        return {} if self.age is None else {"age": self.age}

    @property
    def clock(self) -> Clock:
        return Clock(self.unit, self.days_per_month, self.seniority_basis)

    @property
    def ageing(self) -> Ageing:
        days = days_in(self.unit) if self.clock.is_calendar else days_in(self.unit, self.days_per_month)
        return Ageing(days / DAYS_PER_YEAR, self.age_basis)

    @property
    def records(self) -> Records:
        return self._records

    @property
    def weights_are_amounts(self) -> bool:
        """Whether a weight is what a claim is worth, rather than the number of claims that its row stands for."""
        return self.weight is not None and are_amounts(self.weight, self.weight_is)

    @property
    def lapsed_open(self) -> BoolArray:
        """The claims with no exit whose last day comes before the end of the window, of their cover and the horizon."""
        lapsed = self._records.lapsed_open
        return np.zeros(len(self), dtype=bool) if lapsed is None else lapsed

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
        """The horizon, or else the first whole unit of time by which every spell has ended."""
        return float(self.horizon or math.ceil(self.exit.max() - TOLERANCE))

    def to_frame(self) -> pd.DataFrame:
        """age, entry, exit, event, cause (of an exit), the other columns that the spells have, and the covariates.

        ``planned_exit`` and ``exact_age`` are attributes only.
        """
        possible = {
            "id": self.id,
            "age": self.age,
            "entry": self.entry,
            "exit_lower": self.exit_lower,
            "exit": self.exit,
            "event": self.event,
            "cause": self.cause,
            "weight": self.weight,
        }
        columns = {name: values for name, values in possible.items() if values is not None}
        covariates = {name: covariate.column() for name, covariate in self.covariates.items()}
        return pd.DataFrame({**columns, **covariates})

    def heading(self) -> Message:
        totals = Message(
            "spells.heading",
            "{count:,} spell: {exits}, {time} observed",
            "{count:,} spells: {exits}, {time} observed",
            count=len(self),
            exits=counted_exits(int(self.event.sum())),
            time=total_time((self.exit - self.entry).sum(), self.unit),
        )
        return with_weighting(totals, self.weight, self.weight_is)

    def cells(self, by: str | Iterable[str] | None = None, breaks: Iterable[float] | None = None) -> Cells:
        """Count exits and exposure by completed age at onset, interval of seniority and covariates.

        Args:
            by: The covariates that the cells keep. By default, none. Unless covariates have those names, "year" cuts
                dated spells by calendar month, "onset_month" tells the months of onset apart, and "attained_age" gives
                the age in the middle of each cell, from the exact age at onset to a third of a year.
            breaks: The bounds of the intervals of seniority. By default, whole units.

        Returns:
            The cells that have exposure.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"exit": [1.0, 2.0, 4.0], "event": [1, 0, 1]}))
            >>> spells.cells(breaks=[0, 1, 4]).to_frame()
               seniority  width  events  exposure
            0        0.0    1.0     1.0       3.0
            1        1.0    3.0     1.0       4.0
        """
        names = select(() if by is None else by, self.covariates, also=[dated.name for dated in self.axes.dated])
        dated = dated_among(names, self.axes, self.covariates)
        if not dated:
            return self._cells(names, breaks)
        kept = {name: self.covariates[name] for name in names if name not in dated}
        pieces = self._with(with_dates(replace(self._records, covariates=kept), self.clock, dated))
        cells = pieces._cells([name for name in (*names, PLACE) if name in pieces.covariates], breaks)
        cells.dated = tuple(dated)
        return cells.with_attained_age() if ATTAINED_AGE in dated else cells

    def _cells(self, names: list[str], breaks: Iterable[float] | None) -> Cells:
        keys = {name: self.covariates[name].coded(name) for name in names}
        if self.age is not None:
            keys = {"age": distinct(self.age.astype(np.int64, copy=False)), **keys}
        group, codes = self._groups(keys)
        grid = regular_breaks(0, self.end) if breaks is None else self._to_horizon(checked_breaks(breaks))
        counts = tabulate_within(self._records, group, grid, self.unit)
        squares = squared_exits(self._records, group, grid, counts)
        coordinates = {}
        if self.age is not None:  # by age, then seniority, then covariates
            order = np.argsort(codes["age"][counts.group] * len(grid) + counts.interval, kind="stable")
            counts = counts.take(order)
            squares = None if squares is None else squares[order]
            ages, _ = keys["age"]
            coordinates["age"] = ages[codes["age"][counts.group]]
        covariates = {name: self.covariates[name].at_codes(keys[name][0], codes[name][counts.group]) for name in names}
        cells = Cells.counted(
            self.axes, self.unit, grid, counts.interval, coordinates, counts.events, counts.exposure, covariates
        )
        return self._described(cells, squares)

    def _described(self, cells: Cells, squared_events: FloatArray | None) -> Cells:
        """The cells of these spells, once told what their exits and their weights stand for."""
        cells.weighted = self.weight is not None
        cells.weight_is = self.weight_is
        cells.weights_are_amounts = self.weights_are_amounts
        cells.squared_events = squared_events
        cells.pays_on_exit = self.pays_on_exit
        cells.given_ageing = self.ageing
        return cells

    def _groups(self, keys: Mapping[str, tuple[AnyArray, IntArray]]) -> tuple[IntArray, dict[str, IntArray]]:
        """Each spell's group; and for each key, which is some values and the spells' codes, each group's code."""
        sizes = [len(values) for values, _ in keys.values()]
        group, group_codes = combine([codes for _, codes in keys.values()], sizes, len(self))
        return group, dict(zip(keys, group_codes, strict=True))

    def _to_horizon(self, breaks: FloatArray) -> FloatArray:
        """Nothing is observed past the horizon, so the grid stops there."""
        if self.horizon is None or not breaks[0] < self.horizon < breaks[-1]:
            return breaks
        return merged(np.array([self.horizon], dtype=np.float64), breaks[breaks < self.horizon])


def _by_position(size: int) -> LedgerBuilder:
    """A new ledger, whose rows are numbered from 0."""
    return LedgerBuilder(RowNames("row", pd.RangeIndex(size)))


def _check_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise OptionError(
            "spells.not_positive", "{option} must be a positive number, not {value!r}.", option=name, value=value
        )
