"""The variables that the dates of claims give to their cells: the calendar year, the attained age and the season."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from gamtables.axes import ATTAINED_AGE, ONSET_MONTH, YEAR, Axes
from gamtables.calendar import decimal_years, first_days, month_numbers
from gamtables.errors import DataError
from gamtables.experience.clock import Clock
from gamtables.experience.covariates import Covariate
from gamtables.experience.exposure import split
from gamtables.experience.records import Records
from gamtables.messages import Message

PLACE = "place of the birthday"  # not a message
_PLACES = 3
_SLACK = 1e-6  # days


def dated_among(names: Iterable[str], axes: Axes, covariates: Collection[str]) -> list[str]:
    """The names that stand for a dated variable. A covariate of the same name comes first."""
    dated = [coordinate.name for coordinate in axes.dated]
    return [name for name in dict.fromkeys(names) if name in dated and name not in covariates]


def with_dates(records: Records, clock: Clock, names: Collection[str]) -> Records:
    """The records with the covariates ``year`` and ``onset_month``, if those are among the ``names``.

    For the ``attained_age``, they get the ``PLACE``: the exact age less the whole age, in thirds of a year.
    """
    for name in (YEAR, ONSET_MONTH):
        if name in names and records.onset is None:
            raise DataError(
                "dated.spells_without_dates",
                "{name!r} comes from the date of onset, and these spells have no dates. Read them with read_claims(), "
                "or give them a covariate of that name.",
                name=name,
            )
    if records.onset is not None and ONSET_MONTH in names:
        months = Covariate(month_numbers(records.onset) % 12 + 1)
        records = replace(records, covariates={**records.covariates, ONSET_MONTH: months})
    if ATTAINED_AGE in names and records.age is not None and records.exact_age is not None:
        thirds = np.floor((records.exact_age - np.floor(records.age)) * _PLACES)
        records = replace(records, covariates={**records.covariates, PLACE: Covariate((thirds + 0.5) / _PLACES)})
    return _by_calendar_time(records, clock) if YEAR in names else records


def _by_calendar_time(records: Records, clock: Clock) -> Records:
    """A piece for each calendar month, or each quarter if seniority is in years. Its ``year`` is the middle of that."""
    onset = records.onset
    assert onset is not None
    months = 3 if clock.unit == "year" else 1
    first = month_numbers(onset + clock.days(onset, records.entry) + _SLACK) // months
    last = np.maximum(month_numbers(onset + clock.days(onset, records.exit) - _SLACK) // months, first)
    row, period = split(first, last)
    bounds = first_days(months * np.arange(first.min(), last.max() + 2))
    place = period - first.min()
    final = period == last[row]
    start, stop = (clock.seniority(onset[row], bounds[place + step] - onset[row]) for step in (0, 1))
    middles = decimal_years((bounds[:-1] + bounds[1:]) / 2)
    covariates = {name: covariate.take(row) for name, covariate in records.covariates.items()}
    return Records(
        entry=np.where(period == first[row], records.entry[row], start),
        exit=np.where(final, records.exit[row], stop),
        event=records.event[row] & final,
        age=None if records.age is None else records.age[row],
        cause=None,
        weight=None if records.weight is None else records.weight[row],
        covariates={**covariates, YEAR: Covariate(middles[place])},
    )


def cells_lack(name: str) -> Message:
    """Say that some cells cannot give a dated variable."""
    if name == ATTAINED_AGE:
        return Message(
            "dated.needs_age",
            "'attained_age' comes from the age at onset, and the data have none. Add it, or drop the term.",
        )
    return Message(
        "dated.cells_without_dates",
        "{name!r} comes from the dates of the claims, and these cells have none. Give the Spells that read_claims() "
        "returns, or cut them with spells.cells(by={name!r}).",
        name=name,
    )
