"""What a reader asks of a file, and how the file's header answers it."""

import codecs
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypedDict

from pydantic import AfterValidator, Field, PositiveInt, StrictBool

from gamtables.errors import DataError, OptionError
from gamtables.io.dates import is_written_date
from gamtables.io.headers import Header, header_around, header_on
from gamtables.io.vocabulary import usual_headers
from gamtables.io.words import Spellings, fold
from gamtables.messages import listing, suggestion
from gamtables.options import Options

UNNAMED = "(column "
HEAD_ROWS = 200
"""The header is looked for among this many rows."""


def _known_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
    except LookupError:
        raise OptionError(
            "text.unknown_encoding",
            '{name!r} is not an encoding. Usual ones are "utf-8", "cp1252", "cp850" and "utf-16".',
            name=name,
        ) from None
    return codecs.lookup(name).name


def _in_order(rows: tuple[int, ...]) -> tuple[int, ...]:
    if not rows or list(rows) != sorted(set(rows)):
        raise OptionError("header.rows_out_of_order", "List the rows of the header from the top down, as in [3, 4].")
    return rows


class FileOptions(Options):
    """How a file is written. What is left out is found from the file itself."""

    sheet: str | int | tuple[str | int, ...] | None = None
    """The sheet of a workbook: a name, a position from 0, or a list of them. By default, the only one that has the
    columns. A hidden sheet is read only if it is given here."""
    header: PositiveInt | Annotated[tuple[PositiveInt, ...], AfterValidator(_in_order)] | None = None
    """The line or the row of the header, from 1; or its rows, as in [3, 4]. Lines above it are a title, and are not
    counted as rows. By default, it is the row that has the most of the expected names, with the next or the previous
    row if that names the columns of a group."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of a text file. UTF-8, UTF-16, UTF-32 and Windows-1252 are recognised, so it is needed only for
    other code pages, such as "cp850" or "mac_roman"."""
    separator: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    """The character between the fields of a text file. By default, it is found among the comma, the semicolon, the
    tab and the bar."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark: "," or ".". It is needed only when no number of the file settles what 1,234 means."""
    dayfirst: StrictBool | None = None
    """True for dates such as 31/12/2008, False for 12/31/2008. It is needed only when no date of the file settles the
    order."""

    @property
    def header_rows(self) -> tuple[int, ...]:
        """The rows given as ``header``, if any."""
        return (self.header,) if isinstance(self.header, int) else self.header or ()

    @property
    def head_length(self) -> int:
        """The number of rows that are read to find the header."""
        return max([HEAD_ROWS, *(row + 2 for row in self.header_rows)])


class FileKeywords(TypedDict, total=False):
    sheet: str | int | Sequence[str | int] | None
    header: int | Sequence[int] | None
    encoding: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    dayfirst: bool | None


