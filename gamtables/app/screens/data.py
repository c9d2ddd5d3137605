"""The first screen: give a file, and see what it holds."""

from htmltools import Tag, TagChild, tags

from gamtables.app.desk import IN_PLACE_OF
from gamtables.app.dossier import Dossier
from gamtables.app.folder import MEGABYTE
from gamtables.app.forms import cards_of
from gamtables.app.screens.parts import FROM_FILE, Parts
from gamtables.inspection import topics
from gamtables.inspection.outline import Outline
from gamtables.inspection.report import Inspection
from gamtables.messages import Message, joined, number

_SHOWN_LATER = (topics.TO_SETTLE, topics.TRIAL, topics.STATUSES, topics.INVALID_ROWS)
"""The next screen has them, and follows the choices."""


def data_screen(parts: Parts) -> list[TagChild]:
    dossier = parts.desk.dossier
    if dossier is None:
        return [_welcome(parts), _drop(parts, "large")]
    screen: list[TagChild] = [_heading(parts, dossier), _missing(parts, dossier), parts.alert(dossier.layout_fault)]
    layout = [parts.card(card) for card in cards_of(dossier, "data")]
    if dossier.inspection and dossier.outline:
        screen.append(_first_rows(parts, dossier.inspection, dossier.outline))
        findings = _findings(parts, dossier.inspection)
        screen.append(tags.div(findings, *layout, class_="halves", data_key="halves"))
    else:
        screen += layout
    return [*screen, _drop(parts, "compact")]


def _welcome(parts: Parts) -> Tag:
    title = Message("app.welcome", "From your claims to your own experience table")
    about = Message(
        "app.welcome_about",
        "Give a file of disability claims or of insured lives. Check how it is read, fit the tables, and get the "
        "reserves, a report and a workbook.",
    )
    return tags.div(tags.h1(parts.say(title)), tags.p(parts.say(about)), class_="welcome", data_key="welcome")


def _drop(parts: Parts, size: str) -> Tag:
    invitation, look = Message("app.drop", "Drop a file here, or a study with its files"), "main"
    if size == "compact":
        invitation, look = Message("app.drop_another", "Drop another file here to start a new study"), "plain"
    if parts.desk.dossier and parts.desk.dossier.missing:
        invitation = Message("app.drop_missing", "Drop the files of the study here")
    formats = Message(
        "app.formats",
        "Excel, CSV, Parquet or SAS, up to {limit:,g} MB in all. Nothing leaves this computer, and the app deletes its "
        "copies when it stops.",
        limit=parts.desk.folder.limit / MEGABYTE,
    )
    actions = [
        parts.button(Message("app.choose_file", "Choose a file"), "browse", look=look),
        parts.button(Message("app.open_study", "Open a study"), "browse", data_accept=".toml"),
        parts.button(Message("app.try_demo", "Try the demo"), "demo"),
    ]
    if former := parts.desk.former:
        actions.append(parts.button(Message("app.go_back", "Go back to “{title}”", title=_title(former)), "back"))
    return tags.section(
        tags.h2(parts.say(invitation)),
        tags.div(*actions, class_="actions"),
        parts.hint(formats),
        class_=f"drop {size}",
        data_key="drop",
    )


def _heading(parts: Parts, dossier: Dossier) -> Tag:
    about = [path.name for path in dossier.data_files]
    if dossier.inspection:
        about.append(Message("form.rows", "{count:,} row", "{count:,} rows", count=dossier.inspection.rows))
    onwards = None
    if not dossier.lacks_data:
        onwards = parts.button(Message("app.to_reading", "Next: check the reading"), "go", "reading", "main")
    return parts.heading(_title(dossier), onwards, joined(about, " \N{MIDDLE DOT} "))


def _title(dossier: Dossier) -> str:
    return str(dossier.draft.get("title") or dossier.file_name)


def _missing(parts: Parts, dossier: Dossier) -> TagChild:
    if not dossier.missing:
        return None
    about = Message(
        "app.missing_about", "Drop them on this page. Or choose a file to stand for each, such as a newer extract."
    )
    items = [
        tags.li(tags.b(name), parts.button(FROM_FILE, "browse", f"{IN_PLACE_OF}{name}", "small"))
        for name in dossier.missing
    ]
    title = Message("app.missing", "The study needs these files")
    return parts.panel("missing", title, parts.hint(about), tags.ul(*items, class_="missing"))


def _first_rows(parts: Parts, inspection: Inspection, outline: Outline) -> Tag:
    table = parts.table(outline.first_rows.columns, outline.first_rows.to_numpy().tolist(), "rows")
    columns = inspection.columns
    summary = zip(columns.index, [number(count, ",") for count in columns["blank"]], columns["content"], strict=True)
    headings = [Message("app.column", "Column"), Message("app.blanks", "Blanks"), Message("app.content", "Content")]
    each = parts.folded(
        "each", Message("app.each_column", "What each column holds"), parts.table(headings, summary, "contents")
    )
    return parts.panel("rows", Message("app.first_rows", "First rows"), table, each)


def _findings(parts: Parts, inspection: Inspection) -> Tag:
    by_topic: dict[Message, list[Message]] = {}
    for finding in inspection.findings:
        if finding.topic not in _SHOWN_LATER or (finding.topic == topics.STATUSES and not finding.rows):
            by_topic.setdefault(finding.topic, []).append(finding.text)
    entries = [
        [tags.dt(parts.say(topic).capitalize()), tags.dd(*(tags.p(parts.say(text)) for text in texts))]
        for topic, texts in by_topic.items()
    ]
    return parts.panel("findings", Message("app.findings", "What a first look found"), tags.dl(*entries))
