"""What every screen has: the steps, the languages, and the last thing that went wrong."""

from htmltools import Tag, TagChild, tags

from gamtables.app.desk import STEPS, Desk
from gamtables.app.screens.choices import models_screen, reading_screen
from gamtables.app.screens.data import data_screen
from gamtables.app.screens.parts import Parts
from gamtables.app.screens.results import RESULTS, results_screen
from gamtables.messages import Message, speaking

_NAMES = {
    "data": Message("app.step_data", "File"),
    "reading": Message("app.step_reading", "Reading"),
    "models": Message("app.step_models", "Models and reserves"),
    "results": RESULTS,
    "explore": Message("app.step_explore", "Explore"),
}
_SCREENS = {"data": data_screen, "reading": reading_screen, "models": models_screen, "results": results_screen}
_LANGUAGES = {"en": "English", "fr": "Français"}


def page_html(desk: Desk, events_seen: int = 0) -> str:
    """``events_seen`` tells the browser whether this page already answers all that the user has done."""
    parts = Parts(desk)
    with desk.lock, speaking(desk.language):
        is_busy = desk.is_busy  # before the rest: what is then shown is at least that recent
        step = desk.step if desk.step in desk.open_steps else STEPS[0]
        screen = _SCREENS[step](parts) if step in _SCREENS else []
        page = tags.div(
            _header(parts, step),
            _notice(parts),
            tags.main(*screen, data_key=step),
            _stopped(parts),
            class_="page",
            data_step=step,
            data_language=desk.language,
            data_seen=str(events_seen),
            data_busy=str(is_busy).lower(),
        )
    return str(page)


def _header(parts: Parts, current: str) -> Tag:
    desk = parts.desk
    steps = [
        tags.button(
            tags.b(str(place)),
            tags.span(parts.say(_NAMES[step])),
            type="button",
            data_action="go",
            data_value=step,
            disabled=step not in desk.open_steps,
            aria_current="step" if step == current else None,
            aria_label=parts.say(_NAMES[step]),
        )
        for place, step in enumerate(STEPS, start=1)
    ]
    languages = [
        parts.button(name, "speak", code, "language", lang=code, aria_pressed=str(code == desk.language).lower())
        for code, name in _LANGUAGES.items()
    ]
    return tags.header(
        tags.div(tags.span("gamtables", class_="brand"), tags.nav(*steps), tags.div(*languages), class_="bar"),
        tags.div(class_="activity"),
        data_key="header",
    )


def _notice(parts: Parts) -> TagChild:
    notice = parts.desk.notice
    if notice is None:
        return None
    close = parts.button(Message("app.close", "Close"), "dismiss", look="small")
    return tags.div(parts.alert(notice), close, class_="notice", data_key="notice")


def _stopped(parts: Parts) -> Tag:
    """Shown by the browser, once the app no longer answers."""
    text = Message("app.stopped", "The app no longer answers. Reload this page, or start the app again.")
    return tags.div(tags.p(parts.say(text)), class_="stopped", data_key="stopped")
