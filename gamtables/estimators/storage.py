"""``load``: open what ``save`` stored."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, overload

from gamtables.errors import DataError
from gamtables.estimators.fit import Fit
from gamtables.estimators.migrations import upgrade
from gamtables.estimators.registry import named_model
from gamtables.estimators.schema import StoredFit
from gamtables.io.archive import damaged, read_archive
from gamtables.io.paths import PathLike
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

Saved = TypeVar("Saved", bound=Fit | Table | LifeTable | TableSet)


@overload
def load(path: PathLike, expected: None = None) -> Any: ...
@overload
def load(path: PathLike, expected: Callable[..., Saved]) -> Saved: ...  # mypy takes no abstract class for a type
def load(path: PathLike, expected: Any = None) -> Fit | Table | LifeTable | TableSet:
    """Open a fit, a table or a set of tables that was saved by this release or an earlier one.

    Args:
        path: A file that ``save`` wrote.
        expected: The class of what the file must hold. A type checker then knows it too.

    Returns:
        A ``Fit``, a ``Table``, a ``LifeTable`` or a ``TableSet``.

    Example:
        >>> import gamtables as gt
        >>> gt.datasets.simulated_portfolio(100).true_table().save("true.gamtables")
        >>> gt.load("true.gamtables", gt.Table).unit
        'month'
    """
    kind, content = read_archive(path, upgrade)
    readers = {"fit": _fit, "table": _table, "table_set": TableSet.restore}
    if kind not in readers:
        raise DataError(
            "load.unknown_kind",
            "{path} holds a {kind!r}, which this release cannot open. Upgrade gamtables.",
            path=path,
            kind=kind,
        )
    try:
        loaded: Fit | Table | LifeTable | TableSet = readers[kind](content)
    except (KeyError, TypeError) as error:
        raise damaged(path, error) from None
    if expected is not None and not isinstance(loaded, expected):
        raise DataError(
            "load.other_class",
            "{path} holds a {found}, not a {expected}.",
            path=path,
            found=type(loaded).__name__,
            expected=expected.__name__,
        )
    return loaded


def _table(state: Mapping[str, Any]) -> Table | LifeTable:
    return LifeTable.restore(state) if state["holds"] == LifeTable.holds else Table.restore(state)


def _fit(content: Mapping[str, Any]) -> Fit:
    stored = StoredFit.of_content(content)
    tables = {key: _table(state) for key, state in stored.model["tables"].items()}
    model = named_model(stored.model["name"], **stored.model["options"], **tables)
    fit = model.restore(stored.domain, stored.state)
    fit.edf, fit.loglik = stored.edf, stored.loglik
    fit.notes, fit.warnings = list(stored.notes), list(stored.warnings)
    return fit
