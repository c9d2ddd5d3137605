"""The ``[backtest]`` section of a study file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gamtables.analysis.backtest import BacktestOptions
from gamtables.analysis.backtest.window import Window
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import OptionError
from gamtables.options import Several
from gamtables.study.reading.names import check_covariates, check_models
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.references import table_or_set
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet


class BacktestSection(BacktestOptions):
    """Arguments of ``backtest``, and three options that only a study has."""

    enabled: bool = True
    """With false, the study runs no back-test."""
    models: Several[str] = ()
    """Models of the study to set beside the model retained."""
    tables: Several[str] = ()
    """Tables to set beside it: the name of a set, such as "bcac_2010", or a file."""


@dataclass(frozen=True)
class BacktestStudy:
    options: BacktestSection
    tables: dict[str, Table | TableSet]
    is_asked: bool
    """Whether the study file has the section. If not, a back-test that cannot be run is no fault."""


def read_backtest(
    given: Mapping[str, Any] | None,
    plan: Plan,
    claims: ReadClaimsOptions,
    covariates: Sequence[str],
    folder: Path,
    in_batches: bool,
) -> BacktestStudy | None:
    """Check the section, and read the tables that it names. None if the study runs no back-test."""
    options = BacktestSection(**(given or {}))
    if not options.enabled or plan.follow_up or (in_batches and given is None):
        return None
    if in_batches:
        raise OptionError(
            "study.backtest_in_batches",
            "batches keep cells only, and a back-test needs single claims. Drop [backtest], or drop [batches].",
        )
    variables = [name for name in options.by or () if name not in ("age", "seniority")]
    check_covariates([*variables, options.benefit] if options.benefit else variables, covariates)
    check_models(options.models, plan.models)
    if given is not None and claims.first_day and claims.last_day:
        Window(claims.first_day, claims.last_day).checked_dates(options.dates, options.months)
    tables = {name: table_or_set(name, folder, claims.unit) for name in options.tables}
    if shared := [name for name in tables if name in plan.models]:
        raise OptionError(
            "study.backtest_same_name", "{name!r} names both a table and a model. Rename the model.", name=shared[0]
        )
    return BacktestStudy(options, tables, is_asked=given is not None)
