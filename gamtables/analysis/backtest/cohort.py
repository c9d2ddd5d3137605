"""The claims that were open at a past date, and what became of them."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.analysis.backtest.window import known_on, months_later, seniority_on
from gamtables.analysis.counting import banded
from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, distinct
from gamtables.axes import EXACT_AGE, ONSET_YEAR
from gamtables.calendar import DAYS_PER_YEAR, day_number, decimal_years
from gamtables.errors import DataError, OptionError
from gamtables.experience.covariates import Covariate, select
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE, days_in


class Split(NamedTuple):
    """The claims by one variable, whose ``name`` is empty for the total."""

    name: str
    levels: list[object]
    codes: IntArray


class Outcome(NamedTuple):
    """What the records say of each claim, up to the end of the months ahead. No expected figure reads it."""

    last_seen: FloatArray
    cause: AnyArray
    """The name of the cause of exit; None for a claim that did not exit, or whose cause is not given."""
    has_exited: BoolArray
    is_lost: BoolArray
    """Whether the record stops early, with no exit."""

    def take(self, rows: IntArray) -> "Outcome":
        return Outcome(self.last_seen[rows], self.cause[rows], self.has_exited[rows], self.is_lost[rows])


@dataclass(frozen=True, eq=False)
class Cohort:
    """Times are seniorities, in the unit of the spells. Arrays have a value for each open claim."""

    date: datetime.date
    end: datetime.date
    known: Spells
    """All the claims as they were known at the date."""
    profiles: pd.DataFrame
    start: FloatArray
    stop: FloatArray
    """At the end of the months ahead, or at ``limit`` if that comes first."""
    limit: FloatArray
    """Where the benefit ends: at the horizon, or with the cover."""
    count: FloatArray
    """The number of claims that the row stands for."""
    benefit: FloatArray | None
    life: IntArray
    splits: list[Split]
    outcome: Outcome
    in_deductible: int
    """How many stoppages had begun, and were only to be paid later."""
    lapsed: int
    """How many claims that the file calls open were last seen before the date."""

    @classmethod
    def on(cls, date: datetime.date, spells: Spells, options: BacktestOptions) -> "Cohort":
        end = months_later(date, options.months)
        seniority = seniority_on(spells, date)
        is_paid = spells.entry < seniority - TOLERANCE
        is_running = spells.exit > seniority + TOLERANCE
        # A record that stops on the date itself was open then, as far as anyone knew.
        is_running |= ~spells.event & (spells.exit > seniority - TOLERANCE)
        limit = np.minimum(spells.horizon or np.inf, _end_of_cover(spells))
        is_open = is_paid & is_running & (limit > seniority + TOLERANCE)
        if not is_open.any():
            raise DataError(
                "backtest.no_open_claims", "No claim is open and paid on {date!s}. Choose another date.", date=date
            )
        known = known_on(spells, date)
        claims = spells.where(is_open)
        start = seniority[is_open]
        stop = np.minimum(seniority_on(claims, end), limit[is_open])
        if spells.horizon is None:
            limit = np.minimum(limit, max(known.end, float(stop.max())))
        count, benefit = _weights(claims, known, options.benefit)
        return cls(
            date=date,
            end=end,
            known=known,
            profiles=_profiles(claims),
            start=start,
            stop=stop,
            limit=limit[is_open],
            count=count,
            benefit=benefit,
            life=claims.lives(),
            splits=_splits(claims, start, options.by or ()),
            outcome=_outcome(claims, stop),
            in_deductible=int(((seniority > 0) & ~is_paid).sum()),
            lapsed=int(known.lapsed_open.sum()),
        )

    def __len__(self) -> int:
        return len(self.start)

    @property
    def months_per_unit(self) -> float:
        known = self.known
        return days_in(known.unit, known.days_per_month) / known.days_per_month

    @property
    def years_per_unit(self) -> float:
        return days_in(self.known.unit, self.known.days_per_month) / DAYS_PER_YEAR

    @property
    def years(self) -> float:
        """From the date to the end of the months ahead."""
        return (day_number(self.end) - day_number(self.date)) / DAYS_PER_YEAR


def _end_of_cover(spells: Spells) -> FloatArray:
    """The seniority at which the cover of each claim ends, or it retires; infinite if it has no such end."""
    last_day, onset = spells.records.covered_until, spells.onset
    limit = np.full(len(spells), np.inf)
    if last_day is not None and onset is not None:
        ends = np.isfinite(last_day)
        limit[ends] = spells.clock.seniority(onset[ends], last_day[ends] + 1 - onset[ends])
    return limit


def _profiles(claims: Spells) -> pd.DataFrame:
    """All that a fit may read of a claim."""
    assert claims.onset is not None
    dated = {"age": claims.age, EXACT_AGE: claims.exact_age, ONSET_YEAR: decimal_years(claims.onset)}
    columns = {name: values for name, values in dated.items() if values is not None}
    return pd.DataFrame({**columns, **{name: covariate.column() for name, covariate in claims.covariates.items()}})


def _weights(claims: Spells, known: Spells, name: str | None) -> tuple[FloatArray, FloatArray | None]:
    """The number of claims on each row, and the monthly benefit of one of them."""
    count = np.ones(len(claims)) if known.weights_are_amounts else claims.weights
    if name is None:
        return count, claims.weight if known.weights_are_amounts else None
    covariate = claims.covariates[name] if select(name, claims.covariates) else None
    if covariate is None or covariate.levels is not None:
        raise OptionError(
            "backtest.benefit_not_numeric",
            "benefit= names the covariate that holds the monthly benefit, and {name!r} holds no amounts.",
            name=name,
        )
    benefit = covariate.values.astype(np.float64)
    unusable = ~(np.isfinite(benefit) & (benefit >= 0))
    if unusable.any():
        raise DataError(
            "backtest.invalid_benefit",
            "The benefit {name!r} is blank or negative for {count:,} of the {claims:,} open claims (first: "
            "{value:g}). Correct it, or leave that claim out with where().",
            "The benefit {name!r} is blank or negative for {count:,} of the {claims:,} open claims (first: "
            "{value:g}). Correct them, or leave those claims out with where().",
            name=name,
            count=int(unusable.sum()),
            claims=len(claims),
            value=float(benefit[unusable][0]),
        )
    return count, benefit


def _splits(claims: Spells, seniority: FloatArray, by: tuple[str, ...]) -> list[Split]:
    """Levels and bands are those of the open claims."""
    variables = {"seniority": Covariate(np.floor(seniority + TOLERANCE).astype(np.int64)), **claims.covariates}
    if claims.age is not None:
        variables["age"] = Covariate(claims.age)
    elif "age" in by:
        raise DataError("backtest.no_age", "by= names the age, and the claims have none. Read 'birth' or 'age'.")
    select(by, variables)
    splits = [Split("", [None], np.zeros(len(claims), dtype=np.intp))]
    for name in dict.fromkeys(by):
        levels, codes = banded(name, variables[name]).coded(name)
        used, codes = distinct(codes)
        splits.append(Split(name, levels[used].tolist(), codes))
    return splits


def _outcome(claims: Spells, stop: FloatArray) -> Outcome:
    has_exited = claims.event & (claims.exit <= stop + TOLERANCE)
    cause = np.full(len(claims), None, dtype=object)
    if claims.cause is not None:
        cause[has_exited] = np.asarray(claims.cause, dtype=object)[has_exited]
    is_lost = ~claims.event & (claims.exit < stop - TOLERANCE)
    return Outcome(np.minimum(claims.exit, stop), cause, has_exited, is_lost)
