"""The account of every row read: kept, changed or set aside, by a named rule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, listing, suggestion
from gamtables.io.rows import RowNames


@dataclass(frozen=True, eq=False)
class _Entry:
    action: str
    description: str
    positions: IntArray


class Ledger(Result):
    """``rows_read`` is ``rows_kept`` plus ``rows_set_aside``.

    A row is set aside by the first rule that applies to it. A changed row is among those kept, and may be
    changed by several rules.
    """

    def __init__(self, names: RowNames, kept: IntArray, entries: dict[str, _Entry]) -> None:
        self._names = names
        self._entries = {**entries, "kept": _Entry("kept", "Used, with the changes above", kept)}

    @property
    def rows_read(self) -> int:
        return len(self._names.labels)

    @property
    def rows_kept(self) -> int:
        return len(self._entries["kept"].positions)

    @property
    def rows_set_aside(self) -> int:
        return sum(len(entry.positions) for entry in self._entries.values() if entry.action == "set_aside")

    def rows(self, rule: str) -> "pd.Index[Any]":
        """The source lines (or index labels) under a rule. Those of "kept" are in the order of the spells."""
        if rule not in self._entries:
            raise OptionError(
                f"The rules that applied are {listing(self._entries)}, not {rule!r}.{suggestion(rule, self._entries)}"
            )
        return self._names.labels[self._entries[rule].positions]

    def to_frame(self) -> pd.DataFrame:
        """One row for each rule that applied: its action, its number of rows and what it means."""
        rows = [(rule, e.action, len(e.positions), e.description) for rule, e in self._entries.items()]
        return pd.DataFrame(rows, columns=["rule", "action", "rows", "description"])

    def details(self) -> pd.DataFrame:
        """One row for each source row that a rule changed or set aside."""
        entries = {rule: entry for rule, entry in self._entries.items() if rule != "kept"}
        counts = [len(entry.positions) for entry in entries.values()]
        positions = np.concatenate([np.zeros(0, dtype=np.intp), *(e.positions for e in entries.values())])
        order = np.argsort(positions, kind="stable")
        return pd.DataFrame(
            {
                self._names.word: self._names.labels[positions[order]].to_flat_index(),
                "rule": np.repeat(list(entries), counts)[order],
                "action": np.repeat([entry.action for entry in entries.values()], counts)[order],
            }
        )

    def heading(self) -> str:
        return f"{self.rows_read:,} rows read: {self.rows_kept:,} kept, {self.rows_set_aside:,} set aside"

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().set_index("rule")


class Tally:
    """A ledger being written. Every mask covers all the rows read."""

    def __init__(self, names: RowNames) -> None:
        self.names = names
        self.kept: BoolArray = np.ones(len(names.labels), dtype=bool)
        self._set_aside: dict[str, _Entry] = {}
        self._changed: dict[str, tuple[str, BoolArray]] = {}

    def set_aside(self, rule: str, description: str, rows: BoolArray) -> None:
        """Set aside those of ``rows`` that are still kept."""
        positions = np.flatnonzero(rows & self.kept)
        if len(positions):
            self._set_aside[rule] = _Entry("set_aside", description, positions)
            self.kept[positions] = False

    def changed(self, rule: str, description: str, rows: BoolArray) -> None:
        """Record a change to ``rows``. Those that end up set aside will not count."""
        self._changed[rule] = (description, rows)

    def close(self) -> Ledger:
        """Return the ledger, or raise if no row is left."""
        entries = dict(self._set_aside)
        for rule, (description, rows) in self._changed.items():
            if (rows & self.kept).any():
                entries[rule] = _Entry("changed", description, np.flatnonzero(rows & self.kept))
        ledger = Ledger(self.names, np.flatnonzero(self.kept), entries)
        if not ledger.rows_read:
            raise DataError("The data have no rows. Check the file or the filter that made them.")
        if not ledger.rows_kept:
            raise DataError(f"No row is left. Check the options behind these rules.\n{ledger}")
        return ledger
