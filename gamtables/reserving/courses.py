"""The course of individual claims in one state, under tables or under a fit. Times are in months of seniority."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray, ratio
from gamtables.axes import CLAIMS
from gamtables.estimators.causes import CauseFits, hazards_of
from gamtables.estimators.claim_hazards import ALL_EXITS, whole_units
from gamtables.estimators.fit import Fit
from gamtables.estimators.piecewise import distinct_rows
from gamtables.experience.breaks import merged
from gamtables.messages import Message, joined
from gamtables.reserving.decrements import exit_tables, table_probabilities
from gamtables.reserving.kinds import A_RESERVE, State
from gamtables.reserving.lookup import SLACK, filled
from gamtables.reserving.payments import AGES
from gamtables.reserving.shocks import Shock
from gamtables.tables.table import age_span
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE

MONTHS_IN_PERIOD: dict[State, int] = {"incapacity": 1, "invalidity": 12}
_EARLY_CUTS = np.arange(0.25, 3, 0.25)  # months: the first ones are too steep for survivors to be linear within them


@dataclass(frozen=True, eq=False)
class Course:
    """By claim and step, the share of claims that leave, out of those open at the start of the claim's own period.

    Within a step, exits are spread evenly.
    """

    bounds: FloatArray
    exits: dict[str, FloatArray]
    """Under ``ALL_EXITS``, and under "passage" and "death" where those are needed."""
    reach: dict[str, FloatArray]
    """For each of those, the seniority up to which each claim's own age has them."""

    @cached_property
    def survivors(self) -> FloatArray:
        return np.maximum(1 - cumulated(self.exits[ALL_EXITS]), 0)

    def steps_of(self, times: FloatArray) -> tuple[IntArray, FloatArray]:
        """The step of each time, and the share of that step which is gone."""
        step = np.clip(np.searchsorted(self.bounds, times, side="right") - 1, 0, len(self.bounds) - 2)
        return step, np.clip((times - self.bounds[step]) / np.diff(self.bounds)[step], 0, 1)


def cumulated(by_step: FloatArray) -> FloatArray:
    """The sums at each bound."""
    sums = np.zeros((len(by_step), by_step.shape[1] + 1))
    np.cumsum(by_step, axis=1, out=sums[:, 1:])
    return sums


def profile_codes(fitted: Fit | CauseFits, claims: pd.DataFrame) -> IntArray:
    """A number for each claim, which two claims share if they meet the same hazards."""
    domains = [fit.domain for fit in hazards_of(fitted).fits.values()]
    profiles = [domain.profiles(domain.columns(claims, A_RESERVE), quietly=True) for domain in domains]
    return distinct_rows(pd.concat([frame.reset_index(drop=True) for frame in profiles], axis=1, ignore_index=True))[1]


@dataclass(frozen=True, eq=False)
class _Probabilities:
    """What tables or a fit say of some claims. Each dict is by cause."""

    bounds: FloatArray
    """In periods."""
    q: dict[str, FloatArray]
    """By claim and period."""
    spread: dict[str, FloatArray]
    """By claim and step, its share of the period's exits. A cause that is not here is spread as all exits are."""


