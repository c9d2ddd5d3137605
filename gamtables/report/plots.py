"""Plots, as ``gamtables.plots``. Each function takes ``ax=`` and returns the axes it drew on."""

from gamtables.report.comparison_plots import (
    compared_duration,
    compared_rates,
    compared_survival,
    fit_against_roughness,
    residual_map,
)
from gamtables.report.effect_plots import partial_effect
from gamtables.report.ledger_plots import ledger_waterfall
from gamtables.report.rate_plots import exposure_map, rates_by_age, rates_by_seniority
from gamtables.report.reserve_plots import reserve_impact
from gamtables.report.table_plots import expected_duration, survival_curves

__all__ = [
    "compared_duration",
    "compared_rates",
    "compared_survival",
    "expected_duration",
    "exposure_map",
    "fit_against_roughness",
    "ledger_waterfall",
    "partial_effect",
    "rates_by_age",
    "rates_by_seniority",
    "reserve_impact",
    "residual_map",
    "survival_curves",
]
