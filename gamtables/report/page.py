"""Write the content of a report as one page of HTML, which needs no network and no script."""

import base64
from pathlib import Path

from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.messages import Message, current_language, translate
from gamtables.report.content import Exhibit, ReportContent, Section
from gamtables.report.page_tables import page_table
from gamtables.report.vocabulary import BACKTEST, BE_CAREFUL, CONVENTIONS, DATA
from gamtables.version import __version__

_SECTIONS: dict[Section, Message] = {
    "data": DATA,
    "exposure": Message("page.exposure", "Exposure"),
    "comparison": Message("page.comparison", "Comparison of models"),
    "validation": Message("page.validation", "Validation"),
    "backtest": BACKTEST,
    "segmentation": Message("page.segmentation", "Segmentation"),
    "tables": Message("page.tables", "Tables"),
    "reserves": Message("page.reserves", "Reserves"),
    "conventions": CONVENTIONS,
}
_WORDS = {
    "conclusion": Message("page.conclusion", "Conclusion"),
    "be_careful": BE_CAREFUL,
    "no_certificate": Message("page.no_certificate", "This report does not certify a table for regulatory use."),
    "empty_section": Message("page.empty_section", "The study has nothing under this heading."),
    "prepared_by": Message("page.prepared_by", "Prepared by"),
    "reviewed_by": Message("page.reviewed_by", "Reviewed by"),
    "date": Message("page.date", "Date"),
    "signature": Message("page.signature", "Signature"),
}
_IMAGES_LAST = ("exposure", "validation")
_MOST_WARNINGS = 30


def write_page(path: PathLike, content: ReportContent) -> None:
    """In the current language."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    exhibits = {key: list(content.sections.get(key, [])) for key in _SECTIONS}
    for part, messages in content.other_warnings().items():
        title = Message("page.other_warnings", "Warnings about the other models")
        exhibits["comparison"].append(Exhibit(title, tuple(messages), part=part))
    titles = {key: title for key, title in _SECTIONS.items() if exhibits[key] or key != "backtest"}
    page = template.render(
        content=content,
        language=current_language(),
        say=translate,
        words=_WORDS,
        version=__version__,
        warnings=_warnings(content),
        sections={key: (title, _by_part(exhibits[key], key in _IMAGES_LAST)) for key, title in titles.items()},
        page_table=page_table,
        encoded=lambda image: base64.b64encode(image).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _warnings(content: ReportContent) -> list[Message]:
    warnings = [warning.shown() for warning in content.main_warnings()]
    if len(warnings) <= _MOST_WARNINGS:
        return warnings
    rest = Message(
        "page.more_warnings",
        "The first sheet of the workbook has {count:,} more warning.",
        "The first sheet of the workbook has {count:,} more warnings.",
        count=len(warnings) - _MOST_WARNINGS,
    )
    return [*warnings[:_MOST_WARNINGS], rest]


def _by_part(exhibits: list[Exhibit], images_last: bool) -> dict[str, list[Exhibit]]:
    """What is about the whole study comes first."""

    def rank(exhibit: Exhibit) -> tuple[bool, bool]:
        return bool(exhibit.part), images_last and exhibit.image is not None

    parts: dict[str, list[Exhibit]] = {}
    for exhibit in sorted(exhibits, key=rank):
        parts.setdefault(exhibit.part, []).append(exhibit)
    return parts