@dataclass(frozen=True, eq=False)
class StateLaw:
    """How claims leave one state: by the ``fit`` if there is one, and by the ``tables`` for what it does not give."""

    state: State
    tables: TableSet
    fit: Fit | CauseFits | None
    kinds: Collection[str]
    shock: Shock | None = None

    @property
    def period(self) -> int:
        """In months."""
        return MONTHS_IN_PERIOD[self.state]

    @cached_property
    def fits(self) -> list[Fit]:
        return [] if self.fit is None else list(hazards_of(self.fit).fits.values())

    @cached_property
    def last_observed(self) -> int:
        """The period at whose start the data of the fit end."""
        ends = [min(fit.domain.horizon, math.ceil(fit.domain.outline[:, 2].max() - TOLERANCE)) for fit in self.fits]
        return max(min(ends), 1)

    def age_range(self) -> tuple[float, float]:
        """The lowest and the highest age at entry that the continuance has."""
        if self.fit is None:
            known = np.flatnonzero(~np.isnan(self._continuance[:-1]).all(axis=1))
            return float(known[0]), known[-1] + 1 - 2 * TOLERANCE
        lowest, highest = self.fits[0].domain.row_range or (0, AGES[-2])
        return math.floor(lowest), math.floor(highest) + 1 - 2 * TOLERANCE

    def beyond_data(self, seniority: FloatArray) -> BoolArray:
        """Which of these seniorities a fit reaches only by holding its last rates."""
        return seniority > (np.inf if self.fit is None else self.period * self.last_observed + SLACK)

    def heading(self) -> Message:
        """What the fit covers."""
        lowest, highest = self.age_range()
        span = CLAIMS.time_span(self.fits[0].domain.start, self.last_observed, self.fits[0].domain.unit)
        return joined([self.fits[0].model_name, age_span(int(lowest), int(highest)), span], ", ")

    def first_seniority(self, claims: pd.DataFrame) -> FloatArray:
        """Where the continuance starts for each claim."""
        if self.fit is None:
            return np.full(len(claims), float(self.period * self.tables.need(self.state, A_RESERVE).seniorities[0]))
        starts = [_first_observed(fit, claims) for fit in self.fits]
        return np.asarray(self.period * np.max(starts, axis=0), dtype=np.float64)

    def extrapolated(self, claims: pd.DataFrame, seniority: FloatArray, end: FloatArray) -> BoolArray:
        """Whether each claim meets a flagged cell of the table, or goes beyond the data of the fit."""
        lower, upper = seniority / self.period, np.maximum(end, seniority) / self.period
        if self.fit is not None:
            undated = claims.drop(columns="onset_year", errors="ignore")  # the future is always beyond the data
            flags = [fit.extrapolated(_profiles(fit, undated), lower, upper) for fit in self.fits]
            return np.asarray(np.any(flags, axis=0) & (upper > lower))
        table = self.tables.need(self.state, A_RESERVE)
        periods = int(table.seniorities[-1])
        flagged = cumulated((table.at("extrapolated", AGES, range(periods)) == 1).astype(np.float64))
        row = _rows(claims["age"].to_numpy())
        first = np.minimum(lower + TOLERANCE, periods).astype(np.intp)
        last = np.minimum(np.ceil(upper - TOLERANCE), periods).astype(np.intp)
        return np.asarray((flagged[row, last] > flagged[row, first]) & (upper > lower))

    def course(self, claims: pd.DataFrame, seniority: FloatArray, end: float) -> Course:
        """From each claim's ``seniority`` to ``end``. The ``claims`` have an exact ``age``, and what the fit needs."""
        periods = max(math.ceil(end / self.period - TOLERANCE), 1)
        found = _Probabilities(np.arange(periods + 1.0), {}, {ALL_EXITS: np.ones((1, periods))})
        if self.fit is not None:
            found = self._of_fit(self.fit, claims, periods)
        q = dict(found.q)
        current = np.floor(seniority / self.period + TOLERANCE)[:, None]
        to_come = np.arange(periods) >= current
        blanks = {}
        for cause, by_age in self._of_tables(periods).items():
            if cause not in q:
                q[cause], blanks[cause] = _at_ages(by_age, claims["age"].to_numpy())
        if self.fit is None:  # a claim cannot be open where the table has nobody left
            ended = np.logical_or.accumulate(q[ALL_EXITS] >= 1, axis=1)
            blanks[ALL_EXITS][:, 1:] |= ended[:, :-1] & (np.arange(1, periods) == current)
        if self.shock is not None:
            first_year = np.clip(seniority[:, None] + 12 - np.arange(periods), 0, 1)
            all_exits = q.pop(ALL_EXITS)
            all_exits, q = self.shock.applied(all_exits, q, self.state, first_year)
            q[ALL_EXITS] = all_exits

        starting = np.ones(to_come.shape)
        np.cumprod(np.where(to_come, 1 - q[ALL_EXITS], 1)[:, :-1], axis=1, out=starting[:, 1:])
        starting *= to_come
        period_of_step = whole_units(found.bounds)
        exits, reach = {}, {}
        for cause, probabilities in q.items():
            spread = found.spread.get(cause, found.spread[ALL_EXITS])
            exits[cause] = (starting * probabilities).take(period_of_step, axis=1) * spread
            lacking = blanks.get(cause, False) & (starting != 0)
            reach[cause] = np.where(lacking.any(axis=1), self.period * lacking.argmax(axis=1), np.inf)
        return Course(self.period * found.bounds, exits, reach)

    @cached_property
    def _continuance(self) -> FloatArray:
        """The probabilities of the table by age. Once a row has nobody left, they are 1."""
        table = self.tables.need(self.state, A_RESERVE)
        q = table.at("q", AGES, range(table.seniorities[-1] + 1))
        return np.where(np.logical_or.accumulate(q >= 1, axis=1), 1, q)

    @cached_property
    def _causes(self) -> dict[str, FloatArray]:
        names = exit_tables(self.tables, self.state, self.kinds, self.shock)
        periods = 12 * len(AGES) // self.period
        return {cause: table_probabilities(self.tables, name, self.kinds, periods) for cause, name in names.items()}

    def _of_tables(self, periods: int) -> dict[str, FloatArray]:
        """By cause, the probabilities by age and period."""
        by_age = self._causes if self.fit is not None else {ALL_EXITS: self._continuance, **self._causes}
        return {cause: q[:, np.minimum(np.arange(periods), q.shape[1] - 1)] for cause, q in by_age.items()}

    def _of_fit(self, fit: Fit | CauseFits, claims: pd.DataFrame, periods: int) -> _Probabilities:
        _, firsts, profile = np.unique(profile_codes(fit, _as_profiles(claims)), return_index=True, return_inverse=True)
        if len(firsts) == len(claims):
            return self._of_profiles(fit, claims, periods)
        found = self._of_profiles(fit, claims.iloc[firsts], periods)
        q, spread = ({cause: rows[profile] for cause, rows in each.items()} for each in (found.q, found.spread))
        return _Probabilities(found.bounds, q, spread)

    def _of_profiles(self, fit: Fit | CauseFits, claims: pd.DataFrame, periods: int) -> _Probabilities:
        bounds, hazards = self._hazards(fit, claims, periods)
        period_of_step = whole_units(bounds)
        first_steps = np.searchsorted(period_of_step, np.arange(periods))
        total = hazards.sum(axis=0)
        before = cumulated(total)[:, :-1]
        leaving = {ALL_EXITS: np.exp(before.take(first_steps[period_of_step], axis=1) - before) * -np.expm1(-total)}
        if isinstance(fit, CauseFits):
            per_hazard = ratio(leaving[ALL_EXITS], total)
            for cause, name in {"passage": fit.passage, "death": fit.death}.items():
                if name in fit.fits:
                    leaving[cause] = per_hazard * hazards[list(fit.fits).index(name)]
        q = {cause: np.add.reduceat(shares, first_steps, axis=1) for cause, shares in leaving.items()}
        spread = {}
        for cause, shares in leaving.items():
            has_exits = q[cause] > 0
            spread[cause] = shares / np.where(has_exits, q[cause], 1).take(period_of_step, axis=1)
            if not has_exits.all():
                spread[cause] = np.where(has_exits[:, period_of_step], spread[cause], np.diff(bounds))
        return _Probabilities(bounds, q, spread)

    def _hazards(self, fit: Fit | CauseFits, claims: pd.DataFrame, periods: int) -> tuple[FloatArray, FloatArray]:
        """Steps in periods, and causes by claims by steps. Beyond the data, the rates of their last year hold."""
        claim_hazards = hazards_of(fit)
        observed = min(periods, self.last_observed)
        months = np.arange(self.period * periods + 1) / self.period
        bounds = merged(claim_hazards.steps(0, observed), np.append(months, _EARLY_CUTS / self.period))
        bounds = bounds[bounds <= periods + TOLERANCE]
        seen = bounds[bounds <= observed + TOLERANCE]
        hazards = claim_hazards.by_cause(_as_profiles(claims), seen, A_RESERVE)
        if periods == observed:
            return bounds, hazards
        period_of_step = np.array(whole_units(seen))
        smooth = np.setdiff1d(period_of_step, [spike for single in self.fits for spike in single.spikes])
        in_last_year = np.isin(period_of_step, smooth[-12 // self.period :] if len(smooth) else period_of_step)
        first = int(in_last_year.argmax())
        level = hazards[:, :, first:]
        if piles := fit.age_spikes:  # a birthday that falls in that year does not come back
            without_piles = hazards_of(fit.moving_age_spikes(dict.fromkeys(piles)))
            level = without_piles.by_cause(_as_profiles(claims), seen[first:], A_RESERVE)
        rates = level[:, :, in_last_year[first:]].sum(axis=2) / np.diff(seen)[in_last_year].sum()
        return bounds, np.concatenate([hazards, rates[:, :, None] * np.diff(bounds[len(seen) - 1 :])], axis=2)


def _rows(ages: FloatArray) -> IntArray:
    return np.asarray(np.minimum(ages + TOLERANCE, AGES[-2]), dtype=np.intp)


def _at_ages(by_age: FloatArray, ages: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Probabilities that are linear between whole ages, and where the completed age lacks them.

    Those take the nearest age's. Where the next age's row has stopped, the completed age's stands alone.
    """
    row = _rows(ages)
    known = np.nan_to_num(filled(by_age))
    slope = np.where((by_age[1:] < 1) & (by_age[:-1] < 1), np.diff(by_age, axis=0), 0)
    return known[row] + np.clip(ages - row, 0, 1)[:, None] * slope[row], np.isnan(by_age)[row]


def _as_profiles(claims: pd.DataFrame) -> pd.DataFrame:
    """A fit takes the completed age."""
    return claims.assign(age=_rows(claims["age"].to_numpy()))


def _first_observed(fit: Fit, claims: pd.DataFrame) -> FloatArray:
    """Where the fit's table starts; or earlier, if its data start within a period."""
    starts = fit.domain.start_of(_profiles(fit, claims))
    return np.where(starts > fit.domain.start, starts, min(fit.domain.start, fit.domain.outline[:, 1].min()))


def _profiles(fit: Fit, claims: pd.DataFrame) -> pd.DataFrame:
    return fit.domain.profiles(fit.domain.columns(_as_profiles(claims), A_RESERVE), quietly=True)
