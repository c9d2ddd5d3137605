"""The view of the reserves under other terms, and of their cash flows."""

from collections.abc import Mapping
from typing import Any

from htmltools import Tag, TagChild, TagList
from shiny import ui

from gamtables.app.explore.controls import Form
from gamtables.app.explore.drawing import GREY, Chart, axis, colour, hover, plain, rows_axis, rows_height, values
from gamtables.app.explore.panels import Panel, alert
from gamtables.messages import Message, number, prefixed, translate
from gamtables.report.vocabulary import heading, model_label
from gamtables.reserving.kinds import KINDS
from gamtables.study.exploring import Revaluation, revalue
from gamtables.study.exploring.revaluation import why_no_retirement
from gamtables.study.valued import StudyReserves

_STUDY = Message("explore.study_terms", "The study")
_WHAT_IF = Message("explore.what_if", "What if")
_RESERVE = Message("explore.reserve", "Reserve")
_RETIREMENT = Message("explore.retirement_age", "Retirement age (years)")
_NOT_IN_REPORT = Message(
    "explore.not_in_report",
    "A what-if is not in the report or the workbook that you download. To put it there, run the study again with "
    "these terms.",
)
_RETIREMENT_RULES = {
    "french_law": Message("explore.french_law", "legal age"),
    "lifelong": Message("explore.lifelong", "for life"),
    None: Message("explore.own_retirement", "that of each claim"),
}


def term_inputs(form: Form) -> list[TagChild]:
    if form.results.reserves is None:
        return []
    stated = revalue(form.results)
    if isinstance(stated.rate, Mapping):
        inputs = [form.numeric("shift", Message("explore.shift", "Shift of every rate (points)"), 0, step=0.25)]
    else:
        label = Message("explore.rate", "Discount rate (% a year)")
        inputs = [form.numeric("rate", label, _per_cent(stated.rate), step=0.25)]
    if reason := why_no_retirement(form.results):
        inputs.append(ui.p(translate(reason), class_="text-muted small"))
    else:
        age = stated.retirement_age
        inputs.append(form.numeric("retirement", _RETIREMENT, age if isinstance(age, float) else None, step=1))
    blank = Message("explore.blank_terms", "A blank field keeps the terms of the study.")
    return [
        *inputs,
        ui.p(translate(blank), class_="text-muted small gt-wide"),
        form.switch("discounted", Message("explore.discounted", "Discount the payments in the chart"), False)
        if isinstance(form.results.reserves, StudyReserves)
        else None,
    ]


def _per_cent(rate: float) -> float:
    return round(100 * rate, 10)


def revalued(form: Form) -> Revaluation:
    """Under the terms that the form holds."""
    stated = revalue(form.results)
    age = None if why_no_retirement(form.results) else form.number("retirement")
    if isinstance(stated.rate, Mapping):
        return revalue(form.results, shift=(form.number("shift") or 0) / 100, retirement_age=age)
    per_cent = form.number("rate")
    is_stated = per_cent is None or per_cent == _per_cent(stated.rate)
    return revalue(form.results, rate=None if per_cent is None or is_stated else per_cent / 100, retirement_age=age)


def reserves(form: Form, found: Revaluation) -> Panel:
    stated = revalue(form.results)
    columns = {_STUDY: stated, _WHAT_IF: found} if found.is_what_if else {_STUDY: stated}
    valued = form.results.reserves
    parts = stated.parts().index
    notes = []
    if isinstance(valued, StudyReserves):
        title = Message("explore.by_kind", "Reserve by kind")
        names = [heading(kind) for kind in parts]
        notes.append(Message("explore.basis", "Basis of the reserve: {basis}.", basis=model_label(valued.basis)))
    else:
        title = Message("explore.by_age", "Reserve by age of the annuitant")
        names = list(parts)
    if len(form.results.parts) > 1:
        notes.append(Message("explore.whole_study", "This is the reserve of the whole study, in all its parts."))
    unit, amounts_axis = _amounts_axis(_RESERVE, stated.parts().max())
    chart = Chart(title, amounts_axis, rows_axis(names), rows_height(names) + 30)
    for (label, revaluation), tint in zip(columns.items(), (GREY, colour(0)), strict=False):
        amounts = revaluation.parts().reindex(parts, fill_value=0)
        texts = [hover(label, name, number(amount, ",.0f")) for name, amount in zip(names, amounts, strict=True)]
        chart.add_bars(label, tint, texts, orientation="h", x=values(amounts / unit), y=list(range(len(names))))
    reminder = alert(_NOT_IN_REPORT, "info") if found.is_what_if else None
    return Panel(chart, notes, TagList(_table(form, columns), reminder))


