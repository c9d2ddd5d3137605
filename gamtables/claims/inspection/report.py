"""``inspect``: look at a file before reading it."""

import textwrap
import warnings
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from gamtables.claims.fields import Fields
from gamtables.claims.inspection import findings
from gamtables.claims.inspection.findings import Finding
from gamtables.claims.inspection.proposal import Proposal, propose
from gamtables.claims.inspection.survey import Survey, survey
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.reader import spells_from
from gamtables.display import Result
from gamtables.errors import GamtablesError, GamtablesWarning
from gamtables.experience.ledger import Ledger
from gamtables.io.request import FileOptions
from gamtables.io.sources import DataSource, read_source
from gamtables.messages import listing
from gamtables.units import DAYS_PER_MONTH

_WIDTH = 118


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """``to_frame`` has a row for each finding, and ``columns`` one for each column of the file."""

    name: str
    rows: int
    columns: pd.DataFrame
    findings: list[Finding]
    proposal: Proposal
    spikes: list[int]
    """The months in which exits pile up."""

    @property
    def options(self) -> dict[str, Any]:
        """A guess at the arguments of ``read_claims``, to be checked."""
        return dict(self.proposal.options)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.findings, columns=list(Finding._fields))

    def heading(self) -> str:
        return f"{self.name}: {self.rows:,} rows, {len(self.columns):,} columns"

    def __repr__(self) -> str:
        table = self.columns.reset_index().astype(str)
        table = pd.concat([table.columns.to_frame().T, table])
        widths = [table[name].str.len().max() for name in table]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table.to_numpy()]
        blocks = [self.heading(), "\n".join(rows)]
        for topic, texts in self.to_frame().groupby("topic", sort=False)["text"]:
            lines = [textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ") for text in texts]
            blocks.append("\n".join([str(topic).capitalize(), *lines]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        frames = (self.columns, self.to_frame().set_index("topic"))
        with pd.option_context("display.max_colwidth", None):
            return f"<p>{escape(self.heading())}</p>" + "".join(frame.to_html() for frame in frames)


def inspect(source: DataSource, **file_options: Any) -> Inspection:
    """Say how a file of claims is written, what its columns hold, and what is impossible or odd in it.

    Takes the sources of ``read_claims``, and its options for files. Of several sheets, it takes the largest, with
    those that have the same header.
    """
    found = survey(read_source(source, options=FileOptions(**file_options), lenient=True))
    proposal, parts = propose(found), found.source.parts
    notes = [
        Finding("file", len(part.frame), f"{part.name}: " * (len(parts) > 1) + _written(part.found)) for part in parts
    ]
    if found.by_content:
        guessed = ", ".join(f"{found.roles[role]!r} for the {role}" for role in found.by_content)
        notes.append(Finding("file", 0, f"No header said so, but their content suggests {guessed}. Check that."))
    checks = (findings.of_rows, findings.of_statuses, findings.of_spellings, findings.of_dates, findings.of_deductibles)
    notes += [finding for check in checks for finding in check(found)]
    trial, spikes = _try(found, proposal)
    notes += trial + [Finding("to settle", 0, f"{text[0].upper()}{text[1:]}.") for text in proposal.open]
    name = parts[0].name if len(parts) == 1 else f"{len(parts)} files or sheets"
    return Inspection(name, len(found.source.frame), found.columns(), notes, proposal, spikes)


def _written(found: dict[str, str]) -> str:
    return "; ".join(f"{name}: {value}" for name, value in found.items()) + "."


def _try(found: Survey, proposal: Proposal) -> tuple[list[Finding], list[int]]:
    """Read the claims as proposed, in days, with any unknown status as an exit."""
    options: dict[str, Any] = {**proposal.options, "unit": "day", "on_invalid": "set_aside"}
    options |= {"horizon": options["horizon"] * DAYS_PER_MONTH} if "horizon" in options else {}
    options["exits"] = {**options.get("exits", {}), "unknown": proposal.unknown_statuses}
    if "dayfirst" in proposal.optional or not {"onset", "end", "status"} <= found.roles.keys():
        return [], []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GamtablesWarning)
            fields = Fields.of(found.source, checked := ReadClaimsOptions(**options))
            spells = spells_from(fields, checked)
            notes, spikes = findings.of_durations(spells)
    except GamtablesError as error:
        return [Finding("to settle", 0, f"The claims cannot be read as proposed. {error}")], []
    return [*notes, *_invalid(spells.ledger, fields.faults, proposal)], spikes if "horizon" in options else []


def _invalid(ledger: Ledger, faults: set[str], proposal: Proposal) -> list[Finding]:
    """A few invalid rows may be set aside. Many are more likely a wrong guess, or a fault of the extract."""
    rules = ledger.to_frame()
    rules = rules[rules["rule"].isin(faults)]
    if not (count := int(rules["rows"].sum())):
        return []
    few = count <= max(ledger.rows_read / 200, 3)
    proposal.add("on_invalid", "set_aside", f"{count:,} rows make no sense; the ledger will list them", on=few)
    if not few:
        proposal.open.append(
            f"{count:,} rows are invalid ({listing(rules['rule'])}): check the columns, or set on_invalid"
        )
    return [
        Finding("invalid rows", rows, f"{text}: {rows:,}.") for text, rows in rules[["description", "rows"]].to_numpy()
    ]
