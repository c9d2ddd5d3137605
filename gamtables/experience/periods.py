"""Cut spells at the starts of calendar periods, or at other times of their own."""

import datetime
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.experience.clock import Clock
from gamtables.experience.covariates import Covariate
from gamtables.experience.exposure import split
from gamtables.experience.records import Records
from gamtables.io.values import date
from gamtables.units import TOLERANCE

Periods = Literal["year", "quarter"] | Iterable[str | datetime.date]

_SLACK = 1e-6  # days


def cut_by_period(records: Records, clock: Clock, periods: Periods, name: str) -> Records:
    """One row for each spell and period in which it is observed."""
    if records.onset is None:
        raise DataError(
            "period.no_dates",
            "These spells have no dates. Read them with read_claims(), or give the period as a covariate.",
        )
    start, stop = (records.onset + clock.days(records.onset, time) for time in (records.entry, records.exit))
    starts, labels = period_bounds(periods, start.min() + _SLACK, stop.max() - _SLACK)
    return cut_at(records, clock.seniority(records.onset[:, None], starts - records.onset[:, None]), labels, name)


def cut_at(records: Records, times: FloatArray, labels: list[str], name: str) -> Records:
    """Cut each spell at its own row of increasing ``times``. The covariate ``name`` says which band a piece is in."""
    if name in records.covariates:
        raise OptionError(
            "period.name_taken",
            "The spells already have a covariate {covariate!r}. Choose another name with name=.",
            covariate=name,
        )
    first = np.count_nonzero(times < records.entry[:, None] + TOLERANCE, axis=1)
    last = np.maximum(np.count_nonzero(times < records.exit[:, None] - TOLERANCE, axis=1), first)
    row, band = split(first, last)
    pieces = records.take(row)
    edges = np.pad(times, ((0, 0), (1, 1)))
    final = band == last[row]
    entry = np.where(band == first[row], pieces.entry, edges[row, band])
    exit_ = np.where(final, pieces.exit, edges[row, band + 1])
    lower = None
    if pieces.exit_lower is not None:
        lower = np.where(final, np.maximum(pieces.exit_lower, entry), exit_)
    covariates = {**pieces.covariates, name: Covariate(band, np.array(labels, dtype=object), declared=True)}
    if pieces.lapsed_open is not None:
        pieces = replace(pieces, lapsed_open=pieces.lapsed_open & final)
    if pieces.planned_exit is not None:
        ends = np.pad(times, ((0, 0), (0, 1)), constant_values=np.inf)[row, band]
        pieces = replace(pieces, planned_exit=np.minimum(pieces.planned_exit, np.maximum(ends, exit_)))
    return replace(pieces, entry=entry, exit=exit_, event=pieces.event & final, exit_lower=lower, covariates=covariates)


def period_bounds(periods: Periods, first: float, last: float) -> tuple[FloatArray, list[str]]:
    """The first day of each period but the first, and the names of all."""
    span = np.floor([first, last]).astype(np.int64).view("datetime64[D]")
    if isinstance(periods, str) and periods in ("year", "quarter"):
        named = pd.period_range(str(span[0]), str(span[1]), freq=periods[0].upper())
        starts = np.array([str(period.asfreq("D", "start")) for period in named[1:]], dtype="datetime64[D]")
        return starts.astype(np.int64).astype(np.float64), [str(period) for period in named]
    first_days = [periods] if isinstance(periods, str | datetime.date) else periods
    try:
        starts = np.unique([date(day) for day in first_days])
        starts = starts[(starts > span[0]) & (starts <= span[1])]
    except (TypeError, ValueError):
        raise OptionError(
            "period.invalid",
            'periods must be "year", "quarter", or days written YYYY-MM-DD; not {periods!r}.',
            periods=periods,
        ) from None
    day = np.timedelta64(1, "D")
    labels = [f"{low} to {high - day}" for low, high in itertools.pairwise([span[0], *starts, span[1] + day])]
    return starts.astype(np.int64).astype(np.float64), labels
