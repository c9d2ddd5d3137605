"""Amounts of money: how a sentence gives them, and which of them a report must not show."""

from typing import Any

import pandas as pd

from gamtables.messages import Message, number

FEWEST_SHOWN = 5


def against_reference(amount: Message, change: float | None, spec: str = ".1%") -> Message:
    """An amount, with its relative ``change`` from the reference if there is one.

    >>> from gamtables.report.money import Money
    >>> against_reference(Money().amount(74_528_926.3), 0.043)
    '74.5 million, 4.3% above the reference'
    """
    if change is None:
        return amount
    gap = number(abs(change), spec)
    if gap == number(0, spec):
        return Message("exhibit.at_reference", "{amount}, practically equal to the reference", amount=amount)
    if change < 0:
        return Message("exhibit.below_reference", "{amount}, {gap} below the reference", amount=amount, gap=gap)
    return Message("exhibit.above_reference", "{amount}, {gap} above the reference", amount=amount, gap=gap)


def in_currency(currency: str) -> list[Message]:
    """What to say above a table of amounts, which are given in full."""
    return [Message("exhibit.in_currency", "Amounts are in {currency}.", currency=currency)] if currency else []


def too_few(counts: "pd.Series[Any]") -> tuple["pd.Index[Any]", list[Message]]:
    """The segments whose amounts would show what single people are paid, and a note if there are any.

    The last count is the total. The smallest others join them, until the total less what is shown gives nobody away.
    """
    counts = counts.iloc[:-1].sort_values(kind="stable")
    hidden = (counts < FEWEST_SHOWN) | (counts.cumsum() - counts).between(1, FEWEST_SHOWN - 1)
    notes = []
    if hidden.any():
        notes.append(
            Message("exhibit.small_segments", "The smallest segments are counted in the total, and not shown.")
        )
    return counts.index[hidden], notes
