"""Predictions for the rows of a user's frame, from an integrated hazard."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.axes import ATTAINED_AGE, ONSET_YEAR, YEAR
from gamtables.errors import OptionError, warn
from gamtables.estimators.dating import check_one_calendar_time
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.hazard import FittedHazard
from gamtables.experience.columns import Columns
from gamtables.messages import Message

_FROM_THE_START = ("survival", "cumulative_hazard")


@dataclass(frozen=True, eq=False)
class _Request:
    """A prediction as an integral of the hazard from ``lower`` to ``upper``, and what to make of it."""

    kind: str
    profiles: pd.DataFrame
    lower: FloatArray
    upper: FloatArray
    multiplier: FloatArray | float = 1.0

    @property
    def span(self) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
        return self.profiles, self.lower, self.upper

    def convert(self, integral: FloatArray) -> FloatArray:
        if self.kind == "survival":
            return np.exp(-integral)
        if self.kind == "q":
            return -np.expm1(-integral)
        # An infinite rate gives no exit where there is no exposure.
        return np.where(self.multiplier, integral, 0) * self.multiplier


def predict(fit: FittedHazard, frame: pd.DataFrame, kind: str) -> "pd.Series[float]":
    """See ``Fit.predict``."""
    request = _request(fit.domain, frame, kind)
    lower = np.maximum(request.lower, fit.domain.start) if kind in _FROM_THE_START else request.lower
    outside = fit.domain.out_of_range(request.profiles, lower, request.upper)
    if outside.any():
        warn(
            "extrapolation.rows",
            "{count:,} of {rows:,} rows lies beyond the data of the fit (row {first!s}), and is extrapolated. "
            "interval() flags it.",
            "{count:,} of {rows:,} rows lie beyond the data of the fit (first: row {first!s}), and are extrapolated. "
            "interval() flags each of them.",
            count=int(outside.sum()),
            rows=len(frame),
            first=frame.index[int(outside.argmax())],
        )
    if fit.domain.dating.beyond(request.profiles, lower, request.upper).any():
        warn(fit.domain.dating.rule_beyond())
    integral = fit.unrepaired_integral if kind == "cumulative_hazard" else fit.hazard_integral
    return pd.Series(request.convert(integral(*request.span)), index=frame.index, name=kind)


def interval(fit: FittedHazard, frame: pd.DataFrame, kind: str, level: float, simultaneous: bool) -> pd.DataFrame:
    """See ``Fit.interval``."""
    request = _request(fit.domain, frame, kind)
    bounds_of = fit.simultaneous_bounds if simultaneous else fit.hazard_bounds
    bounds = bounds_of(*request.span, level)
    if bounds is None and simultaneous:
        raise OptionError(
            "prediction.no_band",
            'The model {model!r} has no simultaneous band here. Use the model "gam", or drop simultaneous=.',
            model=fit.model_name,
        )
    if bounds is None:
        raise OptionError(
            "prediction.no_interval", "The model {model!r} has no intervals. Use predict().", model=fit.model_name
        )
    integral = fit.hazard_integral(*request.span)
    if kind == "cumulative_hazard":
        published = fit.unrepaired_integral(*request.span)
        shift = np.subtract(published, integral, where=published != integral, out=np.zeros(len(frame)))
        integral, bounds = published, (bounds[0] + shift, bounds[1] + shift)
    else:
        bounds = (np.maximum(bounds[0], 0), bounds[1])
    lower, upper = np.sort([request.convert(bound) for bound in bounds], axis=0)
    columns = {"estimate": request.convert(integral), "lower": lower, "upper": upper}
    return pd.DataFrame({**columns, "extrapolated": fit.extrapolated(*request.span)}, index=frame.index)


def _request(domain: FitDomain, frame: pd.DataFrame, kind: str) -> _Request:
    purpose = Message("prediction.purpose", "A prediction of {kind!r}", kind=kind)
    needed = [domain.axes.time, "exposure"] if kind == "expected" else [domain.axes.time]
    frame = _with_advancing_coordinates(domain, frame, kind, purpose)
    if YEAR in domain.dating.variables:
        check_one_calendar_time(frame.columns)
        needed.append(ONSET_YEAR if ONSET_YEAR in frame else YEAR)
    gives_attained_age = ATTAINED_AGE in domain.dating.variables and ATTAINED_AGE in frame
    if gives_attained_age:
        frame = _with_age_at_onset(domain, frame, kind, purpose)
    columns = domain.columns(frame, purpose, *needed)
    profiles, time = domain.profiles(columns), columns.numbers(domain.axes.time)
    if gives_attained_age:
        profiles[ATTAINED_AGE] = columns.numbers(ATTAINED_AGE)
    if kind in _FROM_THE_START:
        origin = 0 if domain.every_exit else domain.start_of(profiles)
        return _Request(kind, profiles, np.minimum(time, origin), time)
    width = columns.widths()
    exposure = columns.numbers("exposure") if kind == "expected" else 1
    return _Request(kind, profiles, time, time + width, exposure / width)


def _with_age_at_onset(domain: FitDomain, frame: pd.DataFrame, kind: str, purpose: str) -> pd.DataFrame:
    """A frame that gives the attained age over each row's interval need not give the age at onset."""
    if kind in _FROM_THE_START:
        raise OptionError(
            "prediction.along_attained_age",
            "A survival runs through many attained ages. Drop the column 'attained_age', and give 'age' or "
            "'exact_age' at onset.",
        )
    if "age" in frame:
        return frame
    columns = Columns(frame, [domain.axes.time], purpose)
    elapsed = columns.numbers(domain.axes.time) * domain.dating.ageing.years_per_unit
    return frame.assign(age=np.floor(columns.numbers(ATTAINED_AGE) - elapsed))


def _with_advancing_coordinates(domain: FitDomain, frame: pd.DataFrame, kind: str, purpose: str) -> pd.DataFrame:
    """The frame, with each advancing coordinate that it gives by its origin, as a generation gives a year."""
    columns = Columns(frame, [], purpose)
    for coordinate in domain.axes.coordinates:
        lacking = coordinate.name in domain.coordinates_used and coordinate.name not in frame
        if coordinate.origin is None or not lacking or coordinate.origin not in frame:
            continue
        if kind in _FROM_THE_START:
            raise OptionError(
                "prediction.along_generation",
                "The survival of a generation runs through many calendar years. "
                "Use table().generation(birth_year).survivors().",
            )
        time = Columns(frame, [domain.axes.time], purpose).numbers(domain.axes.time)
        frame = frame.assign(**{coordinate.name: columns.numbers(coordinate.origin) + np.floor(time)})
    return frame
