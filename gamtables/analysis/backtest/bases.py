"""The hazards that a model or a published table gave to the open claims, from what was known at the date."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.arrays import FloatArray, IntArray, ratio
from gamtables.axes import EXACT_AGE
from gamtables.errors import GamtablesError, held_warnings
from gamtables.estimators.capabilities import TakesReference
from gamtables.estimators.causes import CauseFits, fit_causes, hazards_of
from gamtables.estimators.claim_hazards import ALL_EXITS, ClaimHazards, whole_units
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.piecewise import distinct_rows
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.grids import default_breaks, long_step
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.reference import AsPublished
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet
from gamtables.units import days_in

Subject: TypeAlias = Model | Mapping[str, Model] | Table | TableSet
"""What is back-tested: a model, a model for each cause, or tables as they are."""

OTHER_EXITS = "other"
A_BACKTEST = Message("backtest.purpose", "A back-test")

_INSTANT = 1e-6
_PARTS = 4  # into which a step is cut for a curve that has no grid of its own


@dataclass(frozen=True, eq=False)
class Basis:
    """The hazards by cause on the ``steps``, which reach the end of every benefit."""

    experience: Fit | CauseFits
    known: Spells
    end: float
    measures: Mapping[str, tuple[str, ...] | None]
    """Each row of the hazards by its name, with the causes of exit that it counts. None stands for all."""
    shares: Mapping[str, Table] = field(default_factory=dict)
    """For a set of tables, those that share its exits between causes. The last measure takes what is left."""
    obstacle: Message | None = None
    """Why the model could not be fitted to each cause."""

    @classmethod
    def of(cls, subject: Subject, known: Spells, end: float, options: BacktestOptions) -> "Basis":
        causes = [] if known.cause is None else [name for name in known.cause.categories if name not in known.censored]
        together: dict[str, tuple[str, ...] | None] = {causes[0] if len(causes) == 1 else ALL_EXITS: None}
        if isinstance(subject, TableSet):
            continuance, shares = _tables_of(subject, known, causes, options)
            fit = AsPublished(reference=continuance).fit_quietly(known)
            if not shares:
                return cls(fit, known, end, together)
            rest = tuple(cause for cause in causes if cause not in shares)
            measures = {**{cause: (cause,) for cause in shares}, rest[0] if len(rest) == 1 else OTHER_EXITS: rest}
            return cls(fit, known, end, measures, shares)
        if isinstance(subject, Table):
            subject = AsPublished(reference=subject)
        fitted, obstacle = _fitted(subject, known, options.by_cause and len(causes) > 1)
        if isinstance(fitted, Fit):
            return cls(fitted, known, end, together, obstacle=obstacle)
        return cls(fitted, known, end, {cause: (cause,) for cause in fitted.fits})

    @property
    def fits(self) -> list[Fit]:
        return list(self._hazards.fits.values())

    @property
    def is_published(self) -> bool:
        return all(fit.is_published for fit in self.fits)

    @property
    def can_be_drawn(self) -> bool:
        return not self.is_published and self._hazards.can_draw

    @cached_property
    def steps(self) -> FloatArray:
        """Where exits are recorded after whole weeks or months, each of those ends with an instant."""
        if self._recorded is None:
            return self._grid
        return np.sort(np.concatenate([self._grid, self._grid[1:] - _INSTANT]))

    def hazards(self, claims: pd.DataFrame) -> FloatArray:
        """Measures by claims by steps."""
        sample, place = self._distinct(claims)
        profiles = claims.iloc[sample]
        fine = self._fine_steps
        hazards = self._hazards.by_cause(profiles, fine, A_BACKTEST)
        if self.shares:
            hazards = hazards * self._shares(profiles, fine)
        first_of_step = np.searchsorted(fine, self._grid[:-1] - _INSTANT / 2)
        return self._as_recorded(np.add.reduceat(hazards, first_of_step, axis=-1))[:, place]

    def draws(self, claims: pd.DataFrame, count: int, seed: int) -> Iterator[tuple[IntArray, FloatArray]]:
        """Some rows of the claims, with hazards drawn from the posterior: measures by draws by rows by steps."""
        # The place of a birthday hardly bears on the error of a total, and would make each claim a profile.
        claims = claims.drop(columns=EXACT_AGE, errors="ignore")
        sample, place = self._distinct(claims)
        drawn = self._hazards.draws(claims.iloc[sample], self._grid, A_BACKTEST, count, seed)
        for profile, hazards in enumerate(drawn):
            yield np.flatnonzero(place == profile), self._as_recorded(hazards[:, 1:, None])

    @property
    def size(self) -> int:
        """How many numbers the hazards of one claim take to compute."""
        return len(self.measures) * max(len(self._fine_steps), len(self.steps))

    @cached_property
    def _hazards(self) -> ClaimHazards:
        hazards = hazards_of(self.experience)
        if all(fit.breaks is not None for fit in hazards.fits.values()):
            return replace(hazards, ties=np.zeros(0))  # a constant rate gives an instant nothing
        return hazards

    @cached_property
    def _recorded(self) -> tuple[float, float] | None:
        """The long step in which exits are recorded, and the share of them that keep to it."""
        return long_step(self.known, default_breaks(self.known))

    @cached_property
    def _grid(self) -> FloatArray:
        if self._recorded is not None:
            return regular_breaks(0, self.end, self._recorded[0])
        known = self.known
        month = known.days_per_month / days_in(known.unit, known.days_per_month)
        grid = regular_breaks(0, self.end, max(month, 1))
        for breaks in (default_breaks(known), *(fit.breaks for fit in self.fits if fit.breaks is not None)):
            grid = merged(grid, breaks[breaks < self.end])
        if any(fit.breaks is None for fit in self.fits):
            grid = np.interp(np.arange(0, _PARTS * (len(grid) - 1) + 1) / _PARTS, np.arange(len(grid)), grid)
        return grid

    @cached_property
    def _fine_steps(self) -> FloatArray:
        steps = self._hazards.steps(0, math.ceil(self.end))
        return merged(self._grid, steps[steps < self.end])

    def _as_recorded(self, hazards: FloatArray) -> FloatArray:
        if self._recorded is None:
            return hazards
        _, share = self._recorded
        return np.asarray(np.repeat(hazards, 2, axis=-1) * np.tile([1 - share, share], hazards.shape[-1]))

    def _distinct(self, claims: pd.DataFrame) -> tuple[IntArray, IntArray]:
        """One claim of each profile that the fits tell apart, and the place of each claim among those."""
        profiles = [fit.domain.profiles(fit.domain.columns(claims, A_BACKTEST), quietly=True) for fit in self.fits]
        return distinct_rows(pd.concat(profiles, axis=1, ignore_index=True))

    def _shares(self, claims: pd.DataFrame, steps: FloatArray) -> FloatArray:
        """Of the exits of each step, by measure. A cause has none where its table gives none."""
        ages = np.floor(claims["age"].to_numpy()).astype(np.int64) if "age" in claims else np.zeros(len(claims), int)
        units = np.array(whole_units(steps))
        bounds = np.arange(units[-1] + 2, dtype=np.float64)
        leaving = -np.expm1(-self._hazards.by_cause(claims, bounds, A_BACKTEST)[0])[:, units]
        shares = np.array([ratio(_probabilities(table, ages, units), leaving) for table in self.shares.values()])
        shares /= np.maximum(shares.sum(axis=0), 1)
        return np.concatenate([shares, np.maximum(1 - shares.sum(axis=0, keepdims=True), 0)])


def _probabilities(table: Table, ages: IntArray, units: IntArray) -> FloatArray:
    if table.ages[0] != ALL_AGES:
        ages = np.maximum(ages, table.ages[0])
    return np.clip(np.nan_to_num(table.at("q", ages, units)), 0, 1)


def _tables_of(
    tables: TableSet, known: Spells, causes: list[str], options: BacktestOptions
) -> tuple[Table, dict[str, Table]]:
    """The continuance table for claims in this unit, and the tables of all their causes of exit but one at least."""
    if known.unit == "year":
        continuance, of_causes = tables.need("invalidity", A_BACKTEST), {options.death: tables.invalidity_mortality}
    else:
        continuance = tables.need("incapacity", A_BACKTEST)
        of_causes = {options.passage: tables.passage, options.death: tables.incapacity_mortality, **tables.causes}
    shares = {cause: table for cause, table in of_causes.items() if cause in causes and table is not None}
    return continuance, dict(list(shares.items())[: len(causes) - 1])


def _fitted(
    subject: Model | Mapping[str, Model], known: Spells, by_cause: bool
) -> tuple[Fit | CauseFits, Message | None]:
    """With the reason why the causes could not be fitted apart. The warnings of a fit stay in it."""
    if isinstance(subject, Mapping):
        with held_warnings():
            return fit_causes({cause: subject[cause] for cause in known.causes() if cause in subject}, known), None
    # A reference table holds all the exits, and would be a poor shape for one cause.
    has_reference = isinstance(subject, TakesReference) and subject.reference is not None
    if has_reference or not by_cause or not known.event.any():
        return subject.fit_quietly(known), None
    try:
        with held_warnings():
            return fit_causes(subject, known), None
    except GamtablesError as error:
        return subject.fit_quietly(known), error.message
