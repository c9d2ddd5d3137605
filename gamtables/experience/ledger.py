"""The account of every row read: kept, changed, merged or set aside, by a named rule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, listing, suggestion
from gamtables.experience.selection import Selection, Trait
from gamtables.io.rows import RowNames, Strays
from gamtables.io.strays import RULES

_NO_ROWS = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class _Entry:
    action: str
    description: str
    positions: IntArray
    into: IntArray | None = None


class Ledger(Result):
    """``rows_read`` is ``rows_kept`` plus ``rows_merged`` plus ``rows_set_aside``.

    A row is merged or set aside by the first rule that applies to it. A changed row is among those kept, and may
    be changed by several rules.
    """

    def __init__(self, names: RowNames, kept: IntArray, entries: dict[str, _Entry], selection: Selection) -> None:
        self._names, self._selection = names, selection
        self._entries = {**entries, "kept": _Entry("kept", "Used, with the changes above", kept)}

    def _positions(self, action: str) -> IntArray:
        return np.concatenate([_NO_ROWS, *(e.positions for e in self._entries.values() if e.action == action)])

    @property
    def rows_read(self) -> int:
        return len(self._names.labels)

    @property
    def rows_kept(self) -> int:
        return len(self._entries["kept"].positions)

    @property
    def rows_merged(self) -> int:
        return len(self._positions("merged"))

    @property
    def rows_set_aside(self) -> int:
        return len(self._positions("set_aside"))

    def _entry(self, rule: str) -> _Entry:
        if rule not in self._entries:
            raise OptionError(
                f"The rules that applied are {listing(self._entries)}, not {rule!r}.{suggestion(rule, self._entries)}"
            )
        return self._entries[rule]

    def rows(self, rule: str) -> "pd.Index[Any]":
        """The source lines (or index labels) under a rule. Those of "kept" are in the order of the spells."""
        return self._names.labels[self._entry(rule).positions]

    def to_frame(self) -> pd.DataFrame:
        """One row for each rule that applied: its action, its number of rows and what it means."""
        rows = [(rule, e.action, len(e.positions), e.description) for rule, e in self._entries.items()]
        return pd.DataFrame(rows, columns=["rule", "action", "rows", "description"])

    def details(self) -> pd.DataFrame:
        """One row for each source row that a rule touched. If some were merged, ``into`` says into which row."""
        entries = {rule: entry for rule, entry in self._entries.items() if rule != "kept"}
        counts = [len(entry.positions) for entry in entries.values()]
        positions = np.concatenate([_NO_ROWS, *(e.positions for e in entries.values())])
        order = np.argsort(positions, kind="stable")
        columns = self._names.columns(positions[order]) | {
            "rule": np.repeat(list(entries), counts)[order],
            "action": np.repeat([entry.action for entry in entries.values()], counts)[order],
        }
        if self.rows_merged:
            into = np.concatenate([e.positions if e.into is None else e.into for e in entries.values()])[order]
            for name, labels in self._names.columns(into).items():
                own = pd.Series(labels.astype(object)).where(columns["action"] == "merged", None)
                columns["into_file" if name == "file" else "into"] = own
        return pd.DataFrame(columns)

    def compare(self, rule: str | None = None) -> pd.DataFrame:
        """The rows set aside, by one rule or by any, beside those kept: means, and shares of each level.

        ``rows`` counts those set aside whose value is known. The standardised difference is the gap over the root
        of the two groups' mean variance; past about 0.1, the rule has not taken its rows at random.
        """
        if rule is not None and self._entry(rule).action != "set_aside":
            raise OptionError(f"The rule {rule!r} set no row aside, so there is nothing to compare.")
        return self._selection.compare(self._positions("set_aside") if rule is None else self._entry(rule).positions)

    def heading(self) -> str:
        merged = f"{self.rows_merged:,} merged, " * bool(self.rows_merged)
        return f"{self.rows_read:,} rows read: {self.rows_kept:,} kept, {merged}{self.rows_set_aside:,} set aside"

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().set_index("rule")

    def __repr__(self) -> str:
        return f"{self.heading()}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self.heading()}</p>{self._shown().to_html()}"


class Tally:
    """A ledger being written. Every mask covers all the records; their source's ``strays`` are added at the end."""

    def __init__(self, names: RowNames, strays: Strays | None = None) -> None:
        self.names, self._strays = names, strays
        self.kept: BoolArray = np.ones(len(names.labels), dtype=bool)
        self.traits: dict[str, Trait] = {}
        """What ``Ledger.compare`` looks at."""
        self._gone: dict[str, _Entry] = {}
        self._changed: dict[str, tuple[str, BoolArray]] = {}

    def set_aside(self, rule: str, description: str, rows: BoolArray) -> None:
        """Set aside those of ``rows`` that are still kept."""
        positions = np.flatnonzero(rows & self.kept)
        if len(positions):
            earlier = self._gone[rule].positions if rule in self._gone else None
            every = positions if earlier is None else np.union1d(earlier, positions)
            self._gone[rule] = _Entry("set_aside", description, every)
            self.kept[positions] = False

    def merged(self, rule: str, description: str, into: IntArray) -> None:
        """Record that each row still kept is now part of the row ``into``, unless that is itself."""
        positions = np.flatnonzero((into != np.arange(len(into))) & self.kept)
        if len(positions):
            self._gone[rule] = _Entry("merged", description, positions, into[positions])
            self.kept[positions] = False
            for _, rows in self._changed.values():
                rows[into[positions[rows[positions]]]] = True

    def changed(self, rule: str, description: str, rows: BoolArray) -> None:
        """Record a change to ``rows``. It follows a row that is merged, and lapses if the row is set aside."""
        self._changed[rule] = (description, rows | self._changed[rule][1] if rule in self._changed else rows.copy())

    def close(self) -> Ledger:
        """Return the ledger, or raise if no row is left."""
        entries, kept, names = dict(self._gone), np.flatnonzero(self.kept), self.names
        aside = np.concatenate([_NO_ROWS, *(e.positions for e in entries.values() if e.action == "set_aside")])
        selection = Selection.of(self.traits if len(aside) and len(kept) else {}, self.kept, aside)
        for rule, (description, rows) in self._changed.items():
            if (rows & self.kept).any():
                entries[rule] = _Entry("changed", description, np.flatnonzero(rows & self.kept))
        if self._strays:
            names, at = self._strays.every, self._strays.records
            moved = {
                rule: replace(e, positions=at[e.positions], into=None if e.into is None else at[e.into])
                for rule, e in entries.items()
            }
            entries = {
                rule: _Entry("set_aside", RULES[rule], rows) for rule, rows in self._strays.rules.items()
            } | moved
            kept, selection = at[kept], replace(selection, rows=at[aside])
        ledger = Ledger(names, kept, entries, selection)
        if not ledger.rows_read:
            raise DataError("The data have no rows. Check the file or the filter that made them.")
        if not ledger.rows_kept:
            raise DataError(f"No row is left. Check the options behind these rules.\n{ledger}")
        return ledger
