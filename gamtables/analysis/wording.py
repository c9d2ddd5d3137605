"""The labels and the phrases that several analyses share."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from gamtables.messages import Message, number, translate

ALL = Message("statistics.all", "all")
"""The label of the row that holds all the others together."""

_SMALLEST_P_VALUE = 0.001
_VARIABLES = {
    "age": Message("statistics.age", "age"),
    "seniority": Message("statistics.seniority", "seniority"),
    "year": Message("statistics.year", "year"),
    "period": Message("statistics.period", "period"),
}
_VARIABLES_IN_SENTENCES = {
    "age": Message("statistics.the_age", "age"),
    "seniority": Message("statistics.the_seniority", "seniority"),
    "year": Message("statistics.the_year", "year"),
    "period": Message("statistics.the_period", "period"),
}


def fold_step(fold: int, folds: int) -> Message:
    return Message("progress.fold", "Cross-validating, fold {fold} of {folds}", fold=fold, folds=folds)


def variable_name(name: str) -> str:
    """As in "by age", *par âge*. A covariate keeps the name that the user gave it."""
    return _VARIABLES.get(name, name)


def the_variable(name: str) -> str:
    """As in "changes with age", *varie avec l'âge*."""
    return _VARIABLES_IN_SENTENCES.get(name, name)


def level_text(level: object) -> str:
    """A level as the data write it. The label of a band stays a message."""
    return level if isinstance(level, str) else str(level)


def p_value_text(p_value: float) -> Message:
    """A p-value as a sentence gives it.

    >>> p_value_text(0.0551), p_value_text(3e-9)
    ('p = 0.055', 'p < 0.001')
    """
    if p_value < _SMALLEST_P_VALUE:
        return Message("statistics.p_below", "p < {bound:g}", bound=_SMALLEST_P_VALUE)
    return Message("statistics.p_value", "p = {p_value:.3f}", p_value=p_value)


def rounded(values: Sequence[float]) -> list[Message]:
    """Numbers with the fewest digits, from three up, that tell them apart.

    >>> rounded([1231.4, 1232.7])
    ['1,231', '1,233']
    """
    for digits in range(3, 6):
        written = [number(float(f"{value:.{digits}g}"), ",.12g") for value in values]
        if len(set(written)) == len(set(values)):
            return written
    return [number(value, ",.8g") for value in values]


def band_label(low: Message, high: Message) -> Message:
    """As in "20 to 29", from two numbers that are already formatted."""
    return Message("statistics.band", "{low} to {high}", low=low, high=high)


def band_or_value(low: Message, high: Message) -> Message:
    """As ``band_label``, or the number alone if the two ends are one."""
    return low if low == high else band_label(low, high)


def keeping_messages(index: "pd.Index[Any]", labels: Iterable[object]) -> "pd.Index[Any]":
    """An index in which those of its ``labels`` that are messages still are: pandas may make plain text of them."""
    messages: dict[object, Message] = {label: label for label in labels if isinstance(label, Message)}
    if not messages:
        return index
    if isinstance(index, pd.MultiIndex):
        levels: Any = [keeping_messages(level, messages) for level in index.levels]
        return index.set_levels(levels)
    if not any(label in messages for label in index):
        return index
    return pd.Index([messages.get(label, label) for label in index], dtype=object, name=index.name)


def bullet(text: str, width: int = 118) -> str:
    """An item of a list in a terminal, in the current language."""
    return textwrap.fill(translate(text), width, initial_indent="- ", subsequent_indent="  ")
