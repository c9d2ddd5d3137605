"""The columns of a portfolio to value, found by their role."""

from collections.abc import Mapping
from dataclasses import dataclass

from gamtables.arrays import AnyArray, BoolArray
from gamtables.io.sources import Source
from gamtables.messages import Message

NOT_A_NUMBER = Message("valuation.not_a_number", "is not a number from 0 up", "are not a number from 0 up")
_CORRECT = Message("valuation.correct_rows", "Correct it.", "Correct them.")


@dataclass(frozen=True, eq=False)
class RoleColumns:
    source: Source
    names: Mapping[str, str]
    """The source's column for each role that has one."""

    def ids(self) -> AnyArray | None:
        return self.source.frame[self.names["id"]].to_numpy() if "id" in self.names else None

    def refuse(self, bad: BoolArray, role: str, problem: Message, remedy: Message = _CORRECT) -> None:
        """Raise if any row is ``bad``: see ``RowNames.refuse``."""
        column = self.names[role]
        self.source.rows.refuse(bad, column, problem, self.source.frame[column], remedy)

    def refuse_unsettled(self, unsettled: BoolArray, role: str) -> None:
        """Raise if any date can be read both with its day first and with its month first."""
        problem = Message(
            "valuation.date_order_unsettled",
            "does not show whether the day or the month is first",
            "do not show whether the day or the month is first",
        )
        remedy = Message("valuation.give_dayfirst", "Say which with dayfirst=True or dayfirst=False.")
        self.refuse(unsettled, role, problem, remedy)
