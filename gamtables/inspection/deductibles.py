"""Find the column of deductibles, and its unit."""

from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.claims.centuries import FAR
from gamtables.inspection.contents import share
from gamtables.inspection.dating import Casting
from gamtables.io.durations import DAYS
from gamtables.io.vocabulary import usual_headers
from gamtables.messages import Message
from gamtables.plausibility.units import DeductibleEdges, ShownUnit, unit_in_header, unit_of_deductibles
from gamtables.units import Unit

_SHORTEST_IN_DAYS = 3


class Deductibles(NamedTuple):
    days: FloatArray
    unit: Unit
    """That of the bare numbers."""
    certain: bool


def cast_deductible(casting: Casting, exited: BoolArray) -> Deductibles | None:
    """``exited`` marks the last rows of the claims that have ended."""
    contents = casting.contents
    end = casting.of("end")
    lengths = np.where(exited & (end < FAR), end - casting.of("onset") + 1, np.nan)
    numbers = casting.free("number")
    named = usual_headers("deductible", numbers)
    others = [] if named else [name for name in numbers if _bounds_claims(casting, name, lengths)]
    casting.take("deductible", named, others)
    if "deductible" not in casting.roles:
        return None
    name = casting.roles["deductible"]
    written = contents.source.durations(name, "day")
    if written.stated.any():
        return Deductibles(written.values, unit_in_header(name) or "day", certain=True)
    shown = _unit_of_waits(casting, written.values) or unit_of_deductibles(name, written.values, lengths)
    if shown is None:
        # A few small numbers may as well be weeks or months.
        largest = np.nanmax(written.values, initial=0)
        shown = ShownUnit("day", certain=not _SHORTEST_IN_DAYS < largest < 14)
    return Deductibles(contents.source.durations(name, shown.unit).values, shown.unit, shown.certain)


def _bounds_claims(casting: Casting, name: str, lengths: FloatArray) -> bool:
    """Whether each value of a column has its own shortest claims, which last just longer than that value."""
    if name not in casting.contents.levels:
        return False
    values = casting.contents.source.numbers(name).values
    shown = DeductibleEdges.of(values, lengths).shown()
    if shown is None or not shown.certain or np.nanmax(values) < _SHORTEST_IN_DAYS:
        return False
    # The length of a claim is no deductible, though it passes that test.
    return share((lengths > 2 * values * DAYS[shown.unit])[np.isfinite(lengths)]) > 0.1


def _unit_of_waits(casting: Casting, values: FloatArray) -> ShownUnit | None:
    """The unit in which the deductibles are the waits from the onset to the first paid day."""
    waits = casting.of("paid_from") - casting.of("onset")
    usable = (values > 0) & np.isfinite(waits)
    matches = {unit: share((np.abs(waits - values * days) <= 1 + 0.07 * days)[usable]) for unit, days in DAYS.items()}
    unit = max(matches, key=matches.__getitem__)
    return ShownUnit(unit, certain=True) if matches[unit] > 0.5 else None


def signs_of_deductible(casting: Casting, exited: BoolArray) -> list[Message]:
    """The columns that may be the first paid day, in a file that names none."""
    onset, end = casting.of("onset"), casting.of("end")
    question = Message(
        "proposal.date_within_claims",
        "{column!r} lies between the onset and the end, and is not used. If it is the first day paid on each claim, "
        'name it as paid_from, with deductible = "first_paid". If it only starts the last payment, leave it out.',
    )
    days = casting.contents.days
    return [
        question.given(column=name)
        for name in casting.free_dates()
        if share(((onset <= days[name]) & (days[name] <= end))[exited]) > 0.99
        and share((onset < days[name])[exited]) > 0.05
        and share((days[name] < end)[exited]) > 0.5
    ]
