"""Whether a table's reserves are enough for the exits that were seen, in all and in any part of the data."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.run_off import RunOff
from gamtables.analysis.validation.checks import Check, Judge
from gamtables.analysis.validation.grouping import bands
from gamtables.analysis.validation.ratios import Measures
from gamtables.arrays import BoolArray, FloatArray, ratio, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile

FEWEST_EXITS, _STEP = 30, 1e-5
NAME = "reserve margin"


class MarginBasis(NamedTuple):
    rate: float
    retirement_age: float | None
    pays_on_exit: bool


class Margin(NamedTuple):
    """What the table sets aside, over what the observed exits imply, less 1; and the error of that log ratio."""

    value: float = math.nan
    error: float = math.nan
    reserve: float = math.nan
    """What the table sets aside, in the unit of the exposure."""

    def bounds(self, level: float) -> tuple[float, float]:
        factor = math.exp(quantile(level) * self.error)
        return (1 + self.value) / factor - 1, (1 + self.value) * factor - 1

    @property
    def p_value(self) -> float:
        return float(2 * ndtr(-abs(math.log1p(self.value)) / self.error)) if self.error > 0 else math.nan


class Reserve:
    """The claims behind some ``measures``, valued under a fit. Each part of them has its margin."""

    def __init__(self, judge: Judge, fit: Fit, measures: Measures, basis: MarginBasis) -> None:
        self._judge, self.measures, self.basis = judge, measures, basis
        self._found = measures.amount or measures.number
        self.exists = basis.pays_on_exit or not fit.domain.censored
        """A fit that leaves out some causes of exit gives no reserve by itself."""
        self._run_off = None
        if self.exists and not basis.pays_on_exit:
            self._run_off = RunOff(fit, self._found.cells, basis.rate, basis.retirement_age)

    @cached_property
    def total(self) -> float:
        """What the table sets aside for all the claims."""
        if self._run_off is None:
            return float(self._found.expected.sum())
        return float(self._run_off.reserves().sum()) / self._run_off.share

    def margin(self, covariate: str | None = None, among: object = None) -> Margin:
        """Of all the claims, or of those whose ``covariate`` has the value ``among``. NaN on too few exits."""

        def chosen(found: Expectation) -> BoolArray:
            if covariate is None:
                return np.ones(len(found.cells), dtype=bool)
            levels, codes = found.cells.covariates[covariate].coded(covariate)
            return np.asarray(levels == among)[codes]

        measures = self.measures.each(lambda found: found.where(chosen(found)))
        if measures.number.expected.sum() < FEWEST_EXITS or not (self.exists and chosen(self._found).any()):
            return Margin()
        if self._run_off is None:
            margin = _of_benefits(measures)
        else:
            margin = _of_reserves(self._run_off.of(chosen(self._found)), measures)
        return margin._replace(
            error=margin.error * math.sqrt(self._judge.dispersion) if self._judge.counts else math.nan
        )

    def level_effect(self) -> float:
        """The margin that the table would have if its rates were all out by the overall actual over expected."""
        found = self._found
        overall = found.cells.events.sum() / found.expected.sum() if found.expected.any() else math.nan
        if not (self.exists and overall > 0):
            return math.nan
        if self._run_off is None:
            return float(1 / overall - 1)
        needed = self._run_off.reserves(overall).sum()
        return float(self._run_off.reserves().sum() / needed - 1) if needed else math.nan

    def words(self, margin: Margin) -> str:
        """A margin as a clause, with its interval if it has one."""
        gap = f"{abs(margin.value):.1%} {'above' if margin.value >= 0 else 'below'}"
        words = f"the table's reserve is {gap} the reserve implied by observed exits"
        if self.basis.pays_on_exit:
            words = f"the table's cost is {gap} the cost of observed exits"
        if math.isnan(margin.error):
            return words
        lower, upper = margin.bounds(self._judge.level)
        return f"{words} ({self._judge.level:.0%} interval: {lower:+.1%} to {upper:+.1%})"

    def check(self) -> Check:
        """The margin of all the claims. It passes unless the reserve is significantly too low."""
        if self.measures.number.expected.sum() < FEWEST_EXITS:
            return Check(NAME, np.nan, f"No test: fewer than {FEWEST_EXITS} exits are expected.")
        if not self.exists:
            return Check(
                NAME, np.nan, "No test: the fit leaves out some causes of exit, and so gives no reserve by itself."
            )
        margin = self.margin()
        if math.isnan(margin.value):
            return Check(NAME, np.nan, "No test: nothing is left to pay on these claims.")
        if not self._judge.counts:
            return Check(NAME, margin.value, f"No test, as the exits are amounts: {self.words(margin)}.")
        lower, upper = margin.bounds(self._judge.level)
        opening = "Prudent" if lower > 0 else "Not prudent" if upper < 0 else "No margin or shortfall is significant"
        verdict = f"{opening}: {self.words(margin)}.{self._unseen()}"
        return Check(NAME, margin.value, verdict, bool(upper >= 0), margin.p_value, lower=lower, upper=upper)

    def _unseen(self) -> str:
        cells = self._found.cells
        last = (cells.time + cells.width).max()
        if self._run_off is None or last >= self._run_off.breaks[-1] - 1e-7:
            return ""
        return f" The exits stop at {cells.axes.at(last, cells.unit)}, and the table is taken as right from there."


def _of_benefits(measures: Measures) -> Margin:
    found, squares = measures.amount or measures.number, measures.squares or measures.number
    expected = float(found.expected.sum())
    if not expected:
        return Margin()
    actual = max(float(found.cells.events.sum()), 1e-9 * expected)
    return Margin(expected / actual - 1, min(math.sqrt(squares.variance.sum() / expected / actual), 20), expected)


def _of_reserves(run_off: RunOff, measures: Measures) -> Margin:
    """The rates are multiplied by actual over expected in bands of time, whose errors the delta method carries on."""
    number, found = measures.number, measures.amount or measures.number

    def summed(source: Expectation, values: FloatArray) -> FloatArray:
        return sum_by(np.searchsorted(run_off.breaks, source.cells.middle) - 1, values, len(run_off.breaks) - 1)

    seen, squares = summed(found, found.cells.exposure) > 0, measures.squares or number
    band = bands(summed(number, number.expected) * seen, FEWEST_EXITS)
    actual, expected = (sum_by(band, summed(found, values), 0) for values in (found.cells.events, found.expected))
    ratios, variance = ratio(actual, expected), sum_by(band, summed(squares, squares.variance), 0)

    def reserve(multipliers: FloatArray) -> float:
        return float(run_off.reserves(np.where(seen, multipliers[band], 1)).sum())

    needed, booked = reserve(ratios), reserve(np.ones(len(ratios)))
    if not needed:
        return Margin()
    slopes = np.log([reserve(ratios + step) / needed for step in _STEP * np.eye(len(ratios))]) / _STEP
    error = float(np.sqrt(slopes**2 @ ratio(variance * np.maximum(ratios, 0.1), expected**2)))
    return Margin(booked / needed - 1, error, booked / run_off.share)
