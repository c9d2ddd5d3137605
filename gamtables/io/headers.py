"""The names of the columns, from a header of one row or of several."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gamtables.io.dates import is_written_date
from gamtables.io.rows import row_name
from gamtables.io.values import NO_VALUE
from gamtables.messages import Message, joined

Row = Sequence[str]

_FIGURE = re.compile(r"[-+(€$£ ]*[0-9][0-9 .,/:\u00a0\u202f-]*[%)€$£ ]*")


@dataclass(frozen=True)
class Header:
    """The ``rows`` of a header, by their position, and the name that they give to each column."""

    rows: Sequence[int]
    names: Sequence[str]
    aliases: Mapping[str, int] = field(default_factory=dict)
    """Other names by which a column may be asked for, with its position."""

    @property
    def last(self) -> int:
        return self.rows[-1]

    def place(self, word: str) -> Message:
        """As in "row 3", or "row 3, row 4"."""
        return joined([row_name(word, row + 1) for row in self.rows], ", ")


def header_on(rows: Sequence[Row], positions: Sequence[int]) -> Header:
    """A column takes its lowest name. If another column has the same, the names above it come first.

    >>> header_on([["Id", "Paid", "", "Due"], ["", "From", "To", "To"]], [0, 1]).names
    ['Id', 'From', 'Paid To', 'Due To']
    """
    if len(positions) == 1:
        return Header(positions, rows[positions[0]])
    stacks = _stacks([rows[position] for position in positions])
    lowest = [stack[-1] if stack else "" for stack in stacks]
    counts = Counter(lowest)
    names = [name if counts[name] == 1 else " ".join(stack) for name, stack in zip(lowest, stacks, strict=True)]
    aliases: dict[str, int] = {}
    for place, stack in enumerate(stacks):
        aliases.setdefault(" ".join(stack), place)
    return Header(positions, names, aliases)


def header_around(rows: Sequence[Row], top: int) -> Header:
    """The header that has the row ``top``, with the row below or above it if that completes it."""
    if top + 2 < len(rows) and _subdivides(rows[top], rows[top + 1]) and not _is_words(rows[top + 2]):
        header = header_on(rows, [top, top + 1])
        # Read as one row, the header gives a group's name to its first column.
        groups = {name: place for place, name in enumerate(rows[top]) if name and rows[top].count(name) == 1}
        return Header(header.rows, header.names, {**groups, **header.aliases})
    if top and _is_words(rows[top]) and _is_words(rows[top - 1]) and len(rows[top - 1]) <= len(rows[top]):
        header = header_on(rows, [top - 1, top])
        if _distinct(header.names) > _distinct(rows[top]) and _subdivides(rows[top - 1], rows[top]):
            return header
        return Header([top], rows[top], header.aliases)
    return header_on(rows, [top])


def _stacks(rows: Sequence[Row]) -> list[list[str]]:
    """The names of each column, from the top down. A group's name spreads over the columns that it heads."""
    width = max(map(len, rows))
    *upper, lowest = [[*row, *[""] * (width - len(row))] for row in rows]
    stacks = [[name] if name else [] for name in lowest]
    for row in reversed(upper):
        group = ""
        for name, stack in zip(row, stacks, strict=True):
            if not stack:
                group = ""
            elif name:
                group = name
            above = name or group
            if above and stack[:1] != [above]:
                stack.insert(0, above)
    return stacks


def _distinct(names: Row) -> int:
    return len(set(names) - {""})


def _is_words(row: Row) -> bool:
    """Whether a row has several names, and no number or date."""
    filled = [cell for cell in row if cell and cell not in NO_VALUE]
    return len(filled) > 1 and not any(_FIGURE.fullmatch(cell) or is_written_date(cell) for cell in filled)


def _subdivides(upper: Row, lower: Row) -> bool:
    """Whether a name of one row spreads over two columns, to which the next row gives a name each."""
    if not _is_words(lower):
        return False
    above = [*upper, *[""] * (len(lower) - len(upper))]
    return any(
        above[place] and above[place + 1] in ("", above[place]) and _distinct(lower[place : place + 2]) == 2
        for place in range(len(lower) - 1)
    )
