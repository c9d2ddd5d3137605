"""``read_life_table``: a table of lives from a file."""

from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.errors import DataError, OptionError, located
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import fold
from gamtables.messages import Message, listing
from gamtables.signatures import takes
from gamtables.tables.frames import BOUNDS, FLAGS, check_choice
from gamtables.tables.life import ALL_YEARS, CORNER_BY_YEAR, LifeTable
from gamtables.tables.reader import flags_of, numbers_of
from gamtables.tables.table import check_size


@takes(FileOptions)
def read_life_table(source: DataSource, by: str | None = None, **options: Unpack[FileKeywords]) -> LifeTable:
    """Read probabilities or survivors by attained age.

    The age is the column of that name, or the first. Beside it is one column of values, or one for each year or each
    generation. Values over 1, or that start at 1, are survivors. A long table has the columns age, q, and year or
    generation.

    Args:
        source: A file or a frame, as for ``read_claims``.
        by: Whether the columns are by "year" or by "generation". A wide table with several columns needs it, unless
            ``LifeTable.write`` wrote it.

    Returns:
        The table, named after the file.

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"age": [100, 101, 102], "lx": [1000, 500, 0]})
        >>> gt.read_life_table(frame).to_frame()["all"].to_dict()
        {100: 0.5, 101: 1.0}
    """
    if by is not None:
        check_choice("by", by, ("year", "generation"))
    found = read_source(source, options=FileOptions.of(options))
    found.warn_of_strays()
    headers = {fold(str(header)): header for header in found.names}
    place = found.parts[0].name
    name = Path(place).name.partition(".")[0]
    with located(place):
        is_long = {"age", "q"} <= headers.keys() and ("year" in headers or "generation" in headers)
        if not is_long:
            return _wide(found, headers.get("age", found.names[0]), by, name)
        table = _long(found, headers, name)
        if by == "generation" or "year" not in headers:
            return LifeTable.from_generations(table.to_frame(), name)
        return table


def _wide(found: Source, corner: Any, by: str | None, name: str) -> LifeTable:
    headers = [header for header in found.names if header != corner]
    frame = pd.DataFrame({header: numbers_of(found, header) for header in headers}, numbers_of(found, corner))
    survivors = _holds_survivors(frame)
    if len(headers) == 1 and not str(headers[0]).isdigit():
        column = frame.iloc[:, 0]
        return LifeTable.from_survivors(column, name) if survivors else LifeTable(column, name)
    if by is None and corner == CORNER_BY_YEAR:
        by = "year"
    if by is None:
        raise OptionError(
            "life_table.needs_by",
            'Say whether the columns, {headers}, are by="year" or by="generation".',
            headers=listing(headers, 3),
        )
    frame.columns = pd.Index(["".join(filter(str.isdigit, str(header))) or header for header in headers])
    if by == "generation":
        return LifeTable.from_survivors(frame, name) if survivors else LifeTable.from_generations(frame, name)
    if not survivors:
        return LifeTable(frame, name)
    periods = {year: LifeTable.from_survivors(column).to_frame().iloc[:, 0] for year, column in frame.items()}
    return LifeTable(pd.DataFrame(periods), name)


def _holds_survivors(frame: pd.DataFrame) -> bool:
    if not (frame > 1).any(axis=None):
        # Survivors out of 1 start at 1, after the zeros of the ages that a generation lacks.
        return len(frame) > 1 and bool(frame.mask(frame == 0).bfill().iloc[0].eq(1).all())
    if not (frame >= 1000).any(axis=None):
        raise DataError(
            "life_table.ambiguous_values",
            "The values are too large for probabilities, and too small for survivors. Give fractions.",
        )
    return True


def _long(found: Source, headers: dict[str, Any], name: str) -> LifeTable:
    """A table with a column for each year; or for each generation, if the file has those in place of years."""
    year_header = headers["year"] if "year" in headers else headers["generation"]
    written_years = found.frame[year_header]
    ages = numbers_of(found, headers["age"])
    pooled = written_years.astype(str).eq(ALL_YEARS).all()
    years = written_years.astype(str) if pooled else numbers_of(found, year_header)
    index = pd.MultiIndex.from_arrays([ages, years])
    found.rows.refuse(
        index.duplicated(),
        "year",
        Message("life_table.repeated_cell", "repeats an age and a year", "repeat an age and a year"),
        written_years,
        Message("life_table.keep_one_table", "Keep one table in the file."),
    )
    check_size(*index.levshape)

    def wide(values: AnyArray) -> pd.DataFrame:
        return pd.Series(values, index).unstack()

    extras = {}
    if set(BOUNDS) <= headers.keys():
        extras = {side: wide(numbers_of(found, headers[side])) for side in BOUNDS}
    for flag in FLAGS:
        if flag in headers:
            extras[flag] = wide(flags_of(found, headers[flag]).astype(np.float64)).eq(1)
    return LifeTable(wide(numbers_of(found, headers["q"])), name, None, **extras)
