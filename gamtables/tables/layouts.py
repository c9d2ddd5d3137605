"""The wide and the long layouts of a table of claims, as ages by seniorities."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.errors import DataError
from gamtables.io.sources import Source
from gamtables.io.values import labels
from gamtables.io.words import fold
from gamtables.messages import Message, listing
from gamtables.plausibility.tables import WORKING_AGE
from gamtables.tables.frames import BOUNDS, FLAGS
from gamtables.tables.headers import axis_of, meaning, names_seniority, unit_of
from gamtables.tables.table import check_size

HOLDS = ("survivors", "q", "p", "rate", "passages")


class Content(NamedTuple):
    """What a file holds, as ages by seniorities. ``extras`` are its flags and bounds, as ``Table`` takes them.

    ``per`` and ``unit`` are those that its headers give.
    """

    frame: pd.DataFrame
    holds: str
    extras: dict[str, Any]
    per: float | None = None
    unit: str | None = None


def content_of(source: Source, holds: str | None, ages_in: str | None) -> Content:
    """The values of a wide table or of a long one."""
    if {"age", "seniority"} <= {axis_of(header) for header in source.frame} and not _is_wide(source):
        return _long(source, holds)
    return _wide(source, holds, ages_in)


def _is_wide(source: Source) -> bool:
    """Headers such as "Duration 0" and "Duration 1" are seniorities, and not the name of a column of them."""
    return sum(axis_of(header) == "seniority" and _number_in(header) >= 0 for header in source.frame) > 1


def _number_in(label: Any) -> int:
    """The first whole number of a label, or -1."""
    found = re.search(r"\d+", str(label))
    return int(found[0]) if found else -1


def _shows_ages_in_columns(source: Source) -> bool:
    """The first header may name the columns as well as the rows, so the labels must agree with it."""
    corner, *headers = source.names
    if not (names_seniority(corner) and headers and len(source.frame)):
        return False
    return 0 <= _number_in(source.frame[corner].iloc[0]) < WORKING_AGE <= _number_in(headers[0])


def numbers_of(source: Source, name: Any) -> FloatArray:
    """A column of numbers, in which "inf" is one."""
    column = source.frame[name]
    infinite = column.astype(object).eq("inf").to_numpy()
    found = source.sure_numbers(name)
    source.rows.refuse(
        found.unreadable & ~infinite,
        str(name),
        Message("table.no_number", "holds no number", "hold no number"),
        column,
        Message("table.write_numbers", "Write plain numbers."),
    )
    return np.where(infinite, np.inf, found.values)


def flags_of(source: Source, name: Any) -> BoolArray:
    """A column of flags, as English or French Excel writes them."""
    return np.asarray(source.frame[name].astype(str).str.lower().isin(["true", "1", "vrai"]))


def _renamed(source: Source) -> Source:
    """With the names of the long layout: age, seniority, q and the like."""
    names = {header: fold(str(header)) for header in source.frame}
    for header in source.frame:
        usual = axis_of(header) or meaning(header).holds
        if usual in ("age", "seniority", *HOLDS) and usual not in names.values():
            names[header] = usual
    parts = [replace(part, frame=part.frame.rename(columns=names)) for part in source.parts]
    return replace(source, frame=source.frame.rename(columns=names), parts=parts)


def _ages(source: Source, name: Any) -> AnyArray:
    names, codes = labels(source.frame[name])
    return np.array(names)[codes]


def _wide(source: Source, holds: str | None, ages_in: str | None) -> Content:
    corner, *headers = source.frame.columns
    stated = next((kind for kind in HOLDS if fold(str(corner)) == f"age ({kind})"), None)
    if stated and holds not in (None, stated):
        raise DataError(
            "table.holds_other",
            "The header says that the table holds {stated}, not {holds}. Leave holds= out.",
            stated=stated,
            holds=holds,
        )
    said = meaning(corner)
    holds = stated or holds or (said.holds if said.holds in HOLDS else "survivors")
    per = said.per if holds in ("q", "p", "rate") else None
    if ages_in == "columns" or (ages_in is None and _shows_ages_in_columns(source)):
        seniorities = _ages(source, corner)
        rows = {str(header): numbers_of(source, header) for header in headers}
        frame = pd.DataFrame(rows, index=[_bare_seniority(label) for label in seniorities]).T
        unit = _stated_unit(seniorities.tolist()) or (unit_of(corner) if names_seniority(corner) else None)
        return Content(frame, holds, {}, per, unit)
    columns = {_bare_seniority(header): numbers_of(source, header) for header in headers}
    frame = pd.DataFrame(columns, index=_ages(source, corner))
    if len(columns) < len(headers):
        raise DataError(
            "table.seniority_twice",
            "The header has a seniority twice: {headers}. Keep one table in a file or a sheet.",
            headers=listing(headers),
        )
    return Content(frame, holds, {}, per, _stated_unit(headers))


def _stated_unit(seniorities: list[Any]) -> str | None:
    """The unit of labels such as "Mois 3", if they have one."""
    units = {unit_of(label) for label in seniorities} - {None}
    return units.pop() if len(units) == 1 else None


def _bare_seniority(header: Any) -> Any:
    """A header may have words around its number, such as "Mois 3"."""
    return re.sub(r"^[^\W\d]+\s*|\s*[^\W\d]+$", "", str(header)) or header


def _long(written: Source, holds: str | None) -> Content:
    source = _renamed(written)
    headers = dict(zip(source.names, written.names, strict=True))
    unit = unit_of(headers["seniority"])
    holds = holds or next((kind for kind in HOLDS if kind in source.frame), "survivors")
    if holds == "survivors" and "q" in source.frame and (numbers_of(source, "q") > 1).any():
        holds = "q"  # the survivors, which stop at zero, do not show it
    if holds not in source.frame:
        raise DataError(
            "table.long_lacks_column",
            "A long table needs a column {holds!r}, and this table has {columns}.",
            holds=holds,
            columns=listing(source.frame.columns),
        )
    index = pd.MultiIndex.from_arrays([_ages(source, "age"), numbers_of(source, "seniority")])
    source.rows.refuse(
        index.duplicated(),
        "seniority",
        Message("table.repeated_cell", "repeats an age and a seniority", "repeat an age and a seniority"),
        source.frame["seniority"],
        Message("table.keep_one_segment", "Keep one segment's table in the file."),
    )
    ages = sorted(set(index.get_level_values(0)), key=lambda age: [int(digits) for digits in re.findall(r"\d+", age)])
    check_size(len(ages), index.get_level_values(1).nunique())

    def wide(values: AnyArray) -> pd.DataFrame:
        return pd.Series(values, index).unstack().loc[ages]

    frame = wide(numbers_of(source, holds))
    if holds != "survivors":
        return Content(frame.dropna(axis=1, how="all"), holds, {}, meaning(headers[holds]).per, unit)
    extras: dict[str, Any] = {}
    for flag in FLAGS:
        if flag in source.frame:
            extras[flag] = wide(flags_of(source, flag)).eq(True).to_numpy()[:, :-1]
    if set(BOUNDS) <= set(source.frame):
        extras["bounds"] = tuple(wide(numbers_of(source, side)).to_numpy() for side in BOUNDS)
    return Content(frame, holds, extras, unit=unit)
