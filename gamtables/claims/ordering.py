"""The order that rows must be in, where a rule needs those of one life or claim in the same batch."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.arrays import AnyArray
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.record_options import RecordOptions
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
    """The rows with one value of ``column`` go together, for the option ``rule``; or with none, as those of a life."""

    column: str
    rule: str | None
    folded: bool = False
    """Whether values that differ only by case or accents are one."""
    claim: tuple[str, ...] = ()
    """The columns of a claim, whose lines must then share that value."""

    @classmethod
    def of(cls, options: ReadClaimsOptions) -> "Grouping | None":
        rule = _rule_by_life(options)
        if options.deductible_by and rule:
            raise OptionError(
                "batches.two_orders",
                "deductible_by= needs the rows of a contract together, and {option} those of a life. In batches, only "
                "one order can hold. Give the deductible in a column.",
                option=rule,
            )
        if options.deductible_by:
            return cls(options.deductible_by[0], "deductible_by=", not options.exact_levels, options.claim)
        if rule:
            return cls(options.columns["id"][0], rule, claim=options.claim)
        if options.claim:
            return cls(options.claim[0], "claim=")
        return cls._of_duplicates(options)

    @classmethod
    def of_lives(cls, options: ReadLivesOptions) -> "Grouping | None":
        """An ``id`` always joins rows: to give a life one birth, to count it once, or to see that it counts twice."""
        if options.count_once:
            return cls(options.columns["id"][0], "count_once=")
        if "id" in options.columns and options.duplicates == "keep":
            return cls(options.columns["id"][0], None)
        return cls._of_duplicates(options)

    @classmethod
    def _of_duplicates(cls, options: RecordOptions) -> "Grouping | None":
        if options.duplicates == "keep":
            return None
        if "id" not in options.columns:
            raise OptionError(
                "batches.duplicates_need_id",
                "In batches, duplicates= needs the 'id' of the life in columns, and rows sorted by that id.",
            )
        return cls(options.columns["id"][0], "duplicates=")

    def keys(self, source: Source) -> Keys:
        claims = pd.DataFrame({name: as_text(source.frame[name]) for name in self.claim}).dropna()
        hashes = pd.util.hash_pandas_object(claims, index=False).unique() if self.claim else np.zeros(0, np.uint64)
        return Keys(self._spans(source.frame[self.column]), np.asarray(hashes))

    def _spans(self, column: "pd.Series[Any]") -> dict[str, tuple[Any, Any]]:
        texts, codes = distinct_texts(column)
        blank = np.append(are_blank(texts), True)
        if self.claim and blank[codes].any():
            raise DataError(
                "batches.blank_key",
                "In batches, {option} with claim= needs {column!r} on every line. Fill that column in.",
                option=self.rule,
                column=self.column,
            )
        texts = texts.filter(~blank[:-1] & (np.bincount(codes[codes >= 0], minlength=len(texts)) > 0))
        if not len(texts):
            return {}
        if self.folded:
            texts = pa.array(map(fold, texts.to_pylist()))
        width = pc.utf8_lpad(pc.utf8_length(texts).cast(pa.string()), 6, "0")
        keys = {
            "text": texts,
            "any_case": pc.utf8_lower(texts),
            "length": pc.binary_join_element_wise(width, texts, ""),
        }
        if matching(texts, PLAIN_NUMBER).all():
            keys["number"] = texts.cast(pa.float64())
        return {way: (pc.min(values).as_py(), pc.max(values).as_py()) for way, values in keys.items()}


def _rule_by_life(options: ReadClaimsOptions) -> str | None:
    """The first option that needs the rows of a life together."""
    if options.count_once:
        return "count_once="
    if options.relapse_days is not None:
        return "relapse_days="
    if options.on_mismatch != "set_aside":
        return "on_mismatch="
    return None


class OrderCheck:
    """Batches whose keys lie in separate ranges have none in common."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self._sorted_as = {"text", "any_case", "number", "length"}
        self._spans: list[dict[str, tuple[Any, Any]]] = []
        self._claims: list[AnyArray] = []

    def add(self, keys: Keys) -> None:
        if keys.spans:
            for earlier in self._spans:
                shared = self._sorted_as & keys.spans.keys() & earlier.keys()
                self._sorted_as = {way for way in shared if _are_apart(keys.spans[way], earlier[way])}
            self._spans.append(keys.spans)
        if not self._sorted_as and self._grouping.rule is None:
            raise DataError(
                "batches.unsorted_lives",
                "The periods of a life must be in the same batch. Sort the rows by {column!r}, across all the files; "
                "for a Dask DataFrame, with sort_values. If each life has a single row, leave 'id' out of columns.",
                column=self._grouping.column,
            )
        if not self._sorted_as:
            raise DataError(
                "batches.unsorted",
                "{option} needs the rows with one {column!r} in the same batch. Sort the rows by that column, across "
                "all the files; for a Dask DataFrame, with sort_values.",
                option=self._grouping.rule,
                column=self._grouping.column,
            )
        self._claims.append(keys.claims)

    def finish(self) -> None:
        claims = np.concatenate([np.zeros(0, np.uint64), *self._claims])
        self._claims = []
        claims.sort()
        if split := np.count_nonzero(claims[1:] == claims[:-1]):
            raise DataError(
                "batches.split_claims",
                "{count:,} claim has lines with several values of {column!r}, in different batches. Give all the "
                "lines of a claim the same value.",
                "{count:,} claims have lines with several values of {column!r}, in different batches. Give all the "
                "lines of a claim the same value.",
                count=split,
                column=self._grouping.column,
            )


def _are_apart(span: tuple[Any, Any], other: tuple[Any, Any]) -> bool:
    return bool(span[0] > other[1] or span[1] < other[0])
