"""From the table of one deductible to that of another."""

import math
from collections.abc import Iterable
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.tables.arguments import typed
from gamtables.tables.derived import check_covers, check_same_unit, derived_table, working_table
from gamtables.tables.frames import check_choice
from gamtables.tables.table import Table
from gamtables.units import TOLERANCE, days_in

Interpolation = Literal["linear", "constant_rate"]


@typed
def conditional(table: Table, deductible: float, interpolation: Interpolation = "linear") -> Table:
    """The table of the claims that outlast a deductible.

    Args:
        table: A continuance table with no deductible.
        deductible: In days.
        interpolation: Whether, within a unit, survivors fall in a "linear" way or at a "constant_rate".

    Returns:
        The survivors of 10,000 claims open at the end of the deductible, from the next whole seniority on.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 6_000, 3_000]], index=[45]))
        >>> gt.tables.conditional(table, 15).to_frame().loc[45].round().to_dict()
        {1: 7473.0, 2: 3737.0}
    """
    return convert_deductible(table, 0, deductible, interpolation=interpolation)


@typed
def convert_deductible(
    table: Table, old: float, new: float, reference: Table | None = None, interpolation: Interpolation = "linear"
) -> Table:
    """From the table of the claims that outlast one deductible, the table of those that outlast another.

    Args:
        table: A continuance table.
        old: Its deductible, in days.
        new: The deductible wanted, in days.
        reference: For a shorter deductible, the table that gives the days before ``old``. Their cells are flagged as
            extrapolated.
        interpolation: Whether, within a unit, survivors fall in a "linear" way or at a "constant_rate".

    Returns:
        The survivors of 10,000 claims open at the end of the new deductible, from the next whole seniority on.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 6_000, 3_000]], index=[45]))
        >>> converted = gt.tables.convert_deductible(table, 15, 0, reference=gt.datasets.bcac("1996").incapacity)
        >>> converted.to_frame("extrapolated").loc[45].tolist()
        [True, False]
    """
    check_choice("interpolation", interpolation, get_args(Interpolation))
    # The seniorities at which the table's 10,000 stand, and at which the new table's will.
    anchor = max(old / days_in(table.unit), table.seniorities[0])
    origin = new / days_in(table.unit)
    if min(old, new) < 0 or anchor >= table.seniorities[-1] or origin > table.seniorities[-2] + TOLERANCE:
        raise OptionError(
            "operation.deductible_outside",
            "A deductible is a number of days within the table, not {longer:g} or {shorter:g}.",
            longer=max(old, new),
            shorter=min(old, new),
        )
    seniorities = range(math.floor(origin + TOLERANCE), table.seniorities[-1] + 1)
    times = np.maximum(np.array(seniorities, dtype=np.float64), origin)
    survivors = _survivors_at(table, table.ages, np.maximum(times, anchor), anchor, interpolation)
    borrowed = np.broadcast_to(times[:-1] < anchor - TOLERANCE, (len(table.ages), len(times) - 1))
    if borrowed.any():
        if reference is None:
            raise OptionError(
                "operation.needs_reference",
                "The table does not cover the first days after this deductible. Give a reference= table that does.",
            )
        check_same_unit(table, reference)
        check_covers(reference, table.ages, range(seniorities[0], math.ceil(anchor - TOLERANCE)))
        early_times = np.minimum(times, anchor)
        survivors *= _survivors_at(reference, table.ages, early_times, reference.seniorities[0], interpolation)
    q = working_table(pd.DataFrame(survivors, table.ages, seniorities), table.unit).to_frame("q")
    converted = derived_table(table, q, borrowed)
    if origin < seniorities[0] + TOLERANCE:
        return converted
    # The first column is at the end of the deductible: under a whole seniority, it would be read as a full unit.
    return _without_first_column(converted)


def _without_first_column(table: Table) -> Table:
    survivors = table.to_frame("survivors").iloc[:, 1:].dropna(how="all")
    return Table(
        survivors,
        table.unit,
        name=table.name,
        extrapolated=table.to_frame("extrapolated").loc[survivors.index].to_numpy()[:, 1:],
        repaired=table.to_frame("repaired").loc[survivors.index].to_numpy()[:, 1:],
        covers_younger=table.covers_younger,
    )


def _survivors_at(
    table: Table, ages: Iterable[Any], times: FloatArray, anchor: float, interpolation: Interpolation
) -> FloatArray:
    """Between whole seniorities, in a table whose first survivors stand at ``anchor``."""
    seniorities = range(math.floor(anchor + TOLERANCE), table.seniorities[-1] + 1)
    knots = np.maximum(seniorities, anchor)
    survivors = table.at("survivors", ages, seniorities)
    before = np.clip(np.searchsorted(knots, times + TOLERANCE) - 1, 0, len(knots) - 1)
    after = np.where(times > knots[before] + TOLERANCE, before + 1, before)
    share = (times - knots[before]) / np.maximum(knots[after] - knots[before], TOLERANCE) * (after > before)
    earlier, later = survivors[:, before], survivors[:, after]
    if interpolation == "linear":
        return np.asarray(earlier + share * (later - earlier))
    return np.asarray(earlier ** (1 - share) * later**share)
