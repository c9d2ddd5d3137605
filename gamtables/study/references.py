"""The tables that a study file names: a published set, the simulated one, or files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gamtables.datasets import bcac, simulated_portfolio
from gamtables.errors import OptionError, listing, suggestion
from gamtables.tables.reader import read_table
from gamtables.tables.table import Table
from gamtables.tables.table_set import UNITS, TableSet

SIMULATED = "simulated"
_NAMES = ("bcac_1996", "bcac_2010", "bcac_2013", SIMULATED)


def named_set(given: str | Mapping[str, str], folder: Path) -> TableSet:
    """A set by its name; or table by table, where a file of passages counts them out of the incapacity table."""
    if isinstance(given, str):
        if given not in _NAMES:
            raise OptionError(f"The sets of tables are {listing(_NAMES)}, not {given!r}.{suggestion(given, _NAMES)}")
        return simulated_portfolio(1).true_tables() if given == SIMULATED else bcac(given.removeprefix("bcac_"))
    TableSet().replace(**dict.fromkeys(given))
    tables: dict[str, Table] = {}
    for role in (role for role in UNITS if role in given):
        counted = role == "passage" and given[role] not in _NAMES
        if counted and "incapacity" not in tables:
            raise OptionError("A file of passages needs the incapacity table that it goes with.")
        options: dict[str, Any] = {"holds": "passages", "of": tables["incapacity"]} if counted else {}
        tables[role] = named_table(given[role], folder, role, UNITS[role], **options)
    return TableSet().replace(**tables)


def named_table(given: str, folder: Path, role: str, unit: str, **options: Any) -> Table:
    """One table of a named set, or a file."""
    if given in _NAMES:
        return named_set(given, folder).need(role, repr(given))
    return read_table(folder / Path(given).expanduser(), unit, **options)
