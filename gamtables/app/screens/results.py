"""The screen of a run: its progress, then its conclusion and its files."""

from htmltools import Tag, TagChild, tags

from gamtables.app.run import Run
from gamtables.app.screens.choices import SAME_FIGURES, run_button
from gamtables.app.screens.parts import Parts
from gamtables.inspection.draft import Draft
from gamtables.messages import Message, joined, listing
from gamtables.report.page_front import Point, front_page
from gamtables.report.plain import PlainWords
from gamtables.report.vocabulary import BE_CAREFUL
from gamtables.study.reading.file import declared_language
from gamtables.study.results import StudyResults

RESULTS = Message("app.step_results", "Results")


def results_screen(parts: Parts) -> list[TagChild]:
    run, dossier = parts.desk.run, parts.desk.dossier
    assert dossier
    if run and run.status == "running":
        cancel = parts.button(Message("app.cancel", "Cancel"), "cancel")
        return [
            parts.heading(Message("app.running", "The study is running"), cancel),
            _progress(parts, run, dossier.steps),
        ]
    if run and run.results:
        return _of_results(parts, run, run.results, is_stale=run.fingerprint != dossier.fingerprint)
    state = Message("app.not_run", "The study has not been run yet.")
    if run and run.status == "cancelled":
        state = Message("app.cancelled", "The run was cancelled. Your choices are kept.")
    elif run:
        state = Message("app.failed", "The run failed. Your choices are kept: change them, and run it again.")
    fault = dossier.fault or (run.error if run else None)
    return [
        parts.heading(RESULTS, run_button(parts)),
        tags.section(tags.p(parts.say(state)), parts.alert(fault), class_="panel", data_key="state"),
    ]


def _progress(parts: Parts, run: Run, expected: int | None) -> Tag:
    steps = [Message("app.starting", "Starting"), *run.steps]
    bar = tags.progress(value=len(run.steps), max=max(expected or 0, len(run.steps)) + 1)
    words = PlainWords(list(Draft(run.fingerprint.content).models))
    items = tags.ol(*(tags.li(words.say(step)) for step in steps), class_="progress-steps", aria_live="polite")
    return tags.section(bar, items, class_="panel", data_key="steps")


def _of_results(parts: Parts, run: Run, results: StudyResults, is_stale: bool) -> list[TagChild]:
    stale = None
    if is_stale:
        text = Message("app.stale", "You have changed the study since this run. These results are the former ones.")
        stale = tags.div(tags.p(parts.say(text)), run_button(parts), class_="stale", data_key="stale")
    onwards = parts.button(Message("app.to_explore", "Next: explore the charts"), "go", "explore", "main")
    conclusion = tags.div(*_conclusion(parts, results), class_="cards")
    return [
        parts.heading(RESULTS, onwards, str(run.fingerprint.content.get("title", ""))),
        stale,
        tags.div(conclusion, tags.aside(_downloads(parts, run)), class_="with-aside", data_key="body"),
    ]


def _conclusion(parts: Parts, results: StudyResults) -> list[TagChild]:
    """The first page of the report, in the language of the desk."""
    content = results.content
    assert content
    front = front_page(content, PlainWords(content.models, content.money))
    entries = [
        [tags.dt(row.title), tags.dd(*(_point(parts, point) for point in row.points), parts.hint(row.note))]
        for row in front.rows
    ]
    pointer = joined(
        [front.pointer, Message("app.in_report", "That annex is in the report.") if content.warnings else ""]
    )
    return [
        parts.panel("conclusion", Message("app.conclusion", "Conclusion"), tags.dl(*entries)),
        parts.panel("care", BE_CAREFUL, parts.doubts(front.warnings), parts.hint(pointer)),
    ]


def _point(parts: Parts, point: Point) -> Tag:
    lead = tags.h3(parts.say(joined([point.part, point.lead], ": ")))
    look = "point adverse" if point.is_adverse else "point"
    return tags.div(lead, tags.p(point.text), parts.hint(point.details), class_=look)


def _downloads(parts: Parts, run: Run) -> Tag:
    beside = ""
    if names := list(run.fingerprint.files):
        beside = Message("app.put_beside", "Put it in the same folder as {names}.", names=listing(names, 4))
    other_language = ""
    if declared_language(run.study) != parts.desk.language and not Draft(run.fingerprint.content).get(
        "report", "language"
    ):
        other_language = Message(
            "app.other_language", "To have the report in the language of this page, run the study again."
        )
    return parts.panel(
        "downloads",
        Message("app.downloads", "Keep the results"),
        parts.hint(Message("app.download_first", "The app deletes them when it stops.")),
        tags.div(
            parts.link(
                Message("app.open_report", "Open the report"), "report", "main", target="_blank", rel="noopener"
            ),
            parts.link(Message("app.download_report", "Download the report"), "download/report", download=True),
            parts.link(Message("app.download_workbook", "Download the workbook"), "download/workbook", download=True),
            parts.link(Message("app.download_study", "Download the study file"), "download/study", download=True),
            class_="stack",
        ),
        parts.hint(other_language),
        parts.hint(SAME_FIGURES),
        parts.hint(beside),
    )
