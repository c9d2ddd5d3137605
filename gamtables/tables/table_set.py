"""``TableSet``: the tables that the six reserves need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.messages import listing, suggestion
from gamtables.tables.table import Decrement, Table

UNITS = {
    "incapacity": "month",
    "passage": "month",
    "invalidity": "year",
    "incapacity_mortality": "month",
    "invalidity_mortality": "year",
}


@dataclass(frozen=True, eq=False, repr=False)
class TableSet:
    """Continuance and mortality in incapacity (months) and in invalidity (years), and the passage between them.

    Of the passage and the mortality tables only ``q`` is used: the probability of that exit for a claim that is
    running. So they stay right when a continuance table is replaced. Any table may be missing.
    """

    incapacity: Table | None = None
    passage: Table | None = None
    invalidity: Table | None = None
    incapacity_mortality: Table | None = None
    invalidity_mortality: Table | None = None
    causes: Mapping[str, Table] = field(default_factory=dict)
    """If the set was fitted by cause: every exit from incapacity. Their ``q`` add up to the continuance table's."""

    def __post_init__(self) -> None:
        for name, table in self.tables().items():
            if not isinstance(table, Table):
                raise OptionError(f"{name} must be a Table, not {type(table).__name__}. For a fit, use its table().")
            if name in ("incapacity", "invalidity") and isinstance(table, Decrement):
                raise OptionError(f"{name} must be a table of continuance, and this one is of a single cause of exit.")
            if table.unit != UNITS[name]:
                raise OptionError(
                    f'{name} must be in {UNITS[name]}s, not {table.unit}s. Read it with unit="{UNITS[name]}".'
                )
        if self.passage is not None and (self.passage.to_frame("q") < 0).any(axis=None):
            raise DataError(
                'The passage table has negative probabilities. If it counts passages, read it with holds="passages" '
                "and of= its own continuance table."
            )

    def tables(self) -> dict[str, Table]:
        """Those of the five tables that the set has."""
        return {name: getattr(self, name) for name in UNITS if getattr(self, name) is not None}

    def need(self, name: str, purpose: str) -> Table:
        """One of the five tables, which must be there."""
        if name not in self.tables():
            raise OptionError(
                f"{purpose} needs the table {name!r}, which this set lacks. Add it with replace({name}=...)."
            )
        return self.tables()[name]

    def replace(self, **tables: Table | None) -> "TableSet":
        """The same set with some tables replaced."""
        for name in tables.keys() - UNITS.keys():
            raise OptionError(f"A set has the tables {listing(UNITS)}, not {name!r}.{suggestion(name, UNITS)}")
        coherent = not tables.keys() & {"incapacity", "passage", "incapacity_mortality"}
        return TableSet(**self.tables() | tables, causes=self.causes if coherent else {})

    def passage_counts(self) -> pd.DataFrame:
        """The passages of each month out of the original claims, as the BCAC prints them."""
        q = self.need("passage", "A count of passages").to_frame("q")
        return q.mul(self.need("incapacity", "A count of passages").at("survivors", q.index, q.columns))

    def save(self, path: PathLike) -> None:
        """Store all the tables. ``gamtables.load`` reads them back."""
        groups = {"tables": self.tables(), "causes": self.causes}
        write_archive(
            path, "table_set", {key: {name: t.state() for name, t in own.items()} for key, own in groups.items()}
        )

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "TableSet":
        tables, causes = (
            {name: Table.restore(own) for name, own in state[key].items()} for key in ("tables", "causes")
        )
        return cls(**tables, causes=causes)

    def __repr__(self) -> str:
        return (
            "\n".join(f"{name:<21} {table.heading()}" for name, table in self.tables().items()) or "An empty TableSet"
        )


def passage_from_counts(counts: pd.DataFrame, of: Table, name: str = "") -> Decrement:
    """Passages out of the original claims, over the survivors of their own continuance table."""
    shape = Table.from_exits(counts * 0, of.unit)
    survivors = of.at("survivors", shape.ages, shape.seniorities[:-1])
    if (np.isnan(survivors) & counts.notna().to_numpy()).any():
        raise DataError(
            f"Some passages lie outside their continuance table ({of.heading()}). Give the one they go with."
        )
    return Decrement.from_exits(counts.div(np.where(survivors > 0, survivors, 1)), of.unit, name=name)
