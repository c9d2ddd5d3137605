"""``read_table``: a table from a file."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, held_warnings, warn
from gamtables.io.paths import PathLike
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, read_source
from gamtables.io.xtbml import read_xtbml
from gamtables.messages import listing, prefixed
from gamtables.plausibility.tables import scale_not_borne_out
from gamtables.signatures import takes
from gamtables.tables.frames import check_choice, check_per, check_probabilities
from gamtables.tables.from_xtbml import table_from
from gamtables.tables.layouts import HOLDS, Content, content_of
from gamtables.tables.table import Decrement, Table
from gamtables.tables.table_set import passage_from_counts
from gamtables.units import checked_unit, units_name

_YOUNGER = re.compile(  # not a message
    r"(?:<=|≤)\s*(\d+)(?:\s*ans)?|(\d+)\s*(?:ans|years)?\s*(?:ou moins|et moins|or less|or under|and under)"
)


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
        ages_in: "rows" or "columns", in a wide table. By default "rows", unless the first column is named and
            numbered as seniorities.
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
    if holds not in (None, *HOLDS) or (holds == "passages") != (of is not None):
        raise OptionError(
            "table.wrong_holds",
            'holds is one of {choices}; "passages", and it alone, needs of= its continuance table.',
            choices=listing(HOLDS),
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
        content = content_of(source, holds, ages_in)
        with held_warnings() as findings:
            content = content._replace(per=per or _borne_out(content), unit=_agreed_unit(unit, content.unit))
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


def _borne_out(content: Content) -> float | None:
    """The scale that the header gives, unless the values may be fractions already."""
    largest = float(np.nanmax(content.frame.to_numpy(), initial=0))
    if content.per is None or largest > 1:
        return content.per
    warn(scale_not_borne_out(content.per, largest))
    return None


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


def _table(content: Content, of: Table | None, name: str) -> Table:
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
