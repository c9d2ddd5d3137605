"""What only a whole source can settle: the order in its dates, and the levels of its covariates."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.claims.doubts import Doubt
from gamtables.claims.fields import Fields, coded_if_asked
from gamtables.claims.record_options import DATED, RecordOptions
from gamtables.errors import DataError, warn
from gamtables.experience.covariates import MAX_LEVELS, Covariate, record_respelling, spelt_covariate
from gamtables.io.chunk import SourceChunk
from gamtables.io.dates import EXCEL_SERIAL, Dates, is_written_date, proved_orders
from gamtables.io.request import FileOptions
from gamtables.io.rows import RowNames
from gamtables.io.sources import Source
from gamtables.io.values import as_text, label
from gamtables.messages import Message


@dataclass
class FirstPassSummary:
    """It adds up over batches."""

    rows: int = 0
    orders: dict[tuple[str, str], set[bool]] = field(default_factory=dict)
    """By file and column, what its dates prove."""
    written: set[tuple[str, str]] = field(default_factory=set)
    """The files and columns in which some dates are written out, and not numbers."""
    values: dict[str, Counter[Any]] = field(default_factory=dict)
    """By covariate, the rows of each value."""
    declared: dict[str, list[Any]] = field(default_factory=dict)
    """The levels of those that are Categoricals."""
    undeclared: set[str] = field(default_factory=set)
    """Those that some batch does not hold as a Categorical."""
    is_text: bool = False

    @classmethod
    def of(cls, source: Source, options: RecordOptions) -> "FirstPassSummary":
        found = cls(len(source.frame), is_text=source.is_text)
        file = source.parts[0].name
        dated = [name for name, role in options.wanted().items() if role in DATED]
        for name in dated:
            column = source.frame[name]
            if options.dayfirst is None:
                found.orders[file, name] = proved_orders(column)
            if any(is_written_date(label(value)) for value in column.dropna().head(20)):
                found.written.add((file, name))
        for name in options.covariates:
            column = source.frame[options.columns[name][0]]
            counts = column.value_counts(sort=False)
            _check_size(name, int((counts > 0).sum()))
            found.values[name] = Counter({None: int(column.isna().sum()), **counts.to_dict()})
            if isinstance(column.dtype, pd.CategoricalDtype) and not source.is_text:
                found.declared[name] = column.cat.categories.tolist()
        return found

    def add(self, other: "FirstPassSummary") -> None:
        self.rows += other.rows
        self.is_text |= other.is_text
        self.written |= other.written
        if other.rows:
            self.undeclared |= other.values.keys() - other.declared.keys()
        for key, orders in other.orders.items():
            self.orders[key] = self.orders.get(key, set()) | orders
        for name, counts in other.values.items():
            self.values[name] = self.values.get(name, Counter()) + counts
            _check_size(name, len(self.values[name]))
        for name, levels in other.declared.items():
            self.declared[name] = list(dict.fromkeys([*self.declared.get(name, []), *levels]))

    def day_first(self, file: str) -> dict[str, bool]:
        """For each column of a file: as it proves, or else as the others do."""
        by_column = {name: orders for (where, name), orders in self.orders.items() if where == file}
        if mixed := [name for name, orders in by_column.items() if len(orders) > 1]:
            raise DataError(
                "batches.mixed_date_orders",
                "column {column!r} has dates with the day first, and others with the month first. Correct them, or say "
                "which are right with dayfirst=True or dayfirst=False.",
                column=mixed[0],
            )
        everywhere = set[bool]().union(*by_column.values())
        proved = {name: orders or everywhere for name, orders in by_column.items()}
        return {name: next(iter(orders)) for name, orders in proved.items() if len(orders) == 1}

    def codings(self, options: RecordOptions) -> dict[str, "Coding"]:
        """Each covariate is read once, on its distinct values."""
        found = {}
        for name, counts in self.values.items():
            column = options.columns[name][0]
            values = pd.Series(list(counts), dtype=object).infer_objects()
            if name in self.declared.keys() - self.undeclared:
                values = pd.Series(pd.Categorical(values, self.declared[name]))
            source = _distinct_source(column, values, self.is_text, options)
            rows = np.array(list(counts.values()), dtype=np.float64)
            covariate, changed = spelt_covariate(name, source, column, options.exact_levels, rows)
            covariate = coded_if_asked(name, covariate, options)
            found[name] = Coding({value: k for k, value in enumerate(counts)}, covariate, changed)
        return found


def _check_size(name: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            "batches.too_many_levels",
            "covariate {name!r} has over {most:,} values, and cells are counted by each. If the covariate is an "
            "identifier, give it the role 'id' or leave it out; otherwise band it.",
            name=name,
            most=MAX_LEVELS,
        )


class _ValueNames(RowNames):
    """Each row stands for a distinct value, and goes by that value."""

    def name(self, position: int) -> Message:
        return Message("batches.value", "the value {value}", value=self.labels[position])


def _distinct_source(column: str, values: "pd.Series[Any]", is_text: bool, options: FileOptions) -> Source:
    names = pd.Index([repr(label(value)) for value in values])
    frame = pd.DataFrame({column: as_text(values) if is_text else values.array})
    chunk = SourceChunk("", frame, _ValueNames("value", names), lambda _: [], is_text=is_text)
    return Source(frame, chunk.rows, [chunk], options)


@dataclass(frozen=True, eq=False)
class Coding:
    """The place of each value of a column among its distinct ones; and those as a covariate."""

    places: Mapping[Any, int]
    covariate: Covariate
    respelt: BoolArray

    def __call__(self, column: "pd.Series[Any]") -> tuple[Covariate, BoolArray]:
        codes, values = pd.factorize(column)
        distinct = list(values)
        if (codes < 0).any():
            distinct.append(None)  # last, where the code of a blank points
        try:
            rows = np.array([self.places[value] for value in distinct], np.intp)
        except KeyError:
            raise DataError("batches.source_changed", "The source changed while it was read. Read it again.") from None
        return self.covariate.take(rows[codes]), self.respelt[rows[codes]]


class BatchFields(Fields):
    """The fields of one batch, whose covariates are read as the whole source's would be."""

    codings: Mapping[str, Coding]
    written: Collection[str] = ()
    """The columns in which some dates are written out."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        super().__init__(source, on_invalid)
        self.doubts: dict[str, Doubt] = {}

    def doubt(self, subject: str, doubt: Doubt) -> None:
        self.doubts[subject] = doubt

    def dates(self, name: str) -> Dates:
        """Whether a bare number is a date depends on the rest of its column, which a batch does not see."""
        found = super().dates(name)
        if EXCEL_SERIAL in found.forms and name in self.written:
            warn(
                "data.numbers_among_dates",
                "column {column!r} holds numbers among its dates, and the numbers are read as Excel dates. Check them.",
                column=name,
            )
        return found

    def _covariate(self, name: str, options: RecordOptions) -> Covariate:
        covariate, changed = self.codings[name](self.source.frame[options.columns[name][0]])
        record_respelling(name, changed, self.ledger)
        return covariate
