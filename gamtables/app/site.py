"""The Shiny app: it passes what the user does to the desk, and shows the desk whenever that changes."""

import asyncio
from pathlib import Path
from typing import Any

from htmltools import HTMLDependency, Tag, tags
from shiny import App, Inputs, Outputs, Session, reactive, render, ui
from starlette.routing import Mount, Router
from starlette.types import ASGIApp

from gamtables.app.desk import Desk
from gamtables.app.explore import explore_server, explore_ui
from gamtables.app.guard import Guard
from gamtables.app.screens import page_html
from gamtables.app.transfers import transfer_routes
from gamtables.languages import checked_language
from gamtables.messages import Language
from gamtables.study.results import StudyResults
from gamtables.version import __version__


def guarded_site(desk: Desk, token: str, port: int) -> ASGIApp:
    def server(input: Inputs, output: Outputs, session: Session) -> None:
        _serve_page(desk, input, session)

    shiny = App(_shell(), server)
    assert isinstance(shiny.ui, dict)
    return Guard(Router([*transfer_routes(desk), Mount("", shiny)]), token, port, shiny.ui["html"])


def _shell() -> Tag:
    assets = HTMLDependency(
        "gamtables-app",
        __version__,
        source={"subdir": str(Path(__file__).with_name("www"))},
        script={"src": "app.js"},
        stylesheet={"href": "app.css"},
    )
    return ui.page_bootstrap(
        ui.head_content(tags.link(rel="icon", href="data:,")),
        ui.busy_indicators.use(spinners=False, pulse=False),
        tags.div(id="page", class_="patched"),
        tags.div(tags.div(explore_ui("explore")), class_="exploring"),
        tags.input(type="file", class_="picker", hidden=True),
        assets,
        title="gamtables",
    )


def _serve_page(desk: Desk, input: Inputs, session: Session) -> None:
    changes = reactive.Value(0)
    events_seen = reactive.Value(0)
    language: reactive.Value[Language] = reactive.Value(desk.language)
    results: reactive.Value[StudyResults | None] = reactive.Value(None)
    _count_changes(desk, session, changes)

    @reactive.effect(priority=1)
    @reactive.event(input.event)
    def _act() -> None:
        events_seen.set(input.event()["number"])
        act(desk, input.event())

    @reactive.effect
    def _follow() -> None:
        changes()
        language.set(desk.language)
        results.set(desk.results)

    @render.text
    def page() -> str:
        changes()
        return page_html(desk, events_seen())

    explore_server("explore", results, language)


def _count_changes(desk: Desk, session: Session, changes: reactive.Value[int]) -> None:
    """The desk changes in other threads, and Shiny may be told only in its own. Changes that pile up count once."""
    loop, has_changed = asyncio.get_running_loop(), asyncio.Event()

    def listener() -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(has_changed.set)

    async def relay() -> None:
        count = 0
        while await has_changed.wait():
            has_changed.clear()
            count += 1
            async with reactive.lock():
                changes.set(count)
                await asyncio.shield(reactive.flush())

    task = loop.create_task(relay())

    def stop() -> None:
        desk.listeners.remove(listener)
        task.cancel()

    desk.listeners.append(listener)
    session.on_ended(stop)


def act(desk: Desk, event: dict[str, Any]) -> None:
    """Do what the page says that the user did."""
    value = event.get("value", "")
    match event["action"]:
        case "choose":
            desk.choose(event["key"], value, event["ticked"])
        case "go":
            desk.go(value)
        case "speak":
            desk.speak(checked_language(value))
        case "demo":
            desk.open_demo()
        case "back":
            desk.go_back()
        case "run":
            desk.start()
        case "cancel":
            desk.cancel()
        case "dismiss":
            desk.tell(None)
        case "uploaded":
            paths = [desk.uploads.pop(ticket) for ticket in event["tickets"] if ticket in desk.uploads]
            if paths and event["complete"]:
                desk.take(paths, value)
            else:
                desk.folder.discard(paths)
