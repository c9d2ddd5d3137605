"""The screens of choices, each with what follows from them beside it."""

from htmltools import Tag, TagChild, tags

from gamtables.app.dossier import Dossier
from gamtables.app.forms import cards_of
from gamtables.app.screens.parts import Parts
from gamtables.inspection.tally import Tally
from gamtables.messages import Message, joined, number
from gamtables.units import units_name

SAME_FIGURES = Message(
    "app.same_figures", "The study file holds all your choices. It gives the same figures from the command line."
)
_ACTIONS = {
    "kept": Message("app.kept", "kept"),
    "changed": Message("app.changed", "changed"),
    "merged": Message("app.merged", "merged"),
    "set_aside": Message("app.set_aside", "set aside"),
}
_REWORDED = {
    "proposal.maybe_claims": Message("app.maybe_claims", "The rows may be claims. If so, say it in the first step."),
    "proposal.maybe_lives": Message("app.maybe_lives", "The rows may be lives. If so, say it in the first step."),
}
_GUESSES = (
    "finding.guessed_roles",
    "proposal.assumed_censored",
    "proposal.date_within_claims",
    "proposal.deductible_not_days",
    "proposal.old_blanks",
    "proposal.open_by_blanks",
    "proposal.quiet_stretch",
    "proposal.unsure_unit",
    *_REWORDED,
)
"""The doubts of ``inspect`` that neither a control nor the reader raises."""


def reading_screen(parts: Parts) -> list[TagChild]:
    dossier = parts.desk.dossier
    assert dossier
    onwards = parts.button(Message("app.to_models", "Next: models and reserves"), "go", "models", "main")
    title = Message("app.reading_title", "Check how the file is read")
    return _with_aside(parts, dossier, "reading", title, onwards, _account(parts, dossier))


def models_screen(parts: Parts) -> list[TagChild]:
    dossier = parts.desk.dossier
    assert dossier
    title = Message("app.models_title", "Choose the models and the terms")
    return _with_aside(parts, dossier, "models", title, run_button(parts), _readiness(parts, dossier))


def run_button(parts: Parts) -> Tag:
    """A fault does not disable it: the click may be what commits the value that mends the fault."""
    return parts.button(Message("app.run", "Run the study"), "run", look="main", disabled=parts.desk.is_running)


def _with_aside(parts: Parts, dossier: Dossier, step: str, title: Message, onwards: Tag, aside: Tag) -> list[TagChild]:
    cards = tags.div(*map(parts.card, cards_of(dossier, step)), class_="cards")
    return [
        parts.heading(title, onwards),
        tags.div(cards, tags.aside(aside, aria_live="polite"), class_="with-aside", data_key="body"),
        tags.div(onwards, class_="onwards", data_key="onwards"),
    ]


def _account(parts: Parts, dossier: Dossier) -> Tag:
    tally = dossier.tally
    content: list[TagChild] = [parts.alert(dossier.layout_fault or dossier.reading_fault)]
    if tally:
        content.append(_figures(parts, tally))
    if tally and tally.warnings:
        content += [tags.h3(parts.say(Message("app.to_check", "To check"))), parts.doubts(tally.warnings)]
    if tally:
        content.append(_ledger(parts, tally))
    if dossier.inspection and dossier.is_proposed:
        questions = [question for question in dossier.inspection.proposal.open if question.code in _GUESSES]
        if questions:
            title = Message("app.guesses", "Guessed at first, without proof")
            guesses = [_REWORDED.get(question.code, question) for question in questions]
            content += [tags.h3(parts.say(title)), parts.doubts(guesses)]
    return parts.panel("account", Message("app.account", "With these choices"), *content)


def _figures(parts: Parts, tally: Tally) -> Tag:
    exposure = Message("app.exposure", "Exposure, in {units}", units=units_name(tally.unit))
    figures = [
        ("spells", Message("app.spells", "Spells observed"), number(tally.spells, ",")),
        ("exits", Message("app.exits", "Exits"), number(tally.exits, ",")),
        ("exposure", exposure, number(tally.exposure, ",.2f")),
    ]
    if tally.still_open is not None:
        figures.append(("open", Message("app.still_open", "Open on the last day"), number(tally.still_open, ",")))
    tiles = [
        tags.div(tags.b(parts.say(value)), tags.span(parts.say(label)), data_key=name) for name, label, value in figures
    ]
    return tags.div(*tiles, class_="figures", data_key="figures")


def _ledger(parts: Parts, tally: Tally) -> Tag:
    rows = [
        (number(total.rows, ","), _ACTIONS[total.action], total.description)
        for total in tally.ledger.totals.values()
        if total.rows
    ]
    headings = [
        Message("app.ledger_rows", "Rows"),
        Message("app.ledger_action", "Fate"),
        Message("app.ledger_rule", "Rule"),
    ]
    lost = ""
    if count := tally.ledger.exits_lost:
        lost = Message(
            "app.exits_lost",
            "{count:,} exit of the file is not counted.",
            "{count:,} exits of the file are not counted.",
            count=count,
        )
    return tags.div(
        tags.h3(parts.say(Message("app.ledger", "Ledger"))),
        parts.hint(joined([tally.ledger.heading(), lost], ". ")),
        parts.table(headings, rows, "ledger"),
        data_key="ledger",
    )


def _readiness(parts: Parts, dossier: Dossier) -> Tag:
    verdict = parts.alert(dossier.fault)
    if verdict is None:
        verdict = tags.p(
            parts.say(Message("app.ready", "The study is ready to run.")), class_="ready", data_key="ready"
        )
    text = tags.pre(dossier.text(parts.desk.language), tabindex="0")
    return parts.panel(
        "readiness",
        Message("app.your_study", "Your study"),
        verdict,
        _figures(parts, dossier.tally) if dossier.tally else None,
        parts.hint(SAME_FIGURES),
        parts.link(Message("app.save_study", "Save the study file"), "download/draft", download=True),
        parts.folded("text", Message("app.see_study", "See the study file"), text),
    )
