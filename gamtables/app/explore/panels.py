"""What a view shows, and how it reaches the page: a title, a chart, notes, warnings or an error."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from htmltools import HTMLDependency, Tag, TagChild, TagList
from shiny import Session, reactive, render, ui
from shiny.module import resolve_id
from shiny.render.renderer import Jsonifiable, Renderer

from gamtables.app.explore.drawing import Chart
from gamtables.errors import GamtablesError, held_warnings
from gamtables.messages import Language, Message, speaking, translate
from gamtables.version import __version__

_DOES_NOT_APPLY = ("exploring.no_", "exploring.nothing_", "exploring.table_needs_values")
"""The codes of the errors that say why a view has nothing to show, and are no fault."""


@dataclass
class Panel:
    """A chart, with what comes before and after it."""

    chart: Chart | None = None
    notes: Iterable[str] = ()
    lead: TagChild = None
    warnings: list[Message] = field(default_factory=list)


def dependencies() -> TagList:
    """Plotly's script is that of the installed package, which is not imported: the page asks nothing of a network."""
    spec = find_spec("plotly")
    assert spec is not None
    assert spec.origin is not None
    scripts = Path(spec.origin).parent / "package_data"
    plotly = HTMLDependency(
        "plotly", version("plotly"), source={"subdir": str(scripts)}, script={"src": "plotly.min.js", "defer": ""}
    )
    page = HTMLDependency(
        "gamtables-explore",
        __version__,
        source={"subdir": str(Path(__file__).with_name("assets"))},
        script={"src": "explore.js"},
        stylesheet={"href": "explore.css"},
    )
    return TagList(plotly, page)


def panel_ui(name: str) -> TagList:
    chart = ui.div(id=resolve_id(f"{name}_chart"), class_="gt-chart", role="img")
    return TagList(ui.output_ui(f"{name}_lead"), chart, ui.output_ui(f"{name}_notes"))


def alert(text: str, kind: str) -> Tag:
    """Of the kind "info", "warning" or "danger"."""
    return ui.div(translate(text), class_=f"alert alert-{kind} py-2", role="status" if kind == "info" else "alert")


class _RenderChart(Renderer[dict[str, Any]]):
    async def transform(self, value: dict[str, Any]) -> Jsonifiable:
        return value


def serve_panel(session: Session, name: str, make: Callable[[], Panel], language: Callable[[], Language]) -> None:
    """Fill the outputs of ``panel_ui``. Shiny calls ``make`` only while they are visible."""

    @reactive.calc
    def panel() -> Panel:
        with speaking(language()):
            return _made(make)

    @session.output(id=f"{name}_lead")
    @render.ui
    def _lead() -> TagList:
        shown = panel()
        with speaking(language()):
            return TagList(shown.lead, ui.h3(translate(shown.chart.title)) if shown.chart else None)

    @session.output(id=f"{name}_chart")
    @_RenderChart
    def _chart() -> dict[str, Any] | None:
        chart = panel().chart
        with speaking(language()):
            return None if chart is None else chart.figure()

    @session.output(id=f"{name}_notes")
    @render.ui
    def _notes() -> TagList:
        shown = panel()
        with speaking(language()):
            notes = [ui.tags.li(translate(note)) for note in dict.fromkeys(shown.notes)]
            warnings = [alert(message, "warning") for message in dict.fromkeys(shown.warnings)]
            return TagList(warnings, ui.tags.ul(notes, class_="gt-notes") if notes else None)


def _made(make: Callable[[], Panel]) -> Panel:
    with held_warnings() as messages:
        try:
            panel = make()
        except GamtablesError as error:
            panel = Panel(lead=alert(error.message, "info" if error.code.startswith(_DOES_NOT_APPLY) else "danger"))
    panel.warnings += messages
    return panel
