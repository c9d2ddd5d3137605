"""What makes a book of annuities unlikely to be valued as meant."""

import pandas as pd

from gamtables.messages import Message
from gamtables.plausibility.repeats import repeated_ids, repeated_rows
from gamtables.plausibility.shares import dropped_share
from gamtables.reserving import doubts
from gamtables.reserving.annuity_columns import AnnuityColumns
from gamtables.reserving.unread_columns import (
    warn_of_ended,
    warn_of_other_periods,
    warn_of_unused,
    warn_of_unvalued_terms,
)

EXPIRED = Message("annuity.rule_expired", "Has reached its limit age: nothing more is due")


def warn_of_columns(columns: AnnuityColumns) -> None:
    source, names = columns.source, columns.names
    warn_of_unused(source, names, {"until", "frequency", "start_age"} - names.keys())
    warn_of_other_periods(source, names, {"amount": "year", "age": "year"})
    warn_of_ended(source, names)
    warn_of_unvalued_terms(source, names)


def warn_of_rows(valued: pd.DataFrame, given: pd.DataFrame) -> None:
    """Of annuities that have expired, and of those that repeat. One life may have several that differ."""
    expired = valued["until"] <= valued["age"]
    amounts = valued["amount"]
    remedy = Message(
        "annuity.until_is_an_age",
        "The column 'until' is the age at which an annuity ends, not its term. Leave it blank for a life annuity.",
    )
    amount_share = float(amounts[expired].sum() / amounts.sum()) if amounts.any() else None
    doubts.say([dropped_share(int(expired.sum()), len(valued), EXPIRED, remedy, amount_share)])
    every_column = (column for _, column in given.items())
    if "id" in valued:
        doubts.say([repeated_ids(valued["id"], valued["reserve"], alike=every_column)])
    elif repeated_rows([valued["age"], amounts]):
        doubts.say([repeated_rows(every_column, valued["reserve"])])
