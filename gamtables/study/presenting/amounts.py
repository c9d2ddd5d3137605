"""Amounts of money: how a sentence gives them, and which of them a report must not show."""

from typing import Any

import pandas as pd

from gamtables.messages import Message, number

FEWEST_SHOWN = 5


def amount(value: float) -> Message:
    """Rounded for a reader. The tables of the report give it in full.

    >>> amount(74_528_926.3), amount(1_528_926.3), amount(28_926.3), amount(926.3)
    ('74.5 million', '1.53 million', '28,926', '926.30')
    """
    if abs(value) < 1_000:
        return number(value, ",.2f")
    if abs(value) < 1_000_000:
        return number(value, ",.0f")
    millions = value / 1_000_000
    decimals = 2 if abs(millions) < 10 else 1
    figure = number(millions, f",.{decimals}f")
    return Message("exhibit.millions", "{figure} million", "{figure} million", figure=figure, count=round(millions, 2))


def against_reference(value: float, change: float | None, spec: str = ".1%") -> Message:
    """An amount, with its relative ``change`` from the reference if there is one.

    >>> against_reference(74_528_926.3, 0.043)
    '74.5 million, 4.3% above the reference'
    """
    if change is None:
        return amount(value)
    gap = number(abs(change), spec)
    if change < 0:
        return Message("exhibit.below_reference", "{amount}, {gap} below the reference", amount=amount(value), gap=gap)
    return Message("exhibit.above_reference", "{amount}, {gap} above the reference", amount=amount(value), gap=gap)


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
