"""``read_table``: a table from a file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.io.request import FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.values import labels
from gamtables.io.words import fold
from gamtables.io.xtbml import read_xtbml
from gamtables.messages import listing
from gamtables.tables.from_xtbml import table_from
from gamtables.tables.table import Decrement, Table, check_size
from gamtables.tables.table_set import passage_from_counts

_HOLDS = ("survivors", "q", "rate", "passages")
_YOUNGER = re.compile(
    r"(?:<=|≤)\s*(\d+)(?:\s*ans)?|(\d+)\s*(?:ans|years)?\s*(?:ou moins|et moins|or less|or under|and under)"
)


def read_table(
    path: DataSource,
    unit: str | None = None,
    *,
    holds: str | None = None,
    of: Table | None = None,
    sheet: str | int | None = None,
    part: int | Sequence[int] | None = None,
    **file_options: Any,
) -> Table:
    """Read a table from XTbML, or from any source that ``read_claims`` takes.

    A wide table has ages in its first column and seniorities in its header. Rows may stop early, and the first may
    be such as "23 ans ou moins". A long one has the columns age, seniority, and survivors, q or rate.

    Args:
        unit: Of seniority; the month by default. XTbML gives its own.
        holds: "survivors" by default; the exit probability "q" or the "rate" of the unit that starts at each
            seniority; or "passages", counted out of the survivors of the table ``of``.
        sheet: Of a workbook with several.
        part: The sub-tables of an XTbML file to use, counted from 0; all by default.
        **file_options: ``header``, ``encoding``, ``separator`` and ``decimal``, as for claims.
    """
    if holds not in (None, *_HOLDS) or (holds == "passages") != (of is not None):
        raise OptionError(
            f'holds is one of {listing(_HOLDS)}; "passages", and it alone, needs of= its continuance table.'
        )
    checked, file = FileOptions(sheet=sheet, **file_options), isinstance(path, str | os.PathLike)
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".xml":
        table = table_from(read_xtbml(path), part)
        if unit not in (None, table.unit):
            raise OptionError(f"{path} is in {table.unit}s, not in {unit}s. Leave unit= out.")
        return table
    source = read_source(path, options=checked)
    source.warn_of_strays()
    where = source.parts[0].name
    try:
        is_long = {"age", "seniority"} <= {fold(str(name)) for name in source.frame}
        frame, holds, options = _long(_folded(source), holds) if is_long else _wide(source, holds)
        first = _YOUNGER.fullmatch(str(frame.index[0]).lower()) if len(frame) else None
        ages = [re.sub(r"\s*(ans|years)$", "", str(age)) for age in frame.index]
        frame.index = pd.Index([first[1] or first[2], *ages[1:]] if first else ages)
        options |= {"name": Path(str(path)).stem if file else "Table", "covers_younger": bool(first)}
        if of is not None:
            return passage_from_counts(frame, of, options["name"])
        if holds == "q" and (frame > 1).any(axis=None):
            table = Decrement.from_exits(frame, unit or "month", **options)
            warn(f"{where} has a probability a little over 1. It is kept as it is, and leaves no survivor.")
            return table
        if holds != "survivors":
            return Table.from_exits(frame, unit or "month", holds, **options)
        if frame.size and 0 < frame.iloc[:, 0].max() < 1:
            raise DataError('Its first column is below 1, as survivors are not. Say holds="q" or holds="rate".')
        return Table(frame, unit or "month", **options)
    except DataError as error:
        raise DataError(f"{where}: {error}") from None


def numbers_of(source: Source, name: Any) -> "np.ndarray[Any, Any]":
    column = source.frame[name]
    infinite = column.astype(object).eq("inf").to_numpy()
    found = source.sure_numbers(name)
    source.rows.refuse(found.unreadable & ~infinite, str(name), "hold no number", column, "Write plain numbers.")
    return np.where(infinite, np.inf, found.values)


def flags_of(source: Source, name: Any) -> BoolArray:
    return np.asarray(source.frame[name].astype(str).str.lower().isin(["true", "1", "vrai"]))


def _folded(source: Source) -> Source:
    def renamed(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename(columns=lambda name: fold(str(name)))

    parts = [replace(part, frame=renamed(part.frame)) for part in source.parts]
    return replace(source, frame=renamed(source.frame), parts=parts)


def _ages(source: Source, name: Any) -> "np.ndarray[Any, Any]":
    names, codes = labels(source.frame[name])
    return np.array(names)[codes]


def _wide(source: Source, holds: str | None) -> tuple[pd.DataFrame, str, dict[str, Any]]:
    corner, *headers = source.frame.columns
    stated = next((kind for kind in _HOLDS if fold(str(corner)) == f"age ({kind})"), None)
    if stated and holds not in (None, stated):
        raise DataError(f"Its header says that it holds {stated}, not {holds}. Leave holds= out.")
    # A header may have words around its number, such as "Mois 3".
    columns = {
        re.sub(r"^[^\W\d]+\s*|\s*[^\W\d]+$", "", str(name)) or name: numbers_of(source, name) for name in headers
    }
    frame = pd.DataFrame(columns, index=_ages(source, corner))
    if len(columns) < len(headers):
        raise DataError(f"Its header has a seniority twice: {listing(headers)}. Keep one table in a file or a sheet.")
    return frame, stated or holds or "survivors", {}


def _long(source: Source, holds: str | None) -> tuple[pd.DataFrame, str, dict[str, Any]]:
    holds = holds or next((kind for kind in _HOLDS if kind in source.frame), "survivors")
    if holds == "survivors" and "q" in source.frame and (numbers_of(source, "q") > 1).any():
        holds = "q"  # the survivors, which stop at zero, do not show it
    if holds not in source.frame:
        raise DataError(f"A long table needs a column {holds!r}, and this has {listing(source.frame.columns)}.")
    index = pd.MultiIndex.from_arrays([_ages(source, "age"), numbers_of(source, "seniority")])
    remedy = "Keep one segment's table in the file."
    source.rows.refuse(
        index.duplicated(), "seniority", "repeat an age and a seniority", source.frame["seniority"], remedy
    )
    order = sorted(set(index.get_level_values(0)), key=lambda age: [int(n) for n in re.findall(r"\d+", age)])

    check_size(len(order), index.get_level_values(1).nunique())

    def wide(values: Any) -> pd.DataFrame:
        return pd.Series(values, index).unstack().loc[order]

    frame, options = wide(numbers_of(source, holds)), dict[str, Any]()
    if holds != "survivors":
        return frame.dropna(axis=1, how="all"), holds, options
    for flag in {"extrapolated", "repaired"} & set(source.frame):
        options[flag] = wide(flags_of(source, flag)).eq(True).to_numpy()[:, :-1]
    if {"lower", "upper"} <= set(source.frame):
        options["bounds"] = tuple(wide(numbers_of(source, side)).to_numpy() for side in ("lower", "upper"))
    return frame, holds, options
