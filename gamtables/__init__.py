"""Smooth actuarial experience tables from files of disability claims.

file -> Spells -> Cells -> Fit -> Table
"""

from gamtables import datasets
from gamtables.analysis.compare import compare
from gamtables.claims.reader import read_claims
from gamtables.errors import ConvergenceError, DataError, FormulaError, GamtablesError, GamtablesWarning, OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.model import Model
from gamtables.estimators.registry import available_models, fit, model, register
from gamtables.estimators.scope import Scope
from gamtables.estimators.storage import load
from gamtables.experience.cells import Cells
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.report import plots
from gamtables.study.run import run_study
from gamtables.tables.reader import read_table
from gamtables.tables.table import Table
from gamtables.version import __version__

__all__ = [
    "Cells",
    "ConvergenceError",
    "DataError",
    "Fit",
    "FormulaError",
    "GamtablesError",
    "GamtablesWarning",
    "Ledger",
    "Model",
    "OptionError",
    "Scope",
    "Spells",
    "Table",
    "__version__",
    "available_models",
    "compare",
    "datasets",
    "fit",
    "load",
    "model",
    "plots",
    "read_claims",
    "read_table",
    "register",
    "run_study",
]
