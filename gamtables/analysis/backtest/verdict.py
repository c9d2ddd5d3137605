"""Whether a model passes its back-test, and the sentences that say so."""

import datetime
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamtables.analysis.backtest.bases import OTHER_EXITS
from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.analysis.backtest.totals import MONTHS_PAID
from gamtables.analysis.wording import level_text, variable_name
from gamtables.estimators.claim_hazards import ALL_EXITS
from gamtables.messages import Message, joined, number

FEWEST_CLAIMS = 10
"""Below this, a segment is shown and not tested."""

_PAYMENTS = Message("backtest.payments", "payments")
_MEASURES = {
    MONTHS_PAID: Message("backtest.months_paid", "months paid"),
    ALL_EXITS: Message("backtest.all_exits", "exits"),
    OTHER_EXITS: Message("backtest.other_exits", "other exits"),
}


def measure_name(measure: str, weighting: str = "number") -> Message:
    """As a sentence or a label gives it. A cause keeps the name that the user gave it."""
    if measure == MONTHS_PAID and weighting == "amount":
        return _PAYMENTS
    if measure in _MEASURES:
        return _MEASURES[measure]
    return Message("backtest.exits_by", "exits by {cause}", cause=measure)


def segment_name(variable: str, level: object) -> Message:
    if not variable:
        return Message("backtest.all_claims", "all claims")
    return Message(
        "backtest.segment", "{variable} = {level}", variable=variable_name(variable), level=level_text(level)
    )


def date_name(day: datetime.date) -> Message:
    return Message("backtest.date", "{date}", date=day)


def failures(lines: pd.DataFrame, options: BacktestOptions) -> "pd.Series[bool]":
    """Which lines of one model fail it. The level is shared between all the lines tested, by Bonferroni's rule."""
    # The amounts of exits rest on a few large claims, whose law two moments do not give far into its tails.
    is_tested = (lines["weighting"] == "number") | (lines["measure"] == MONTHS_PAID)
    is_tested &= (lines["claims"] >= FEWEST_CLAIMS) & lines["p_value"].notna()
    is_large = (lines["actual"] - lines["expected"]).abs() > options.tolerance * lines["expected"]
    return is_tested & is_large & (lines["p_value"] * is_tested.sum() < 1 - options.level)


@dataclass(frozen=True, eq=False)
class Verdict:
    """On the ``lines`` of one model, which say whether each has ``failed``."""

    lines: pd.DataFrame
    options: BacktestOptions

    @property
    def can_judge(self) -> bool:
        return bool((self.lines["claims"] >= FEWEST_CLAIMS).any())

    def conclusion(self) -> Message:
        """The months paid at the latest date, the worst segment, and the result."""
        return joined([self.total(), *self.worst_segment(), self.result()])

    def finding(self) -> Message | None:
        failed = self.lines[self.lines["failed"]]
        if failed.empty:
            return None
        return Message(
            "reserve.backtest_failed",
            "The back-test fails: {count:,} figure differs significantly from what was expected. {gap} "
            "Check whether the exits change with the calendar or by segment, and whether the latest ones are all "
            "recorded.",
            "The back-test fails: {count:,} figures differ significantly from what was expected. {gap} "
            "Check whether the exits change with the calendar or by segment, and whether the latest ones are all "
            "recorded.",
            count=len(failed),
            gap=self.clearest_gap(),
        )

    def total(self) -> Message:
        lines = self.lines
        line = lines[(lines["variable"] == "") & (lines["measure"] == MONTHS_PAID) & (lines["weighting"] == "number")]
        total = line.iloc[-1]
        return Message(
            "backtest.total",
            "The claims open on {date} ({claims:,.0f}) were paid {actual:,.0f} months in the next month, against "
            "{expected:,.0f} expected on what was known then ({level:.0%} interval: {lower:,.0f} to {upper:,.0f}), a "
            "gap of {gap}.",
            "The claims open on {date} ({claims:,.0f}) were paid {actual:,.0f} months in the next {count} months, "
            "against {expected:,.0f} expected on what was known then ({level:.0%} interval: {lower:,.0f} to "
            "{upper:,.0f}), a gap of {gap}.",
            count=self.options.months,
            date=total["date"].date(),
            claims=total["claims"],
            actual=total["actual"],
            expected=total["expected"],
            level=self.options.level,
            lower=total["lower"],
            upper=total["upper"],
            gap=_gap(total),
        )

    def worst_segment(self) -> list[Message]:
        """The one whose months paid are the least likely: the largest gap is mostly that of the smallest segment."""
        lines = self.lines
        lines = lines[(lines["variable"] != "") & (lines["measure"] == MONTHS_PAID) & (lines["weighting"] == "number")]
        lines = lines[(lines["claims"] >= FEWEST_CLAIMS) & lines["p_value"].notna()]
        if lines.empty:
            return []
        worst = _least_likely(lines)
        sentence = Message(
            "backtest.worst_segment",
            "The worst segment is {segment}, from {date}: {actual:,.0f} months paid against {expected:,.0f} expected "
            "({gap}).",
            segment=segment_name(worst["variable"], worst["level"]),
            date=worst["date"].date(),
            actual=worst["actual"],
            expected=worst["expected"],
            gap=_gap(worst),
        )
        return [sentence]

    def result(self) -> Message:
        if self.lines["failed"].any():
            return Message("backtest.fails", "The back-test fails. {gap}", gap=self.clearest_gap())
        if not self.can_judge:
            return Message("backtest.too_few", "Too few claims were open to judge the model.")
        return Message(
            "backtest.passes",
            "The back-test passes: no gap in the months paid or in the exits is both over {tolerance} and significant.",
            tolerance=number(self.options.tolerance, ".0%" if round(self.options.tolerance, 2) else ".1%"),
        )

    def clearest_gap(self) -> Message:
        worst = _least_likely(self.lines[self.lines["failed"]])
        return Message(
            "backtest.clearest_gap",
            "The clearest gap is in the {measure} ({segment}, from {date}): {actual:,.0f} against {expected:,.0f} "
            "expected ({gap}).",
            measure=measure_name(worst["measure"], worst["weighting"]),
            segment=segment_name(worst["variable"], worst["level"]),
            date=worst["date"].date(),
            actual=worst["actual"],
            expected=worst["expected"],
            gap=_gap(worst),
        )


def _least_likely(lines: pd.DataFrame) -> "pd.Series[Any]":
    """A p-value may be too small to hold, so the gap in widths of the interval breaks ties."""
    distance = (lines["actual"] - lines["expected"]).abs() / (lines["upper"] - lines["lower"])
    return lines.assign(distance=-distance).sort_values(["p_value", "distance"]).iloc[0]


def _gap(line: "pd.Series[Any]") -> Message:
    return number(line["actual"] / line["expected"] - 1 if line["expected"] else 0.0, "+.1%")
