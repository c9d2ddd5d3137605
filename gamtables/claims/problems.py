"""The faults, the remedies and the ledger's descriptions that several rules share.

A fault is a clause whose subject is the rows. A remedy has no final stop, as another may follow it.
"""

from gamtables.arrays import FloatArray
from gamtables.claims.centuries import date_of
from gamtables.messages import Message

BLANK = Message("reading.blank", "is blank", "are blank")
BLANK_BIRTH = Message("reading.blank_birth", "is blank, or a placeholder", "are blank, or a placeholder")
EXIT_WITHOUT_END = Message(
    "reading.exit_without_end", "has an exit status and no end", "have an exit status and no end"
)
NO_KNOWN_END = Message("reading.no_known_end", "has no real end", "have no real end")

CORRECT = Message("reading.correct", "Correct it", "Correct them")
FILL_IN = Message("reading.fill_in", "Fill it in", "Fill them in")
END_THE_WINDOW = Message(
    "reading.end_the_window",
    "Give window= the last day of observation, where it will be censored",
    "Give window= the last day of observation, where they will be censored",
)

PLACEHOLDER_BIRTH = Message("rule.placeholder_birth", "Born on a placeholder such as 1900-01-01")
SAME_STOPPAGE = Message("rule.same_stoppage", "The same life and onset as another claim")


def earlier(days: FloatArray, others: FloatArray, row: int) -> Message:
    """The example of a row whose day comes too early."""
    return Message("reading.earlier", "{day} < {other}", day=date_of(days[row]), other=date_of(others[row]))


def later(days: FloatArray, others: FloatArray, row: int) -> Message:
    """The example of a row whose day comes too late."""
    return Message("reading.later", "{day} > {other}", day=date_of(days[row]), other=date_of(others[row]))
