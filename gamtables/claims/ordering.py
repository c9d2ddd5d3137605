"""The order that rows must be in, where a rule needs those of one life or claim in the same batch."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.arrays import AnyArray
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import DataError, OptionError
from gamtables.io.sources import Source
from gamtables.io.values import PLAIN_NUMBER, are_blank, as_text, distinct_texts, matching
from gamtables.io.words import fold


class Keys(NamedTuple):
    """Of one batch."""

    spans: dict[str, tuple[Any, Any]]
    """Its lowest and its highest key, under each way of sorting."""
    claims: AnyArray
    """A hash of each of its claims, if its rows are sorted by something else."""


@dataclass(frozen=True)
class Grouping:
    """The rows with one value of ``column`` go together, for the option ``rule``."""

    column: str
    rule: str
    folded: bool = False
    """Whether values that differ only by case or accents are one."""
    claim: tuple[str, ...] = ()
    """The columns of a claim, whose lines must then share that value."""

    @classmethod
    def of(cls, options: ReadClaimsOptions) -> "Grouping | None":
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
            return cls(options.deductible_by[0], "deductible_by=", not options.exact_levels, options.claim)
        if rule:
            return cls(options.columns["id"][0], rule, claim=options.claim)
        if options.claim:
            return cls(options.claim[0], "claim=")
        if options.duplicates != "keep" and "id" not in options.columns:
            raise OptionError("In batches, duplicates= needs the 'id' of the life in columns, and rows sorted by it.")
        return cls(options.columns["id"][0], "duplicates=") if options.duplicates != "keep" else None

    def keys(self, source: Source) -> Keys:
        claims = pd.DataFrame({name: as_text(source.frame[name]) for name in self.claim}).dropna()
        hashes = pd.util.hash_pandas_object(claims, index=False).unique() if self.claim else np.zeros(0, np.uint64)
        return Keys(self._spans(source.frame[self.column]), np.asarray(hashes))

    def _spans(self, column: "pd.Series[Any]") -> dict[str, tuple[Any, Any]]:
        texts, codes = distinct_texts(column)
        blank = np.append(are_blank(texts), True)
        if self.claim and blank[codes].any():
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


class OrderCheck:
    """Batches whose keys lie in separate ranges have none in common."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping, self._sorted_as = grouping, {"text", "any case", "number", "length"}
        self._spans, self._claims = list[dict[str, tuple[Any, Any]]](), list[AnyArray]()

    def add(self, keys: Keys) -> None:
        own = keys.spans
        for other in self._spans if own else ():
            shared = self._sorted_as & own.keys() & other.keys()
            self._sorted_as = {way for way in shared if own[way][0] > other[way][1] or own[way][1] < other[way][0]}
        if not self._sorted_as:
            raise DataError(
                f"{self._grouping.rule} needs the rows with one {self._grouping.column!r} in the same batch. Sort the "
                "rows by that column, across all the files; for a Dask DataFrame, with sort_values."
            )
        self._spans += [own] * bool(own)
        self._claims.append(keys.claims)

    def finish(self) -> None:
        claims, self._claims = np.concatenate([np.zeros(0, np.uint64), *self._claims]), []
        claims.sort()
        if split := np.count_nonzero(claims[1:] == claims[:-1]):
            raise DataError(
                f"{split:,} claims have lines with several values of {self._grouping.column!r}, in different batches. "
                "Give all the lines of a claim the same."
            )
