"""Whether a table's reserves are enough for the exits that were seen."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.run_off import RunOff
from gamtables.analysis.validation.checks import Check, Judge
from gamtables.analysis.validation.grouping import bands
from gamtables.analysis.validation.ratios import Measures
from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile

_FEWEST_EXITS, _STEP = 30, 1e-5
NAME = "reserve margin"


class Basis(NamedTuple):
    rate: float
    retirement_age: float | None
    pays_on_exit: bool


def prudence(judge: Judge, fit: Fit, measures: Measures, basis: Basis) -> Check:
    """What the table sets aside, over what the exits that were seen call for, less 1."""
    if measures.number.expected.sum() < _FEWEST_EXITS:
        return Check(NAME, np.nan, f"No test: fewer than {_FEWEST_EXITS} exits are expected.")
    if fit.scope.censored and not basis.pays_on_exit:
        return Check(
            NAME, np.nan, "No test: the fit leaves out some causes of exit, and so gives no reserve by itself."
        )
    margin, error, words = _of_benefits(measures) if basis.pays_on_exit else _of_reserves(fit, measures, basis)
    words = words.format(f"{abs(margin):.1%} {'above' if margin >= 0 else 'below'}")
    if not judge.counts:
        return Check(NAME, margin, f"No test, as the exits are amounts: {words}.")
    error *= np.sqrt(judge.dispersion)
    lower, upper = ((1 + margin) * np.exp(side * quantile(judge.level) * error) - 1 for side in (-1, 1))
    opening = "Prudent" if lower > 0 else "Not prudent" if upper < 0 else "No margin is shown, and no shortfall"
    verdict = f"{opening}: {words} ({lower:+.1%} to {upper:+.1%})."
    p_value = float(2 * ndtr(-abs(np.log1p(margin)) / error)) if error else np.nan
    return Check(NAME, margin, verdict, bool(upper >= 0), p_value, lower=lower, upper=upper)


def _of_benefits(measures: Measures) -> tuple[float, float, str]:
    """The margin, the standard error of its logarithm, and its wording."""
    found, squares = measures.amount or measures.number, measures.squares or measures.number
    actual = max(float(found.cells.events.sum()), 1e-9 * found.expected.sum())
    error = np.sqrt(squares.variance.sum() / found.expected.sum() / actual)
    return found.expected.sum() / actual - 1, min(float(error), 20), "the table's cost is {} that of these exits"


def _of_reserves(fit: Fit, measures: Measures, basis: Basis) -> tuple[float, float, str]:
    """The rates are multiplied by actual over expected in bands of time, whose errors the delta method carries on."""
    number, found = measures.number, measures.amount or measures.number
    run_off = RunOff(fit, found.cells, basis.rate, basis.retirement_age)

    def summed(own: Expectation, values: FloatArray) -> FloatArray:
        return sum_by(np.searchsorted(run_off.breaks, own.cells.middle) - 1, values, len(run_off.breaks) - 1)

    seen, squares = summed(found, found.cells.exposure) > 0, measures.squares or number
    band = bands(summed(number, number.expected) * seen, _FEWEST_EXITS)
    actual, expected = (sum_by(band, summed(found, own), 0) for own in (found.cells.events, found.expected))
    ratios, variance = ratio(actual, expected), sum_by(band, summed(squares, squares.variance), 0)

    def reserve(multipliers: FloatArray) -> float:
        return float(run_off.reserves(np.where(seen, multipliers[band], 1)).sum())

    needed, steps = reserve(ratios), _STEP * np.eye(len(ratios))
    slopes = np.log([reserve(ratios + step) / needed for step in steps]) / _STEP
    error = float(np.sqrt(slopes**2 @ ratio(variance * np.maximum(ratios, 0.1), expected**2)))
    words, last = "the table's reserve is {} what these exits call for", run_off.breaks[np.flatnonzero(seen)[-1] + 1]
    if last < run_off.breaks[-1]:
        words += f", if it is right past {found.cells.axes.at(found.cells.unit)} {last:g}, where they stop"
    return reserve(np.ones(len(ratios))) / needed - 1, error, words
