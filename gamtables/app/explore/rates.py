"""The views of rates: the models over the crude rates, and one segment against another."""

from collections.abc import Iterable, Mapping

import pandas as pd
from htmltools import TagChild
from shiny import ui

from gamtables.app.explore.controls import Form
from gamtables.app.explore.drawing import GREY, Chart, axis, colour, hover, plain, titled, values, with_bounds
from gamtables.app.explore.panels import Panel
from gamtables.errors import GamtablesError, OptionError, warn
from gamtables.messages import Message, joined, prefixed, translate
from gamtables.report import labels
from gamtables.report.vocabulary import model_label
from gamtables.study.exploring import Selection, continuance, crude_rates, fitted_rates, rate_ratios
from gamtables.units import units_name

_CRUDE = Message("explore.crude", "Crude rates")
_RATES = Message("explore.rates", "Exit rates")
_CONTINUANCE = Message("explore.continuance", "Continuance")
_LOGARITHMIC = Message("explore.logarithmic", "Rates on a logarithmic scale")
_INTERVALS = Message("explore.intervals", "Bands and bars are 95% intervals, point by point.")
_ZERO_RATES = Message("explore.zero_rates", "On the logarithmic scale, a curve has a gap where its rate is zero.")
_SIDES = {"first": Message("explore.first", "Segment A"), "second": Message("explore.second", "Segment B")}


def model_inputs(form: Form) -> list[TagChild]:
    return [
        *form.selection_inputs("rates", form.first_places(), form.first_row()),
        form.around_input("rates"),
        form.boxes("rates_models", Message("explore.models", "Models"), map(model_label, form.models), [0]),
        form.switch("rates_log", _LOGARITHMIC, True),
    ]


def models_over_crude(form: Form) -> Panel:
    selection = form.selection("rates", "rates")
    chart = _rate_chart(form, selection.label(form.part.data), form.is_on("rates_log"))
    notes = [_INTERVALS, *_add_crude(chart, form, selection, _CRUDE, GREY, 0)]
    for model in form.ticked("rates_models", form.models):
        notes += _add_fitted(chart, form, model, selection, model_label(model), form.models.index(model))
    return Panel(chart, notes)


def continuance_by_model(form: Form) -> Panel:
    if form.part.data.axes.of_lives:
        return Panel()
    selection = form.selection("rates", "rates")
    models = form.ticked("rates_models", form.models)
    curves = {form.models.index(model): (model_label(model), model, selection) for model in models}
    return _continuance(form, selection.label(form.part.data), curves)


def segment_inputs(form: Form) -> list[TagChild]:
    """At first the two segments differ by their first covariate; or else by their age, or their year."""
    places, row = form.first_places(), form.first_row()
    other_places, other_row = dict(places), row
    varying = [name for name in (*places, *form.levels) if len(form.levels.get(name, [])) > 1]
    if varying:
        name = varying[0]
        other_places[name] = (places.setdefault(name, 0) + 1) % len(form.levels[name])
    elif row is not None:
        other_row = (row + form.last_row() + 1) // 2
    sides = {"first": (places, row), "second": (other_places, other_row)}
    return [
        form.model_select("segments_model", form.models),
        form.around_input("segments"),
        *(
            ui.tags.fieldset(ui.tags.legend(translate(_SIDES[side])), form.selection_inputs(side, *defaults))
            for side, defaults in sides.items()
        ),
        form.switch("segments_log", _LOGARITHMIC, True),
    ]


def two_segments(form: Form) -> Panel:
    model = form.chosen("segments_model", form.models)
    chart = _rate_chart(form, model_label(model), form.is_on("segments_log"))
    notes = [_INTERVALS]
    for rank, (letter, (label, selection)) in enumerate(zip("AB", _two_selections(form), strict=True)):
        notes += _add_fitted(chart, form, model, selection, label, rank)
        notes += _add_crude(chart, form, selection, titled(letter, _CRUDE), colour(rank), rank)
    return Panel(chart, notes)


def ratio_of_segments(form: Form) -> Panel:
    model = form.chosen("segments_model", form.models)
    first, second = (selection for _, selection in _two_selections(form))
    frame = rate_ratios(form.part, model, first, second).frame
    title = Message("explore.ratio_title", "Fitted exit rate of segment A, in per cent of that of segment B")
    scale = {"tickformat": ".1~%", "autorangeoptions": {"include": [0.9, 1.1]}}
    chart = Chart(title, _time_axis(form), axis(Message("explore.ratio_axis", "A over B"), **scale), 320)
    chart.add_curve(model_label(model), 2, _middles(frame), _places(form, frame), frame, ".1%")
    chart.add_guide("y", 1)
    return Panel(chart, [Message("explore.ratio_no_band", "This ratio has no interval: see the two bands above.")])


