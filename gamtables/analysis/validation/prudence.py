"""Whether a table's reserves are enough for the exits that were seen, in all and in any part of the data."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.run_off import RunOff
from gamtables.analysis.validation.grouping import bands
from gamtables.analysis.validation.judge import Check, Judge
from gamtables.analysis.validation.ratios import Measures
from gamtables.arrays import BoolArray, FloatArray, ratio, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import quantile
from gamtables.messages import Message, joined

FEWEST_EXITS = 30
RESERVE_MARGIN = Message("check.reserve_margin", "reserve margin")

_STEP = 1e-5
_RESERVE_ABOVE = Message(
    "margin.reserve_above", "the table's reserve is {gap:.1%} above the reserve implied by observed exits"
)
_RESERVE_BELOW = Message(
    "margin.reserve_below", "the table's reserve is {gap:.1%} below the reserve implied by observed exits"
)
_COST_ABOVE = Message("margin.cost_above", "the table's cost is {gap:.1%} above the cost of observed exits")
_COST_BELOW = Message("margin.cost_below", "the table's cost is {gap:.1%} below the cost of observed exits")
_RESERVE_EQUAL = Message(
    "margin.reserve_equal", "the table's reserve is within 0.1% of the reserve implied by observed exits"
)
_COST_EQUAL = Message("margin.cost_equal", "the table's cost is within 0.1% of the cost of observed exits")


class MarginBasis(NamedTuple):
    """How the reserves behind a margin are valued."""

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
        if self.error > 0:
            return float(2 * ndtr(-abs(math.log1p(self.value)) / self.error))
        return math.nan


class Reserve:
    """The claims behind some ``measures``, valued under a fit. Each part of them has its margin."""

    def __init__(self, judge: Judge, fit: Fit, measures: Measures, basis: MarginBasis) -> None:
        self.measures = measures
        self.basis = basis
        self._judge = judge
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
        if not self._judge.counts:
            return margin._replace(error=math.nan)
        return margin._replace(error=margin.error * math.sqrt(self._judge.dispersion))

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

    def clause(self, margin: Margin) -> Message:
        """A margin in words, with its interval if it has one."""
        if round(margin.value, 3) == 0:
            template = _COST_EQUAL if self.basis.pays_on_exit else _RESERVE_EQUAL
        elif self.basis.pays_on_exit:
            template = _COST_ABOVE if margin.value >= 0 else _COST_BELOW
        else:
            template = _RESERVE_ABOVE if margin.value >= 0 else _RESERVE_BELOW
        gap = template.given(gap=abs(margin.value))
        if math.isnan(margin.error):
            return gap
        lower, upper = margin.bounds(self._judge.level)
        return Message(
            "margin.with_interval",
            "{message} ({level:.0%} interval: {lower:+.1%} to {upper:+.1%})",
            message=gap,
            level=self._judge.level,
            lower=lower,
            upper=upper,
        )

    def check(self) -> Check:
        """The margin of all the claims. It passes unless the reserve is significantly too low."""
        if self.measures.number.expected.sum() < FEWEST_EXITS:
            verdict = Message(
                "margin.too_few_exits",
                "No test of the reserve margin: fewer than {least} exits are expected.",
                least=FEWEST_EXITS,
            )
            return Check(RESERVE_MARGIN, math.nan, verdict)
        if not self.exists:
            verdict = Message(
                "margin.no_reserve",
                "No test of the reserve margin: the fit leaves out some causes of exit, and so gives no reserve by "
                "itself.",
            )
            return Check(RESERVE_MARGIN, math.nan, verdict)
        margin = self.margin()
        if math.isnan(margin.value):
            verdict = Message(
                "margin.nothing_to_pay", "No test of the reserve margin: nothing is left to pay on these claims."
            )
            return Check(RESERVE_MARGIN, math.nan, verdict)
        if not self._judge.counts:
            verdict = Message(
                "margin.of_amounts",
                "Overall, {gap}. The difference cannot be tested, because the exits are amounts.",
                gap=self.clause(margin),
            )
            return Check(RESERVE_MARGIN, margin.value, verdict)
        return self._tested(margin)

    def _tested(self, margin: Margin) -> Check:
        lower, upper = margin.bounds(self._judge.level)
        if lower > 0:
            template = Message("margin.prudent", "Prudent: overall, {gap}. The difference is significant.")
        elif upper < 0:
            template = Message("margin.not_prudent", "Not prudent: overall, {gap}. The difference is significant.")
        else:
            template = Message("margin.not_significant", "Overall, {gap}. The difference is not significant.")
        verdict = joined([template.given(gap=self.clause(margin)), *self._unseen()])
        return Check(RESERVE_MARGIN, margin.value, verdict, bool(upper >= 0), margin.p_value, lower=lower, upper=upper)

    def _unseen(self) -> Iterator[Message]:
        """Says so if the reserve runs further than the data."""
        cells = self._found.cells
        last = (cells.time + cells.width).max()
        if self._run_off is not None and last < self._run_off.breaks[-1] - 1e-7:
            yield Message(
                "margin.beyond_data",
                "The data stop at {last}, and the margin assumes that the table is right from there on.",
                last=cells.axes.reached(last, cells.unit),
            )


def _of_benefits(measures: Measures) -> Margin:
    """Where the exit is what costs, the margin is expected over actual exits, less 1."""
    found = measures.amount or measures.number
    squares = measures.squares or measures.number
    expected = float(found.expected.sum())
    if not expected:
        return Margin()
    actual = max(float(found.cells.events.sum()), 1e-9 * expected)
    error = min(math.sqrt(squares.variance.sum() / expected / actual), 20)
    return Margin(expected / actual - 1, error, expected)


def _of_reserves(run_off: RunOff, measures: Measures) -> Margin:
    """The rates are multiplied by actual over expected in bands of time, whose errors the delta method carries on."""
    number = measures.number
    found = measures.amount or number
    squares = measures.squares or number

    def summed(source: Expectation, values: FloatArray) -> FloatArray:
        return sum_by(np.searchsorted(run_off.breaks, source.cells.middle) - 1, values, len(run_off.breaks) - 1)

    seen = summed(found, found.cells.exposure) > 0
    band = bands(summed(number, number.expected) * seen, FEWEST_EXITS)
    actual = sum_by(band, summed(found, found.cells.events), 0)
    expected = sum_by(band, summed(found, found.expected), 0)
    variance = sum_by(band, summed(squares, squares.variance), 0)
    ratios = ratio(actual, expected)

    def reserve(multipliers: FloatArray) -> float:
        return float(run_off.reserves(np.where(seen, multipliers[band], 1)).sum())

    needed = reserve(ratios)
    booked = reserve(np.ones(len(ratios)))
    if not needed:
        return Margin()
    slopes = np.log([reserve(ratios + step) / needed for step in _STEP * np.eye(len(ratios))]) / _STEP
    error = float(np.sqrt(slopes**2 @ ratio(variance * np.maximum(ratios, 0.1), expected**2)))
    return Margin(booked / needed - 1, error, booked / run_off.share)
