"""The labels of the results that are words, and so are shown in the current language."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from gamtables.messages import Message

ALL = Message("valuation.all", "all")
"""The row of the total."""


def age_band_labels(cuts: Sequence[float]) -> list[Message]:
    """The label of each band of ages, given the ages at which a new band starts.

    >>> age_band_labels([60, 70])
    ['under 60', '60 to 69', '70 and over']
    """
    if not cuts:
        return [Message("annuity.every_age", "every age")]
    labels = [Message("annuity.band_under", "under {age:g}", age=cuts[0])]
    for start, end in itertools.pairwise(cuts):
        labels.append(Message("annuity.band", "{first:g} to {last:g}", first=start, last=end - 1))
    labels.append(Message("annuity.band_over", "{age:g} and over", age=cuts[-1]))
    return labels


def with_messages(frame: pd.DataFrame, labels: Mapping[str, Iterable[str]]) -> pd.DataFrame:
    """Put back the ``labels`` of each named level of the index: reshaping a frame turns messages into plain text."""
    index = frame.index
    if not isinstance(index, pd.MultiIndex):
        return frame.set_axis(_restored(index, labels))
    return frame.set_axis(index.set_levels([_restored(level, labels) for level in index.levels]))


def _restored(level: "pd.Index[Any]", labels: Mapping[str, Iterable[str]]) -> Any:
    if level.name not in labels:
        return level
    messages = {label: label for label in labels[str(level.name)]}
    return pd.Index([messages.get(label, label) for label in level], dtype=object, name=level.name)
