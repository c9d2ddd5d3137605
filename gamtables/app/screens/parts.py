"""The pieces that the screens share."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

from babel.dates import format_date
from htmltools import Tag, TagChild, tags

from gamtables.app.controls import Card, Control
from gamtables.app.desk import Desk
from gamtables.app.forms import controls_named_in
from gamtables.messages import Message, joined, translate

FROM_FILE = Message("app.from_file", "From a file...")
_LOCALES = {"en": "en_GB", "fr": "fr"}


class Parts:
    """Builds them in the language of a desk."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk

    def say(self, text: str) -> str:
        return self.desk.folder.without_paths(translate(text, self.desk.language))

    def button(self, label: str, action: str, value: str = "", look: str = "plain", **attributes: Any) -> Tag:
        return tags.button(
            self.say(label), type="button", class_=f"button {look}", data_action=action, data_value=value, **attributes
        )

    def link(self, label: str, address: str, look: str = "plain", **attributes: Any) -> Tag:
        return tags.a(self.say(label), href=address, class_=f"button {look}", **attributes)

    def heading(self, title: str, action: TagChild, about: str = "") -> Tag:
        return tags.div(
            tags.div(tags.h1(self.say(title)), self.hint(about)), action, class_="heading", data_key="heading"
        )

    def panel(self, name: str, title: str, *content: TagChild) -> Tag:
        return tags.section(tags.h2(self.say(title)), *content, class_="panel", data_key=name)

    def alert(self, text: str | None) -> Tag | None:
        if text is None:
            return None
        return tags.div(self.say(text), self._where(text), class_="fault", role="alert", data_key="fault")

    def _where(self, text: str) -> Tag | None:
        """The messages of the library name options as a study file does. Say which controls those are."""
        dossier = self.desk.dossier
        found = controls_named_in(text, dossier) if dossier else []
        place = Message("app.option_is", "{option} is “{label}”, in step {step}.")
        return self.hint(joined(place.given(option=option, label=label, step=step) for option, label, step in found))

    def hint(self, text: str) -> Tag | None:
        return tags.p(self.say(text), class_="hint") if text else None

    def doubts(self, texts: Iterable[str]) -> Tag:
        return tags.ul(*(tags.li(self.say(text), self._where(text)) for text in texts), class_="doubts")

    def folded(self, name: str, title: str, *content: TagChild) -> Tag:
        return tags.details(tags.summary(self.say(title)), *content, data_key=name)

    def table(self, headings: Iterable[str], rows: Iterable[Sequence[str]], look: str) -> Tag:
        head = tags.thead(tags.tr(*(tags.th(self.say(heading), scope="col") for heading in headings)))
        body = tags.tbody(*(tags.tr(*(tags.td(self.say(cell)) for cell in row)) for row in rows))
        return tags.div(tags.table(head, body, class_=look), class_="scroll", tabindex="0")

    def card(self, card: Card) -> Tag:
        more = None
        if card.more:
            more = self.folded("more", Message("app.more", "More options"), self._controls(card.more))
        return self.panel(card.name, card.title, self.hint(card.about), self._controls(card.controls), more)

    def _controls(self, controls: Sequence[Control]) -> Tag:
        return tags.div(*map(self._control, controls), class_="controls", data_key="controls")

    def _control(self, control: Control) -> Tag:
        label = self.say(control.label)
        content: list[TagChild]
        if control.kind == "boxes":
            boxes = [
                _box(control, self.say(choice.label), choice.value in control.value, control.text_of(choice.value))
                for choice in control.offered
            ]
            content = [tags.fieldset(tags.legend(label), tags.div(*boxes, class_="boxes"))]
        elif control.kind == "box":
            content = [_box(control, label, bool(control.value), "")]
        else:
            content = [tags.label(tags.span(label), self._entry(control))]
        if isinstance(control.value, datetime.date):  # the browser orders the day and the month in its own way
            content.append(self.hint(format_date(control.value, "long", locale=_LOCALES[self.desk.language])))
        if control.takes_file:
            content.append(self.button(FROM_FILE, "browse", control.key, "small"))
        looks = ["control", f"is-{control.kind}", *(["unanswered"] if control.needs_answer else [])]
        return tags.div(*content, self.hint(control.hint), class_=" ".join(looks), data_key=control.key)

    def _entry(self, control: Control) -> Tag:
        if control.kind == "list":
            held = control.text_of(control.value)
            options = [
                tags.option(self.say(label), value=control.text_of(value), selected=control.text_of(value) == held)
                for value, label in control.offered
            ]
            return tags.select(*options, data_control=control.key)
        return tags.input(
            type="date" if control.kind == "date" else "text",
            inputmode="decimal" if control.kind in ("number", "per_cent") else None,
            value=control.shown(self.desk.language),
            autocomplete="off",
            spellcheck="false",  # which some browsers do over the network
            data_control=control.key,
        )


def _box(control: Control, label: str, is_ticked: bool, text: str) -> Tag:
    box = tags.input(type="checkbox", checked=is_ticked, value=text, data_control=control.key)
    return tags.label(box, tags.span(label), class_="box", data_key=text)
