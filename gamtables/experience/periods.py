"""Cut spells at the starts of calendar periods."""

import datetime
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.experience.covariates import Covariate
from gamtables.experience.exposure import split
from gamtables.experience.records import Records
from gamtables.io.values import date

Periods = Literal["year", "quarter"] | Iterable[str | datetime.date]

_SLACK = 1e-6  # days


def cut_by_period(records: Records, unit_days: float, periods: Periods, name: str) -> Records:
    """One row for each spell and period in which it is observed."""
    if records.onset is None:
        raise DataError("These spells have no dates. Read them with read_claims(), or give the period as a covariate.")
    if name in records.covariates:
        raise OptionError(f"The spells already have a covariate {name!r}. Give the period another with name=.")
    start, stop = (records.onset + time * unit_days for time in (records.entry, records.exit))
    starts, labels = _bounds(periods, start.min() + _SLACK, stop.max() - _SLACK)
    first = np.searchsorted(starts, start + _SLACK)
    last = np.maximum(np.searchsorted(starts, stop - _SLACK), first)
    row, period = split(first, last)
    pieces, edges, final = records.take(row), np.concatenate([[0], starts, [0]]), period == last[row]
    opening, closing = ((edges[period + side] - records.onset[row]) / unit_days for side in (0, 1))
    entry, exit_ = np.where(period == first[row], pieces.entry, opening), np.where(final, pieces.exit, closing)
    lower = None if pieces.exit_lower is None else np.where(final, np.maximum(pieces.exit_lower, entry), exit_)
    covariates = {**pieces.covariates, name: Covariate(period, np.array(labels, dtype=object), declared=True)}
    return replace(pieces, entry=entry, exit=exit_, event=pieces.event & final, exit_lower=lower, covariates=covariates)


def _bounds(periods: Periods, first: float, last: float) -> tuple[FloatArray, list[str]]:
    """The first day of each period but the first, and the names of all."""
    span = np.floor([first, last]).astype(np.int64).view("datetime64[D]")
    if isinstance(periods, str) and periods in ("year", "quarter"):
        named = pd.period_range(str(span[0]), str(span[1]), freq=periods[0].upper())
        starts = np.array([str(period.asfreq("D", "start")) for period in named[1:]], dtype="datetime64[D]")
        return starts.astype(np.int64).astype(np.float64), [str(period) for period in named]
    try:
        starts = np.unique([date(day) for day in ([periods] if isinstance(periods, str | datetime.date) else periods)])
        starts = starts[(starts > span[0]) & (starts <= span[1])]
    except (TypeError, ValueError):
        raise OptionError(f'periods is "year", "quarter", or days written YYYY-MM-DD; not {periods!r}.') from None
    day = np.timedelta64(1, "D")
    labels = [f"{low} to {high - day}" for low, high in itertools.pairwise([span[0], *starts, span[1] + day])]
    return starts.astype(np.int64).astype(np.float64), labels
