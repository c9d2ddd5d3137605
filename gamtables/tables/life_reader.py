"""``read_life_table``: a table of lives from a file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import OptionError, held_warnings, located, warn
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import fold
from gamtables.io.xtbml import Xtbml, read_xtbml
from gamtables.messages import Message
from gamtables.plausibility.life_tables import columns_disagree
from gamtables.signatures import takes
from gamtables.tables.frames import BOUNDS, FLAGS, check_choice, check_per, say
from gamtables.tables.headers import Meaning, meaning, year_of
from gamtables.tables.layouts import flags_of, numbers_of
from gamtables.tables.life import ALL_YEARS, CORNER_BY_YEAR, LifeTable
from gamtables.tables.life_ages import Ages, first_ages, read_ages
from gamtables.tables.life_columns import axes_of, chosen_columns, named_column, of_kind, rows_of_sex, value_columns
from gamtables.tables.life_values import Reading, exits_implied, life_table_of
from gamtables.tables.life_xtbml import values_by_age
from gamtables.tables.table import check_size

_CHOICES = {"by": ("year", "generation"), "holds": ("q", "p", "survivors", "rate"), "over": ("band", "year")}


@takes(FileOptions)
def read_life_table(
    source: DataSource,
    by: str | None = None,
    *,
    holds: str | None = None,
    per: float | None = None,
    column: str | None = None,
    sex: str | None = None,
    over: str | None = None,
    part: int | Sequence[int] | None = None,
    **options: Unpack[FileKeywords],
) -> LifeTable:
    """Read probabilities, survivors or rates by attained age.

    The age is the column of that name, or the first. It may go by bands, and end as "100+". Beside it are columns such
    as qx, lx, px or mx, or one for each year or each generation. A long table has a column year, generation or sex.

    Args:
        source: An XTbML .xml file; or a file or a frame, as for ``read_claims``.
        by: Whether the columns are by "year" or by "generation". A wide table with several columns needs it, unless
            ``LifeTable.write`` wrote it.
        holds: The probability of an exit "q", that of staying "p", "survivors", or the "rate". By default, the header
            says it, or else the values.
        per: 100 or 1000, for values per cent or per mille whose header does not say so.
        column: The column of values. By default, that of q, or else of survivors, of p, or of the rate.
        sex: Such as "F" or "M", for a file that has both in its rows or in its columns.
        over: With ages in bands, whether a probability is over the whole "band" or over one "year" of age.
        part: The sub-tables of an XTbML file to use, counted from 0; all by default.

    Returns:
        The table, named after the file.

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"age": [100, 101, 102], "lx": [1000, 500, 0]})
        >>> gt.read_life_table(frame).to_frame()["all"].to_dict()
        {100: 0.5, 101: 1.0}
    """
    for option, value in {"by": by, "holds": holds, "over": over}.items():
        if value is not None:
            check_choice(option, value, _CHOICES[option])
    check_per(per)
    reading = Reading(by, holds, per, over)
    checked = FileOptions.of(options)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".xml":
        if sex is not None or column is not None:
            raise OptionError(
                "life_table.xtbml_has_parts", "XTbML has no column, and no sex to choose. Choose with part=."
            )
        document = read_xtbml(source)
        with located(str(source)):
            return _of_xtbml(document, part, reading)
    found = read_source(source, options=checked)
    found.warn_of_strays()
    place = found.parts[0].name
    with located(place):
        return _of_sheet(_Sheet.of(found, sex), column, sex, reading, Path(place).name.partition(".")[0])


def _of_xtbml(document: Xtbml, part: int | Sequence[int] | None, reading: Reading) -> LifeTable:
    values = values_by_age(document, part)
    holds = "survivors" if document.content == "Life Table" and (values > 1).any(axis=None) else "q"
    header = Meaning(holds, None, over_band="abridged" in document.name.lower())
    with held_warnings() as findings:
        table = life_table_of(values, Ages(values.index.to_numpy()), header, reading, document.name)
    for finding in findings:
        if (finding.code, document.content) != ("data.life_table_too_high", "Claim Incidence"):
            warn(finding)
    return table


@dataclass(frozen=True)
class _Sheet:
    """The ``rows`` of a file that make one table, each with its ``cell``: an age, and a year or "all"."""

    source: Source
    axes: dict[str, Any]
    rows: BoolArray
    ages: Ages
    cells: pd.MultiIndex

    @classmethod
    def of(cls, source: Source, sex: str | None) -> "_Sheet":
        axes = axes_of(source)
        rows = rows_of_sex(source, axes["sex"], sex) if "sex" in axes else np.ones(len(source.frame), dtype=bool)
        labels = source.frame[axes["age"]][rows].tolist()
        calendar = axes.get("year", axes.get("generation"))
        years: AnyArray = np.full(len(rows), ALL_YEARS)
        if calendar is not None and not source.frame[calendar].astype(str).eq(ALL_YEARS).all():
            years = numbers_of(source, calendar)
        cells = pd.MultiIndex.from_arrays([first_ages(labels), years[rows]])
        repeated = np.zeros(len(rows), dtype=bool)
        repeated[rows] = cells.duplicated()
        source.rows.refuse(
            repeated,
            str(axes["age"]),
            Message("life_table.repeated_cell", "repeats an age and a year", "repeat an age and a year"),
            source.frame[axes["age"]],
            Message("life_table.keep_one_table", "Keep one table in the file."),
        )
        check_size(*cells.levshape)
        return cls(source, axes, rows, read_ages(labels), cells)

    @property
    def calendar(self) -> str | None:
        """What the rows of a long table are by."""
        return next((axis for axis in ("year", "generation") if axis in self.axes), None)

    def wide(self, values: AnyArray) -> pd.DataFrame:
        return pd.Series(values[self.rows], self.cells).unstack()

    def values(self, headers: list[Any]) -> pd.DataFrame:
        """Ages by years, from one column of the file or from one for each year."""
        frames = [self.wide(numbers_of(self.source, header)) for header in headers]
        if len(headers) == 1 and not str(headers[0]).isdigit():
            return frames[0]
        return pd.concat(frames, axis=1).set_axis([year_of(header) or header for header in headers], axis=1)


def _of_sheet(sheet: _Sheet, column: str | None, sex: str | None, reading: Reading, name: str) -> LifeTable:
    candidates = value_columns(sheet.source, sheet.axes, sex) if column is None else []
    if column is None:
        headers = chosen_columns(candidates, reading.holds, is_long=sheet.calendar is not None)
    else:
        headers = [named_column(sheet.source, column)]
    values = sheet.values(headers)
    header = meaning(headers[0])
    survivors = of_kind(candidates, "survivors")
    if reading.holds is None and header.holds == "q" and len(headers) == len(survivors) == 1:
        q = values / (reading.per or header.per or 1)
        if sheet.ages.in_bands or (q > 1).any(axis=None):
            # Survivors need neither a scale nor the width of a band.
            values, header = sheet.values(survivors), meaning(survivors[0])
        elif (implied := exits_implied(sheet.values(survivors))) is not None:
            say(columns_disagree(str(headers[0]), str(survivors[0]), q.reindex_like(implied), implied))

    by = "year" if sheet.axes["age"] == CORNER_BY_YEAR else sheet.calendar
    if by != "generation":
        by = reading.by or by
    table = life_table_of(values, sheet.ages, header, replace(reading, by=by), name)
    is_as_written = by == "year" and header.holds == "q" and table.to_frame().shape == values.shape
    return _with_extras(table, sheet) if is_as_written and sheet.calendar else table


def _with_extras(table: LifeTable, sheet: _Sheet) -> LifeTable:
    """With the bounds and the flags of a long table."""
    headers = {fold(str(header)): header for header in sheet.source.names}
    extras = {flag: table.to_frame(flag) for flag in FLAGS}
    for flag in headers.keys() & set(FLAGS):
        extras[flag] = sheet.wide(flags_of(sheet.source, headers[flag]).astype(np.float64)).eq(1)
    if set(BOUNDS) <= headers.keys():
        extras |= {side: sheet.wide(numbers_of(sheet.source, headers[side])) for side in BOUNDS}
    return LifeTable(table.to_frame(), table.name, None, **extras)
