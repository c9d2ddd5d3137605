"""The chapters and the annexes of a report: their titles, their order, and how their exhibits are laid out."""

from collections.abc import Iterable
from itertools import groupby
from string import ascii_uppercase
from typing import NamedTuple

from gamtables.messages import Message, joined
from gamtables.report.content import Exhibit, ReportContent, Section
from gamtables.report.vocabulary import BACKTEST

_CHAPTERS: dict[Section, Message] = {
    "data": Message("page.data_and_sources", "Data and sources"),
    "exposure": Message("page.exposure", "Exposure"),
    "conventions": Message("page.method", "Method"),
    "comparison": Message("page.comparison", "Choice of the model"),
    "segmentation": Message("page.segmentation", "Segmentation"),
    "validation": Message("page.validation", "Validation"),
    "backtest": BACKTEST,
    "tables": Message("page.tables", "Tables"),
    "reserves": Message("page.reserves", "Reserves"),
    "prudence": Message("page.prudence", "Prudence"),
    "use": Message("page.use", "Conditions of use"),
    "follow_up": Message("page.follow_up", "Yearly follow-up"),
}
_WARNINGS = Message("page.warnings", "Warnings")
_ANNEXES: dict[Section, Message] = {
    "tests": Message("page.tests", "Statistical tests"),
    "settings": Message("page.settings", "Settings and parameters"),
}
_TECHNICAL = ("warnings", "settings")
_IMAGES_LAST = ("exposure", "validation")


class Chapter(NamedTuple):
    key: str
    label: str
    """Its number, or the letter of an annex."""
    title: Message
    findings: list[Exhibit]
    parts: dict[str, list[list[Exhibit]]]
    """By part of the study, its blocks: each is one exhibit, or one row of images."""

    @property
    def is_technical(self) -> bool:
        """Whether it is for whoever edits the study file, and so gives the names that the code has."""
        return self.key in _TECHNICAL


def chapters(content: ReportContent) -> list[Chapter]:
    """Those for which the study has something."""
    filled = _filled(_CHAPTERS, content)
    return [_chapter(content, key, f"{rank}.", _CHAPTERS[key]) for rank, key in enumerate(filled, start=1)]


def annexes(content: ReportContent) -> list[Chapter]:
    """The warnings come first. Their lists are made as the page is written: see ``warning_lists``."""
    first, *labels = (Message("page.annex", "Annex {letter}.", letter=letter) for letter in ascii_uppercase[:3])
    others = zip(_filled(_ANNEXES, content), labels, strict=False)
    return [
        Chapter("warnings", first, _WARNINGS, [], {}),
        *(_chapter(content, key, label, _ANNEXES[key]) for key, label in others),
    ]


def _filled(keys: Iterable[Section], content: ReportContent) -> list[Section]:
    return [key for key in keys if key in content.sections or key in content.findings]


def _chapter(content: ReportContent, key: Section, label: str, title: Message) -> Chapter:
    """What is about the whole study comes before what is about a part."""
    by_part: dict[str, list[Exhibit]] = {}
    for exhibit in sorted(content.sections.get(key, []), key=lambda exhibit: bool(exhibit.part)):
        by_part.setdefault(exhibit.part, []).append(exhibit)
    parts = {part: _blocks(exhibits, key in _IMAGES_LAST) for part, exhibits in by_part.items()}
    return Chapter(key, label, title, _merged(content.findings.get(key, [])), parts)


def _merged(findings: list[Exhibit]) -> list[Exhibit]:
    """The parts that have the same finding share its paragraph."""
    parts_of: dict[tuple[str, ...], list[str]] = {}
    for finding in findings:
        parts_of.setdefault(finding.text, []).append(finding.part)
    return [Exhibit("", text, part=joined(dict.fromkeys(parts), "; ")) for text, parts in parts_of.items()]


def _blocks(exhibits: list[Exhibit], images_last: bool) -> list[list[Exhibit]]:
    """Images go two by two, so that a page can break between any two rows of them."""
    if images_last:
        exhibits = sorted(exhibits, key=_is_image)
    blocks = []
    for are_images, run in groupby(exhibits, key=_is_image):
        alike, size = list(run), 2 if are_images else 1
        blocks += [alike[start : start + size] for start in range(0, len(alike), size)]
    return blocks


def _is_image(exhibit: Exhibit) -> bool:
    return exhibit.image is not None
