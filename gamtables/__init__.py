"""Smooth actuarial experience tables from files of disability claims or insured lives.

file -> Spells -> Cells -> Fit -> Table -> reserves
"""

from gamtables import datasets, models, tables
from gamtables.analysis import diagnostics
from gamtables.analysis.compare import compare
from gamtables.analysis.crude_estimates import compare_crude
from gamtables.analysis.logrank import logrank
from gamtables.analysis.reliability import reliability
from gamtables.analysis.segmentation import cluster, segment
from gamtables.analysis.validation import monitor, validate
from gamtables.claims.batches import count_claims
from gamtables.claims.incidence import incidence
from gamtables.claims.inspection import inspect
from gamtables.claims.lives_reader import read_lives
from gamtables.claims.reader import read_claims
from gamtables.errors import ConvergenceError, DataError, FormulaError, GamtablesError, GamtablesWarning, OptionError
from gamtables.estimators.causes import fit_causes
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.domain import FitDomain as Scope
from gamtables.estimators.fit import Fit
from gamtables.estimators.model import Model
from gamtables.estimators.registry import available_models, fit, model, register
from gamtables.estimators.storage import load
from gamtables.experience.cell_reader import read_cells
from gamtables.experience.cells import Cells
from gamtables.experience.ledger import Ledger
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.io.xtbml import read_xtbml
from gamtables.models.aalen_johansen import aalen_johansen, requalification_frequencies
from gamtables.report import plots
from gamtables.reserving.annuities import annuity, annuity_reserves
from gamtables.reserving.basis import Requalification, maximum_rate
from gamtables.reserving.factors import reserve_factors
from gamtables.reserving.impact import reserve_impact
from gamtables.reserving.premiums import deductible_effect, pure_premium
from gamtables.reserving.uncertainty import reserve_interval
from gamtables.reserving.valuation import reserves
from gamtables.study.run import run_study
from gamtables.tables.life import LifeTable
from gamtables.tables.life_reader import read_life_table
from gamtables.tables.reader import read_table
from gamtables.tables.table import Decrement, Table
from gamtables.tables.table_set import TableSet
from gamtables.version import __version__

__all__ = [
    "Cells",
    "ConvergenceError",
    "DataError",
    "Decrement",
    "Fit",
    "FitDomain",
    "FormulaError",
    "GamtablesError",
    "GamtablesWarning",
    "Ledger",
    "LifeTable",
    "Lives",
    "Model",
    "OptionError",
    "Requalification",
    "Scope",
    "Spells",
    "Table",
    "TableSet",
    "__version__",
    "aalen_johansen",
    "annuity",
    "annuity_reserves",
    "available_models",
    "cluster",
    "compare",
    "compare_crude",
    "count_claims",
    "datasets",
    "deductible_effect",
    "diagnostics",
    "fit",
    "fit_causes",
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
    "tables",
    "validate",
]
