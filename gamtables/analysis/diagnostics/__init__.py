"""Checks of Cox's and Aalen's models, and the classical tests on plain arrays, as ``gamtables.diagnostics``."""

from gamtables.analysis.diagnostics.additive import martingale_residuals, supremum_test
from gamtables.analysis.diagnostics.proportionality import proportional_hazards
from gamtables.analysis.diagnostics.selection import backward_selection, stability, variance_inflation
from gamtables.analysis.statistics import cochran, longest_range, runs_test, signs_test, smr_test, wilcoxon_test

__all__ = [
    "backward_selection",
    "cochran",
    "longest_range",
    "martingale_residuals",
    "proportional_hazards",
    "runs_test",
    "signs_test",
    "smr_test",
    "stability",
    "supremum_test",
    "variance_inflation",
    "wilcoxon_test",
]
