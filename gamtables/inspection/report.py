"""``inspect``: look at a file before reading it."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any, Unpack

import pandas as pd

from gamtables.claims.fields import Fields
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.reader import spells_from
from gamtables.display import Result, frame_html
from gamtables.errors import GamtablesError, held_warnings
from gamtables.experience.ledger import Ledger
from gamtables.inspection import findings, heaps, topics
from gamtables.inspection.proposal import Proposal, propose
from gamtables.inspection.survey import Survey, survey
from gamtables.inspection.topics import Finding
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, inputs, read_source
from gamtables.messages import Message, joined, listing, translate
from gamtables.signatures import takes
from gamtables.units import DAYS_PER_MONTH

_WIDTH = 118
_CHECKS = (
    findings.of_files,
    findings.of_rows,
    findings.of_statuses,
    findings.of_spellings,
    findings.of_dates,
    heaps.of_dates,
    findings.of_deductibles,
)
_HEADERS = {
    "column": Message("inspect.header_column", "column"),
    "role": Message("inspect.header_role", "role"),
    "kind": Message("inspect.header_kind", "kind"),
    "blank": Message("inspect.header_blank", "blank"),
    "content": Message("inspect.header_content", "content"),
    "topic": Message("inspect.header_topic", "topic"),
    "rows": Message("inspect.header_rows", "rows"),
    "text": Message("inspect.header_text", "text"),
}
_KINDS = {
    "date": Message("inspect.kind_date", "date"),
    "number": Message("inspect.kind_number", "number"),
    "text": Message("inspect.kind_text", "text"),
    "empty": Message("inspect.kind_empty", "empty"),
}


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
        return pd.DataFrame(self.findings, columns=list(Finding._fields), dtype=object).astype({"rows": "int64"})

    def heading(self) -> Message:
        rows = Message("inspect.rows", "{count:,} row", "{count:,} rows", count=self.rows)
        columns = Message("inspect.columns", "{count:,} column", "{count:,} columns", count=len(self.columns))
        return Message("inspect.heading", "{name}: {rows}, {columns}", name=self.name, rows=rows, columns=columns)

    def _shown_columns(self) -> pd.DataFrame:
        """``columns`` in the current language."""
        frame = self.columns.reset_index()
        frame["kind"] = [translate(_KINDS[kind]) for kind in frame["kind"]]
        frame["content"] = [translate(content) for content in frame["content"]]
        return _with_headers(frame)

    def __repr__(self) -> str:
        blocks = [translate(self.heading()), _aligned_left(self._shown_columns())]
        by_topic: dict[Message, list[str]] = {}
        for finding in self.findings:
            text = textwrap.fill(translate(finding.text), _WIDTH, initial_indent="  ", subsequent_indent="    ")
            by_topic.setdefault(finding.topic, []).append(text)
        for topic, texts in by_topic.items():
            blocks.append("\n".join([translate(topic).capitalize(), *texts]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        frames = (self._shown_columns(), _with_headers(self.to_frame()))
        with pd.option_context("display.max_colwidth", None):
            tables = "".join(frame_html(frame, index=False) for frame in frames)
        return f"<p>{escape(translate(self.heading()))}</p>{tables}"


def _with_headers(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns={name: translate(header) for name, header in _HEADERS.items()})


def _aligned_left(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), *frame.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@takes(FileOptions)
def inspect(source: DataSource, **options: Unpack[FileKeywords]) -> Inspection:
    """Say how a file of claims is written, what its columns hold, and what is impossible or odd in it.

    Args:
        source: A file, a frame, a pattern with ``*`` or a list, as for ``read_claims``. Of several sheets, the
            largest is taken unless ``sheet`` is given, with those that have the same header.

    Returns:
        A report that prints in the current language. Its ``options`` are a guess at the arguments of ``read_claims``.

    Example:
        >>> import gamtables as gt
        >>> claims = pd.DataFrame(
        ...     {
        ...         "Survenance": ["04/01/2021", "22/03/2021"],
        ...         "Date de fin": ["02/02/2021", "30/06/2021"],
        ...         "Statut": ["Reprise", "En cours"],
        ...     }
        ... )
        >>> found = gt.inspect(claims)
        >>> found.options["columns"]
        {'onset': 'Survenance', 'end': 'Date de fin', 'status': 'Statut'}
        >>> found.options["exits"], found.options["censored"]
        ({'recovery': ['Reprise']}, ['En cours'])
    """
    found = survey(read_source(source, options=FileOptions.of(options), lenient=True))
    proposal = propose(found, files=len(list(inputs(source))))
    notes = [finding for check in _CHECKS for finding in check(found)]
    trial, spikes = _try(found, proposal)
    notes += trial
    notes += [Finding(topics.TO_SETTLE, 0, joined([question, "."], "")) for question in proposal.open]
    chunks = found.source.parts
    name = chunks[0].name
    if len(chunks) > 1:
        name = Message("inspect.several_files", "{count} files or sheets", count=len(chunks))
    return Inspection(name, len(found.source.frame), found.columns(), notes, proposal, spikes)


def _try(found: Survey, proposal: Proposal) -> tuple[list[Finding], list[int]]:
    """Read the claims as proposed, in days, with any unknown status as an exit."""
    if "dayfirst" in proposal.optional or not {"onset", "end", "status"} <= found.roles.keys():
        return [], []
    options: dict[str, Any] = {**proposal.options, "unit": "day", "on_invalid": "set_aside"}
    options["exits"] = {**options.get("exits", {}), "unknown": proposal.unknown_statuses}
    if "horizon" in options:
        options["horizon"] *= DAYS_PER_MONTH
    try:
        with held_warnings():
            checked = ReadClaimsOptions(**options)
            fields = Fields.of(found.source, checked)
            spells = spells_from(fields, checked)
            notes, spikes = heaps.of_durations(spells)
    except GamtablesError as error:
        text = Message(
            "finding.unreadable_claims", "The claims cannot be read as proposed. {error}", error=error.message
        )
        return [Finding(topics.TO_SETTLE, 0, text)], []
    notes += _invalid(spells.ledger, fields.faults, proposal)
    return notes, spikes if "horizon" in options else []


def _invalid(ledger: Ledger, faults: set[str], proposal: Proposal) -> list[Finding]:
    """A few invalid rows may be set aside. Many are more likely a wrong guess, or a fault of the extract."""
    rules = ledger.to_frame()
    rules = rules[rules["rule"].isin(faults)]
    count = int(rules["rows"].sum())
    if not count:
        return []
    few = count <= max(ledger.rows_read / 200, 3)
    reason = Message(
        "proposal.on_invalid",
        "{count:,} row is invalid; the ledger will list it",
        "{count:,} rows are invalid; the ledger will list them",
        count=count,
    )
    proposal.add("on_invalid", "set_aside", reason, on=few)
    if not few:
        question = Message(
            "proposal.many_invalid",
            "{count:,} rows are invalid ({rules}): check the columns, or set on_invalid",
            count=count,
            rules=listing(rules["rule"]),
        )
        proposal.open.append(question)
    text = Message("finding.invalid_rows", "{rule}: {count:,}.")
    return [
        Finding(topics.INVALID_ROWS, rows, text.given(rule=description, count=rows))
        for description, rows in zip(rules["description"], rules["rows"], strict=True)
    ]
