"""The page: a tab for each view, whose inputs stand beside its panels."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, req, ui
from shiny.types import NavSetArg

from gamtables.app.explore import checks, rates, reserves
from gamtables.app.explore.controls import Form
from gamtables.app.explore.panels import Panel, alert, dependencies, panel_ui, serve_panel
from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.messages import Language, Message, speaking, translate
from gamtables.study.exploring import Revaluation
from gamtables.study.results import StudyResults


@dataclass(frozen=True)
class _View:
    title: Message
    inputs: Callable[[Form], list[TagChild]]
    panels: tuple[str, ...]


_VIEWS = {
    "rates": _View(Message("explore.tab_rates", "Models"), rates.model_inputs, ("rates", "continuance")),
    "segments": _View(
        Message("explore.tab_segments", "Two segments"),
        rates.segment_inputs,
        ("segments", "segment_ratio", "segment_continuance"),
    ),
    "ratios": _View(Message("explore.tab_ratios", "Actual over expected"), checks.ratio_inputs, ("ratios",)),
    "backtest": _View(Message("explore.tab_backtest", "Back-test"), checks.backtest_inputs, ("backtest",)),
    "reserves": _View(
        Message("explore.tab_reserves", "Reserves and cash flows"), reserves.term_inputs, ("reserves", "cash_flows")
    ),
}
_PANELS: dict[str, Callable[[Form], Panel]] = {
    "rates": rates.models_over_crude,
    "continuance": rates.continuance_by_model,
    "segments": rates.two_segments,
    "segment_ratio": rates.ratio_of_segments,
    "segment_continuance": rates.continuance_by_segment,
    "ratios": checks.ratios,
    "backtest": checks.backtest,
}
_NO_RESULTS = Message("explore.no_results", "Run a study to explore its results here.")
_ZOOM = Message(
    "explore.zoom",
    "Point at a chart to read its figures. Drag to zoom in, and double-click to zoom out. Click a name in the legend "
    "to hide its curve.",
)


@module.ui
def explore_ui() -> Tag:
    """The place of the page. It takes the id of the module."""
    return ui.div(dependencies(), ui.output_ui("part"), ui.output_ui("views"), class_="gt-explore")


@module.server
def explore_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    results: Callable[[], StudyResults | None],
    language: Callable[[], Language],
) -> None:
    """Fill the page. It takes the id of the module, then two reactive functions: the results, and the language."""
    runs = itertools.count()

    @reactive.calc
    def forms() -> dict[str, Form]:
        """By part. Empty until a study has run."""
        found, run = results(), next(runs)
        if found is None:
            return {}
        return {
            name: Form(input, f"{run}_{place}", found, part) for place, (name, part) in enumerate(found.parts.items())
        }

    @reactive.calc
    def form() -> Form:
        of_parts = list(req(forms()).values())
        return of_parts[0].chosen("part", of_parts) if len(of_parts) > 1 else of_parts[0]

    @render.ui
    def part() -> TagChild:
        with speaking(language()):
            if not forms():
                return alert(_NO_RESULTS, "info")
            first, *others = forms().values()
            return first.select("part", Message("explore.part", "Part of the study"), forms()) if others else None

    @render.ui
    def views() -> TagChild:
        chosen = form()
        with reactive.isolate():
            selected = input["view"]() if input["view"].is_set() else None
        with speaking(language()):
            tabs = [_tab(name, view, chosen) for name, view in _VIEWS.items()]
            help_text = ui.p(translate(_ZOOM), class_="text-muted small")
            return ui.div(ui.navset_underline(*tabs, id="view", selected=selected), help_text)

    def of_form(make: Callable[[Form], Panel]) -> Panel:
        return make(form())

    for name, make in _PANELS.items():
        serve_panel(session, name, partial(of_form, make), language)

    @reactive.calc
    def revalued() -> tuple[Revaluation | GamtablesError, list[Message]]:
        """One valuation serves both panels. The first of them gives its error and its warnings."""
        with held_warnings() as messages:
            try:
                return reserves.revalued(form()), messages
            except GamtablesError as error:
                return error, messages

    def reserves_panel() -> Panel:
        found, messages = revalued()
        for message in messages:
            warn(message)
        if isinstance(found, GamtablesError):
            raise found
        return reserves.reserves(form(), found)

    def cash_flows_panel() -> Panel:
        found, _ = revalued()
        return Panel() if isinstance(found, GamtablesError) else reserves.cash_flows(form(), found)

    serve_panel(session, "reserves", reserves_panel, language)
    serve_panel(session, "cash_flows", cash_flows_panel, language)


def _tab(name: str, view: _View, form: Form) -> NavSetArg:
    panels = ui.div([panel_ui(panel) for panel in view.panels], class_="gt-result")
    inputs = view.inputs(form)
    content = ui.div(ui.div(inputs, class_="gt-controls"), panels, class_="gt-view") if inputs else panels
    return ui.nav_panel(translate(view.title), content, value=name)
