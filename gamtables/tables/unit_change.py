"""A continuance table in another unit of seniority."""

import math

import numpy as np
import pandas as pd

from gamtables.errors import DataError
from gamtables.tables.arguments import typed
from gamtables.tables.table import Decrement, Table, check_size
from gamtables.units import TOLERANCE, checked_unit, days_in, unit_name

_ALL_LEAVE = 700.0
"""The hazard that stands for an infinite one: its exponential is still a number."""


@typed
def in_unit(table: Table, unit: str) -> Table:
    """Convert a continuance table to another unit, with a constant exit rate within each of its own units.

    Args:
        table: The table, such as one in weeks that reserves need in months.
        unit: "day", "week", "month" or "year". A month has 365.25 / 12 days.

    Returns:
        A table of 10,000 claims, over the whole new units that the table covers. A cell has the flags of those that it
        overlaps.

    Example:
        >>> import gamtables as gt
        >>> monthly = gt.datasets.bcac("1996").incapacity
        >>> gt.tables.in_unit(monthly, "year").to_frame().loc[58, 3].round().item()
        181.0
    """
    new_unit = checked_unit(unit)
    if isinstance(table, Decrement):
        raise DataError(
            "operation.cause_in_unit",
            "The probabilities of one cause of exit depend on the other exits, so their unit cannot be changed alone. "
            "Fit that cause in the unit that is needed.",
        )
    times = table.seniorities.to_numpy() * days_in(table.unit) / days_in(new_unit)
    edges = np.arange(math.ceil(times[0] - TOLERANCE), math.floor(times[-1] + TOLERANCE) + 1)
    if len(edges) < 2:
        raise DataError(
            "operation.shorter_than_unit",
            "The table covers no whole {unit}. Choose a shorter unit. The table is: {table}.",
            unit=unit_name(new_unit),
            table=table.heading(),
        )
    check_size(len(table.ages), len(edges))
    # The share of each former cell that lies in each new one.
    overlap = np.minimum(times[1:, None], edges[1:]) - np.maximum(times[:-1, None], edges[:-1])
    shares = np.where(overlap > TOLERANCE, overlap, 0) / np.diff(times)[:, None]
    rates = table.to_frame("rate").to_numpy()
    hazards = np.nan_to_num(rates, posinf=_ALL_LEAVE / shares[shares > 0].min()) @ shares
    hazards[np.isnan(rates) @ shares > 0] = np.nan
    return Table.from_exits(
        pd.DataFrame(hazards, table.ages, edges[:-1]),
        new_unit,
        "rate",
        name=table.name,
        extrapolated=table.to_frame("extrapolated").to_numpy() @ shares > 0,
        repaired=table.to_frame("repaired").to_numpy() @ shares > 0,
        covers_younger=table.covers_younger,
    )