@dataclass(frozen=True)
class Request:
    """``columns`` gives the role of each column that must be there. With ``others``, the rest are read too.

    ``hints`` are more names that the header may hold. If ``lenient``, other columns may share a name, and
    without ``columns`` the largest sheet is taken, with those that have its header.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    others: bool = True
    options: FileOptions = field(default_factory=FileOptions)
    hints: Sequence[str] = ()
    lenient: bool = False

    def hits(self, row: Sequence[str]) -> int:
        """How many of the expected names a row holds."""
        return len({fold(name) for name in (*self.columns, *self.hints)} & set(map(fold, row)))

    def header_among(self, rows: Sequence[Sequence[str]], where: str) -> Header:
        """The header that was given, or else the one that is found."""
        if not any(map(any, rows)):
            raise DataError("file.empty", "{file} is empty. Export it again, with a header line.", file=where)
        given = self.options.header_rows
        for line in given:
            if line > len(rows) or not any(rows[line - 1]):
                raise DataError(
                    "header.blank_line", "{file} has nothing on line {line!s}. Correct header=.", file=where, line=line
                )
        if isinstance(self.options.header, tuple):
            return header_on(rows, [line - 1 for line in given])
        return header_around(rows, given[0] - 1 if given else self._main_row(rows, where))

    def _main_row(self, rows: Sequence[Sequence[str]], where: str) -> int:
        """The position of the row with the most expected names, or else of the first that is about full."""
        filled = [sum(map(bool, row)) for row in rows]
        most = max(filled)
        hits = [self.hits(row) for row in rows]
        full = [_is_about_full(row, most) for row in rows]
        enough_hits = 2 if len(self.columns) >= 2 else 1
        top = hits.index(max(hits)) if max(hits) >= enough_hits else full.index(True)
        dated = [any(map(is_written_date, row)) for row in rows[: top + 1]]
        if dated[top] and not hits[top] and any(filled[:top]):  # a header with several blanks, above its first row
            top = max(range(top), key=lambda k: (filled[k], k))
        for above in range(top):
            if full[above] and filled[above] >= max(filled[top] - 1, 3) and dated[above]:
                raise DataError(
                    "header.below_data",
                    "{file} has its header on line {line!s}, below what look like data on line {data_line!s}. Put "
                    "the header first, or pass header={line!s} if nothing above it counts.",
                    file=where,
                    line=top + 1,
                    data_line=above + 1,
                )
        return top

    def places(self, header: Sequence[Any], where: str, aliases: Mapping[str, int] | None = None) -> dict[Any, int]:
        """The position in the header of each column to read, under the name that it was asked by."""
        header = list(header)
        spellings = Spellings(header)
        places: dict[Any, int] = {}
        for name, role in self.columns.items():
            found = spellings.matches(name)
            if not found:
                place = _other_place(name, header, aliases or {})
                if place is None:
                    raise missing_column(where, name, role, header)
                places[name] = place
                continue
            if len(found) > 1:
                raise DataError(
                    "header.ambiguous_column",
                    "{file} has the columns {candidates}. Write the one that {column!r} means.",
                    file=where,
                    candidates=listing(found),
                    column=name,
                )
            places[name] = _only_place(found[0], header, where)
        taken = set(places.values())
        counts = Counter(header)
        for place, name in enumerate(header if self.others else ()):
            if place in taken:
                continue
            if name == "" or (self.lenient and counts[name] > 1):
                places[f"{name} {UNNAMED}{place + 1})".strip()] = place
            else:
                places[name] = _only_place(name, header, where) if counts[name] > 1 else place
        return dict(sorted(places.items(), key=lambda item: item[1]))


def _other_place(name: object, header: Sequence[Any], aliases: Mapping[str, int]) -> int | None:
    """The position of a column that is asked for by an alias, or by its number, as in "Date (column 3)"."""
    if alias := Spellings(aliases).find(name):
        return aliases[alias]
    numbered = re.fullmatch(rf"(.*?) ?{re.escape(UNNAMED)}([1-9][0-9]*)\)", str(name))
    if numbered is None or int(numbered[2]) > len(header):
        return None
    place = int(numbered[2]) - 1
    return place if fold(str(header[place])).endswith(fold(numbered[1])) else None


def _is_about_full(row: Sequence[str], most: int) -> bool:
    """Whether a row has about as many values as the fullest, which has ``most``."""
    if most == len(row) == 2 and row[1] != "":  # the corner of a table of one column may be blank
        return True
    count = sum(map(bool, row))
    return count > min(1, most - 1) and count >= min(most - 1, 0.75 * most)


def missing_column(where: str, name: str, role: str, header: Sequence[Any]) -> DataError:
    """The error for a column that is not there, with the header that it may go by."""
    usual = usual_headers(role, header)
    hint = suggestion(usual[0], usual[:1]) if usual else suggestion(name, header)
    return DataError(
        "header.missing_column",
        "{file} has no column {column!r}.{hint} Its columns are {columns}. Name one of those, or correct the header.",
        file=where,
        column=name,
        hint=hint,
        columns=listing([title for title in header if title != ""], 30),
    )


def _only_place(name: Any, header: list[Any], where: str) -> int:
    if header.count(name) > 1:
        raise DataError(
            "header.repeated_column",
            "{file} has {copies} columns named {column!r}. Rename all but one.",
            file=where,
            copies=header.count(name),
            column=name,
        )
    return header.index(name)
