"""``read_cells``: exits and exposure that were counted elsewhere."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd
from pydantic import Field

from gamtables.errors import OptionError
from gamtables.experience.cells import OWN_COLUMNS, Cells
from gamtables.experience.columns import NO_NUMBER, Columns
from gamtables.experience.covariates import read_covariate, record_missing
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import CORRECT, DataSource, Source, read_source
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.signatures import takes
from gamtables.units import Unit

_REQUIRED = ("events", "exposure")


class ReadCellsOptions(FileOptions):
    columns: dict[str, str] = Field(default_factory=dict)
    """The source's name for ``seniority``, ``events``, ``exposure``, ``age`` and ``width``, where it has another, and
    for each covariate. Without it, every other column is a covariate."""
    unit: Unit = "month"
    """The unit of seniority and of exposure: "day", "month" or "year"."""
    exact_levels: bool = False
    """Whether levels that differ only by case, accents or spaces stay apart."""


class ReadCellsKeywords(FileKeywords, total=False):
    exact_levels: bool


@takes(ReadCellsOptions)
def read_cells(
    source: DataSource,
    columns: Mapping[str, str] | None = None,
    unit: Unit = "month",
    **options: Unpack[ReadCellsKeywords],
) -> Cells:
    """Read exits and exposure that were counted elsewhere.

    Args:
        source: A file, a frame, a pattern with ``*`` or a list, as for ``read_claims``.

    Returns:
        The cells. Their ``ledger`` accounts for every row.

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"month": [0, 1], "exits": [8, 3], "exposure": [20.0, 11.5]})
        >>> gt.read_cells(frame, {"seniority": "month", "events": "exits"}).heading()
        '2 cells: 11 exits, 31.50 months of exposure'
    """
    checked = ReadCellsOptions.of(options, columns=columns or {}, unit=unit)
    names = {name: name for name in _REQUIRED} | checked.columns
    roles = {header: name for name, header in names.items()}
    found = read_source(source, roles, checked, others=True)
    names = _with_unnamed_columns(names, found, as_covariates=not columns)
    builder = LedgerBuilder(found.rows, found.strays)
    frame: dict[str, Any] = {}
    for name, header in names.items():
        is_calendar = name in ("year", "generation") and "seniority" not in names
        if name in OWN_COLUMNS or is_calendar:
            numbers = found.sure_numbers(header)
            found.rows.refuse(numbers.unreadable, header, NO_NUMBER, found.frame[header], CORRECT)
            frame[name] = numbers.values
        else:
            covariate = read_covariate(name, found, header, builder, checked.exact_levels)
            record_missing(name, covariate, builder)
            frame[name] = covariate.column()
    ledger = builder.close()
    cells = Cells.__new__(Cells)
    cells._read(Columns(pd.DataFrame(frame), _REQUIRED, "Cells", found.rows), checked.unit)
    cells.ledger = ledger
    return cells


def _with_unnamed_columns(named: Mapping[str, str], source: Source, as_covariates: bool) -> dict[str, str]:
    """The header of each column to take: those ``named``, those that go by their role, and perhaps all the others."""
    names = dict(named)
    rest = [header for header in source.names if header not in names.values()]
    for role in ("seniority", "age", "width"):
        if role not in names and (header := Spellings(rest).find(role)):
            names[role] = header
            rest.remove(header)
    if as_covariates:
        return names | {header: header for header in rest}
    if len(set(names.values())) < len(names):
        raise OptionError(
            "cells.column_twice",
            "columns names a column twice: {columns}. Give each column one meaning.",
            columns=listing(names.values()),
        )
    return names
