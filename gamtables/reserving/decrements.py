"""The tables of a set that give the causes of exit from each state."""

from collections.abc import Collection

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.reserving.kinds import A_RESERVE, State, tables_for
from gamtables.reserving.lookup import filled
from gamtables.reserving.payments import AGES
from gamtables.reserving.shocks import Shock
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

LAST_MORTALITY = 34
"""The BCAC's mortality tables stop at seniority 35 for all ages: from there on, the last probability holds."""

TABLE_OF_CAUSE: dict[State, dict[str, str]] = {
    "incapacity": {"passage": "passage", "death": "incapacity_mortality"},
    "invalidity": {"death": "invalidity_mortality"},
}


def exit_tables(tables: TableSet, state: State, kinds: Collection[str], shock: Shock | None) -> dict[str, str]:
    """By cause, the name of its table: of those in the set, all under a shock, and else those that the kinds need."""
    wanted = set(tables.tables())
    if shock is None:
        wanted &= tables_for(kinds)
    return {cause: name for cause, name in TABLE_OF_CAUSE[state].items() if name in wanted}


def table_probabilities(tables: TableSet, name: str, kinds: Collection[str], periods: int) -> FloatArray:
    """By age and period. A table that only tells the causes apart for a shock puts no claim outside: it is filled."""
    table = tables.need(name, A_RESERVE)
    q = table.at("q", AGES, range(periods)) if name == "passage" else mortality(table, periods)
    return q if name in tables_for(kinds) else np.nan_to_num(filled(q))


def mortality(table: Table, periods: int) -> FloatArray:
    last = max(table.seniorities[-2], LAST_MORTALITY)
    return table.at("q", AGES, np.minimum(np.arange(periods), last))
