"""The order that rows must be in, where a rule needs those of one life or claim in the same batch."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.claims.options import ClaimOptions
from gamtables.errors import DataError, OptionError
from gamtables.io.values import PLAIN_NUMBER, are_blank, distinct_texts, matching
from gamtables.io.words import fold

Spans = dict[str, tuple[Any, Any]]
"""The lowest and the highest key of a batch, under each way of sorting."""


@dataclass
class Grouping:
    """The rows with one value of ``column`` go together, for the option ``rule``."""

    column: str
    rule: str
    folded: bool = False
    """Whether values that differ only by case or accents are one."""
    never_blank: bool = False
    _seen: list[Spans] = field(default_factory=list)
    _sorted_as: set[str] = field(default_factory=lambda: {"text", "any case", "number", "length"})

    @classmethod
    def of(cls, options: ClaimOptions) -> "Grouping | None":
        by_life = {
            "count_once=": options.count_once,
            "relapse_days=": options.relapse_days is not None,
            "on_mismatch=": options.on_mismatch != "set_aside",
        }
        rule = next((name for name, asked in by_life.items() if asked), None)
        if options.deductible_by and rule:
            raise OptionError(
                f"deductible_by= needs the rows of a contract together, and {rule} those of a life. In batches, only "
                "one order can hold. Give the deductible in a column."
            )
        if options.deductible_by:
            return cls(options.deductible_by[0], "deductible_by=", not options.exact_levels, bool(options.claim))
        if rule:
            return cls(options.columns["id"][0], rule, never_blank=bool(options.claim))
        if options.claim:
            return cls(options.claim[0], "claim=")
        if options.duplicates != "keep" and "id" not in options.columns:
            raise OptionError("In batches, duplicates= needs the 'id' of the life in columns, and rows sorted by it.")
        return cls(options.columns["id"][0], "duplicates=") if options.duplicates != "keep" else None

    def spans(self, column: "pd.Series[Any]") -> Spans:
        texts, codes = distinct_texts(column)
        blank = np.append(are_blank(texts), True)
        if self.never_blank and blank[codes].any():
            raise DataError(f"In batches, {self.rule} with claim= needs {self.column!r} on every line. Fill it in.")
        texts = texts.filter(~blank[:-1] & (np.bincount(codes[codes >= 0], minlength=len(texts)) > 0))
        if not len(texts):
            return {}
        texts = pa.array(map(fold, texts.to_pylist())) if self.folded else texts
        width = pc.utf8_lpad(pc.utf8_length(texts).cast(pa.string()), 6, "0")
        keys = {
            "text": texts,
            "any case": pc.utf8_lower(texts),
            "length": pc.binary_join_element_wise(width, texts, ""),
        }
        keys |= {"number": texts.cast(pa.float64())} if matching(texts, PLAIN_NUMBER).all() else {}
        return {way: (pc.min(own).as_py(), pc.max(own).as_py()) for way, own in keys.items()}

    def check(self, spans: Spans) -> None:
        """Batches whose keys lie in separate ranges have none in common."""
        if not spans:
            return
        for other in self._seen:
            shared = self._sorted_as & spans.keys() & other.keys()
            self._sorted_as = {way for way in shared if spans[way][0] > other[way][1] or spans[way][1] < other[way][0]}
        if not self._sorted_as:
            raise DataError(
                f"{self.rule} needs the rows with one {self.column!r} in the same batch. Sort the rows by that column, "
                "across all the files; for a Dask DataFrame, with sort_values."
            )
        self._seen.append(spans)
