"""The options of a reader that a file calls for, each with its reason."""

from dataclasses import dataclass, field
from typing import Any

from gamtables.messages import Message


@dataclass
class Proposal:
    """``options`` are those to use. ``optional`` are worth a thought, and left off. ``open`` must be settled.

    The ``reasons`` become comments of a study file, and have no final stop.
    """

    options: dict[str, Any] = field(default_factory=dict)
    optional: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, Message] = field(default_factory=dict)
    open: list[Message] = field(default_factory=list)
    unknown_statuses: list[str] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    """The covariates that are factors. The others are numbers."""
    long_term: bool = False
    has_dates: bool = True
    """False if no study file can read the rows."""
    is_readable: bool = True
    """False if a required column, or the order of the dates, is not known."""

    def add(self, name: str, value: Any, reason: Message, on: bool = True) -> None:
        if on:
            self.options[name] = value
        else:
            self.optional[name] = value
        self.reasons[name] = reason
