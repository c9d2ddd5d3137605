"""The account of every row read: kept, changed, merged or set aside, by a named rule."""

import copy
import functools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.experience.selection import KEPT, ComparedColumn, SetAsideComparison
from gamtables.io.non_data_rows import RULES
from gamtables.io.rows import NonDataRows, RowNames
from gamtables.messages import listing, suggestion

_NO_ROWS = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class _Entry:
    action: str
    description: str
    positions: IntArray
    into: IntArray | None = None


class _Page:
    """The account of one source, or of one batch of it. A rule's rows take a bit each, so that pages stay small."""

    def __init__(self, names: RowNames, entries: dict[str, _Entry], file: str = "") -> None:
        self.names, self.file = names, file
        self.rules = {rule: (e.action, len(e.positions), e.description) for rule, e in entries.items()}
        self._into = {rule: e.into.astype(np.uint32) for rule, e in entries.items() if e.into is not None}
        self._bits = {}
        for rule, entry in entries.items():
            mask = np.zeros(len(names.labels), dtype=bool)
            mask[entry.positions] = True
            self._bits[rule] = np.packbits(mask)

    def positions(self, rule: str) -> IntArray:
        return np.flatnonzero(np.unpackbits(self._bits[rule])) if rule in self._bits else _NO_ROWS

    def rows(self, rule: str) -> "pd.Index[Any]":
        labels = self.names.labels[self.positions(rule)]
        if not self.file:
            return labels
        return pd.MultiIndex.from_arrays([[self.file] * len(labels), labels], names=["file", self.names.word])

    def details(self, merges: bool) -> pd.DataFrame:
        rows = {rule: self.positions(rule) for rule in self.rules if rule != KEPT}
        positions = np.concatenate([_NO_ROWS, *rows.values()])
        order = np.argsort(positions, kind="stable")
        rule = np.repeat(range(len(rows)), [len(own) for own in rows.values()]).astype(np.intp)[order]
        columns = self._columns(positions[order]) | {
            "rule": np.array(list(rows), dtype=object)[rule],
            "action": np.array([self.rules[own][0] for own in rows], dtype=object)[rule],
        }
        if merges:
            into: Any = np.concatenate([_NO_ROWS, *(self._into.get(rule, own) for rule, own in rows.items())])[order]
            for name, labels in self._columns(into).items():
                own = pd.Series(labels.astype(object)).where(columns["action"] == "merged", None)
                columns["into_file" if name == "file" else "into"] = own
        return pd.DataFrame(columns)

    def _columns(self, positions: IntArray) -> dict[str, Any]:
        file = {"file": np.full(len(positions), self.file, dtype=object)} if self.file else {}
        return file | self.names.columns(positions)


