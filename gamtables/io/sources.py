"""The one reader of users' tabular data: files of any usual format, frames, or several of them end to end."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray
from gamtables.errors import OptionError, warn
from gamtables.io import frames
from gamtables.io.chunk import SEPARATOR, SHEET, SourceChunk
from gamtables.io.dates import Dates, Kind, are_midnights_in_utc, proved_orders, read_dates
from gamtables.io.delimited import SEPARATORS
from gamtables.io.durations import Durations, DurationUnit, read_durations
from gamtables.io.formats import read_whole
from gamtables.io.non_data_rows import RULES, find_non_data_rows
from gamtables.io.numbers import CONTINENTAL, UNSEEN, Numbers, proved_marks, read_numbers
from gamtables.io.paths import PathLike, existing_files
from gamtables.io.request import FileOptions, Request
from gamtables.io.rows import CORRECT as CORRECT
from gamtables.io.rows import NonDataRows, RowNames
from gamtables.io.stacking import (
    aligned,
    end_to_end,
    row_names,
    stacked,
    without_empty_columns,
    without_rows,
)
from gamtables.io.text_columns import TextColumn
from gamtables.io.values import label, not_available
from gamtables.messages import Message, joined, listing

DataSource = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]
"""A path, a pattern with ``*``, a pandas or a Polars frame, or a list of these."""

T = TypeVar("T")
N = TypeVar("N", bound=Numbers)


@dataclass(frozen=True, eq=False)
class Source:
    """The records of a source. If ``is_text``, each column is a Categorical of trimmed text, blanks missing.

    Dates and numbers are read part by part, since each file may write them in its own way.
    """

    frame: pd.DataFrame
    rows: RowNames
    parts: Sequence[SourceChunk]
    options: FileOptions
    strays: NonDataRows | None = None
    orders: Mapping[Any, bool] = field(default_factory=dict)
    """Of a batch: whether each column has its day first, as its whole file shows."""
    whole: bool = True
    """Whether these are all the rows, so that what they do not prove of a decimal mark, none does."""

    @property
    def is_text(self) -> bool:
        return any(part.is_text for part in self.parts)

    @property
    def names(self) -> list[Any]:
        return list(self.frame.columns)

    @property
    def other_sheets(self) -> dict[str, list[list[str]]]:
        """If it was read leniently: the first rows of the visible sheets that were not read, such as a read-me."""
        return {title: rows for part in self.parts for title, rows in part.other_sheets.items()}

    def dates(self, name: Any) -> Dates:
        self._warn_of_doubts(name)
        dayfirst = self.orders.get(name, self.options.dayfirst)
        each = [
            read_dates(part.frame[name], dayfirst, part.origin, partial(_proved, part, proved_orders))
            for part in self.parts
        ]
        forms = dict.fromkeys(form for dates in each for form in dates.forms)
        found = Dates(
            days=end_to_end(dates.days for dates in each),
            kinds=end_to_end(dates.kinds for dates in each),
            forms=tuple(forms),
        )
        if (rows := found.kinds == Kind.NOT_AVAILABLE.value).any():
            warn(not_available(self.parts[0].name, name, int(rows.sum()), self.rows.name(int(rows.argmax()))))
        if shifted := [part.name for part in self.parts if are_midnights_in_utc(part.frame[name])]:
            warn(
                "data.dates_in_utc",
                "{file}, column {column!r}: the times are 22:00 or 23:00, which is how midnight in Europe is stored in "
                "UTC. If so, each date is read one day early. Export dates without a time, or in local time.",
                file=shifted[0],
                column=name,
            )
        return found

    def numbers(self, name: Any, in_days: bool = False, percent: bool = False) -> Numbers:
        """With ``in_days``, as ``durations``. With ``percent``, a column of percentages is read in hundredths."""
        if in_days:
            return self.durations(name)
        self._warn_of_doubts(name)
        decimal = self.options.decimal
        each = [read_numbers(part.frame[name], decimal, self._marks(part), percent=percent) for part in self.parts]
        return _end_to_end(each)

    def durations(self, name: Any, unit: DurationUnit | None = None) -> Durations:
        """A column in days. A number that does not carry its unit is in ``unit``."""
        self._warn_of_doubts(name)
        each = [read_durations(part.frame[name], self.options.decimal, self._marks(part), unit) for part in self.parts]
        return _end_to_end(each)

    def _marks(self, part: SourceChunk) -> Callable[[], set[str]]:
        """What finds out, if it is needed, what a file shows of commas and points."""
        return lambda: _marks_of(part) if self.whole else {UNSEEN}

    def sure_numbers(
        self, name: Any, among: BoolArray | bool = True, in_days: bool = False, percent: bool = False
    ) -> Numbers:
        """As ``numbers``; but no option for invalid rows excuses a number that could be a thousand times another."""
        numbers = self.numbers(name, in_days, percent)
        self.confirm(name, numbers, among)
        return numbers

    def confirm(self, name: Any, numbers: Numbers, among: BoolArray | bool = True) -> None:
        """Refuse the numbers of a column that can be read in two ways, and warn of those whose mark was guessed."""
        self.rows.refuse(
            numbers.unsettled & among,
            str(name),
            Message("number.ambiguous", "can be read in two ways", "can be read in two ways"),
            self.frame[name],
            Message("number.give_decimal", 'Say which mark comes before the decimals: decimal="," or decimal=".".'),
        )
        if (guessed := numbers.guessed & among).any():
            first = int(guessed.argmax())
            warn(
                "data.point_may_group_thousands",
                "column {column!r}: every point is followed by three digits (first: {first}, {example}), and is read "
                "as a decimal point. If it stands between thousands, these numbers are 1,000 times too small: pass "
                'decimal=",". Otherwise pass decimal=".".',
                column=name,
                first=self.rows.name(first),
                example=listing([self.frame[name].iloc[first]]),
            )

    def typed(self, name: Any) -> "pd.Series[Any]":
        """A covariate's column: as numbers if it is a file's text that reads so, and otherwise as it is."""
        self._warn_of_doubts(name)
        numbers = partial(self.numbers, name, percent=True)
        column = TextColumn(self.frame[name], self.rows, numbers, partial(self.confirm, name))
        return column.of_file() if self.is_text else column.of_frame()

    def _warn_of_doubts(self, name: Any) -> None:
        for part in self.parts:
            _warn_of_doubts(part, name)

    def warn_of_strays(self) -> None:
        """Warn of the rows that are no records, for readers that keep no ledger."""
        if self.strays is None:
            return
        for rule, positions in self.strays.rules.items():
            if rule == "empty_row":
                continue
            warn(
                "data.rows_left_out",
                "{file}: left out {rows}. {reason}.",
                "{file}: left out {rows}. {reason}.",
                file=self.parts[0].name,
                rows=joined([self.strays.every.name(position) for position in positions[:10]], ", "),
                reason=RULES[rule],
                count=len(positions),
            )


def _end_to_end(each: Sequence[N]) -> N:
    names = [array.name for array in fields(each[0])]
    return replace(each[0], **{name: end_to_end(getattr(numbers, name) for numbers in each) for name in names})


def _marks_of(part: SourceChunk) -> set[str]:
    """What the columns of a file prove of commas and points, and whether its layout is a continental one."""
    proved = _proved(part, proved_marks)
    separator = part.found.get(SEPARATOR)
    if SHEET in part.found:  # its own numbers are given a point, which says nothing of what was typed as text
        proved.discard("decimal .")
    if separator in (None, SEPARATORS[";"]) or (separator != SEPARATORS[","] and True in _proved(part, proved_orders)):
        proved.add(CONTINENTAL)
    return proved


def _warn_of_doubts(chunk: SourceChunk, name: Any) -> None:
    for doubt in chunk.doubts.pop(name, ()):
        warn(doubt)


def _warn_of_rounded_keys(chunk: SourceChunk, name: str) -> None:
    """A spreadsheet saves a long number in a CSV file as it shows it, with a few digits and an exponent."""
    keys = [label(key) for key in chunk.frame[name].iloc[:200]]
    if rounded := [key for key in keys if re.fullmatch(r"[1-9][.,][0-9]{1,5}E\+[0-9]{2}", key)]:
        warn(
            "data.rounded_identifiers",
            "{file}, column {column!r}: a spreadsheet has rounded identifiers, as in {example!r}, so that different "
            "ones are now equal. Export the file again, with that column as text.",
            file=chunk.name,
            column=name,
            example=rounded[0],
        )


def read_source(
    source: DataSource,
    columns: Iterable[str] | None = None,
    options: FileOptions | None = None,
    *,
    others: bool = False,
    hints: Sequence[str] = (),
    lenient: bool = False,
) -> Source:
    """Read the named ``columns`` (with the ``others`` if asked), or else all. A mapping gives each one's role.

    ``hints`` and ``lenient`` are those of a ``Request``.
    """
    roles = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(columns or (), "")
    request = Request(roles, others or columns is None, options or FileOptions(), hints, lenient)
    chunks = []
    for given, name in inputs(source):
        chunks += read_whole(given, name, request)
    for chunk, (name, role) in product(chunks, roles.items()):
        _warn_of_doubts(chunk, name)
        if role in ("id", "claim"):
            _warn_of_rounded_keys(chunk, name)
    return source_of(chunks, request.options)


def source_of(chunks: list[SourceChunk], options: FileOptions) -> Source:
    """Put some chunks end to end, and take out the rows that are no records."""
    chunks = aligned([without_empty_columns(chunk) for chunk in chunks])
    rows = row_names(chunks)
    rules: dict[str, AnyArray] = {}
    cleaned = []
    start = 0
    for chunk in chunks:
        left_out = find_non_data_rows(chunk)
        for rule, positions in left_out.items():
            earlier = rules.get(rule, positions[:0])
            rules[rule] = np.append(earlier, positions + start)
        cleaned.append(without_rows(chunk, left_out))
        start += len(chunk.frame)
    non_data = None
    if rules:
        records = np.delete(np.arange(start), end_to_end(rules.values()))
        non_data = NonDataRows(rows, records, rules)
        rows = replace(rows, labels=rows.labels[records])
    return Source(stacked(cleaned), rows, cleaned, options, non_data)


def inputs(source: DataSource) -> Iterator[tuple[Any, str]]:
    """Each frame and each file of a source, with its name."""
    members: Sequence[Any] = source if isinstance(source, list | tuple) and source else [source]
    seen: set[Path] = set()
    for number, given in enumerate(members, start=1):
        if frames.is_frame(given):
            if members is source:
                yield given, Message("source.numbered_frame", "frame {number}", number=number)
            else:
                yield given, Message("source.the_frame", "The frame")
            continue
        if not isinstance(given, str | os.PathLike):
            raise _not_a_source(given)
        for path in existing_files(given):
            if path.resolve() in seen:
                raise OptionError(
                    "source.file_twice",
                    "{path} is given twice, so its rows would count twice. Name it once.",
                    path=str(path),
                )
            seen.add(path.resolve())
            yield path, str(path)


def _not_a_source(given: object) -> OptionError:
    message = Message(
        "source.wrong_type",
        "The source must be a path, a pandas or Polars DataFrame, or a list of them; not {given!r:.60}.",
        given=given,
    )
    if frames.is_dask(given):
        message = joined([message, Message("source.dask", "A Dask DataFrame is read by count_claims().")])
    return OptionError(message)


def _proved(part: SourceChunk, prove: Callable[["pd.Series[Any]"], set[T]]) -> set[T]:
    return set().union(*(prove(column) for _, column in part.frame.items()))
