"""``TableSet``: the tables that the six reserves need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, held_warnings, warn
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.messages import Message, listing, prefixed, suggestion, translate
from gamtables.plausibility.tables import cause_exceeds_exits, passages_of_other_radix, role_finding
from gamtables.tables.frames import say
from gamtables.tables.table import Decrement, Table
from gamtables.units import Unit, units_name

UNITS: dict[str, Unit] = {
    "incapacity": "month",
    "passage": "month",
    "invalidity": "year",
    "incapacity_mortality": "month",
    "invalidity_mortality": "year",
}

_CONTINUANCE = {"passage": "incapacity", "incapacity_mortality": "incapacity", "invalidity_mortality": "invalidity"}

MaybeTable: TypeAlias = Table | Any
"""A table or None. So typed, a script can write ``bcac("2010").incapacity.write(...)`` without testing for None."""


@dataclass(frozen=True, eq=False, repr=False)
class TableSet:
    """Continuance and mortality in incapacity (months) and in invalidity (years), and the passage between them.

    Of the passage and the mortality tables only ``q`` is used: the probability of that exit for a claim that is
    running. So they stay right when a continuance table is replaced. Any table may be missing.

    Args:
        incapacity: The continuance table of incapacity, in months.
        passage: The probability of passing from incapacity to invalidity, in months.
        invalidity: The continuance table of invalidity, in years.
        incapacity_mortality: The probability of death in incapacity, in months.
        invalidity_mortality: The probability of death in invalidity, in years.
        causes: If the set was fitted by cause, every exit from incapacity. Their ``q`` add up to the continuance
            table's.

    Example:
        >>> import gamtables as gt
        >>> gt.TableSet(incapacity=gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=["all"])))
        incapacity            Table: all ages, months 0 to 2; 0 of 2 cells extrapolated, 0 repaired
    """

    incapacity: MaybeTable = None
    passage: MaybeTable = None
    invalidity: MaybeTable = None
    incapacity_mortality: MaybeTable = None
    invalidity_mortality: MaybeTable = None
    causes: Mapping[str, Table] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, table in self.tables().items():
            _check_role(name, table)
        if self.passage is not None and (self.passage.to_frame("q") < 0).any(axis=None):
            raise DataError(
                "table_set.negative_passage",
                'The passage table has negative probabilities. If it counts passages, read it with holds="passages" '
                "and of= its own continuance table.",
            )
        for finding in self.findings():
            warn(finding)

    def findings(self) -> list[Message]:
        """The signs that a table is of another kind, or in another unit, than its place in the set calls for."""
        found = [self._finding(role, table) for role, table in self.tables().items()]
        return [finding for finding in found if finding is not None]

    def _finding(self, role: str, table: Table) -> Message | None:
        if (finding := table.layout_finding()) is not None:
            return prefixed(role, finding)
        if not table.is_given:
            return None
        survivors = table.to_frame("survivors").to_numpy()
        finding = role_finding(role, table.ages.tolist(), table.seniorities.tolist(), survivors, table.unit, table.name)
        continuance = self.tables().get(_CONTINUANCE.get(role, ""))
        if finding is not None or continuance is None or not continuance.is_given:
            return finding
        q = table.to_frame("q")
        return cause_exceeds_exits(role, _CONTINUANCE[role], q.to_numpy(), continuance.at("q", q.index, q.columns))

    def tables(self) -> dict[str, Table]:
        """Those of the five tables that the set has."""
        return {name: getattr(self, name) for name in UNITS if getattr(self, name) is not None}

    def need(self, name: str, purpose: str) -> Table:
        """One of the five tables, which must be there. The error says that ``purpose``, a message, needs it."""
        if name not in self.tables():
            raise OptionError(
                "table_set.missing_table",
                "{purpose} needs the table {name!r}, which this set lacks. Add it with replace({name}=...).",
                purpose=purpose,
                name=name,
            )
        return self.tables()[name]

    def replace(self, **tables: Table | None) -> "TableSet":
        """Replace or remove some tables.

        Args:
            **tables: Any of ``incapacity``, ``passage``, ``invalidity``, ``incapacity_mortality`` and
                ``invalidity_mortality``. None removes that table.

        Returns:
            A new set. It has no ``causes`` if a table in months was replaced, as they would no longer add up.

        Example:
            >>> import gamtables as gt
            >>> list(gt.datasets.bcac("1996").replace(invalidity=None).tables())
            ['incapacity']
        """
        unknown = [name for name in tables if name not in UNITS]
        if unknown:
            raise OptionError(
                "table_set.unknown_table",
                "A set has the tables {known}, not {name!r}.{hint}",
                known=listing(UNITS),
                name=unknown[0],
                hint=suggestion(unknown[0], UNITS),
            )
        coherent = not tables.keys() & {"incapacity", "passage", "incapacity_mortality"}
        return TableSet(**self.tables() | tables, causes=self.causes if coherent else {})

    def passage_counts(self) -> pd.DataFrame:
        """The passages of each month out of the original claims, as the BCAC prints them."""
        purpose = Message("table_set.passage_counts", "A count of passages")
        q = self.need("passage", purpose).to_frame("q")
        return q.mul(self.need("incapacity", purpose).at("survivors", q.index, q.columns))

    def save(self, path: PathLike) -> None:
        """Store all the tables.

        Args:
            path: The file to write, which ``gamtables.load`` reads back.

        Example:
            >>> import gamtables as gt
            >>> gt.datasets.bcac("1996").save("bcac.gamtables")
            >>> list(gt.load("bcac.gamtables", gt.TableSet).tables())
            ['incapacity', 'invalidity']
        """
        state = {
            "tables": {name: table.state() for name, table in self.tables().items()},
            "causes": {cause: table.state() for cause, table in self.causes.items()},
        }
        write_archive(path, "table_set", state)

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "TableSet":
        """The set that ``save`` stored."""
        tables = {name: Table.restore(stored) for name, stored in state["tables"].items()}
        return cls(
            incapacity=tables.get("incapacity"),
            passage=tables.get("passage"),
            invalidity=tables.get("invalidity"),
            incapacity_mortality=tables.get("incapacity_mortality"),
            invalidity_mortality=tables.get("invalidity_mortality"),
            causes={cause: Table.restore(stored) for cause, stored in state["causes"].items()},
        )

    def __repr__(self) -> str:
        if not self.tables():
            return translate(Message("table_set.empty", "An empty TableSet"))
        return "\n".join(f"{name:<21} {translate(table.heading())}" for name, table in self.tables().items())


def _check_role(name: str, table: object) -> None:
    if not isinstance(table, Table):
        raise OptionError(
            "table_set.not_a_table",
            "{name} must be a Table, not {found}. For a fit, use its table().",
            name=name,
            found=type(table).__name__,
        )
    if name in ("incapacity", "invalidity") and isinstance(table, Decrement):
        raise OptionError(
            "table_set.not_continuance",
            "{name} must be a continuance table, and this table is of a single cause of exit.",
            name=name,
        )
    if table.unit != UNITS[name]:
        raise OptionError(
            "table_set.wrong_unit",
            '{name} must be in {needed}, not {found}. If its seniorities are in {needed}, read it with unit="{unit}". '
            "If not, convert it with gamtables.tables.in_unit().",
            name=name,
            needed=units_name(UNITS[name]),
            found=units_name(table.unit),
            unit=UNITS[name],
        )


def passage_from_counts(counts: pd.DataFrame, of: Table, name: str = "", per: float | None = None) -> Decrement:
    """Passages out of ``per`` original claims, or of as many as their continuance table has, over its survivors."""
    with held_warnings():
        shape = Table.from_exits(counts * 0, of.unit)
    survivors = of.at("survivors", shape.ages, shape.seniorities)
    before = survivors[:, :-1]
    if (np.isnan(before) & counts.notna().to_numpy()).any():
        raise DataError(
            "table_set.passages_outside",
            "Some passages lie outside their continuance table ({table}). Give the table that they go with.",
            table=of.heading(),
        )
    if per is None:
        say(passages_of_other_radix(counts.to_numpy(dtype=np.float64), survivors))
    else:
        counts = counts.mul(of.at("survivors", shape.ages, of.seniorities[:1])[:, 0] / per, axis=0)
    return Decrement.from_exits(counts.div(np.where(before > 0, before, 1)), of.unit, name=name)
