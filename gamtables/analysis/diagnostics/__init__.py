"""Checks of Cox's and Aalen's models, and the classical tests on plain arrays, as ``gamtables.diagnostics``."""

from gamtables.analysis.diagnostics.additive import martingale_residuals, supremum_test
from gamtables.analysis.diagnostics.periods import Stability, stability
from gamtables.analysis.diagnostics.proportionality import Proportionality, proportional_hazards
from gamtables.analysis.diagnostics.selection import BackwardSelection, backward_selection, variance_inflation
from gamtables.analysis.statistics import Test, cochran, longest_range, runs_test, signs_test, smr_test, wilcoxon_test

__all__ = [
    "BackwardSelection",
    "Proportionality",
    "Stability",
    "Test",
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
