"""A table of lives read at shifted ages."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gamtables.errors import OptionError
from gamtables.tables.frames import FLAGS
from gamtables.tables.life import LifeTable


def with_age_shifts(table: LifeTable, shifts: Mapping[int, int]) -> LifeTable:
    """Give each attained age the probability of a shifted age.

    Args:
        table: A table that holds for every year.
        shifts: The shift in years, by the first age of each band. The last band has no end, and ages below the first
            are not shifted.

    Returns:
        A table without bounds, which ends where the shifted age is the last of ``table``.

    Example:
        >>> import gamtables as gt
        >>> table = gt.LifeTable(pd.Series({100: 0.3, 101: 0.4, 102: 1.0}))
        >>> gt.tables.with_age_shifts(table, {101: -1}).to_frame()["all"].to_dict()
        {100: 0.3, 101: 0.3, 102: 0.4, 103: 1.0}
    """
    bands = _checked(shifts)
    if not isinstance(table, LifeTable) or table.years is not None:
        raise OptionError(
            "age_shifts.needs_period",
            "Ages are shifted in a table of lives that holds for every year. Take period(year) or "
            "generation(birth_year) first.",
        )
    ages = np.arange(table.ages[0], table.ages[-1] - min(bands.min(), 0) + 1)
    read_at = ages + bands.reindex(ages, method="ffill").fillna(0).to_numpy(dtype=np.int64)
    inside = np.logical_and.accumulate(read_at <= table.ages[-1])
    if read_at.min() < table.ages[0] or not inside.any():
        outside = (read_at < table.ages[0]) | ~inside
        raise OptionError(
            "age_shifts.outside",
            "The shifts take age {age} to {shifted}, which the table lacks. Correct them. The table is: {table}.",
            age=ages[outside][0],
            shifted=read_at[outside][0],
            table=table.heading(),
        )
    q, extrapolated, repaired = (table.to_frame(kind).loc[read_at[inside]] for kind in ("q", *FLAGS))
    name = f"{table.name}, shifted".strip(", ")  # not a message
    return LifeTable(q.set_axis(ages[inside]), name, extrapolated=extrapolated, repaired=repaired)


def _checked(shifts: object) -> "pd.Series[int]":
    """The keys of a study file are texts."""
    written = [(str(age), str(shift)) for age, shift in shifts.items()] if isinstance(shifts, Mapping) else []
    if not written or not all(re.fullmatch(r"\d{1,3} -?\d{1,2}", f"{age} {shift}") for age, shift in written):
        raise OptionError(
            "age_shifts.not_bands",
            "Give the age shifts as whole years, by the first age of each band; not as {given!r:.60}. Those of TH0002 "
            "and TF0002 do not come with gamtables: they are in the annex to article A132-18 of the Code des "
            "assurances.",
            given=shifts,
        )
    return pd.Series({int(age): int(shift) for age, shift in written}).sort_index()
