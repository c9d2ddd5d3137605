"""Smooth actuarial experience tables from files of disability claims or insured lives.

file -> Spells -> Cells -> Fit -> Table -> reserves
"""

from typing import TYPE_CHECKING

from gamtables.lazy import lazy_names
from gamtables.version import __version__

if TYPE_CHECKING:
    from gamtables import datasets, models, tables
    from gamtables.aliases.scope import Scope
    from gamtables.analysis import diagnostics
    from gamtables.analysis.backtest import Backtest, backtest
    from gamtables.analysis.compare import compare
    from gamtables.analysis.comparison import Comparison
    from gamtables.analysis.crude_estimates import CrudeEstimates, compare_crude
    from gamtables.analysis.logrank import LogRank, logrank
    from gamtables.analysis.reliability import Reliability, reliability
    from gamtables.analysis.segmentation import Clustering, Segmentation, cluster, segment
    from gamtables.analysis.trend import CalendarTrend, calendar_trend
    from gamtables.analysis.validation import Validation, monitor, validate
    from gamtables.claims.batches import count_claims
    from gamtables.claims.incidence import Incidence, incidence
    from gamtables.claims.life_batches import count_lives
    from gamtables.claims.lives_reader import read_lives
    from gamtables.claims.reader import read_claims
    from gamtables.errors import (
        ConvergenceError,
        DataError,
        DataWarning,
        ExtrapolationWarning,
        FitWarning,
        FormulaError,
        GamtablesError,
        GamtablesWarning,
        OptionError,
        ReserveWarning,
    )
    from gamtables.estimators.causes import CauseFits, fit_causes
    from gamtables.estimators.domain import FitDomain
    from gamtables.estimators.fit import Fit, Model
    from gamtables.estimators.registry import available_models, register
    from gamtables.estimators.storage import load
    from gamtables.experience.birthdays import birthday_piles
    from gamtables.experience.cell_reader import read_cells
    from gamtables.experience.cells import Cells
    from gamtables.experience.ledger import Ledger
    from gamtables.experience.lives import Lives
    from gamtables.experience.spells import Spells
    from gamtables.inspection import Inspection, inspect
    from gamtables.io.xtbml import Xtbml, read_xtbml
    from gamtables.languages import set_language
    from gamtables.messages import Message
    from gamtables.models.aalen_johansen import AalenJohansen, aalen_johansen, requalification_frequencies
    from gamtables.models.by_name import fit, model
    from gamtables.models.gam import GamFit
    from gamtables.plausibility.acceptance import accepting
    from gamtables.report import plots
    from gamtables.reserving.annuities import AnnuityReserves, annuity_reserves
    from gamtables.reserving.annuity_factors import annuity
    from gamtables.reserving.basis import Requalification, maximum_rate
    from gamtables.reserving.curves import YieldCurve, read_curve
    from gamtables.reserving.factors import reserve_factors
    from gamtables.reserving.impact import Impact, reserve_impact
    from gamtables.reserving.legal_age import french_retirement_age
    from gamtables.reserving.premiums import deductible_effect, pure_premium
    from gamtables.reserving.prudence import PrudentTables
    from gamtables.reserving.shocks import Shock, solvency_shocks
    from gamtables.reserving.uncertainty import ReserveInterval, reserve_interval
    from gamtables.reserving.valuation import Valuation, reserves
    from gamtables.study.results import StudyResults, SubStudyResult
    from gamtables.study.run import run_study
    from gamtables.tables.life import LifeTable
    from gamtables.tables.life_reader import read_life_table
    from gamtables.tables.reader import read_table
    from gamtables.tables.table import Decrement, Table
    from gamtables.tables.table_set import TableSet
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "AalenJohansen",
    "AnnuityReserves",
    "Backtest",
    "CalendarTrend",
    "CauseFits",
    "Cells",
    "Clustering",
    "Comparison",
    "ConvergenceError",
    "CrudeEstimates",
    "DataError",
    "DataWarning",
    "Decrement",
    "ExtrapolationWarning",
    "Fit",
    "FitDomain",
    "FitWarning",
    "FormulaError",
    "GamFit",
    "GamtablesError",
    "GamtablesWarning",
    "Impact",
    "Incidence",
    "Inspection",
    "Ledger",
    "LifeTable",
    "Lives",
    "LogRank",
    "Message",
    "Model",
    "OptionError",
    "PrudentTables",
    "Reliability",
    "Requalification",
    "ReserveInterval",
    "ReserveWarning",
    "Scope",
    "Segmentation",
    "Shock",
    "Spells",
    "StudyResults",
    "SubStudyResult",
    "Table",
    "TableSet",
    "Validation",
    "Valuation",
    "Xtbml",
    "YieldCurve",
    "__version__",
    "aalen_johansen",
    "accepting",
    "annuity",
    "annuity_reserves",
    "available_models",
    "backtest",
    "birthday_piles",
    "calendar_trend",
    "cluster",
    "compare",
    "compare_crude",
    "count_claims",
    "count_lives",
    "datasets",
    "deductible_effect",
    "diagnostics",
    "fit",
    "fit_causes",
    "french_retirement_age",
    "incidence",
    "inspect",
    "load",
    "logrank",
    "maximum_rate",
    "model",
    "models",
    "monitor",
    "plots",
    "pure_premium",
    "read_cells",
    "read_claims",
    "read_curve",
    "read_life_table",
    "read_lives",
    "read_table",
    "read_xtbml",
    "register",
    "reliability",
    "requalification_frequencies",
    "reserve_factors",
    "reserve_impact",
    "reserve_interval",
    "reserves",
    "run_study",
    "segment",
    "set_language",
    "solvency_shocks",
    "tables",
    "validate",
]
