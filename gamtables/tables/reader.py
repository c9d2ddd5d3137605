"""``read_table``: a table from a file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.errors import DataError, OptionError, held_warnings, warn
from gamtables.io.paths import PathLike
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.values import labels
from gamtables.io.words import fold
from gamtables.io.xtbml import read_xtbml
from gamtables.messages import Message, listing, prefixed
from gamtables.signatures import takes
from gamtables.tables.frames import BOUNDS, FLAGS, check_choice, check_per, check_probabilities
from gamtables.tables.from_xtbml import table_from
from gamtables.tables.headers import axis_of, meaning, names_seniority, unit_of
from gamtables.tables.table import Decrement, Table, check_size
from gamtables.tables.table_set import passage_from_counts
from gamtables.units import checked_unit, units_name

_HOLDS = ("survivors", "q", "p", "rate", "passages")
_YOUNGER = re.compile(  # not a message
    r"(?:<=|≤)\s*(\d+)(?:\s*ans)?|(\d+)\s*(?:ans|years)?\s*(?:ou moins|et moins|or less|or under|and under)"
)


class _Content(NamedTuple):
    """What a file holds, as ages by seniorities. ``extras`` are its flags and bounds, as ``Table`` takes them.

    ``per`` and ``unit`` are those that its headers give.
    """

    frame: pd.DataFrame
    holds: str
    extras: dict[str, Any]
    per: float | None = None
    unit: str | None = None


@takes(FileOptions)
def read_table(
    path: DataSource,
    unit: str | None = None,
    *,
    holds: str | None = None,
    per: float | None = None,
    ages_in: str | None = None,
    of: Table | None = None,
    part: int | Sequence[int] | None = None,
    **options: Unpack[FileKeywords],
) -> Table:
    """Read a continuance table, or the table of one cause of exit.

    A wide table has ages in its first column and seniorities in its header. Rows may stop early, and the first may
    be such as "23 ans ou moins". A long one has the columns age, seniority, and survivors, q or rate.

    Args:
        path: An XTbML .xml file, or any source that ``read_claims`` takes.
        unit: The unit of seniority: "day", "week", "month" or "year". By default, that of the headers, as in "Year 3",
            or else "month". XTbML gives its own.
        holds: "survivors" by default; the probability of an exit "q", that of staying "p", or the "rate", of the unit
            that starts at each seniority; or "passages", counted out of the survivors of the table ``of``.
        per: 100 or 1000, for probabilities or rates per cent or per mille. For passages, the number of claims that
            they are out of, if it is not that of the table ``of``.
        ages_in: "rows" or "columns", in a wide table. By default "rows", unless the first header names seniorities.
        of: With ``holds="passages"``, the continuance table that the passages go with.
        part: The sub-tables of an XTbML file to use, counted from 0; all by default.

    Returns:
        The table as it is written. Passages give a ``Decrement``.

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"age": [40, 41], "0": [10_000, 10_000], "1": [4_000, 4_200]})
        >>> gt.read_table(frame).to_frame("q")[0].round(2).to_dict()
        {40: 0.6, 41: 0.58}
    """
    if holds not in (None, *_HOLDS) or (holds == "passages") != (of is not None):
        raise OptionError(
            "table.wrong_holds",
            'holds is one of {choices}; "passages", and it alone, needs of= its continuance table.',
            choices=listing(_HOLDS),
        )
    check_per(per)
    if ages_in is not None:
        check_choice("ages_in", ages_in, ("rows", "columns"))
    checked = FileOptions.of(options)
    name = "Table"
    if isinstance(path, str | os.PathLike):
        if Path(path).suffix.lower() == ".xml":
            if per is not None:
                raise OptionError(
                    "table.xtbml_holds_q", "XTbML holds exit probabilities, as fractions. Leave per= out."
                )
            return _read_xml(path, unit, part)
        name = Path(str(path)).stem
    source = read_source(path, options=checked)
    source.warn_of_strays()
    place = source.parts[0].name
    try:
        is_long = {"age", "seniority"} <= {axis_of(header) for header in source.frame} and not _is_wide(source)
        content = _long(source, holds) if is_long else _wide(source, holds, ages_in)
        content = content._replace(per=per or content.per, unit=_agreed_unit(unit, content.unit))
        with held_warnings() as findings:
            table = _table(content, of, name)
    except DataError as error:
        raise DataError(prefixed(place, error.message)) from None
    for finding in findings:
        if (finding.code, holds) != ("data.table_no_radix", "survivors"):
            warn(prefixed(place, finding))
    if of is None and isinstance(table, Decrement):
        warn(
            "data.probability_over_one",
            "{place} has a probability a little over 1. That probability is kept as it is, and leaves no survivor.",
            place=place,
        )
    return table


def _is_wide(source: Source) -> bool:
    """Headers such as "Duration 0" and "Duration 1" are seniorities, and not the name of a column of them."""
    return sum(axis_of(header) == "seniority" for header in source.frame) > 1


def _agreed_unit(given: str | None, stated: str | None) -> str | None:
    if given is not None and stated is not None and given != stated:
        raise DataError(
            "table.header_other_unit",
            "The headers give the seniorities in {stated}, not in {units}. Read the table in its own unit, and convert "
            "it with gamtables.tables.in_unit().",
            stated=units_name(checked_unit(stated)),
            units=units_name(checked_unit(given)),
        )
    return given or stated


def _read_xml(path: PathLike, unit: str | None, part: int | Sequence[int] | None) -> Table:
    table = table_from(read_xtbml(path), part, in_weeks=unit == "week")
    if unit not in (None, table.unit):
        raise OptionError(
            "table.xtbml_other_unit",
            "{path} is in {units}, and you gave unit={unit!r}. Leave unit= out.",
            path=path,
            units=units_name(table.unit),
            unit=unit,
        )
    return table


def _table(content: _Content, of: Table | None, name: str) -> Table:
    frame, holds, extras, per, unit = content
    unit = unit or "month"
    frame.index, covers_younger = _bare_ages(frame.index)
    if of is not None:
        return passage_from_counts(frame, of, name, per)
    if per is not None and holds == "survivors":
        raise DataError(
            "table.per_needs_holds",
            'The values are per {per:,g}, but are taken as survivors. Say holds="q", holds="p" or holds="rate".',
            per=per,
        )
    frame = frame / (per or 1)
    if holds == "p":
        check_probabilities(frame, frame.to_numpy(), 1)
        frame, holds = 1 - frame, "q"
    if holds == "q" and (frame > 1).any(axis=None):
        return Decrement.from_exits(frame, unit, name=name, covers_younger=covers_younger)
    if holds != "survivors":
        return Table.from_exits(frame, unit, holds, name=name, covers_younger=covers_younger)
    if frame.size and 0 < frame.iloc[:, 0].max() < 1:
        raise DataError(
            "table.not_survivors",
            'The values of the first seniority are below 1, so they are not survivors. Say holds="q" or holds="rate".',
        )
    return Table(frame, unit, name=name, covers_younger=covers_younger, **extras)


def _bare_ages(written: "pd.Index[Any]") -> tuple["pd.Index[str]", bool]:
    """The ages without their words, and whether the first stands for the younger ones too."""
    ages = [re.sub(r"\s*(ans|years)$", "", str(age)) for age in written]
    younger = _YOUNGER.fullmatch(str(written[0]).lower()) if ages else None
    if younger:
        ages[0] = younger[1] or younger[2]
    return pd.Index(ages), bool(younger)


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
        if usual in ("age", "seniority", *_HOLDS) and usual not in names.values():
            names[header] = usual
    parts = [replace(part, frame=part.frame.rename(columns=names)) for part in source.parts]
    return replace(source, frame=source.frame.rename(columns=names), parts=parts)


def _ages(source: Source, name: Any) -> AnyArray:
    names, codes = labels(source.frame[name])
    return np.array(names)[codes]


def _wide(source: Source, holds: str | None, ages_in: str | None) -> _Content:
    corner, *headers = source.frame.columns
    stated = next((kind for kind in _HOLDS if fold(str(corner)) == f"age ({kind})"), None)
    if stated and holds not in (None, stated):
        raise DataError(
            "table.holds_other",
            "The header says that the table holds {stated}, not {holds}. Leave holds= out.",
            stated=stated,
            holds=holds,
        )
    said = meaning(corner)
    holds = stated or holds or (said.holds if said.holds in _HOLDS else "survivors")
    per = said.per if holds in ("q", "p", "rate") else None
    if ages_in == "columns" or (ages_in is None and names_seniority(corner) and len(headers) > 1):
        seniorities = _ages(source, corner)
        rows = {str(header): numbers_of(source, header) for header in headers}
        frame = pd.DataFrame(rows, index=[_bare_seniority(label) for label in seniorities]).T
        unit = _stated_unit(seniorities.tolist()) or (unit_of(corner) if names_seniority(corner) else None)
        return _Content(frame, holds, {}, per, unit)
    columns = {_bare_seniority(header): numbers_of(source, header) for header in headers}
    frame = pd.DataFrame(columns, index=_ages(source, corner))
    if len(columns) < len(headers):
        raise DataError(
            "table.seniority_twice",
            "The header has a seniority twice: {headers}. Keep one table in a file or a sheet.",
            headers=listing(headers),
        )
    return _Content(frame, holds, {}, per, _stated_unit(headers))


def _stated_unit(seniorities: list[Any]) -> str | None:
    """The unit of labels such as "Mois 3", if they have one."""
    units = {unit_of(label) for label in seniorities} - {None}
    return units.pop() if len(units) == 1 else None


def _bare_seniority(header: Any) -> Any:
    """A header may have words around its number, such as "Mois 3"."""
    return re.sub(r"^[^\W\d]+\s*|\s*[^\W\d]+$", "", str(header)) or header


def _long(written: Source, holds: str | None) -> _Content:
    source = _renamed(written)
    headers = dict(zip(source.names, written.names, strict=True))
    unit = unit_of(headers["seniority"])
    holds = holds or next((kind for kind in _HOLDS if kind in source.frame), "survivors")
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
        return _Content(frame.dropna(axis=1, how="all"), holds, {}, meaning(headers[holds]).per, unit)
    extras: dict[str, Any] = {}
    for flag in FLAGS:
        if flag in source.frame:
            extras[flag] = wide(flags_of(source, flag)).eq(True).to_numpy()[:, :-1]
    if set(BOUNDS) <= set(source.frame):
        extras["bounds"] = tuple(wide(numbers_of(source, side)).to_numpy() for side in BOUNDS)
    return _Content(frame, holds, extras, unit=unit)