def continuance_by_segment(form: Form) -> Panel:
    if form.part.data.axes.of_lives:
        return Panel()
    model = form.chosen("segments_model", form.models)
    curves = {rank: (label, model, selection) for rank, (label, selection) in enumerate(_two_selections(form))}
    return _continuance(form, model_label(model), curves)


def _two_selections(form: Form) -> list[tuple[Message, Selection]]:
    selections = [form.selection(side, "segments") for side in _SIDES]
    return [
        (titled(letter, selection.label(form.part.data)), selection)
        for letter, selection in zip("AB", selections, strict=True)
    ]


def _time_axis(form: Form) -> dict[str, object]:
    return axis(form.part.data.axes.time_label(form.part.data.unit))


def _rate_chart(form: Form, detail: str, logarithmic: bool) -> Chart:
    scale = {"type": "log", "dtick": "D2", "minorloglabels": "complete"} if logarithmic else {"rangemode": "tozero"}
    return Chart(titled(_RATES, detail), _time_axis(form), axis(labels.exit_rate(form.part.data.unit), **scale))


def _middles(frame: pd.DataFrame) -> list[float]:
    return (frame["time"] + frame["width"] / 2).tolist()


def _places(form: Form, frame: pd.DataFrame) -> list[Message]:
    return [form.part.data.axes.at(time, form.part.data.unit) for time in frame["time"]]


def _add_fitted(chart: Chart, form: Form, model: str, selection: Selection, label: str, rank: int) -> Iterable[Message]:
    """A model that cannot give the curve leaves the others theirs."""
    try:
        rates = fitted_rates(form.part, model, selection)
    except GamtablesError as error:
        warn(prefixed(label, error.message))
        return []
    chart.add_curve(label, rank, _middles(rates.frame), _places(form, rates.frame), rates.frame, ".3g")
    if chart.y["type"] == "log" and (rates.frame["estimate"] <= 0).any():
        return [*rates.notes, _ZERO_RATES]
    return rates.notes


def _add_crude(chart: Chart, form: Form, selection: Selection, label: str, tint: str, symbol: int) -> Iterable[Message]:
    """A selection with no exposure still has its fitted curves."""
    try:
        rates = crude_rates(form.part, selection)
    except OptionError as error:
        warn(prefixed(label, error.message))
        return []
    frame = rates.frame
    counts = [
        Message(
            "explore.crude_counts",
            "Exits: {exits:,.0f}; exposure: {exposure:,.1f} {units}",
            exits=exits,
            exposure=exposure,
            units=units_name(form.part.data.unit),
        )
        for exits, exposure in zip(frame["exits"], frame["exposure"], strict=True)
    ]
    bounded = zip(frame["estimate"], frame["lower"], frame["upper"], strict=True)
    figures = [with_bounds(estimate, lower, upper, ".3g") for estimate, lower, upper in bounded]
    lines = zip(_places(form, frame), figures, counts, strict=True)
    frame = frame.assign(text=[hover(label, *of_point) for of_point in lines], middle=_middles(frame))
    # A rate of zero has no place on a logarithmic scale, and leaving it out would flatter the others.
    unplaced = (frame["estimate"] == 0) & (chart.y["type"] == "log")
    placed = frame[~unplaced]
    chart.add_points(label, tint, placed["middle"].tolist(), placed, placed["text"].tolist(), symbol=symbol)
    if unplaced.any():
        chart.layout["yaxis2"] = {"overlaying": "y", "visible": False, "range": [0, 1], "fixedrange": True}
        chart.traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": plain(joined([label, Message("explore.no_exit", "no exit")], ", "), 36),
                "x": values(frame["middle"][unplaced]),
                "y": [0.015 + 0.025 * symbol] * int(unplaced.sum()),
                "yaxis": "y2",
                "marker": {"color": tint, "symbol": "triangle-down", "size": 7},
                "hoverinfo": "text",
                "hovertext": frame["text"][unplaced].tolist(),
            }
        )
    return rates.notes


def _continuance(form: Form, detail: str, curves: Mapping[int, tuple[str, str, Selection]]) -> Panel:
    """``curves`` has a label, a model and a selection under the rank of each colour."""
    chart = Chart(
        titled(_CONTINUANCE, detail), _time_axis(form), axis(labels.CLAIMS_STILL_OPEN, tickformat=",.0f"), 380
    )
    notes: list[Message] = []
    for rank, (label, model, selection) in curves.items():
        try:
            found = continuance(form.part, model, selection)
        except GamtablesError as error:
            notes.append(prefixed(label, error.message))
            continue
        frame = found.frame
        chart.add_curve(label, rank, frame["time"].tolist(), _places(form, frame), frame, ",.0f")
    return Panel(chart if chart.traces else None, notes)
