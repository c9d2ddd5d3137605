"""What a reader asks of a file, and how the file's header answers it."""

import codecs
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypedDict

from pydantic import AfterValidator, Field, PositiveInt, StrictBool

from gamtables.errors import DataError
from gamtables.io.dates import is_written_date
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
        raise ValueError(f'{name!r} is no encoding. Usual ones are "utf-8", "cp1252", "cp850" and "utf-16".') from None
    return codecs.lookup(name).name


class FileOptions(Options):
    """How a file is written. What is left out is found from the file itself."""

    sheet: str | int | tuple[str | int, ...] | None = None
    """The sheet of a workbook: a name, a position from 0, or a list of them. By default, the only one that has the
    columns."""
    header: PositiveInt | None = None
    """The line or the row of the header, from 1. Lines above it are a title, and are not counted as rows."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of a text file. It is needed only for code pages other than Windows-1252, such as "cp850"."""
    separator: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    """The character between the fields of a text file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark: "," or "."."""
    dayfirst: StrictBool | None = None
    """Whether 01/02/2021 is the first of February. It is needed only when no date of the file settles the order."""


class FileKeywords(TypedDict, total=False):
    sheet: str | int | Sequence[str | int] | None
    header: int | None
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

    def header_among(self, rows: Sequence[Sequence[str]], where: str) -> int:
        """The position of the header: the row with the most expected names, or else the first that is about full."""
        filled = [sum(map(bool, row)) for row in rows]
        if not any(filled):
            raise DataError(f"{where} is empty. Export it again, with a header line.")
        if self.options.header:
            if not any(filled[self.options.header - 1 : self.options.header]):
                raise DataError(f"{where} has nothing on line {self.options.header}. Correct header=.")
            return self.options.header - 1
        most, hits = max(filled), [self.hits(row) for row in rows]
        full = [count > min(1, most - 1) and count >= min(most - 1, 0.75 * most) for count in filled]
        full = [own or (most == len(row) == 2 and row[1] != "") for own, row in zip(full, rows, strict=True)]
        top = hits.index(max(hits)) if max(hits) >= max(min(2, len(self.columns)), 1) else full.index(True)
        dated = [any(map(is_written_date, row)) for row in rows[: top + 1]]
        if dated[top] and not hits[top] and any(filled[:top]):  # a header with several blanks, above its first row
            top = max(range(top), key=lambda k: (filled[k], k))
        for above in range(top):
            if full[above] and filled[above] >= max(filled[top] - 1, 3) and dated[above]:
                raise DataError(
                    f"{where} has its header on line {top + 1}, below what look like data on line {above + 1}. Put "
                    f"the header first, or pass header={top + 1} if nothing above it counts."
                )
        return top

    def places(self, header: Sequence[Any], where: str) -> dict[Any, int]:
        """The position in the header of each column to read, under the name that it was asked by."""
        header, spellings = list(header), Spellings(header)
        places: dict[Any, int] = {}
        for name, role in self.columns.items():
            found = spellings.matches(name)
            if not found:
                raise missing_column(where, name, role, header)
            if len(found) > 1:
                raise DataError(f"{where} has the columns {listing(found)}. Write the one that {name!r} means.")
            places[name] = _only_place(found[0], header, where)
        taken, counts = set(places.values()), Counter(header)
        for place, name in enumerate(header if self.others else ()):
            if place in taken:
                continue
            if name == "" or (self.lenient and counts[name] > 1):
                places[f"{name} {UNNAMED}{place + 1})".strip()] = place
            else:
                places[name] = _only_place(name, header, where) if counts[name] > 1 else place
        return dict(sorted(places.items(), key=lambda item: item[1]))


def missing_column(where: str, name: str, role: str, header: Sequence[Any]) -> DataError:
    """The error for a column that is not there, with the header that it may go by."""
    usual = usual_headers(role, header)
    hint = f" Did you mean {usual[0]!r}?" if usual else suggestion(name, header)
    named = [own for own in header if own != ""]
    return DataError(
        f"{where} has no column {name!r}.{hint} Its columns are {listing(named, 30)}. Name one of those, or correct "
        "the header."
    )


def _only_place(name: Any, header: list[Any], where: str) -> int:
    if header.count(name) > 1:
        raise DataError(f"{where} has {header.count(name)} columns named {name!r}. Rename all but one.")
    return header.index(name)