class Ledger(Result):
    """``rows_read`` is ``rows_kept`` plus ``rows_merged`` plus ``rows_set_aside``.

    A row is merged or set aside by the first rule that applies to it. A changed row is among those kept, and may
    be changed by several rules.
    """

    def __init__(self, pages: Sequence[_Page], selection: SetAsideComparison) -> None:
        self._pages, self._selection = pages, selection
        self._rules: dict[str, tuple[str, int, str]] = {}
        order: list[str] = []
        for page in pages:
            place = 0
            for rule, (action, count, description) in page.rules.items():
                self._rules[rule] = (action, count + self._rules.get(rule, ("", 0))[1], description)
                if rule not in order:
                    order.insert(place, rule)
                place = order.index(rule) + 1
        order.sort(key=lambda rule: {"changed": 1, KEPT: 2}.get(self._rules[rule][0], 0))
        self._rules = {rule: self._rules[rule] for rule in order}

    @classmethod
    def joined(cls, ledgers: Sequence["Ledger"], files: Sequence[str]) -> "Ledger":
        """Of the batches of a source, with the file that each comes from."""
        pages = [copy.copy(own._pages[0]) for own in ledgers]
        for page, file in zip(pages, files, strict=True):
            page.file = file if len(set(files)) > 1 else ""
        return cls(pages, functools.reduce(operator.add, (own._selection for own in ledgers)))

    def _count(self, action: str) -> int:
        return sum(count for own, count, _ in self._rules.values() if own == action)

    @property
    def rows_read(self) -> int:
        return sum(len(page.names.labels) for page in self._pages)

    @property
    def rows_kept(self) -> int:
        return self._count(KEPT)

    @property
    def rows_merged(self) -> int:
        return self._count("merged")

    @property
    def rows_set_aside(self) -> int:
        return self._count("set_aside")

    def _action(self, rule: str) -> str:
        if rule not in self._rules:
            raise OptionError(
                f"The rules that applied are {listing(self._rules)}, not {rule!r}.{suggestion(rule, self._rules)}"
            )
        return self._rules[rule][0]

    def rows(self, rule: str) -> "pd.Index[Any]":
        """The source lines (or index labels) under a rule. Those of "kept" are in the order of the spells."""
        self._action(rule)
        first, *others = (page.rows(rule) for page in self._pages)
        return first.append(others) if others else first

    def to_frame(self) -> pd.DataFrame:
        """One row for each rule that applied: its action, its number of rows and what it means."""
        rows = [(rule, *own) for rule, own in self._rules.items()]
        return pd.DataFrame(rows, columns=["rule", "action", "rows", "description"])

    def details(self) -> pd.DataFrame:
        """One row for each source row that a rule touched. If some were merged, ``into`` says into which row."""
        frames = list(self.details_by_batch())
        return pd.concat([own for own in frames if len(own)] or frames[:1], ignore_index=True)

    def details_by_batch(self) -> Iterator[pd.DataFrame]:
        """``details`` in pieces, for a source too large to hold them at once."""
        return (page.details(bool(self.rows_merged)) for page in self._pages)

    def compare(self, rule: str | None = None) -> pd.DataFrame:
        """The rows set aside, by one rule or by any, beside those kept: means, and shares of each level.

        ``rows`` counts those set aside whose value is known. The standardised difference is the gap over the root
        of the two groups' mean variance; past about 0.1, the rule has not taken its rows at random.
        """
        if rule is not None and self._action(rule) != "set_aside":
            raise OptionError(f"The rule {rule!r} set no row aside, so there is nothing to compare.")
        return self._selection.compare([own for own in self._rules if own != KEPT] if rule is None else [rule])

    def checked(self) -> "Ledger":
        """Itself, unless no row is left."""
        if not self.rows_read:
            raise DataError("The data have no rows. Check the file or the filter that made them.")
        if not self.rows_kept:
            raise DataError(f"No row is left. Check the options behind these rules.\n{self}")
        return self

    def heading(self) -> str:
        merged = f"{self.rows_merged:,} merged, " * bool(self.rows_merged)
        return f"{self.rows_read:,} rows read: {self.rows_kept:,} kept, {merged}{self.rows_set_aside:,} set aside"

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().set_index("rule")

    def __repr__(self) -> str:
        return f"{self.heading()}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self.heading()}</p>{self._shown().to_html()}"


class LedgerBuilder:
    """A ledger being written. Every mask covers all the records; their source's ``strays`` are added at the end."""

    def __init__(self, names: RowNames, strays: NonDataRows | None = None) -> None:
        self.names, self._strays = names, strays
        self.kept: BoolArray = np.ones(len(names.labels), dtype=bool)
        self.traits: dict[str, ComparedColumn] = {}
        """What ``Ledger.compare`` looks at."""
        self.partial = False
        """Whether these are one batch of the records, which may all be set aside."""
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
        aside = {rule: e.positions for rule, e in entries.items() if e.action == "set_aside"}
        selection = SetAsideComparison.of(self.traits if aside or self.partial else {}, aside | {KEPT: kept})
        for rule, (description, rows) in self._changed.items():
            if (rows & self.kept).any():
                entries[rule] = _Entry("changed", description, np.flatnonzero(rows & self.kept))
        entries[KEPT] = _Entry(KEPT, "Used, with the changes above", kept)
        if self._strays:
            names, at = self._strays.every, self._strays.records
            moved = {
                rule: replace(e, positions=at[e.positions], into=None if e.into is None else at[e.into])
                for rule, e in entries.items()
            }
            entries = {
                rule: _Entry("set_aside", RULES[rule], rows) for rule, rows in self._strays.rules.items()
            } | moved
        ledger = Ledger([_Page(names, entries)], selection)
        return ledger if self.partial else ledger.checked()
