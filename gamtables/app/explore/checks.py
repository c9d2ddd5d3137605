"""The views of what happened against what was expected: exits by any variable, and the back-test."""

from typing import Any

import numpy as np
import pandas as pd
from htmltools import TagChild
from shiny import ui

from gamtables.analysis.backtest.verdict import date_name, measure_name, segment_name
from gamtables.analysis.wording import level_text, variable_name
from gamtables.app.explore.controls import Form
from gamtables.app.explore.drawing import (
    Chart,
    axis,
    colour,
    hover,
    rows_axis,
    rows_height,
    titled,
    translucent,
    values,
    with_bounds,
)
from gamtables.app.explore.panels import Panel
from gamtables.errors import OptionError
from gamtables.messages import Message, joined, number, translate
from gamtables.report import labels
from gamtables.report.vocabulary import model_label
from gamtables.study.exploring import actual_to_expected, backtest_gaps, ratio_subjects, ratio_variables
from gamtables.study.exploring.checks import why_no_backtest

_RATIO = Message("explore.actual_to_expected", "Actual / expected")
_COUNTS = Message("explore.actual_and_expected", "Actual: {actual:,.0f}; expected: {expected:,.1f}")
_WIDEST_RATIO = 3.0  # the interval of a thin level would otherwise flatten all the others
_WEIGHTINGS = {
    "number": Message("explore.by_number", "By number"),
    "amount": Message("explore.by_amount", "By amount"),
}


def ratio_inputs(form: Form) -> list[TagChild]:
    return [
        form.model_select("ratios_model", ratio_subjects(form.part)),
        form.select("ratios_by", Message("explore.variable", "Variable"), map(variable_name, _variables(form))),
    ]


def _variables(form: Form) -> list[str]:
    subjects = ratio_subjects(form.part)
    return list(dict.fromkeys(name for subject in subjects for name in ratio_variables(form.part, subject)))


def ratios(form: Form) -> Panel:
    subject, by = form.chosen("ratios_model", ratio_subjects(form.part)), form.chosen("ratios_by", _variables(form))
    found = actual_to_expected(form.part, subject, by)
    frame = found.frame.rename(columns={"ratio": "estimate"})
    axes, names = form.part.data.axes, [level_text(level) for level in frame.index]
    title = Message("explore.ratios_title", "Actual over expected exits by {variable}", variable=variable_name(by))
    ratio_axis = axis(_RATIO, tickformat=".1~%")
    notes = list(found.notes)
    significant = frame["estimate"][frame["significant"] & np.isfinite(frame["estimate"])]
    limit = max([_WIDEST_RATIO, *np.ceil(1.05 * significant)])
    if (frame["upper"] > limit).any():
        ratio_axis["range"] = [-0.02 * limit, limit]
        notes.append(
            Message(
                "explore.ratios_cut",
                "The scale stops at {limit:.0%}. Double-click the chart to see what lies beyond.",
                limit=limit,
            )
        )
    across = by not in axes.grid or by in form.part.data.covariates
    if across:
        chart = Chart(titled(title, model_label(subject)), ratio_axis, rows_axis(names), rows_height(names))
        places = np.arange(len(frame))
    else:
        along = axes.time_label(form.part.data.unit) if by == axes.time else axes.row_label
        chart = Chart(titled(title, model_label(subject)), axis(along, tickformat="~g"), ratio_axis)
        places = frame.index.to_numpy()
        names = [number(float(place)) for place in places]
    texts = np.array([_ratio_text(by, name, row) for name, (_, row) in zip(names, frame.iterrows(), strict=True)])
    kinds = (
        Message("explore.compatible", "No significant gap") if frame["lower"].notna().any() else _RATIO,
        Message("explore.significant", "Significant gap"),
    )
    for rank, label in enumerate(kinds):
        rows = frame["significant"].to_numpy() == bool(rank)
        points = places[rows].tolist(), frame[rows], texts[rows].tolist()
        chart.add_points(label, colour(rank), *points, across=across, symbol=2 * rank)
    chart.add_guide("x" if across else "y", 1)
    return Panel(chart, notes)


def _ratio_text(by: str, level: str, row: "pd.Series[Any]") -> str:
    return hover(
        joined([variable_name(by), level], " = "),
        with_bounds(row["estimate"], row["lower"], row["upper"], ".1%"),
        _COUNTS.given(actual=row["actual"], expected=row["expected"]),
    )


def backtest_inputs(form: Form) -> list[TagChild]:
    if form.part.backtest is None:
        return []
    measures = map(measure_name, _of_backtest(form, "measure"))
    weightings = [_WEIGHTINGS[name] for name in _of_backtest(form, "weighting")]
    return [
        form.model_select("backtest_model", _of_backtest(form, "model")),
        form.select("backtest_measure", Message("explore.measure", "Measure"), measures),
        form.select("backtest_weighting", Message("explore.weighting", "Weighting"), weightings),
    ]


def _of_backtest(form: Form, column: str) -> list[Any]:
    assert form.part.backtest is not None
    return list(dict.fromkeys(form.part.backtest.lines[column]))


def backtest(form: Form) -> Panel:
    if form.part.backtest is None:
        raise OptionError(why_no_backtest(form.part))
    options = form.part.backtest.options
    model, measure, weighting = (
        form.chosen(f"backtest_{name}", _of_backtest(form, name)) for name in ("model", "measure", "weighting")
    )
    found = backtest_gaps(form.part, model, measure, weighting)
    frame, (conclusion, *notes) = found.frame, found.notes
    names = [segment_name(*segment) for segment in zip(frame["variable"], frame["level"], strict=True)]
    dates = [date_name(day.date()) for day in frame["date"]]
    if len(set(dates)) > 1:
        names = [joined(pair, ", ") for pair in zip(names, dates, strict=True)]
    title = Message(
        "explore.backtest_title",
        "Back-test over {count} month from {dates}: {measure}",
        "Back-test over {count} months from {dates}: {measure}",
        count=options.months,
        dates=joined(dict.fromkeys(dates), ", "),
        measure=measure_name(measure, weighting),
    )
    gap_axis = axis(Message("explore.gap_axis", "Gap to the expected"), tickformat="+.1~%")
    chart = Chart(title, gap_axis, rows_axis(names), rows_height(names) + 30)
    texts = [
        hover(name, number(row["gap"], "+.1%"), _COUNTS.given(actual=row["actual"], expected=row["expected"]))
        for name, row in zip(names, frame.to_dict("records"), strict=True)
    ]
    spans = {"base": values(frame["lower"]), "x": values(frame["upper"] - frame["lower"]), "y": list(frame.index)}
    chart.add_bars(
        labels.interval(options.level), translucent(colour(0), 0.25), texts, orientation="h", width=0.5, **spans
    )
    points = frame.assign(estimate=frame["gap"], lower=np.nan, upper=np.nan, text=texts)
    kinds = (Message("explore.actual", "Actual"), Message("explore.failed", "Actual, which fails the model"))
    for rank, label in enumerate(kinds):
        rows = points[points["failed"] == bool(rank)]
        chart.add_points(label, colour(rank), list(rows.index), rows, list(rows["text"]), across=True, symbol=2 * rank)
    chart.add_guide("x", 0)
    return Panel(chart, notes, ui.p(translate(conclusion)))
