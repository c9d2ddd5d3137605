"""Whether a table's reserves are enough for the exits that were seen."""

import numpy as np
from scipy.special import ndtr

from gamtables.analysis.run_off import RunOff
from gamtables.analysis.validation.checks import Check, Judge
from gamtables.analysis.validation.grouping import bands
from gamtables.analysis.validation.ratios import Measures
from gamtables.arrays import FloatArray, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile

_FEWEST_EXITS, _STEP = 30, 1e-5
NAME = "reserve margin"


def prudence(judge: Judge, fit: Fit, measures: Measures, rate: float) -> Check:
    """The reserve under the table, over that under its rates times actual over expected, less 1.

    The ratios are taken by band of seniority, and their errors carried to the reserve by the delta method.
    """
    number, found = measures.number, measures.amount or measures.number
    run_off = RunOff(fit, found.cells, rate)

    def summed(middles: FloatArray, values: FloatArray) -> FloatArray:
        return sum_by(np.searchsorted(run_off.breaks, middles) - 1, values, len(run_off.breaks) - 1)

    band = bands(summed(number.cells.middle, number.expected), _FEWEST_EXITS)
    squares = measures.squares or number
    actual, expected = (
        sum_by(band, summed(found.cells.middle, own), 0) for own in (found.cells.events, found.expected)
    )
    variance = judge.dispersion * sum_by(band, summed(squares.cells.middle, squares.variance), 0)
    if number.expected.sum() < _FEWEST_EXITS or not expected.all():
        return Check(NAME, np.nan, f"No test: fewer than {_FEWEST_EXITS} exits are expected.")
    ratios = actual / expected
    booked, needed = (float(run_off.reserves(own).sum()) for own in (1.0, ratios[band]))
    slopes = np.log([run_off.reserves(ratios[band] + _STEP * (band == k)).sum() / needed for k in range(len(ratios))])
    error = float(np.sqrt((slopes / _STEP) ** 2 @ (variance * np.maximum(ratios, 0.1) / expected**2)))
    margin, reach = booked / needed - 1, quantile(judge.level) * error
    lower, upper = ((1 + margin) * np.exp(side * reach) - 1 for side in (-1, 1))
    words = f"the table's reserve is {abs(margin):.1%} {'above' if margin >= 0 else 'below'} what these exits call for"
    if not judge.counts:
        return Check(NAME, margin, f"No test, as the exits are amounts: {words}.")
    opening = "Prudent" if lower > 0 else "Not prudent" if upper < 0 else "No margin is shown, and no shortfall"
    verdict = f"{opening}: {words} ({lower:+.1%} to {upper:+.1%})."
    p_value = float(2 * ndtr(-abs(np.log1p(margin)) / error)) if error else np.nan
    return Check(NAME, margin, verdict, bool(upper >= 0), p_value, lower=lower, upper=upper)
