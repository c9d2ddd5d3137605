"""The table of a fit: continuance for claims, yearly probabilities for lives."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.axes import ONSET_YEAR, YEAR
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.dating import check_one_calendar_time
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.hazard import FittedHazard
from gamtables.experience.columns import Columns
from gamtables.messages import Message
from gamtables.tables.life import ALL_YEARS, LifeTable, span
from gamtables.tables.table import ALL_AGES, RADIX, Table, check_size

A_TABLE = Message("fitted_table.purpose", "A table")
"""What needs the columns, in an error about them."""
_LONGEST = 100_000


def continuance_table(
    fit: FittedHazard,
    segment: Mapping[str, object],
    ages: Iterable[int] | None,
    start: int | None,
    horizon: int | None,
    level: float | None,
) -> Table:
    """Survivors by age at onset and seniority. The bounds are those of the hazard accumulated from ``start``."""
    domain = fit.domain
    segment = _for_a_year(domain, segment)
    if start is None:
        profile = domain.profiles(Columns(pd.DataFrame([segment]), [], A_TABLE), quietly=True)
        start = int(domain.start_of(profile)[0])
    seniorities = _seniorities(start, domain.horizon if horizon is None else horizon)
    labels = _ages(domain, ages, len(seniorities) - 1)
    shape = (len(labels), len(seniorities) - 1)

    by_age = domain.profiles(Columns(pd.DataFrame({"age": labels, **segment}), [], A_TABLE))
    profiles = by_age.iloc[np.repeat(range(shape[0]), shape[1])].reset_index(drop=True)
    upper = np.tile(seniorities[1:], shape[0]).astype(np.float64)
    if domain.dating.beyond(profiles, upper - 1, upper).any():
        warn(domain.dating.rule_beyond())
    steps = _checked_hazard(fit, profiles, upper - 1, upper).reshape(shape)
    survivors = _survivors(np.cumsum(np.maximum(steps, 0), axis=1))

    bounds = None
    origin = np.full(len(upper), float(seniorities[0]))
    if level is not None and (hazards := fit.hazard_bounds(profiles, origin, upper, level)):
        bounds = (_survivors(hazards[1].reshape(shape)), _survivors(hazards[0].reshape(shape)))
    return Table(
        pd.DataFrame(survivors, index=labels, columns=seniorities),
        domain.unit,
        name=_name(fit, segment),
        bounds=bounds,
        level=level if bounds else None,
        extrapolated=fit.extrapolated(profiles, upper - 1, upper),
        repaired=fit.repaired(profiles, upper - 1, upper).reshape(shape) | (steps < 0),
    )


def _for_a_year(domain: FitDomain, segment: Mapping[str, object]) -> Mapping[str, object]:
    """The segment, with a calendar time if the fit depends on one."""
    if YEAR not in domain.dating.variables:
        return segment
    check_one_calendar_time(segment)
    if YEAR in segment or ONSET_YEAR in segment:
        return segment
    last = round(domain.dating.years[1], 3)
    warn(
        "fit.year_not_stated",
        "The fit depends on the calendar time, and no year is stated, so the table is for the last date observed, "
        "{last:.2f}. State the year, as in table(year={example!s}), or in the segments of a study's [tables].",
        last=last,
        example=math.ceil(last - 0.5) - 0.5,
    )
    return {**segment, YEAR: last}


def life_table(
    fit: FittedHazard,
    segment: Mapping[str, object],
    ages: Iterable[int] | None,
    years: Iterable[int] | None,
    level: float | None,
) -> LifeTable:
    """Each cell has its own probability and its own bounds, so that a thin age spoils no other."""
    domain = fit.domain
    if years is not None and not domain.uses_row:
        raise OptionError(
            "fitted_table.no_calendar",
            "This fit does not depend on the calendar year. Drop years=, and use tables.project().",
        )
    if ages is None:
        ages = (domain.start, max(domain.horizon - 1, domain.start))
    rows = span(ages, "ages")
    columns: list[Any] = [ALL_YEARS]
    values = dict(segment)
    if domain.uses_row:
        first_year, last_year = domain.coordinates["year"]
        columns = span((math.floor(first_year), math.floor(last_year)) if years is None else years, "years")
    shape = (len(rows), len(columns))
    check_size(*shape)
    if domain.uses_row:
        values["year"] = np.tile(columns, len(rows))

    profiles = domain.profiles(Columns(pd.DataFrame(values, range(math.prod(shape))), [], A_TABLE))
    lower = np.repeat(rows, len(columns)).astype(np.float64)
    hazard = _checked_hazard(fit, profiles, lower, lower + 1)
    bounds = None if level is None else fit.hazard_bounds(profiles, lower, lower + 1, level)

    def probabilities(integral: FloatArray) -> FloatArray:
        return -np.expm1(-np.maximum(integral, 0)).reshape(shape)

    sides = {"lower": probabilities(bounds[0]), "upper": probabilities(bounds[1])} if bounds else {}
    return LifeTable(
        pd.DataFrame(probabilities(hazard), rows, pd.Index(columns)),
        _name(fit, segment),
        level if bounds else None,
        extrapolated=fit.extrapolated(profiles, lower, lower + 1),
        repaired=fit.repaired(profiles, lower, lower + 1) | (hazard < 0),
        **sides,
    )


def _checked_hazard(fit: FittedHazard, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
    hazard = fit.hazard_integral(profiles, lower, upper)
    if np.isnan(hazard).any():
        raise DataError(
            "fitted_table.no_rate",
            "The model {model!r} gives no rate for part of this table. Narrow the range of the table.",
            model=fit.model_name,
        )
    return hazard


def _name(fit: FittedHazard, segment: Mapping[str, object]) -> str:
    return ", ".join([fit.model_name, *(f"{name}={value}" for name, value in segment.items())])


def _seniorities(first: int, last: int) -> list[int]:
    whole = all(isinstance(end, int | np.integer) for end in (first, last))
    if not whole or not 0 <= first < last <= _LONGEST:
        raise OptionError(
            "fitted_table.wrong_range",
            "A table cannot run from seniority {first!s} to {last!s}. Give whole numbers as start= and horizon=, in "
            "increasing order.",
            first=first,
            last=last,
        )
    return list(range(first, last + 1))


def _ages(domain: FitDomain, ages: Any, steps: int) -> list[Any]:
    """The labels of the rows of a continuance table."""
    if ages is None and domain.row_range is None:
        check_size(1, steps)
        return [ALL_AGES]
    if ages is None:
        ages = tuple(math.floor(age) for age in domain.coordinates["age"])
    if isinstance(ages, tuple) and len(ages) == 2:
        ages = range(int(ages[0]), int(ages[1]) + 1)
    if isinstance(ages, range):  # before it is listed
        check_size(len(ages), steps)
    labels = sorted(set(ages)) if pd.api.types.is_list_like(ages) else []
    if not labels:
        raise OptionError(
            "fitted_table.wrong_ages",
            "ages must list the ages of the table, such as range(20, 67), not {ages!r}.",
            ages=ages,
        )
    check_size(len(labels), steps)
    return labels


def _survivors(cumulative_hazard: FloatArray) -> FloatArray:
    return np.asarray(RADIX * np.exp(-np.pad(np.maximum(cumulative_hazard, 0), ((0, 0), (1, 0)))))
