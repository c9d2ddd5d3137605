"""``read_table``: a continuance table from a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from gamtables.errors import DataError
from gamtables.io.sources import PathLike, read_source
from gamtables.io.values import labels, numbers
from gamtables.tables.table import Table


def read_table(path: PathLike, unit: str = "month") -> Table:
    """Read survivors from a CSV file with ages in the first column and seniorities in the header."""
    source = read_source(path)
    filled = source.frame.notna().any(axis=1).to_numpy()
    (_, ages), *others = source.frame.items()
    columns = {}
    for name, column in others:
        columns[name], unreadable = numbers(column)
        source.rows.refuse(
            unreadable, str(name), "hold no number", column, f"Write plain numbers, with a decimal point, in {path}."
        )
    names, codes = labels(ages)
    try:
        return Table(pd.DataFrame(columns, index=np.array(names)[codes])[filled], unit, name=Path(path).stem)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