def _amounts_axis(subject: Message, largest: float) -> tuple[float, dict[str, object]]:
    """The amount that one unit of the axis stands for, and the axis."""
    unit, title = 1.0, Message("explore.in_currency", "{subject} (currency units)", subject=subject)
    if largest >= 3e6:
        unit, title = 1e6, Message("explore.in_millions", "{subject} (millions)", subject=subject)
    elif largest >= 3e4:
        unit, title = 1e3, Message("explore.in_thousands", "{subject} (thousands)", subject=subject)
    return unit, axis(title, separatethousands=True)


def _table(form: Form, columns: Mapping[Message, Revaluation]) -> Tag:
    found = list(columns.values())
    rows: dict[Message, list[str]] = {Message("explore.rate_row", "Discount rate"): list(map(_rate_text, found))}
    if not why_no_retirement(form.results):
        rows[_RETIREMENT] = [_retirement_text(each.retirement_age) for each in found]
    rows[_RESERVE] = [number(each.total, ",.0f") for each in found]
    if len(found) > 1:
        rows[Message("explore.change", "Change")] = ["", _change_text(found[1].change_from(found[0]))]
    if found[0].reference_total is not None:
        totals: list[str] = [number(each.reference_total or 0, ",.0f") for each in found]
        rows[Message("explore.reference", "Reserve under the reference")] = totals
        gaps = [_change_text(each.against_reference) for each in found]
        rows[Message("explore.against_reference", "Gap to the reference")] = gaps
    head = ui.tags.tr(ui.tags.td(), [ui.tags.th(translate(label), scope="col") for label in columns])
    body = [
        ui.tags.tr(
            ui.tags.th(translate(label), scope="row", class_=None if label is _RESERVE else "fw-normal"),
            [ui.tags.td(translate(cell)) for cell in cells],
            class_="gt-total fw-bold" if label is _RESERVE else None,
        )
        for label, cells in rows.items()
    ]
    return ui.tags.table(ui.tags.thead(head), ui.tags.tbody(body), class_="table table-sm")


def _rate_text(found: Revaluation) -> Message:
    if not isinstance(found.rate, Mapping):
        return number(found.rate, ".2%")
    rates = found.rate.values()
    return Message("explore.rates_between", "{lowest:.2%} to {highest:.2%}", lowest=min(rates), highest=max(rates))


def _retirement_text(age: float | str | None) -> Message:
    return number(age) if isinstance(age, int | float) else _RETIREMENT_RULES[age]


def _change_text(change: float | None) -> str:
    return "" if change is None else number(change, "+.2%")


def cash_flows(form: Form, found: Revaluation) -> Panel:
    discounted = isinstance(form.results.reserves, StudyReserves) and form.is_on("discounted")
    yearly = found.yearly_payments(discounted)
    title = Message("explore.payments", "Expected payments by year, before discounting")
    if discounted:
        title = Message("explore.present_values", "Present value of the expected payments, by year")
    years = axis(Message("explore.year_axis", "Year from the valuation"), tickformat="d")
    unit, amounts = _amounts_axis(Message("explore.payment_axis", "Payments"), yearly.sum(axis=1).max())
    chart = Chart(prefixed(_WHAT_IF if found.is_what_if else "", title), years, amounts, 520)
    chart.layout["barmode"] = "stack"

    def texts(label: str, by_year: Mapping[Any, float]) -> list[str]:
        return [
            hover(label, Message("explore.year", "Year {year}", year=year), number(amount, ",.0f"))
            for year, amount in by_year.items()
        ]

    for kind in yearly.columns:
        label, tint = heading(kind), colour(list(KINDS).index(kind))
        chart.add_bars(
            label, tint, texts(label, yearly[kind].to_dict()), x=values(yearly.index), y=values(yearly[kind] / unit)
        )
    if found.is_what_if:
        totals = revalue(form.results).yearly_payments(discounted).sum(axis=1)
        label = Message("explore.study_total", "Total under the study's terms")
        line = {"type": "scatter", "mode": "lines", "line": {"color": "black", "shape": "hvh", "width": 1.5}}
        points = {"x": values(totals.index), "y": values(totals / unit), "hovertext": texts(label, totals.to_dict())}
        chart.traces.append(line | points | {"name": plain(label, 36), "hoverinfo": "text"})
    return Panel(chart)
