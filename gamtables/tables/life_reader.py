"""``read_life_table``: a table of lives from a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, located
from gamtables.io.request import FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import fold
from gamtables.messages import listing
from gamtables.tables.life import LifeTable
from gamtables.tables.reader import flags_of, numbers_of
from gamtables.tables.table import check_size

_WRITTEN = "age (q by year)"


def read_life_table(source: DataSource, by: str | None = None, **file_options: Any) -> LifeTable:
    """Read probabilities or survivors by age, from any source that ``read_claims`` takes.

    The age is the column of that name, or the first. Beside it is one column of values; or one for each "year" or each
    "generation", as ``by`` must then say. Values over 1, or that start at 1, are survivors. A long table has the
    columns age, q, and year or generation.
    """
    if by not in (None, "year", "generation"):
        raise OptionError(f'by is "year" or "generation", not {by!r}.')
    found = read_source(source, options=FileOptions(**file_options))
    found.warn_of_strays()
    names, title = {fold(str(name)): name for name in found.names}, Path(found.parts[0].name).name.partition(".")[0]
    with located(found.parts[0].name):
        if {"age", "q"} <= names.keys() and names.keys() & {"year", "generation"}:
            born = by == "generation" or "year" not in names
            table = _long(found, {"year": names.get("generation")} | names, title)
            return LifeTable.from_generations(table.to_frame(), title) if born else table
        corner = names.get("age", found.names[0])
        headers = [name for name in found.names if name != corner]
        frame = pd.DataFrame({name: numbers_of(found, name) for name in headers}, numbers_of(found, corner))
        large, out_of_one = (
            (frame > 1).any(axis=None),
            len(frame) > 1 and frame.mask(frame == 0).bfill().iloc[0].eq(1).all(),
        )
        survivors = large or out_of_one
        if large and not (frame >= 1000).any(axis=None):
            raise DataError("Its values are too large for probabilities, and too small for survivors. Give fractions.")
        if len(headers) == 1 and not str(headers[0]).isdigit():
            column = frame.iloc[:, 0]
            return LifeTable.from_survivors(column, title) if survivors else LifeTable(column, title)
        by = by or ("year" if corner == _WRITTEN else None)
        if by is None:
            raise OptionError(f'Say whether its columns, {listing(headers, 3)}, are by="year" or by="generation".')
        frame.columns = pd.Index(["".join(filter(str.isdigit, str(name))) or name for name in headers])
        if not survivors:
            return LifeTable(frame, title) if by == "year" else LifeTable.from_generations(frame, title)
        if by == "generation":
            return LifeTable.from_survivors(frame, title)
        periods = {year: LifeTable.from_survivors(own).to_frame().iloc[:, 0] for year, own in frame.items()}
        return LifeTable(pd.DataFrame(periods), title)


def _long(found: Source, names: dict[str, Any], title: str) -> LifeTable:
    years = found.frame[names["year"]]
    pooled = years.astype(str).eq("all").all()
    index = pd.MultiIndex.from_arrays(
        [numbers_of(found, names["age"]), years.astype(str) if pooled else numbers_of(found, names["year"])]
    )
    found.rows.refuse(index.duplicated(), "year", "repeat an age and a year", years, "Keep one table in the file.")
    check_size(*index.levshape)

    def wide(values: Any) -> pd.DataFrame:
        return pd.Series(values, index).unstack()

    arrays = {
        kind: wide(numbers_of(found, names[kind])) for kind in ("lower", "upper") if {"lower", "upper"} <= names.keys()
    }
    for flag in {"extrapolated", "repaired"} & names.keys():
        arrays[flag] = wide(flags_of(found, names[flag]).astype(np.float64)).eq(1)
    return LifeTable(wide(numbers_of(found, names["q"])), title, None, **arrays)
