"""The sub-tables of an XTbML file as one table of survivors, by age at entry and whole seniority."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, warn
from gamtables.io.xtbml import Xtbml
from gamtables.messages import listing
from gamtables.tables.table import ALL_AGES, Table
from gamtables.units import DAYS_PER_MONTH

# In months. These tables count 13 weeks as a quarter.
_LENGTHS = {"day": 1 / DAYS_PER_MONTH, "week": 3 / 13, "month": 1.0, "year": 12.0, "duration": 12.0}
_NOT_EXITS = ("Claim Cost", "Claim Incidence", "Projection Scale", "Selection Factors", "Generational")

Periods = dict[Any, dict[tuple[float, float], float]]
"""For each age at entry, the exit probability of each period (start, end), in months."""


def table_from(document: Xtbml, part: int | Sequence[int] | None) -> Table:
    """Sub-tables by week, month and year follow each other; one by age alone continues the others, or stands alone.

    The unit is the month if any period is shorter than a year. Within a period, the rate is constant.
    """
    if document.content.startswith(_NOT_EXITS):
        raise DataError(
            f"This is a table of {document.content!r}, not of exits by seniority. read_xtbml() gives its values."
        )
    numbers = range(len(document.parts)) if part is None else np.atleast_1d(part).tolist()
    choices = (
        f"Choose with part=, among {listing(f'{k}: ...{p.description[-50:]}' for k, p in enumerate(document.parts))}."
    )
    if not set(numbers) <= set(range(len(document.parts))):
        raise OptionError(f"There is no such sub-table. {choices}")
    periods: Periods = {}
    ultimate: dict[Any, float] = {}
    for values in (document.parts[number].values for number in numbers):
        axes = list(values.index.names)
        if not values.between(0, 1).all() or len(set(axes) - {"age"}) > 1 or set(axes) - {"age", *_LENGTHS}:
            raise DataError(
                "This table does not hold exit probabilities by age and seniority. read_xtbml() gives its values."
            )
        if axes == ["age"] and not ultimate:
            ultimate = values.set_axis(values.index.get_level_values(0)).to_dict()
        elif axes == ["age"] or not _add(periods, values):
            raise OptionError(f"The sub-tables of this file overlap. {choices}")
    for age in periods or ultimate:
        own = periods.setdefault(age, {}) if age in periods else {}
        year = round(max((end for _, end in own), default=0) / 12)
        while age != ALL_AGES and age + year in ultimate:
            own[12.0 * year, 12.0 * year + 12] = ultimate[age + year]
            year += 1
        periods = periods | {age: own}
    return _regular(periods, document.name)


def _add(periods: Periods, values: "pd.Series[float]") -> bool:
    """Add a sub-table's periods, unless they are there already."""
    (axis,) = set(map(str, values.index.names)) - {"age"}
    counts = values.index.get_level_values(axis)
    ages = values.index.get_level_values("age") if "age" in values.index.names else [ALL_AGES] * len(values)
    # Periods are counted from 1, unless there is a period 0.
    for age, count, q in zip(ages, counts + (counts.min() == 0), values, strict=True):
        period = (round((count - 1) * _LENGTHS[axis], 9), round(count * _LENGTHS[axis], 9))
        if period in periods.setdefault(age, {}):
            return False
        periods[age][period] = q
    return True


def _regular(periods: Periods, name: str) -> Table:
    lengths = {round(end - start, 6) for own in periods.values() for start, end in own}
    unit = "year" if lengths == {12} else "day" if lengths == {round(_LENGTHS["day"], 6)} else "month"
    step = _LENGTHS[unit]
    first = math.ceil(min(start for own in periods.values() for start, _ in own) / step - 1e-6)
    rows, late = {}, []
    for age, own in sorted(periods.items()):
        (starts, ends), q = np.array(sorted(own)).T / step, np.array([own[period] for period in sorted(own)])
        if (np.abs(starts[1:] - ends[:-1]) > 0.05).any():
            raise OptionError(
                f"At age {age}, the periods of the sub-tables overlap or leave a gap. Choose some with part=, or take "
                "the values from read_xtbml()."
            )
        if starts[0] > first + 1e-6:
            late.append(age)
            continue
        seniorities = np.arange(first, math.floor(ends[-1] + 1e-6) + 1)
        cumulative = np.cumsum([0, *-np.log(np.maximum(1 - q, 1e-300))])
        rows[age] = pd.Series(
            -np.expm1(-np.diff(np.interp(seniorities, [starts[0], *ends], cumulative))), seniorities[:-1]
        )
    if late:
        warn(f"Ages {listing(late)} of {name!r} have no rate at its first seniority, and are left out.")
    return Table.from_exits(pd.DataFrame(rows).T, unit, name=name)
