"""Write the content of a report as one page of HTML, which needs no network and no script."""

import base64
from pathlib import Path

from gamtables.io.files import replacing
from gamtables.io.paths import PathLike
from gamtables.messages import Message, current_language, translate
from gamtables.report.content import ReportContent
from gamtables.report.page_front import front_page
from gamtables.report.page_sections import annexes, chapters
from gamtables.report.page_tables import page_table
from gamtables.report.page_warnings import NO_WARNING, warning_lists
from gamtables.report.plain import PlainWords
from gamtables.report.vocabulary import BE_CAREFUL
from gamtables.version import __version__

_WORDS = {
    "conclusion": Message("page.conclusion", "Conclusion"),
    "be_careful": BE_CAREFUL,
    "contents": Message("page.contents", "Contents"),
    "no_certificate": Message("page.no_certificate", "This report does not certify a table for regulatory use."),
    "no_warning": NO_WARNING,
    "prepared_by": Message("page.prepared_by", "Prepared by"),
    "reviewed_by": Message("page.reviewed_by", "Reviewed by"),
    "date": Message("page.date", "Date"),
    "signature": Message("page.signature", "Signature"),
}


def write_page(path: PathLike, content: ReportContent) -> None:
    """In the current language."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    plain = PlainWords(content.models, content.money)
    page = template.render(
        content=content,
        language=current_language(),
        say=translate,
        plain=plain,
        words=_WORDS,
        version=__version__,
        front=front_page(content, plain),
        chapters=chapters(content),
        annexes=annexes(content),
        warning_lists=warning_lists,
        page_table=page_table,
        encoded=lambda image: base64.b64encode(image).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
