"""Read the rows as a draft says, and count what is kept."""

from dataclasses import dataclass
from typing import Any

from gamtables.claims.lives_reader import read_lives
from gamtables.claims.reader import read_claims
from gamtables.errors import held_warnings
from gamtables.experience.ledger import Ledger
from gamtables.experience.spells import Spells
from gamtables.inspection.draft import Draft
from gamtables.inspection.trial import count_still_open
from gamtables.io.sources import DataSource
from gamtables.messages import Message
from gamtables.study.reading.life_options import LivesSection
from gamtables.units import Unit

_NOT_FOR_THE_READER = ("source", "dataset", *LivesSection.model_fields)


@dataclass(frozen=True, eq=False)
class Tally:
    spells: int
    exits: int
    exposure: float
    unit: Unit
    still_open: int | None
    """The claims that are open on the last day of the window. None for lives."""
    ledger: Ledger
    warnings: list[Message]


def tally(draft: Draft, source: DataSource) -> Tally:
    """With the reader of a study, whose errors it raises."""
    options: dict[str, Any] = {"columns": {}} | draft.reading
    options = {name: value for name, value in options.items() if name not in _NOT_FOR_THE_READER}
    with held_warnings() as warnings:
        data: Spells = read_lives(source, **options) if draft.subject == "lives" else read_claims(source, **options)
    return Tally(
        spells=len(data.event),
        exits=int(data.event.sum()),
        exposure=float((data.exit - data.entry).sum()),
        unit=data.unit,
        still_open=count_still_open(data) if draft.subject == "claims" else None,
        ledger=data.ledger,
        warnings=list(dict.fromkeys(warnings)),
    )
