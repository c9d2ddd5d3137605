"""``inspect``: look at a file before reading it."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any, Literal, Unpack

import pandas as pd

from gamtables.display import Result, frame_html
from gamtables.inspection import findings, heaps, topics
from gamtables.inspection.outline import Outline
from gamtables.inspection.proposal import Proposal
from gamtables.inspection.proposing import propose
from gamtables.inspection.survey import survey
from gamtables.inspection.topics import Finding
from gamtables.inspection.trial import Trial
from gamtables.io.request import FileKeywords, FileOptions
from gamtables.io.sources import DataSource, inputs, read_source
from gamtables.messages import Message, translate
from gamtables.signatures import takes

_WIDTH = 118
_CHECKS = (
    findings.of_files,
    findings.of_rows,
    findings.of_statuses,
    findings.of_outcomes,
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
    subject: Literal["claims", "lives"] = "claims"
    """What the rows are."""
    still_open: int = 0
    """The claims that are open on the last day of the proposed window."""

    @property
    def options(self) -> dict[str, Any]:
        """A guess at the arguments of ``read_claims``, or of ``read_lives`` if the rows are lives; to be checked."""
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
        by_topic: dict[Message, list[str]] = {}
        for finding in self.findings:
            text = textwrap.fill(translate(finding.text), _WIDTH, initial_indent="  ", subsequent_indent="    ")
            by_topic.setdefault(finding.topic, []).append(text)
        blocks = ["\n".join([translate(topic).capitalize(), *texts]) for topic, texts in by_topic.items()]
        # What is left to settle comes before the columns.
        blocks.insert(1 if self.proposal.open else 0, _aligned_left(self._shown_columns()))
        return "\n\n".join([translate(self.heading()), *blocks])

    def _repr_html_(self) -> str:
        frames = (self._shown_columns(), _with_headers(self.to_frame()))
        with pd.option_context("display.max_colwidth", None):
            tables = "".join(frame_html(frame, index=False) for frame in frames)
        questions = "".join(f"<li>{escape(translate(question))}</li>" for question in self.proposal.open)
        if questions:
            questions = f"<p>{escape(translate(topics.TO_SETTLE).capitalize())}</p><ul>{questions}</ul>"
        return f"<p>{escape(translate(self.heading()))}</p>{questions}{tables}"


def _with_headers(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns={name: translate(header) for name, header in _HEADERS.items()})


def _aligned_left(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), *frame.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@takes(FileOptions)
def inspect(source: DataSource, **options: Unpack[FileKeywords]) -> Inspection:
    """Say how a file of claims or of lives is written, what its columns hold, and what is odd in it.

    Args:
        source: A file, a frame, a pattern with ``*`` or a list, as for ``read_claims``. Of several sheets, the
            largest is taken unless ``sheet`` is given, with those that have the same header.

    Returns:
        A report that prints in the current language. It starts with what is left to settle. Its ``options`` are a
        guess at the arguments of ``read_claims``, or of ``read_lives`` if its ``subject`` is "lives".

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
    return inspect_and_outline(source, FileOptions.of(options))[0]


def inspect_and_outline(
    source: DataSource, options: FileOptions, subject: Literal["claims", "lives"] | None = None
) -> tuple[Inspection, Outline]:
    """The work of ``inspect``. ``subject`` says what the rows are, if that is known."""
    found = survey(read_source(source, options=options, lenient=True), subject)
    proposal = propose(found, files=len(list(inputs(source))))
    trial = Trial(source, found, proposal)
    notes = [Finding(topics.TO_SETTLE, 0, question) for question in proposal.open]
    notes += [finding for check in _CHECKS for finding in check(found)]
    notes += trial.findings
    chunks = found.source.parts
    name = chunks[0].name
    if len(chunks) > 1:
        name = Message("inspect.several_files", "{count} files or sheets", count=len(chunks))
    rows = len(found.source.frame)
    inspection = Inspection(name, rows, found.columns(), notes, proposal, trial.spikes, found.subject, trial.still_open)
    return inspection, Outline.of(found)
