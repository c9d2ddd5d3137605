"""Try a proposal with the reader that a study will use, and say what came of it."""

from typing import Any

import numpy as np
import pandas as pd

from gamtables.claims.fields import Fields
from gamtables.claims.lives_reader import read_lives
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.reader import read_claims, spells_from
from gamtables.errors import GamtablesError, held_warnings
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.inspection import heaps, topics
from gamtables.inspection.proposal import Proposal
from gamtables.inspection.survey import Survey
from gamtables.inspection.topics import Finding
from gamtables.io.sources import DataSource
from gamtables.io.vocabulary import CENSORED
from gamtables.messages import Message, joined, listing
from gamtables.units import TOLERANCE, days_in, units_name

_MOST_ROWS_TO_RETRY = 100_000
_MOST_LOST = 0.2
_WINDOW = Message(
    "finding.window", "The window, {first} to {last}, is a guess: check it against what the extract covers."
)


def count_still_open(spells: Spells) -> int:
    """The claims that are open on the last day of the window."""
    if spells.planned_exit is None:
        return 0
    return int((~spells.event & (spells.exit >= spells.planned_exit - TOLERANCE)).sum())


class Trial:
    """Reading may add to the proposal what is left to settle, and takes from it the options that cannot run."""

    def __init__(self, source: DataSource, found: Survey, proposal: Proposal) -> None:
        self.found = found
        self.proposal = proposal
        self.findings: list[Finding] = []
        self.spikes: list[int] = []
        """The months in which exits pile up."""
        self.still_open = 0
        """The claims that are open on the last day of the window."""
        if proposal.is_readable:
            self._read(source)

    def _options(self) -> dict[str, Any]:
        """Those proposed, with any unknown status as an exit, and the invalid rows set aside to be counted."""
        proposal = self.proposal
        options = {**proposal.options, "on_invalid": "set_aside"}
        if proposal.unknown_statuses:
            options["exits"] = {**options["exits"], "unknown": proposal.unknown_statuses}
        if "open_within" in proposal.optional:
            options["open_within"] = proposal.optional["open_within"]
        return options

    def _read(self, source: DataSource) -> None:
        options = self._options()
        try:
            with held_warnings() as warnings:
                data = read_lives(source, **options) if self.found.of_lives else read_claims(source, **options)
        except GamtablesError as error:
            text = Message("proposal.unreadable", "The file cannot be read as proposed. {error}", error=error.message)
            self.proposal.open.insert(0, text)
            return
        self.proposal.open += warnings
        frame = data.to_frame()
        self._count(data, frame)
        self._invalid(data.ledger)
        if not self.found.of_lives:
            self._durations(data, frame)
            self._drop_what_fails(options)

    def _count(self, data: Spells, frame: pd.DataFrame) -> None:
        """What is kept; and the exits that are lost, since a few rows may hold most of them."""
        found = self.found
        exits = int(frame["event"].sum())
        text = Message(
            "finding.trial",
            "Read as proposed. Spells: {spells:,}. Exits: {exits:,}. Exposure: {exposure:,.2f} {units}.",
            spells=len(frame),
            exits=exits,
            exposure=float((frame["exit"] - frame["entry"]).sum()),
            units=units_name(data.unit),
        )
        if window := self.proposal.options.get("window"):
            text = joined([text, _WINDOW.given(first=window[0], last=window[1])])
        if self.proposal.unknown_statuses:
            text = joined([text, Message("finding.unknown_as_exits", "The unknown statuses are counted as exits.")])
        self.findings.append(Finding(topics.TRIAL, len(frame), text))
        causes = [word for word, meaning in found.statuses.meanings.items() if meaning != CENSORED]
        ended = found.final & found.with_status(causes) & ~found.duplicates
        in_file = len(np.unique(found.claims[ended]))
        if exits >= in_file:
            return
        text = Message(
            "finding.exits_lost",
            "The file has {total:,} exits, of which the proposal leaves out {lost:,} ({share:.1%}). The ledger of a "
            "run gives the rules: check window, ages and horizon.",
            total=in_file,
            lost=in_file - exits,
            share=1 - exits / in_file,
        )
        if in_file - exits > max(_MOST_LOST * in_file, 5):
            self.proposal.open.append(text)
        else:
            self.findings.append(Finding(topics.TRIAL, in_file - exits, text))

    def _invalid(self, ledger: Ledger) -> None:
        """A few invalid rows may be set aside. Many are more likely a wrong guess, or a fault of the extract."""
        rules = ledger.to_frame()
        is_fault = [getattr(description, "code", "") == "rule.invalid" for description in rules["description"]]
        rules = rules[np.array(is_fault, dtype=bool)]
        count = int(rules["rows"].sum())
        if not count:
            return
        few = count <= max(ledger.rows_read / 200, 3)
        reason = Message(
            "proposal.on_invalid",
            "{count:,} row is invalid; the ledger will list it",
            "{count:,} rows are invalid; the ledger will list them",
            count=count,
        )
        self.proposal.add("on_invalid", "set_aside", reason, on=few)
        if not few:
            question = Message(
                "proposal.many_invalid",
                "{count:,} rows are invalid ({rules}): check the columns, or set on_invalid.",
                count=count,
                rules=listing(rules["rule"]),
            )
            self.proposal.open.append(question)
        text = Message("finding.invalid_rows", "{rule}: {count:,}.")
        for description, rows in zip(rules["description"], rules["rows"], strict=True):
            self.findings.append(Finding(topics.INVALID_ROWS, rows, text.given(rule=description, count=rows)))

    def _durations(self, spells: Spells, frame: pd.DataFrame) -> None:
        self.still_open = count_still_open(spells)
        days = (frame[["entry", "exit"]] * days_in(spells.unit)).round(6)
        with held_warnings():
            notes, spikes = heaps.of_durations(Spells(days.assign(event=frame["event"]), unit="day"))
        self.findings += [*notes, *heaps.of_birthdays(spells)]
        if spells.unit == "month":
            self.spikes = spikes

    def _drop_what_fails(self, options: dict[str, Any]) -> None:
        """Offer no option under which the claims cannot be read, or under which more rows are invalid."""
        source = self.found.source
        if len(source.frame) > _MOST_ROWS_TO_RETRY:
            return
        if "on_invalid" not in self.proposal.reasons:
            options = {**options, "on_invalid": "error"}
        for name, value in list(self.proposal.optional.items()):
            try:
                with held_warnings():
                    checked = ReadClaimsOptions(**{**options, name: value})
                    spells_from(Fields.of(source, checked), checked)
            except GamtablesError:
                del self.proposal.optional[name]
