"""``load``: open what ``save`` stored."""

from collections.abc import Mapping
from typing import Any

from gamtables.errors import DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit
from gamtables.estimators.registry import model
from gamtables.io.archive import damaged, read_archive
from gamtables.io.paths import PathLike
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet


def _table(state: Mapping[str, Any]) -> Table | LifeTable:
    return LifeTable.restore(state) if state["holds"] == LifeTable.holds else Table.restore(state)


def _options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a stored model. Before format 3, a GAM had constant effects and no option to say so."""
    options = dict(stored["options"])
    if stored["name"] == "gam":
        options.setdefault("effects", "constant")
    return options


def load(path: PathLike) -> Fit | Table | LifeTable | TableSet:
    """Open a file written by the ``save`` of a fit, a table or a set of tables, in this release or an earlier one."""
    kind, content = read_archive(path)
    try:
        if kind == "table":
            return _table(content)
        if kind == "table_set":
            return TableSet.restore(content)
        if kind == "fit":
            stored = content["model"]
            tables = {key: _table(state) for key, state in stored["tables"].items()}
            method = model(stored["name"], **_options(stored), **tables)
            fit = method.restore(FitDomain(**content["scope"]), content["state"])
            fit.edf, fit.loglik = content["edf"], content["loglik"]
            fit.notes, fit.warnings = content["notes"], content["warnings"]
            return fit
    except (KeyError, TypeError) as error:
        raise damaged(path, error) from None
    raise DataError(f"{path} holds a {kind!r}, which this release cannot open. Upgrade gamtables.")
