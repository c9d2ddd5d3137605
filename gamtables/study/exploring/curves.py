"""The curves of a selection along time: its crude rates, and the rates and the continuance of each model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.validation.cutting import chosen_breaks
from gamtables.analysis.validation.options import ValidationOptions
from gamtables.analysis.wording import variable_name
from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.axes import YEAR
from gamtables.errors import OptionError, held_warnings
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import gamma_bounds
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, listing, suggestion
from gamtables.report.vocabulary import model_label
from gamtables.study.exploring.selection import Selection, is_banded, row_range
from gamtables.study.results import SubStudyResult

LEVEL = 0.95
"""Of every interval along a curve."""


@dataclass(frozen=True, eq=False)
class Figures:
    """The figures behind a chart.

    Attributes:
        frame: A row for each point.
        notes: What a reader needs to know of them.
    """

    frame: pd.DataFrame
    notes: list[Message] = field(default_factory=list)


def crude_rates(part: SubStudyResult, selection: Selection) -> Figures:
    """Divide the exits of a selection by its exposure, in each unit of time.

    Args:
        part: One of the ``parts`` of a study's results.
        selection: The claims or the lives.

    Returns:
        For each interval of seniority (of age, for lives) that has exposure: its ``time`` and ``width``, its ``exits``
        and ``exposure``, their ratio as ``estimate``, and ``lower`` and ``upper``, Garwood's 95% interval. With weights
        that are amounts, the interval is Fay and Feuer's.
    """
    data = selection.of(part.data)
    cells = _whole_cells(data, _breaks(part.data))
    cells = cells.where(selection.rows_of(cells)).pooled([], rows=False)[0]
    variance, weight = cells.events, np.ones(len(cells))
    if cells.weights_are_amounts and cells.squared_events is not None:
        variance = cells.squared_events
        largest = data.weights.max() if isinstance(data, Spells) else ratio(variance, cells.events).max()
        weight = np.full(len(cells), largest)
    validation = part.validations.get(part.retained)
    dispersion = validation.dispersion if validation else 1.0
    lower, upper = gamma_bounds(cells.events, variance * dispersion, weight * dispersion, LEVEL)
    frame = pd.DataFrame({"time": cells.time, "width": cells.width, "exits": cells.events, "exposure": cells.exposure})
    rates = {"estimate": cells.events, "lower": lower, "upper": upper}
    notes = []
    seen = row_range(part)
    if selection.row is not None and selection.around and seen:
        first, last = np.clip([selection.row - selection.around, selection.row + selection.around], *seen)
        span = data.axes.row_span(first, last)
        notes.append(Message("exploring.crude_pooled", "The crude rates pool {span}.", span=span))
    if cells.weighted:
        notes.append(Message("exploring.weighted", "Exits and exposure are weighted, as they are in the fits."))
    return Figures(frame.assign(**{name: exits / cells.exposure for name, exits in rates.items()}), notes)


def fitted_rates(part: SubStudyResult, model: str, selection: Selection) -> Figures:
    """Give the exit rates of a model for a selection.

    If the selection fixes every variable of the model, they are the rates of that table, with their 95% interval.
    Otherwise they are the exits that the model expects in the selection over its exposure, and have no interval.

    Args:
        part: One of the ``parts`` of a study's results.
        model: The name of one of its ``fits``.
        selection: The claims or the lives.

    Returns:
        For each interval of seniority (of age, for lives): its ``time`` and ``width``; the rate as ``estimate``;
        ``lower`` and ``upper``, which are NaN without an interval; and whether the rate is ``extrapolated``.
    """
    fit = fit_named(part, model)
    if pooled := selection.pools(fit):
        note = Message(
            "exploring.rates_pooled",
            "No value is chosen for {names}, so the fitted rates are averaged over the exposure of the selection, and "
            "have no band.",
            names=joined(map(variable_name, pooled), ", "),
        )
        return Figures(_mixed_rates(fit, part.data, selection), [note])

    values, notes = _profile(part, model, selection)
    axes, breaks = fit.domain.axes, _breaks(part.data)
    breaks = breaks[(breaks >= fit.domain.start) & (breaks <= fit.domain.horizon)]
    if selection.row is not None:
        values[axes.row] = selection.row
    points = pd.DataFrame({**values, axes.time: breaks[:-1], "width": np.diff(breaks)})
    try:
        rates = fit.interval(points, level=LEVEL)
    except OptionError as error:
        if error.code != "prediction.no_interval":
            raise
        rates = _without_interval(fit, points)
        notes.append(Message("exploring.no_band", "{model} gives no interval.", model=model_label(model)))
    return Figures(pd.DataFrame({"time": breaks[:-1], "width": np.diff(breaks)}).join(rates), notes)


def continuance(part: SubStudyResult, model: str, selection: Selection) -> Figures:
    """Give one row of a model's continuance table.

    Args:
        part: One of the ``parts`` of a study of claims.
        model: The name of one of its ``fits``.
        selection: It must fix every variable of the model.

    Returns:
        For each whole seniority, as ``time``: the claims still open out of 10,000, as ``estimate``; ``lower`` and
        ``upper``, which are NaN if the model has no interval; and whether the step to it is ``extrapolated``.
    """
    fit = fit_named(part, model)
    if pooled := selection.pools(fit):
        raise OptionError(
            "exploring.table_needs_values",
            "A continuance table is for one value of each variable of the model. Choose a value for {names}.",
            names=joined(map(variable_name, pooled), ", "),
        )
    values, notes = _profile(part, model, selection)
    age = selection.row if selection.row is not None else int(fit.domain.middle_row)
    ages = None if fit.domain.row_range is None else [age]
    table = fit.continuance_table(values, ages=ages, level=LEVEL)
    row = table.to_long()
    frame = pd.DataFrame({"time": row["seniority"], "estimate": row["survivors"]})
    frame[["lower", "upper"]] = row[["lower", "upper"]] if table.has_bounds else np.nan
    if not table.has_bounds:
        notes.append(Message("exploring.no_band", "{model} gives no interval.", model=model_label(model)))
    return Figures(frame.assign(extrapolated=row["extrapolated"].shift(fill_value=False)), notes)


def rate_ratios(part: SubStudyResult, model: str, first: Selection, second: Selection) -> Figures:
    """Set the exit rates of one selection against those of another.

    Args:
        part: One of the ``parts`` of a study's results.
        model: The name of one of its ``fits``.
        first: The selection whose rates are divided.
        second: The selection whose rates divide them.

    Returns:
        For each interval in which both have a positive rate: its ``time`` and ``width``, the ratio of the two
        ``fitted_rates`` as ``estimate``, and whether either is ``extrapolated``.
    """
    above, below = (fitted_rates(part, model, selection) for selection in (first, second))
    both = above.frame.merge(below.frame, on=["time", "width"], suffixes=("", "_below"))
    both = both[(both["estimate"] > 0) & (both["estimate_below"] > 0)].reset_index(drop=True)
    frame = both[["time", "width"]].assign(
        estimate=both["estimate"] / both["estimate_below"],
        extrapolated=both["extrapolated"] | both["extrapolated_below"],
    )
    return Figures(frame, list(dict.fromkeys([*above.notes, *below.notes])))


def fit_named(part: SubStudyResult, model: str) -> Fit:
    if model not in part.fits:
        raise OptionError(
            "exploring.unknown_model",
            "The models of the study are {known}, not {name!r}.{hint}",
            known=listing(part.fits),
            name=model,
            hint=suggestion(model, part.fits),
        )
    return part.fits[model]


def _breaks(data: Spells | Cells) -> FloatArray:
    """Those of a validation by default: whole units, or the grid of cells."""
    return chosen_breaks(data, ValidationOptions())


def _whole_cells(data: Spells | Cells, breaks: FloatArray) -> Cells:
    return data.cells([], breaks) if isinstance(data, Spells) else data.pooled([], breaks)[0]


def _profile(part: SubStudyResult, model: str, selection: Selection) -> tuple[dict[str, object], list[Message]]:
    """The values at which the fit is read, with a note on each that the selection does not state."""
    fit, data = part.fits[model], part.data
    values = selection.values_for(fit, data)
    notes = [
        Message(
            "exploring.band_mean",
            "The fitted curve is for {name} = {value:,.6g}, the mean of the chosen band.",
            name=name,
            value=value,
        )
        for name, value in values.items()
        if is_banded(name, data)
    ]
    if YEAR in fit.domain.dating.variables:
        year = values[YEAR] = fit.domain.dating.years[1]
        notes.append(
            Message(
                "exploring.last_year",
                "The fitted curve is for the last calendar time observed, {year:.2f}. The crude rates pool all years.",
                year=year,
            )
        )
    if averaged := [name for name in fit.domain.optional if name not in values]:
        notes.append(
            Message(
                "exploring.average_level",
                "The fitted curve is for an average level of {names}.",
                names=joined(averaged, ", "),
            )
        )
    if ignored := [name for name in selection.levels if name not in fit.domain.covariates]:
        notes.append(
            Message(
                "exploring.not_in_model",
                "{model} does not depend on {names}.",
                model=model_label(model),
                names=joined(ignored, ", "),
            )
        )
    return values, notes


def _without_interval(fit: Fit, points: pd.DataFrame) -> pd.DataFrame:
    domain = fit.domain
    with held_warnings():  # of the rows that are extrapolated, which are flagged here
        estimate = fit.predict(points)
        profiles = domain.profiles(domain.columns(points, Message("exploring.a_curve", "A curve")))
    start = points[domain.axes.time].to_numpy(np.float64)
    flags = fit.extrapolated(profiles, start, start + points["width"].to_numpy())
    return pd.DataFrame({"estimate": estimate, "lower": np.nan, "upper": np.nan, "extrapolated": flags})


def _mixed_rates(fit: Fit, data: Spells | Cells, selection: Selection) -> pd.DataFrame:
    """A rate is extrapolated if most of its exposure is."""
    breaks = _breaks(data)
    found = Expectation.of(fit, selection.of(data), [], breaks)
    found = found.where(selection.rows_of(found.cells))
    fine = found.cells
    beyond = fit.extrapolated(fit.domain.profiles_of(fine), fine.time, fine.time + fine.width)
    cells, place = fine.pooled([], breaks, rows=False)
    return pd.DataFrame(
        {
            "time": cells.time,
            "width": cells.width,
            "estimate": sum_by(place, found.expected, 0) / cells.exposure,
            "lower": np.nan,
            "upper": np.nan,
            "extrapolated": sum_by(place, fine.exposure * beyond, 0) > cells.exposure / 2,
        }
    )
