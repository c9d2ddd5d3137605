"""The indicators of a yearly follow-up, and the rule that raises an alert."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from gamtables.analysis.statistics import smr_test
from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.checks import RATIO
from gamtables.analysis.validation.prudence import FEWEST_EXITS, RESERVE_MARGIN
from gamtables.analysis.wording import level_text, variable_name
from gamtables.estimators.intervals import gamma_bounds
from gamtables.messages import Message
from gamtables.report.vocabulary import cause_label

EXITS = Message("indicator.exits", "Exits: actual over expected")
MARGIN = Message("indicator.margin", "Reserve margin")
ALERT = Message("indicator.alert", "alert")
WATCH = Message("indicator.watch", "to watch")
NO_ALERT = Message("indicator.no_alert", "no alert")
UNTESTED = Message("indicator.untested", "not tested")

_COLUMNS = ["actual", "expected", "gap", "lower", "upper", "p_value"]


def indicators(validation: Validation, causes: Mapping[str, Validation]) -> pd.DataFrame:
    """A row for each: its exits, its ``gap`` from zero with the bounds of that gap, and its p-value."""
    margin = validation.checks.loc[RESERVE_MARGIN, ["statistic", "lower", "upper", "p_value"]]
    rows = {EXITS: _of_exits(validation)}
    rows[MARGIN] = [*rows[EXITS][:2], *margin]
    for cause, of_cause in causes.items():
        name = Message("indicator.cause", "Exits by {cause}: actual over expected", cause=cause_label(cause))
        rows[name] = _of_exits(of_cause)
    if validation.cells.axes.of_lives:  # their margins are not by age
        for first, band in by_ten_years(validation).iterrows():
            name = Message("indicator.ages", "Exits at ages {first} to {last}: actual over expected")
            rows[name.given(first=first, last=cast(int, first) + 9)] = list(band)
    for variable, margins in validation.level_margins.items():
        if variable in ("period", "year") or len(margins) == 1:
            continue
        for level, row in margins.rename(columns={"margin": "gap"})[_COLUMNS].iterrows():
            name = Message(
                "indicator.segment",
                "Reserve margin, {variable} = {level}",
                variable=variable_name(variable),
                level=level_text(level),
            )
            rows[name] = list(row)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), dtype=object, name="indicator"), _COLUMNS, float)


def by_ten_years(validation: Validation) -> pd.DataFrame:
    """Actual over expected exits, as an indicator, in each band of ten years of age that expects enough of them."""
    by_age = validation.ratios.get("age", pd.DataFrame(columns=_COLUMNS))[["actual", "expected"]]
    bands = by_age.groupby(np.asarray(by_age.index, dtype=float).astype(int) // 10 * 10).sum()
    bands = bands[bands["expected"] >= FEWEST_EXITS]
    actual, expected = bands.to_numpy(dtype=float).T / validation.dispersion
    lower, upper = gamma_bounds(actual, actual, np.ones(len(bands)), validation.level)
    return bands.assign(
        gap=actual / expected - 1,
        lower=lower / expected - 1,
        upper=upper / expected - 1,
        p_value=[smr_test(*counts).p_value for counts in zip(actual, expected, strict=True)],
    )


def _of_exits(validation: Validation) -> list[float]:
    total = validation.actual_to_expected().iloc[0]
    gaps = total[["ratio", "lower", "upper"]] - 1
    return [total["actual"], total["expected"], *gaps, validation.checks["p_value"][RATIO]]


def judged(found: pd.DataFrame, exits_fitted: float | None, level: float, tolerance: float) -> pd.DataFrame:
    """The indicators with their ``verdict``, once their errors allow for that of the table.

    A table fitted to n exits is itself uncertain. Set against m new exits of the same mix, the variance of each gap is
    (1 + m / n) times what it would be for an exact table.
    """
    widening = math.sqrt(1 + found["expected"][EXITS] / exits_fitted) if exits_fitted else 1.0
    gap = found["gap"]
    widened = found.assign(
        lower=(gap + widening * (found["lower"] - gap)).clip(lower=-1),
        upper=gap + widening * (found["upper"] - gap),
        p_value=2 * ndtr(ndtri(found["p_value"] / 2) / widening),
    )
    tests = widened["p_value"].count()
    verdicts = [
        _verdict(abs(size) > tolerance, p_value, tests, 1 - level)
        for size, p_value in zip(gap, widened["p_value"], strict=True)
    ]
    return widened.assign(verdict=pd.Series(verdicts, found.index, dtype=object))


def _verdict(is_large: bool, p_value: float, tests: int, alpha: float) -> Message:
    if math.isnan(p_value):
        return UNTESTED
    if is_large and p_value * tests < alpha:
        return ALERT
    return WATCH if is_large and p_value < alpha else NO_ALERT


def smallest_alerts(in_study: pd.DataFrame, years: float, level: float, tolerance: float) -> "pd.Series[float]":
    """About the gap from which each indicator raises an alert on one more year, from its error over so many ``years``.

    One year has ``years`` times the variance of the study, and the table's own error adds that variance once more.
    """
    alpha = 1 - level
    error = (in_study["upper"] - in_study["lower"]) / (2 * ndtri(1 - alpha / 2)) * math.sqrt(years + 1)
    smallest: pd.Series[float] = error * float(ndtri(1 - alpha / 2 / max(error.count(), 1)))
    return smallest.clip(lower=tolerance)
