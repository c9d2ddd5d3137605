"""``read_cells``: exits and exposure that were counted elsewhere."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd
from pydantic import Field

from gamtables.errors import OptionError
from gamtables.experience.cells import OWN_COLUMNS, Cells
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import read_covariate, record_missing
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, read_source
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
    found = read_source(source, {own: name for name, own in names.items()}, checked, others=True)
    rest = [own for own in found.names if own not in names.values()]
    for name in ("seniority", "age", "width"):
        if name not in names and (own := Spellings(rest).find(name)):
            names[name] = own
            rest.remove(own)
    if not columns:
        names |= {own: own for own in rest}
    elif len(set(names.values())) < len(names):
        raise OptionError(f"columns names a column twice: {listing(names.values())}. Give each one meaning.")
    tally, frame = LedgerBuilder(found.rows, found.strays), dict[str, Any]()
    for name, own in names.items():
        if name in OWN_COLUMNS or (name in ("year", "generation") and "seniority" not in names):
            numbers = found.sure_numbers(own)
            found.rows.refuse(numbers.unreadable, own, "hold no number", found.frame[own], "Correct them.")
            frame[name] = numbers.values
        else:
            covariate = read_covariate(name, found, own, tally, checked.exact_levels)
            record_missing(name, covariate, tally)
            frame[name] = covariate.column()
    ledger, cells = tally.close(), Cells.__new__(Cells)
    cells._read(Columns(pd.DataFrame(frame), _REQUIRED, "Cells", found.rows), checked.unit)
    cells.ledger = ledger
    return cells
