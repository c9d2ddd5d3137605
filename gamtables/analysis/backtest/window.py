"""The dates that a back-test can start from, and the claims as they were known at one of them."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, distinct
from gamtables.calendar import add_months, day_number
from gamtables.errors import DataError, OptionError
from gamtables.experience.covariates import Covariate
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE

_DAY = datetime.timedelta(1)
_EPOCH = datetime.date(1970, 1, 1)


class Window(NamedTuple):
    """The first and the last day of observation."""

    first: datetime.date
    last: datetime.date

    @classmethod
    def of(cls, spells: Spells) -> "Window":
        """A bound that the reader was not given is the first or the last day on which a claim is seen."""
        assert spells.onset is not None
        first, last = spells.window
        if first is None:
            first = float((spells.onset + spells.clock.days(spells.onset, spells.entry)).min())
        if last is None:
            last = float((spells.onset + spells.clock.days(spells.onset, spells.exit)).max()) - 1
        return cls(_EPOCH + round(first) * _DAY, _EPOCH + round(last) * _DAY)

    def checked_dates(self, dates: Iterable[datetime.date | None] | None, months: int) -> list[datetime.date]:
        """In order, each once. By default, the latest that leaves ``months`` to follow."""
        latest = months_later(self.last, -months)
        if latest < self.first:
            raise OptionError(
                "backtest.window_too_short",
                "months={months!s} leaves nothing to fit on: the window only runs from {first!s} to {last!s}. Follow "
                "the claims for fewer months.",
                months=months,
                first=self.first,
                last=self.last,
            )
        if dates is None:
            return [latest]
        given = list(dates)
        if not given or None in given:
            raise OptionError("backtest.no_date", "dates must list one day or more, written YYYY-MM-DD.")
        days = sorted({day for day in given if day is not None})
        for day in days:
            self._check(day, months, latest)
        return days

    def _check(self, day: datetime.date, months: int, latest: datetime.date) -> None:
        if not self.first <= day <= self.last:
            raise OptionError(
                "backtest.date_outside_window",
                "The date {date!s} lies outside the window of the claims, {first!s} to {last!s}. With "
                "months={months!s}, choose a date from {first!s} to {latest!s}.",
                date=day,
                first=self.first,
                last=self.last,
                months=months,
                latest=latest,
            )
        if (end := months_later(day, months)) > self.last:
            raise OptionError(
                "backtest.months_past_window",
                "From {date!s}, months={months!s} runs to {end!s}, and the window of the claims ends on {last!s}. "
                "Give fewer months, or a date no later than {latest!s}.",
                date=day,
                months=months,
                end=end,
                last=self.last,
                latest=latest,
            )


def months_later(day: datetime.date, months: int) -> datetime.date:
    """The same day of another month. The last day of a month gives the last day of the other.

    >>> str(months_later(datetime.date(2021, 2, 28), 1)), str(months_later(datetime.date(2021, 1, 30), 1))
    ('2021-03-31', '2021-02-28')
    """
    shift = _DAY if (day + _DAY).day == 1 else 0 * _DAY
    moved: datetime.date = add_months(np.array([day + shift], dtype="datetime64[D]"), months)[0].item()
    return moved - shift


def checked_claims(spells: object) -> Spells:
    """Dated claims, each on one row."""
    if not isinstance(spells, Spells) or spells.axes.of_lives:
        raise OptionError(
            "backtest.not_claims",
            "A back-test follows single claims, and cannot use {kind}. Give the Spells that read_claims() returns.",
            kind=type(spells).__name__,
        )
    if spells.onset is None:
        raise DataError(
            "backtest.no_dates", "These spells have no dates, which a back-test needs. Read them with read_claims()."
        )
    if not len(spells):
        raise DataError("backtest.no_claims", "There is no claim to back-test. Check the ledger of the spells.")
    if spells.id is not None:
        claims = pd.DataFrame({"life": spells.lives(), "onset": spells.onset})
        cut = claims.assign(time=spells.exit)[~spells.event].merge(claims.assign(time=spells.entry))
        if len(cut) > max(len(spells) / 100, 1):
            raise DataError(
                "backtest.claims_in_pieces",
                "{count:,} rows carry on the claim of another row, as after by_period(). A back-test would take each "
                "cut for the end of a record. Give the spells before they were cut.",
                count=len(cut),
            )
    return spells


def seniority_on(spells: Spells, day: datetime.date) -> FloatArray:
    """Of each claim at the end of a day; zero before its onset."""
    assert spells.onset is not None
    return spells.clock.seniority(spells.onset, np.maximum(day_number(day) + 1 - spells.onset, 0))


def known_on(spells: Spells, day: datetime.date) -> Spells:
    """The claims that had left their deductible by the end of a day, censored then. Nothing later shows in them."""
    seniority = seniority_on(spells, day)
    seen = spells.entry < seniority - TOLERANCE
    seniority = seniority[seen]
    known = spells.where(seen)
    records = known.records
    event = records.event & (records.exit <= seniority + TOLERANCE)
    running = records.exit >= seniority - TOLERANCE
    cause = records.cause
    if cause is not None:
        cause = pd.Categorical.from_codes(np.where(event, cause.codes, -1), cause.categories)
    planned = seniority if records.planned_exit is None else np.minimum(records.planned_exit, seniority)
    records = replace(
        records,
        exit=np.where(running, seniority, records.exit),
        event=event,
        cause=cause,
        covariates={name: _with_own_levels(covariate) for name, covariate in records.covariates.items()},
        planned_exit=np.where(event, planned, seniority),
        lapsed_open=known.lapsed_open & ~running,
    )
    if records.late_exit is not None and records.late_cause is not None:
        is_past = records.late_exit <= seniority + TOLERANCE
        late_exit, late_cause = np.where(is_past, records.late_exit, np.nan), np.where(is_past, records.late_cause, -1)
        records = replace(records, late_exit=late_exit, late_cause=late_cause)
    known = known._with(records)
    known.window = (spells.window[0], day_number(day))
    return known


def _with_own_levels(covariate: Covariate) -> Covariate:
    if covariate.levels is None:
        return covariate
    used, codes = distinct(covariate.values)
    return Covariate(codes, covariate.levels[used], covariate.declared)
