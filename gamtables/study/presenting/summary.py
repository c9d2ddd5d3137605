"""The text that sums up a study."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from gamtables.display import Result, frame_text
from gamtables.messages import Message, joined, prefixed, translate
from gamtables.report import vocabulary
from gamtables.report.content import Exhibit, ReportContent

_WIDTH = 118


class Unwrapped(NamedTuple):
    """A message that stays on one line, to be copied."""

    message: Message


Line: TypeAlias = str | Unwrapped | pd.DataFrame | Result


@dataclass
class Summary:
    """Paragraphs that are already in the report's language, by heading."""

    findings: dict[Message, list[str]] = field(default_factory=dict)
    models: dict[Message, list[str]] = field(default_factory=dict)

    def add_finding(self, part: str, heading: Message, text: str) -> None:
        self.findings.setdefault(prefixed(part, heading), []).append(text)

    def add_model(self, part: str, heading: Message, paragraphs: list[str]) -> None:
        self.models[prefixed(part, heading)] = paragraphs

    def text(self, content: ReportContent) -> str:
        """The conclusion and its warnings; the data, comparison, checks and reserves; then each model."""
        blocks = [f"{_underlined(content.title, '=')}\n{translate(content.origin)}"]
        blocks += map(_conclusion, content.conclusions)
        if warnings := content.main_warnings():
            blocks.append(_conclusion(Exhibit(vocabulary.BE_CAREFUL, tuple(warning.shown() for warning in warnings))))
        for heading, paragraphs in (self.findings | self.models).items():
            blocks += [_underlined(heading.text(), "-"), *paragraphs]
        return "\n\n".join(blocks) + "\n"


def paragraph(lines: Sequence[Line], subject: str = "", **layout: Any) -> str:
    """In the current language. It opens with its ``subject``; the ``layout`` is that of its frames."""
    first, *others = lines
    if isinstance(first, str):
        opening = _printed(prefixed(subject, first))
    else:
        opening = prefixed(subject, _printed(first, **layout)).text()
    return "\n".join([opening, *(_printed(line, **layout) for line in others)])


def _printed(line: Line, **layout: Any) -> str:
    if isinstance(line, str):
        return _wrapped(line)
    if isinstance(line, Unwrapped):
        return line.message.text()
    if isinstance(line, pd.DataFrame):
        return frame_text(_in_words(line), **layout)
    return repr(line)


def _in_words(frame: pd.DataFrame) -> pd.DataFrame:
    """With the headings and the labels that the report gives it."""
    for level, name in enumerate(frame.index.names):
        frame = frame.rename(index=partial(_worded, column=name), level=level)
    frame = frame.rename(columns=vocabulary.heading)
    frame.index.names = [name and vocabulary.heading(name) for name in frame.index.names]
    return frame


def _worded(label: Any, column: object) -> Any:
    return vocabulary.worded(label, column) if isinstance(label, str) else label


def _conclusion(exhibit: Exhibit) -> str:
    opening = joined([exhibit.part, exhibit.title, exhibit.subject], ": ")
    return "\n".join([opening.text(), *(_wrapped(text, "- ") for text in exhibit.text)])


def _wrapped(text: str, bullet: str = "") -> str:
    indents: dict[str, Any] = {"initial_indent": bullet, "subsequent_indent": " " * len(bullet)}
    return textwrap.fill(translate(text), _WIDTH, break_long_words=False, break_on_hyphens=False, **indents)


def _underlined(text: str, mark: str) -> str:
    return f"{text}\n{mark * len(text)}"
