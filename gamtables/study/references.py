"""The tables that a study file names: a published set, the simulated one, or files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from gamtables.datasets import bcac, simulated_portfolio
from gamtables.errors import OptionError, listing, suggestion
from gamtables.estimators.fit import Fit
from gamtables.estimators.storage import load
from gamtables.tables.life import LifeTable
from gamtables.tables.reader import read_table
from gamtables.tables.table import Table
from gamtables.tables.table_set import UNITS, TableSet

SIMULATED = "simulated"
_NAMES = ("bcac_1996", "bcac_2010", "bcac_2013", SIMULATED)
_SAVED = ".gamtables"

Saved = TypeVar("Saved", Table, TableSet)


def named_set(given: str | Mapping[str, str], folder: Path) -> TableSet:
    """A set by its name; or saved; or table by table, where "passage_counts" are out of the incapacity table."""
    if isinstance(given, str) and given.endswith(_SAVED):
        return _saved(folder / Path(given).expanduser(), TableSet)
    if isinstance(given, str):
        if given not in _NAMES:
            raise OptionError(
                f"The sets of tables are {listing(_NAMES)} or a saved {_SAVED} file, not "
                f"{given!r}.{suggestion(given, _NAMES)}"
            )
        return simulated_portfolio(1).true_tables() if given == SIMULATED else bcac(given.removeprefix("bcac_"))
    given = dict(given)
    counts = given.pop("passage_counts", None)
    TableSet().replace(**dict.fromkeys(given))
    tables = {role: named_table(name, folder, role, UNITS[role]) for role, name in given.items()}
    if counts is not None:
        if "incapacity" not in tables or "passage" in tables:
            raise OptionError("passage_counts needs the incapacity table that it goes with, and takes passage's place.")
        tables["passage"] = read_table(folder / Path(counts).expanduser(), holds="passages", of=tables["incapacity"])
    return TableSet().replace(**tables)


def _saved(path: Path, kind: type[Saved]) -> Saved:
    found = load(path)
    if not isinstance(found, kind):
        raise OptionError(f"{path} holds a {type(found).__name__}, where a {kind.__name__} is needed.")
    return found


def named_table(given: str, folder: Path, role: str, unit: str) -> Table:
    """One table of a named set, or a file."""
    if given in _NAMES:
        return named_set(given, folder).need(role, repr(given))
    path = folder / Path(given).expanduser()
    return _saved(path, Table) if given.endswith(_SAVED) else read_table(path, unit)


def named_subject(given: str, folder: Path, unit: str) -> Fit | Table | LifeTable:
    """What can be validated: a saved fit, or the continuance table in a unit of a set or of a file."""
    role = "invalidity" if unit == "year" else "incapacity"
    if not given.endswith(_SAVED):
        return named_table(given, folder, role, unit)
    found = load(folder / Path(given).expanduser())
    return found.need(role, repr(given)) if isinstance(found, TableSet) else found
