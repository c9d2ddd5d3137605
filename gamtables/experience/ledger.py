"""The account of every row read: kept, changed, merged or set aside, by a named rule."""

import copy
import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.display import Result, frame_html, frame_text
from gamtables.errors import DataError, OptionError
from gamtables.experience.ledger_pages import Entry, Page, RuleTotal
from gamtables.experience.selection import KEPT, ComparedColumn, SetAsideComparison
from gamtables.io.non_data_rows import RULES
from gamtables.io.rows import NonDataRows, RowNames
from gamtables.messages import Message, joined, listing, suggestion, translate

_PLACE_OF_ACTION = {"set_aside": 0, "merged": 0, "changed": 1, KEPT: 2}


class Ledger(Result):
    """The account of every row read: ``rows_read`` is ``rows_kept`` plus ``rows_merged`` plus ``rows_set_aside``.

    A row is merged or set aside by the first rule that applies to it. A changed row is among those kept, and may
    be changed by several rules.

    Example:
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"entry": [0, 2, 0], "exit": [3, 2, 40], "event": [1, 0, 0]})
        >>> ledger = gt.Spells(frame, horizon=36).ledger
        >>> ledger.heading()
        '3 rows read: 2 kept, 1 set aside'
        >>> ledger.to_frame()[["rule", "action", "rows"]]
                          rule     action  rows
        0      no_time_at_risk  set_aside     1
        1  censored_at_horizon    changed     1
        2                 kept       kept     2
    """

    def __init__(self, pages: Sequence[Page], selection: SetAsideComparison) -> None:
        self._pages = pages
        self._selection = selection
        self._rules = _totals(pages)

    @classmethod
    def joined(cls, ledgers: Sequence["Ledger"], files: Sequence[str]) -> "Ledger":
        """Put together the ledgers of the batches of one source.

        Args:
            ledgers: One for each batch, in order.
            files: The file that each batch comes from. If they differ, rows go by file and line.

        Returns:
            The ledger of the whole.

        Example:
            >>> import gamtables as gt
            >>> frame = pd.DataFrame({"entry": [0, 2, 0], "exit": [3, 2, 40], "event": [1, 0, 0]})
            >>> ledger = gt.Spells(frame).ledger
            >>> Ledger.joined([ledger, ledger], ["a.csv", "b.csv"]).heading()
            '6 rows read: 4 kept, 2 set aside'
        """
        pages = [copy.copy(ledger._pages[0]) for ledger in ledgers]
        several_files = len(set(files)) > 1
        for page, file in zip(pages, files, strict=True):
            page.file = str(file) if several_files else ""
        return cls(pages, functools.reduce(operator.add, (ledger._selection for ledger in ledgers)))

    def _count(self, action: str) -> int:
        return sum(total.rows for total in self._rules.values() if total.action == action)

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

    @property
    def totals(self) -> Mapping[str, RuleTotal]:
        """By rule, what ``to_frame()`` shows."""
        return self._rules

    @property
    def exits_lost(self) -> int:
        """The exits of the source that are not counted: their rows were set aside, or censored earlier."""
        return sum(total.exits_lost for total in self._rules.values())

    def exits_lost_by(self, rule: str) -> int:
        return self._rules[rule].exits_lost if rule in self._rules else 0

    def _action(self, rule: str) -> str:
        if rule not in self._rules:
            raise OptionError(
                "ledger.unknown_rule",
                "The rules that applied are {known}, not {rule!r}.{hint}",
                known=listing(self._rules),
                rule=rule,
                hint=suggestion(rule, self._rules),
            )
        return self._rules[rule].action

    def rows(self, rule: str) -> "pd.Index[Any]":
        """Find the rows under a rule.

        Args:
            rule: One of the rules that ``to_frame()`` lists. The rows of "kept" are in the order of the spells.

        Returns:
            Their lines in a file, or their index labels in a frame. With several files, each is a file and a line.

        Example:
            >>> import gamtables as gt
            >>> frame = pd.DataFrame({"entry": [0, 2, 0], "exit": [3, 2, 40], "event": [1, 0, 0]})
            >>> gt.Spells(frame).ledger.rows("no_time_at_risk").tolist()
            [1]
        """
        self._action(rule)
        first, *others = (page.rows(rule) for page in self._pages)
        return first.append(others) if others else first

    def to_frame(self) -> pd.DataFrame:
        """One row for each rule that applied: its action, its number of rows, what it means, and the exits it lost."""
        totals = self._rules.values()
        return pd.DataFrame(
            {
                "rule": list(self._rules),
                "action": [total.action for total in totals],
                "rows": [total.rows for total in totals],
                "description": pd.Series([total.description for total in totals], dtype=object),
                "exits_lost": [total.exits_lost for total in totals],
            }
        )

    def details(self) -> pd.DataFrame:
        """One row for each source row that a rule touched. If some were merged, ``into`` says into which row."""
        frames = list(self.details_by_batch())
        filled = [frame for frame in frames if len(frame)]
        return pd.concat(filled or frames[:1], ignore_index=True)

    def details_by_batch(self) -> Iterator[pd.DataFrame]:
        """``details`` in pieces, for a source too large to hold them at once."""
        return (page.details(bool(self.rows_merged)) for page in self._pages)

    def compare(self, rule: str | None = None) -> pd.DataFrame:
        """Compare the rows set aside with those kept: the mean of each number, and the share of each level.

        The standardised difference is the gap between the two groups, over the root of the mean of their variances.
        Past about 0.1, the rule has not taken its rows at random.

        Args:
            rule: The rule whose rows are compared. By default, all the rows set aside are.

        Returns:
            A frame with ``variable``, ``level``, ``rows`` (those set aside whose value is known), ``set_aside``,
            ``kept`` and ``standardised_difference``. It is empty for spells that were not read from dates.

        Example:
            >>> import gamtables as gt
            >>> claims = pd.DataFrame({"age": [30, 40, 70], "onset": "2020-01-01", "end": "2020-03-01", "status": "R"})
            >>> columns = {name: name for name in claims}
            >>> spells = gt.read_claims(claims, columns, {"recovery": "R"}, ages=(20, 65))
            >>> spells.ledger.compare().set_index("variable").loc["age", ["set_aside", "kept"]].astype(float).tolist()
            [70.0, 35.0]
        """
        if rule is None:
            return self._selection.compare([name for name in self._rules if name != KEPT])
        if self._action(rule) != "set_aside":
            raise OptionError(
                "ledger.nothing_set_aside",
                "The rule {rule!r} set no row aside, so there is nothing to compare.",
                rule=rule,
            )
        return self._selection.compare([rule])

    def checked(self) -> "Ledger":
        """Itself, unless no row is left."""
        if not self.rows_read:
            raise DataError("ledger.no_rows", "The data have no rows. Check the file or the filter that made them.")
        if not self.rows_kept:
            lines = [_rule_line(rule, total) for rule, total in self._rules.items() if total.rows]
            raise DataError(
                "ledger.no_row_left",
                "No row is left. Check the options behind these rules.\n{account}",
                account=joined([self.heading(), *lines], "\n"),
            )
        return self

    def heading(self) -> Message:
        outcomes = [Message("ledger.rows_kept", "{count:,} kept", "{count:,} kept", count=self.rows_kept)]
        if self.rows_merged:
            outcomes.append(
                Message("ledger.rows_merged", "{count:,} merged", "{count:,} merged", count=self.rows_merged)
            )
        outcomes.append(
            Message("ledger.rows_set_aside", "{count:,} set aside", "{count:,} set aside", count=self.rows_set_aside)
        )
        return Message(
            "ledger.heading",
            "{count:,} row read: {outcomes}",
            "{count:,} rows read: {outcomes}",
            count=self.rows_read,
            outcomes=joined(outcomes, ", "),
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().set_index("rule")[["action", "rows", "exits_lost", "description"]]

    def __repr__(self) -> str:
        return f"{translate(self.heading())}\n{frame_text(self._shown())}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(translate(self.heading()))}</p>{frame_html(self._shown())}"


def _totals(pages: Sequence[Page]) -> dict[str, RuleTotal]:
    """Each rule over all the pages, in the order in which they apply. A page may lack some."""
    totals: dict[str, RuleTotal] = {}
    order: list[str] = []
    for page in pages:
        place = 0
        for rule, total in page.rules.items():
            if rule in totals:
                earlier = totals[rule]
                total = total._replace(rows=total.rows + earlier.rows, exits_lost=total.exits_lost + earlier.exits_lost)
            else:
                order.insert(place, rule)
            totals[rule] = total
            place = order.index(rule) + 1
    order.sort(key=lambda rule: _PLACE_OF_ACTION[totals[rule].action])
    return {rule: totals[rule] for rule in order}


def _rule_line(rule: str, total: RuleTotal) -> Message:
    return Message(
        "ledger.rule_line",
        "  {rule} ({count:,} row): {description}",
        "  {rule} ({count:,} rows): {description}",
        rule=rule,
        count=total.rows,
        description=total.description,
    )


class LedgerBuilder:
    """A ledger being written. Every mask covers all the records; the rows that are none are added at the end."""

    def __init__(self, names: RowNames, non_data: NonDataRows | None = None) -> None:
        self.names = names
        self.kept: BoolArray = np.ones(len(names.labels), dtype=bool)
        self.traits: dict[str, ComparedColumn] = {}
        """What ``Ledger.compare`` looks at."""
        self.partial = False
        """Whether these are one batch of the records, which may all be set aside."""
        self.exited: BoolArray | None = None
        """The rows that have an exit, before any rule censors them."""
        self._censoring: set[str] = set()
        self._non_data = non_data
        self._gone: dict[str, Entry] = {}
        self._changed: dict[str, tuple[Message, BoolArray]] = {}

    def set_aside(self, rule: str, description: Message, rows: BoolArray) -> None:
        """Set aside those of ``rows`` that are still kept."""
        positions = np.flatnonzero(rows & self.kept)
        if not len(positions):
            return
        self.kept[positions] = False
        if rule in self._gone:
            positions = np.union1d(self._gone[rule].positions, positions)
        self._gone[rule] = Entry("set_aside", description, positions)

    def merged(self, rule: str, description: Message, into: IntArray) -> None:
        """Record that each row still kept is now part of the row ``into``, unless that is itself."""
        positions = np.flatnonzero((into != np.arange(len(into))) & self.kept)
        if not len(positions):
            return
        self._gone[rule] = Entry("merged", description, positions, into[positions])
        self.kept[positions] = False
        for _, changed in self._changed.values():
            changed_and_merged = positions[changed[positions]]
            changed[into[changed_and_merged]] = True

    def changed(self, rule: str, description: Message, rows: BoolArray) -> None:
        """Record a change to ``rows``. It follows a row that is merged, and lapses if the row is set aside."""
        changed = rows.copy()
        if rule in self._changed:
            _, earlier = self._changed[rule]
            changed = changed | earlier
        self._changed[rule] = (description, changed)

    def censored(self, rule: str, description: Message, rows: BoolArray) -> None:
        """Record a change that ends ``rows`` early, so that their exits are lost."""
        self.changed(rule, description, rows)
        self._censoring.add(rule)

    def close(self) -> Ledger:
        """Return the ledger, or raise if no row is left."""
        kept = np.flatnonzero(self.kept)
        entries = dict(self._gone)
        for rule, (description, rows) in self._changed.items():
            positions = np.flatnonzero(rows & self.kept)
            if len(positions):
                entries[rule] = Entry("changed", description, positions)
        if self.exited is not None:
            self._count_lost_exits(entries, self.exited.copy())
        entries[KEPT] = Entry(KEPT, Message("ledger.kept", "Used, with the changes above"), kept)
        ledger = Ledger([self._page(entries)], self._comparison(kept))
        return ledger if self.partial else ledger.checked()

    def _count_lost_exits(self, entries: dict[str, Entry], left: BoolArray) -> None:
        """Each exit is lost once, to the first rule that takes it."""
        for rule, entry in entries.items():
            if entry.action == "set_aside" or rule in self._censoring:
                entries[rule] = replace(entry, exits_lost=int(np.count_nonzero(left[entry.positions])))
                left[entry.positions] = False

    def _comparison(self, kept: IntArray) -> SetAsideComparison:
        set_aside = {rule: entry.positions for rule, entry in self._gone.items() if entry.action == "set_aside"}
        columns = self.traits if set_aside or self.partial else {}
        return SetAsideComparison.of(columns, {**set_aside, KEPT: kept})

    def _page(self, entries: dict[str, Entry]) -> Page:
        """The entries, after those of the rows that are no records."""
        non_data = self._non_data
        if non_data is None:
            return Page(self.names, entries)
        left_out = {rule: Entry("set_aside", RULES[rule], rows) for rule, rows in non_data.rules.items()}
        moved = {rule: entry.moved(non_data.records) for rule, entry in entries.items()}
        return Page(non_data.every, left_out | moved)
