"""The kinds of reserve: which claims have each, the benefit that it multiplies, and the tables that it needs."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from gamtables.messages import Message

State = Literal["incapacity", "invalidity"]
STATES: tuple[State, ...] = ("incapacity", "invalidity")
"""Each is also the name of its continuance table, and of the reserve for its own benefit."""

A_RESERVE = Message("factors.a_reserve", "A reserve")
"""What needs a table, for ``TableSet.need``."""


@dataclass(frozen=True, kw_only=True)
class ReserveKind:
    state: State
    """That of the claims that have this reserve."""
    benefit: str
    """The column of the open claims that its factor multiplies."""
    tables: tuple[str, ...]
    """Those that it needs, starting with the continuance in its state."""
    after_passage: str | None = None
    """For what is pending: the kind that it becomes once the claim has passed to invalidity."""

    @property
    def runs_to_retirement(self) -> bool:
        return "invalidity" in self.tables


KINDS = {
    "incapacity": ReserveKind(state="incapacity", benefit="monthly_benefit", tables=("incapacity",)),
    "pending_invalidity": ReserveKind(
        state="incapacity",
        benefit="annual_benefit",
        tables=("incapacity", "passage", "invalidity"),
        after_passage="invalidity",
    ),
    "death_in_incapacity": ReserveKind(
        state="incapacity", benefit="death_benefit", tables=("incapacity", "incapacity_mortality")
    ),
    "death_in_pending_invalidity": ReserveKind(
        state="incapacity",
        benefit="death_benefit",
        tables=("incapacity", "passage", "invalidity", "invalidity_mortality"),
        after_passage="death_in_invalidity",
    ),
    "invalidity": ReserveKind(state="invalidity", benefit="annual_benefit", tables=("invalidity",)),
    "death_in_invalidity": ReserveKind(
        state="invalidity", benefit="death_benefit", tables=("invalidity", "invalidity_mortality")
    ),
    "requalification": ReserveKind(state="incapacity", benefit="monthly_benefit", tables=("incapacity",)),
}


def tables_for(kinds: Collection[str]) -> set[str]:
    """The names of the tables that these kinds need."""
    return {name for kind in kinds for name in KINDS[kind].tables}
