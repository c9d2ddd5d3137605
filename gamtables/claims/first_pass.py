"""What only a whole source can settle: the order in its dates, and the levels of its covariates."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.claims.fields import Fields
from gamtables.claims.options import DATE_ROLES, ReadClaimsOptions, RecordOptions
from gamtables.errors import DataError, warn
from gamtables.experience.covariates import MAX_LEVELS, Covariate, record_respelling, spelt_covariate
from gamtables.io.chunk import SourceChunk
from gamtables.io.dates import Dates, is_written_date, proved_orders
from gamtables.io.request import FileOptions
from gamtables.io.rows import RowNames
from gamtables.io.sources import Source
from gamtables.io.values import as_text, label

_DATED = (*DATE_ROLES, "paid_from", "cover_end", "retirement")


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
    def of(cls, source: Source, options: ReadClaimsOptions) -> "FirstPassSummary":
        found, part = cls(len(source.frame), is_text=source.is_text), source.parts[0]
        for name in (name for name, role in options.wanted().items() if role in _DATED):
            column = source.frame[name]
            found.orders |= {(part.name, name): proved_orders(column)} if options.dayfirst is None else {}
            if any(is_written_date(label(own)) for own in column.dropna().head(20)):
                found.written.add((part.name, name))
        for name in options.covariates:
            column = source.frame[options.columns[name][0]]
            counts = column.value_counts(sort=False)
            _check_size(name, int((counts > 0).sum()))
            found.values[name] = Counter({None: int(column.isna().sum()), **counts.to_dict()})
            if isinstance(column.dtype, pd.CategoricalDtype) and not source.is_text:
                found.declared[name] = column.cat.categories.tolist()
        return found

    def add(self, other: "FirstPassSummary") -> None:
        self.rows, self.is_text = self.rows + other.rows, self.is_text or other.is_text
        self.written |= other.written
        self.undeclared |= (other.values.keys() - other.declared.keys()) if other.rows else set()
        for key, orders in other.orders.items():
            self.orders[key] = self.orders.get(key, set()) | orders
        for name, counts in other.values.items():
            self.values[name] = self.values.get(name, Counter()) + counts
            _check_size(name, len(self.values[name]))
        for name, levels in other.declared.items():
            self.declared[name] = list(dict.fromkeys([*self.declared.get(name, []), *levels]))

    def day_first(self, file: str) -> dict[str, bool]:
        """For each column of a file: as it proves, or else as the others do."""
        own = {name: orders for (where, name), orders in self.orders.items() if where == file}
        for name in (name for name, orders in own.items() if len(orders) > 1):
            raise DataError(
                f"column {name!r} has dates with the day first, and others with the month first. Correct them, or say "
                "which are right with dayfirst=True or dayfirst=False."
            )
        everywhere = set[bool]().union(*own.values())
        proved = {name: orders or everywhere for name, orders in own.items()}
        return {name: next(iter(orders)) for name, orders in proved.items() if len(orders) == 1}

    def codings(self, options: ReadClaimsOptions) -> dict[str, "Coding"]:
        """Each covariate is read once, on its distinct values."""
        found = {}
        for name, counts in self.values.items():
            column, values = options.columns[name][0], pd.Series(list(counts), dtype=object).infer_objects()
            if name in self.declared.keys() - self.undeclared:
                values = pd.Series(pd.Categorical(values, self.declared[name]))
            source = _distinct_source(column, values, self.is_text, options)
            rows = np.array(list(counts.values()), dtype=np.float64)
            covariate, changed = spelt_covariate(name, source, column, options.exact_levels, rows)
            found[name] = Coding({value: k for k, value in enumerate(counts)}, covariate, changed)
        return found


def _check_size(name: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            f"covariate {name!r} has over {MAX_LEVELS:,} values, and cells are counted by each. If it is an "
            "identifier, give it the role 'id' or leave it out; otherwise band it."
        )


def _distinct_source(column: str, values: "pd.Series[Any]", is_text: bool, options: FileOptions) -> Source:
    names = pd.Index([repr(label(value)) for value in values])
    frame = pd.DataFrame({column: as_text(values) if is_text else values.array})
    part = SourceChunk("", frame, RowNames("the value", names), lambda _: [], is_text=is_text)
    return Source(frame, part.rows, [part], options)


@dataclass(frozen=True, eq=False)
class Coding:
    """The place of each value of a column among its distinct ones; and those as a covariate."""

    places: Mapping[Any, int]
    covariate: Covariate
    respelt: BoolArray

    def __call__(self, column: "pd.Series[Any]") -> tuple[Covariate, BoolArray]:
        codes, values = pd.factorize(column)
        try:
            rows = np.array([self.places[value] for value in [*values, *[None] * bool((codes < 0).any())]], np.intp)
        except KeyError:
            raise DataError("The source changed while it was read. Read it again.") from None
        return self.covariate.take(rows[codes]), self.respelt[rows[codes]]


class BatchFields(Fields):
    """The fields of one batch, whose covariates are read as the whole source's would be."""

    codings: Mapping[str, Coding]
    written: Collection[str] = ()
    """The columns in which some dates are written out."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        super().__init__(source, on_invalid)
        self.doubts: dict[str, str | None] = {}

    def doubt(self, subject: str, message: str | None) -> None:
        self.doubts[subject] = message

    def dates(self, name: str) -> Dates:
        """Whether a bare number is a date depends on the rest of its column, which a batch does not see."""
        found = super().dates(name)
        if "Excel serial number" in found.forms and name in self.written:
            warn(f"column {name!r} holds numbers among its dates, and they are read as Excel's. Check them.")
        return found

    def covariate(self, name: str, options: RecordOptions) -> Covariate:
        covariate, changed = self.codings[name](self.source.frame[options.columns[name][0]])
        record_respelling(name, changed, self.tally)
        return covariate
