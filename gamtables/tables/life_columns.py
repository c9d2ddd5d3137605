"""Choose, in a file of lives, the rows and the columns that make one table."""

from typing import Any

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.errors import DataError, OptionError
from gamtables.io.sources import Source
from gamtables.io.words import Spellings, fold
from gamtables.messages import Message, listing
from gamtables.tables.headers import axis_of, meaning, names_selection, sex_of, year_of

_PREFERRED = ("q", "survivors", "p", "rate", None)
_SELECT = Message(
    "life_table.select",
    "The table seems to be a select table, by age at entry and duration ({headers}). read_table() reads such a table, "
    'with unit="year". For the ultimate rates alone, keep their rows, or name their column with column=.',
)


def axes_of(source: Source) -> dict[str, Any]:
    """The header of each axis. By default, the age is the first column that is no other axis."""
    axes: dict[str, Any] = {}
    for header in source.names:
        if (axis := axis_of(header)) is not None:
            axes.setdefault(axis, header)
    if "seniority" in axes and source.frame[axes["seniority"]].nunique() > 1:
        raise DataError(_SELECT.given(headers=listing([axes["seniority"]])))
    axes.setdefault("age", next((name for name in source.names if name not in axes.values()), source.names[0]))
    return axes


def rows_of_sex(source: Source, header: Any, sex: str | None) -> BoolArray:
    """The rows of one sex, in a long table. "F" also finds "Femmes", and "M" finds "H"."""
    written = source.frame[header].astype(str)
    levels = sorted(set(written))
    if sex is None:
        chosen = levels
    else:
        chosen = [level for level in levels if fold(level) == fold(str(sex))]
        chosen = chosen or [level for level in levels if sex_of(sex) and sex_of(level) == sex_of(sex)]
    if len(chosen) != 1:
        raise OptionError(
            "life_table.needs_sex",
            "The column {column!r} has {levels}. Choose one with sex=.",
            column=str(header),
            levels=listing(levels),
        )
    return np.asarray(written == chosen[0])


def value_columns(source: Source, axes: dict[str, Any], sex: str | None) -> list[Any]:
    """The columns that may hold the table: not the remarks, and not those of another sex."""
    headers = [name for name in source.names if name not in axes.values() and _holds_numbers(source, name)]
    if sex is None or "sex" in axes:
        return headers
    of_sex = [header for header in headers if sex_of(sex) and sex_of(header) == sex_of(sex)]
    if not of_sex:
        raise OptionError(
            "life_table.no_such_sex",
            "No column is that of sex={sex!r}, among {headers}. Leave sex= out, or name the column with column=.",
            sex=sex,
            headers=listing(source.names),
        )
    return of_sex


def _holds_numbers(source: Source, header: Any) -> bool:
    """A column that is named as values counts, so that a cell of text in it is refused."""
    numbers = source.numbers(header)
    readable = int((~np.isnan(numbers.values) | numbers.unsettled).sum())
    is_named = meaning(header).holds is not None or year_of(header) is not None
    return readable > 0 and (is_named or readable >= numbers.unreadable.sum())


def named_column(source: Source, column: str) -> Any:
    """The header that the user names, in any case and with or without its accents."""
    headers = {str(header): header for header in source.names}
    found = Spellings(headers).find(str(column))
    if found is None:
        raise OptionError(
            "life_table.no_such_column",
            "There is no column {column!r}, among {headers}.",
            column=column,
            headers=listing(headers),
        )
    return headers[found]


def of_kind(headers: list[Any], kind: str | None) -> list[Any]:
    """Those that are named as that kind. Beside lx, Lx is the years lived."""
    found = [header for header in headers if meaning(header).holds == kind]
    return [header for header in found if not (str(header).startswith("L") and f"l{str(header)[1:]}" in found)]


def chosen_columns(headers: list[Any], holds: str | None, is_long: bool) -> list[Any]:
    """One column of values; or, in a wide table, one for each year."""
    of_selection = [header for header in headers if names_selection(header)]
    if len(of_selection) > 1:
        raise DataError(_SELECT.given(headers=listing(of_selection, 3)))
    kinds = _PREFERRED if holds is None else (holds, None, *_PREFERRED)
    chosen = next((found for kind in kinds if (found := of_kind(headers, kind))), [])
    dated = [header for header in chosen if year_of(header) is not None]
    if len(chosen) == 1 and not _is_one_sex_of_two(chosen[0], headers):
        return chosen
    if not is_long and len(dated) > 1 and len({year_of(header) for header in dated}) == len(dated):
        return dated
    raise OptionError(
        "life_table.needs_column",
        "The columns of numbers are {headers}, and no single one is that of probabilities or of survivors. Choose with "
        "column=, or with sex= if the headers name the sexes.",
        headers=listing(headers),
    )


def _is_one_sex_of_two(header: Any, headers: list[Any]) -> bool:
    return sex_of(header) is not None and {"F", "M"} <= {sex_of(other) for other in headers}
