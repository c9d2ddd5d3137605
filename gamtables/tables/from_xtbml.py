"""The sub-tables of an XTbML file as one table of survivors, by age at entry and whole seniority."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, warn
from gamtables.io.xtbml import Xtbml
from gamtables.messages import Message, listing
from gamtables.tables.table import ALL_AGES, Table
from gamtables.units import DAYS_PER_MONTH, Unit

# In months. These tables count 13 weeks as a quarter.
_LENGTHS = {"day": 1 / DAYS_PER_MONTH, "week": 3 / 13, "month": 1.0, "year": 12.0, "duration": 12.0}
_NOT_EXITS = ("Claim Cost", "Claim Incidence", "Projection Scale", "Selection Factors", "Generational")
PARTS_OVERLAP = Message(
    "table.xtbml_parts_overlap", "The sub-tables of this file overlap. Choose with part=, among {parts}."
)

Periods = dict[Any, dict[tuple[float, float], float]]
"""For each age at entry, the exit probability of each period (start, end), in months."""


def table_from(document: Xtbml, part: int | Sequence[int] | None, in_weeks: bool = False) -> Table:
    """Sub-tables by week, month and year follow each other; one by age alone continues the others, or stands alone.

    The unit is the month if any period is shorter than a year, unless all are weeks and are wanted ``in_weeks``.
    Within a period, the rate is constant.
    """
    if document.content.startswith(_NOT_EXITS):
        raise DataError(
            "table.xtbml_not_exits",
            "This is a table of {content!r}, not of exits by seniority. read_xtbml() gives its values.",
            content=document.content,
        )
    periods: Periods = {}
    ultimate: dict[Any, float] = {}
    for number in chosen_parts(document, part):
        values = document.parts[number].values
        _check_probabilities(values)
        if list(values.index.names) == ["age"]:
            overlaps = bool(ultimate)
            ultimate = values.set_axis(values.index.get_level_values(0)).to_dict()
        else:
            overlaps = not _add(periods, values)
        if overlaps:
            raise OptionError(PARTS_OVERLAP.given(parts=listed_parts(document)))
    return _regular(_continued(periods, ultimate), document.name, in_weeks)


def chosen_parts(document: Xtbml, part: int | Sequence[int] | None) -> list[int]:
    """The numbers of the sub-tables to use."""
    every_number = list(range(len(document.parts)))
    numbers = every_number if part is None else np.atleast_1d(part).tolist()
    if not numbers or not set(numbers) <= set(every_number):
        raise OptionError(
            "table.xtbml_no_such_part",
            "There is no such sub-table. Choose with part=, among {parts}.",
            parts=listed_parts(document),
        )
    return numbers


def listed_parts(document: Xtbml) -> Message:
    """The number of each sub-table, with the end of its description."""
    return listing(f"{number}: ...{part.description[-50:]}" for number, part in enumerate(document.parts))


def _check_probabilities(values: "pd.Series[float]") -> None:
    time_axes = set(values.index.names) - {"age"}
    if not values.between(0, 1).all() or len(time_axes) > 1 or time_axes - set(_LENGTHS):
        raise DataError(
            "table.xtbml_not_probabilities",
            "This table does not hold exit probabilities by age and seniority. read_xtbml() gives its values.",
        )


def _add(periods: Periods, values: "pd.Series[float]") -> bool:
    """Add a sub-table's periods, unless they are there already."""
    (axis,) = set(map(str, values.index.names)) - {"age"}
    counts = values.index.get_level_values(axis)
    ages = values.index.get_level_values("age") if "age" in values.index.names else [ALL_AGES] * len(values)
    # Periods are counted from 1, unless there is a period 0.
    if counts.min() == 0:
        counts = counts + 1
    for age, count, q in zip(ages, counts, values, strict=True):
        period = (round((count - 1) * _LENGTHS[axis], 9), round(count * _LENGTHS[axis], 9))
        if period in periods.setdefault(age, {}):
            return False
        periods[age][period] = q
    return True


def _continued(periods: Periods, ultimate: dict[Any, float]) -> Periods:
    """After the periods of each age at entry, the ``ultimate`` probabilities by attained age."""
    continued: Periods = {}
    for age in periods or ultimate:
        of_age = dict(periods.get(age, {}))
        year = round(max((end for _, end in of_age), default=0) / 12)
        while age != ALL_AGES and age + year in ultimate:
            of_age[12.0 * year, 12.0 * year + 12] = ultimate[age + year]
            year += 1
        continued[age] = of_age
    return continued


def _unit(periods: Periods, in_weeks: bool) -> Unit:
    lengths = {round(end - start, 6) for of_age in periods.values() for start, end in of_age}
    if lengths == {12}:
        return "year"
    if lengths == {round(_LENGTHS["day"], 6)}:
        return "day"
    if in_weeks and lengths == {round(_LENGTHS["week"], 6)}:
        return "week"
    return "month"


def _regular(periods: Periods, name: str, in_weeks: bool) -> Table:
    """From periods of any lengths to whole units."""
    unit = _unit(periods, in_weeks)
    step = _LENGTHS[unit]
    first = math.ceil(min(start for of_age in periods.values() for start, _ in of_age) / step - 1e-6)
    rows = {}
    late_ages = []
    for age, of_age in sorted(periods.items()):
        in_order = sorted(of_age)
        starts, ends = np.array(in_order).T / step
        q = np.array([of_age[period] for period in in_order])
        if (np.abs(starts[1:] - ends[:-1]) > 0.05).any():
            raise OptionError(
                "table.xtbml_periods_do_not_join",
                "At age {age}, the periods of the sub-tables overlap or leave a gap. Choose some with part=, or take "
                "the values from read_xtbml().",
                age=age,
            )
        if starts[0] > first + 1e-6:
            late_ages.append(age)
            continue
        seniorities = np.arange(first, math.floor(ends[-1] + 1e-6) + 1)
        cumulative = np.cumsum([0, *-np.log(np.maximum(1 - q, 1e-300))])
        hazards = np.diff(np.interp(seniorities, [starts[0], *ends], cumulative))
        rows[age] = pd.Series(-np.expm1(-hazards), seniorities[:-1])
    if late_ages:
        warn(
            "data.xtbml_ages_left_out",
            "Age {ages} of {name!r} has no rate at the table's first seniority, and is left out.",
            "Ages {ages} of {name!r} have no rate at the table's first seniority, and are left out.",
            count=len(late_ages),
            ages=listing(late_ages),
            name=name,
        )
    return Table.from_exits(pd.DataFrame(rows).T, unit, name=name)
