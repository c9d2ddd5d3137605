"""Explore the results of a study: the figures behind the app's charts, and its reserves under other terms."""

from gamtables.study.exploring.checks import actual_to_expected, backtest_gaps, ratio_subjects, ratio_variables
from gamtables.study.exploring.curves import Figures, continuance, crude_rates, fitted_rates, rate_ratios
from gamtables.study.exploring.revaluation import Revaluation, revalue
from gamtables.study.exploring.selection import Selection, row_range, segment_levels

__all__ = [
    "Figures",
    "Revaluation",
    "Selection",
    "actual_to_expected",
    "backtest_gaps",
    "continuance",
    "crude_rates",
    "fitted_rates",
    "rate_ratios",
    "ratio_subjects",
    "ratio_variables",
    "revalue",
    "row_range",
    "segment_levels",
]
