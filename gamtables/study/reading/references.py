"""The tables that a study file names: a published set, the simulated one, or files."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from gamtables.datasets import bcac, mortality, simulated_lives, simulated_portfolio
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.storage import load
from gamtables.io.request import FileOptions
from gamtables.messages import Message, listing, suggestion
from gamtables.tables.life import LifeTable
from gamtables.tables.life_reader import read_life_table
from gamtables.tables.reader import read_table
from gamtables.tables.table import Table
from gamtables.tables.table_set import UNITS, TableSet
from gamtables.tables.unit_change import in_unit

_Given = TypeVar("_Given")

SIMULATED = "simulated"
_NAMES = ("bcac_1996", "bcac_2010", "bcac_2013", SIMULATED)
_SAVED = ".gamtables"
_WRONG = Message("study.wrong_reference", "A reference is the name of a set of tables, or a path; not {given!r:.60}.")
_WRONG_OF_LIVES = Message(
    "study.wrong_life_reference", "A reference is the name of a table, or a path; not {given!r:.60}."
)

Saved = TypeVar("Saved", Table, TableSet, LifeTable)


def named_set(given: str | Mapping[str, Any], folder: Path) -> TableSet:
    """A set by its name; or saved; or table by table, where "passage_counts" are out of the incapacity table."""
    if isinstance(given, str) and given.endswith(_SAVED):
        return _saved(folder / Path(given).expanduser(), TableSet)
    if isinstance(given, str):
        if given not in _NAMES:
            raise OptionError(
                "study.unknown_set",
                "The sets of tables are {names} or a saved .gamtables file, not {given!r}.{hint}",
                names=listing(_NAMES),
                given=given,
                hint=suggestion(given, _NAMES),
            )
        return simulated_portfolio(1).true_tables() if given == SIMULATED else bcac(given.removeprefix("bcac_"))
    given = dict(given)
    counts = given.pop("passage_counts", None)
    TableSet().replace(**dict.fromkeys(given))  # refuses a name that is no table of a set
    tables = {role: named_table(name, folder, role, UNITS[role]) for role, name in given.items()}
    if counts is not None:
        if "incapacity" not in tables or "passage" in tables:
            raise OptionError(
                "study.passage_counts",
                "passage_counts needs the incapacity table that it goes with, and takes the place of passage. "
                "Give incapacity, and leave passage out.",
            )
        name, options = _source_and_options(counts, _WRONG)
        _check_options(name, options, ["per", "ages_in", *FileOptions.model_fields])
        path = folder / Path(name).expanduser()
        tables["passage"] = read_table(path, holds="passages", of=tables["incapacity"], **options)
    return TableSet().replace(**tables)


def _saved(path: Path, kind: type[Saved]) -> Saved:
    found = load(path)
    if not isinstance(found, kind):
        raise OptionError(
            "study.wrong_saved_file",
            "{path} holds a {found}, where a {needed} is needed.",
            path=str(path),
            found=type(found).__name__,
            needed=kind.__name__,
        )
    return found


def named_table(given: object, folder: Path, role: str, unit: str) -> Table:
    """One table of a named set, a file, or the arguments of ``read_table``; converted if need be to ``unit``."""
    name, options = _source_and_options(given, _WRONG)
    path = folder / Path(name).expanduser()
    if name in _NAMES or name.endswith(_SAVED):
        _check_options(name, options, ())
    if name.endswith(_SAVED):
        return _saved(path, Table)
    if name in _NAMES:
        table = named_set(name, folder).need(role, repr(name))
    else:
        _check_options(name, options, ["unit", "holds", "per", "ages_in", "part", *FileOptions.model_fields])
        table = read_table(path, **{"unit": unit, **options})
    return table if table.unit == unit else in_unit(table, unit)


def table_or_set(given: str, folder: Path, unit: str) -> Table | TableSet:
    """A named or a saved set, with its causes of exit, if it suits claims in this ``unit``; or else one table."""
    found = load(folder / Path(given).expanduser()) if given.endswith(_SAVED) else None
    if given in _NAMES:
        found = named_set(given, folder)
    if isinstance(found, TableSet) and unit in UNITS.values():
        return found
    return named_table(given, folder, "invalidity" if unit == "year" else "incapacity", unit)


def _source_and_options(given: object, wrong: Message) -> tuple[str, dict[str, Any]]:
    """A name or a path, which stands alone or as the ``source`` among options."""
    options: dict[str, Any] = dict(given) if isinstance(given, dict) else {"source": given}
    name = options.pop("source", None)
    if not isinstance(name, str):
        raise OptionError(wrong.given(given=given))
    return name, options


def _check_options(name: str, options: Collection[str], known: Collection[str]) -> None:
    unknown = [option for option in options if option not in known]
    if unknown:
        raise OptionError(
            "study.reference_option",
            "The table {name!r} takes no option {option!r}. Its options are: {known}.",
            name=name,
            option=unknown[0],
            known=listing(known),
        )


@dataclass(frozen=True)
class References:
    """Reads the tables that suit some data. Those of lives may be given for each ``level`` of a split."""

    folder: Path
    unit: str
    of_lives: bool = False
    level: str | None = None

    @classmethod
    def for_lives(cls, folder: Path, level: str | None) -> Self:
        return cls(folder, "year", of_lives=True, level=level)

    def table(self, given: object) -> Table | LifeTable:
        if self.of_lives:
            return self.life_table(given)
        return named_table(given, self.folder, self._role, self.unit)

    def life_table(self, given: object) -> LifeTable:
        """A name, a path, the arguments of ``read_life_table``, or one of these for each level."""
        if isinstance(given, dict) and "source" not in given:
            given = self.of_level(given)
        name, options = _source_and_options(given, _WRONG_OF_LIVES)
        if name in (f"{SIMULATED}_F", f"{SIMULATED}_M"):
            return simulated_lives(1).true_mortality("F" if name.endswith("F") else "M")
        path = self.folder / Path(name).expanduser()
        if not path.suffix and not path.is_file():
            # A published table has its own layout, so "by" changes nothing.
            _check_options(name, options, ("sex", "age_shifts", "by"))
            return mortality(name, options.get("sex"), options.get("age_shifts"))
        return _saved(path, LifeTable) if name.endswith(_SAVED) else read_life_table(path, **options)

    def subject(self, given: str) -> Fit | Table | LifeTable:
        """What can be validated: a table, or a saved fit."""
        if not given.endswith(_SAVED):
            return self.table(given)
        found = load(self.folder / Path(given).expanduser())
        return found.need(self._role, repr(given)) if isinstance(found, TableSet) else found

    def of_level(self, by_level: Mapping[str, _Given]) -> _Given:
        if self.level is None:
            raise OptionError(
                "study.reference_needs_split",
                "The reference is given for {levels}, which needs split in [lives].",
                levels=listing(by_level),
            )
        if self.level not in by_level:
            raise OptionError(
                "study.reference_lacks_level",
                "The reference is given for {levels}, and the split also needs a table for {level!r}.",
                levels=listing(by_level),
                level=self.level,
            )
        return by_level[self.level]

    @property
    def _role(self) -> str:
        return "invalidity" if self.unit == "year" else "incapacity"
