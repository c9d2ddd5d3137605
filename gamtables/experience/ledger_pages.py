"""The rows under each rule of a ledger, for one source or one batch of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import IntArray
from gamtables.experience.selection import KEPT
from gamtables.io.rows import RowNames
from gamtables.messages import Message

_NO_ROWS = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Entry:
    """What one rule did, to the rows at ``positions``. Merged rows each went ``into`` another."""

    action: str
    description: Message
    positions: IntArray
    into: IntArray | None = None
    exits_lost: int = 0

    def moved(self, places: IntArray) -> "Entry":
        """The same entry, once each row has gone to its place among more rows."""
        into = None if self.into is None else places[self.into]
        return replace(self, positions=places[self.positions], into=into)


class RuleTotal(NamedTuple):
    action: str
    rows: int
    description: Message
    exits_lost: int


class Page:
    """A rule's rows take a bit each, so that pages stay small. ``file`` is set if other pages come from other files."""

    def __init__(self, names: RowNames, entries: Mapping[str, Entry]) -> None:
        self.names = names
        self.file = ""
        self.rules: dict[str, RuleTotal] = {}
        self._into = {}
        self._bits = {}
        for rule, entry in entries.items():
            self.rules[rule] = RuleTotal(entry.action, len(entry.positions), entry.description, entry.exits_lost)
            if entry.into is not None:
                self._into[rule] = entry.into.astype(np.uint32)
            mask = np.zeros(len(names.labels), dtype=bool)
            mask[entry.positions] = True
            self._bits[rule] = np.packbits(mask)

    def positions(self, rule: str) -> IntArray:
        if rule not in self._bits:
            return _NO_ROWS
        return np.flatnonzero(np.unpackbits(self._bits[rule]))

    def rows(self, rule: str) -> "pd.Index[Any]":
        labels = self.names.labels[self.positions(rule)]
        if not self.file:
            return labels
        return pd.MultiIndex.from_arrays([[self.file] * len(labels), labels], names=["file", self.names.word])

    def details(self, merges: bool) -> pd.DataFrame:
        """One line for each row and each rule that touched it, in the order of the rows."""
        touched = {rule: self.positions(rule) for rule in self.rules if rule != KEPT}
        positions = np.concatenate([_NO_ROWS, *touched.values()])
        order = np.argsort(positions, kind="stable")
        counts = [len(rows) for rows in touched.values()]
        rule_of_line = np.repeat(range(len(touched)), counts).astype(np.intp)[order]
        columns = self._columns(positions[order])
        columns["rule"] = np.array(list(touched), dtype=object)[rule_of_line]
        columns["action"] = np.array([self.rules[rule].action for rule in touched], dtype=object)[rule_of_line]
        if merges:
            targets = [self._into.get(rule, rows) for rule, rows in touched.items()]
            into: Any = np.concatenate([_NO_ROWS, *targets])[order]
            merged = columns["action"] == "merged"
            for name, labels in self._columns(into).items():
                column = "into_file" if name == "file" else "into"
                columns[column] = pd.Series(labels.astype(object)).where(merged, None)
        return pd.DataFrame(columns)

    def _columns(self, positions: IntArray) -> dict[str, Any]:
        columns = self.names.columns(positions)
        if not self.file:
            return columns
        return {"file": np.full(len(positions), self.file, dtype=object), **columns}
