"""Plots, as ``gamtables.plots``. Each function takes ``ax=`` and returns the axes it drew on."""

from gamtables.report.backtest_plots import backtest
from gamtables.report.comparison_plots import (
    compared_duration,
    compared_rates,
    compared_survival,
    fit_against_roughness,
    residual_map,
)
from gamtables.report.diagnostic_plots import log_log, martingale_residuals, schoenfeld
from gamtables.report.effect_plots import partial_effect, segment_ratio
from gamtables.report.ledger_plots import ledger_waterfall
from gamtables.report.life_plots import life_rates
from gamtables.report.rate_plots import exposure_map, rates_by_age, rates_by_seniority
from gamtables.report.reserve_plots import cash_flows, reserve_impact
from gamtables.report.segment_plots import dendrogram, forest
from gamtables.report.table_plots import expected_duration, survival_curves
from gamtables.report.trend_plots import calendar_trend
from gamtables.report.validation_plots import (
    actual_to_expected,
    containment,
    exits_in_band,
    reliability_map,
    validation_residuals,
)

__all__ = [
    "actual_to_expected",
    "backtest",
    "calendar_trend",
    "cash_flows",
    "compared_duration",
    "compared_rates",
    "compared_survival",
    "containment",
    "dendrogram",
    "exits_in_band",
    "expected_duration",
    "exposure_map",
    "fit_against_roughness",
    "forest",
    "ledger_waterfall",
    "life_rates",
    "log_log",
    "martingale_residuals",
    "partial_effect",
    "rates_by_age",
    "rates_by_seniority",
    "reliability_map",
    "reserve_impact",
    "residual_map",
    "schoenfeld",
    "segment_ratio",
    "survival_curves",
    "validation_residuals",
]
