"""Merge the warnings of several batches, by their codes and their values."""

from collections.abc import Sequence
from typing import Any

from gamtables.messages import Message

_TOTALS = {
    "data.outside_breaks": ("exits", "exposure"),
    "data.repeated_stoppages": ("count",),
}
"""By code, the values that count something in a batch, and so add up. Any other value tells two warnings apart."""


def merged_warnings(batches: Sequence[Sequence[Message]]) -> list[Message]:
    """Each warning once, with the number of batches that gave it, and its totals over those batches."""
    alike: dict[tuple[str, str], list[Message]] = {}
    for warnings in batches:
        for warning in dict.fromkeys(warnings):
            alike.setdefault(_subject(warning), []).append(warning)
    if len(batches) == 1:
        return [_summed(warnings) for warnings in alike.values()]
    return [
        Message(
            "batches.warned",
            "In {batches_warned:,} of {batches:,} batches: {message}",
            batches_warned=len(warnings),
            batches=len(batches),
            message=_summed(warnings),
        )
        for warnings in alike.values()
    ]


def _subject(warning: Message) -> tuple[str, str]:
    totals = _TOTALS.get(warning.code, ())
    return warning.code, repr({name: value for name, value in warning.values.items() if name not in totals})


def _summed(warnings: Sequence[Message]) -> Message:
    first = warnings[0]
    totals = {name: _sum([warning.values[name] for warning in warnings]) for name in _TOTALS.get(first.code, ())}
    return first.given(**totals)


def _sum(amounts: Sequence[Any]) -> object:
    """Of numbers, or of phrases that give a number with its unit, such as "93 exits"."""
    first = amounts[0]
    if not isinstance(first, Message):
        return sum(amounts)
    figures = [name for name, value in first.values.items() if isinstance(value, int | float)]
    return first.given(**{name: sum(amount.values[name] for amount in amounts) for name in figures})
