"""Whether times are in the unit that was assumed: from the header of a column, and from its values."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gamtables.arrays import FloatArray, distinct
from gamtables.messages import Message
from gamtables.units import Unit, days_in, duration, units_name

_WORDS: dict[Unit, str] = {
    "day": "days?|jours?|jrs?",
    "week": "weeks?|wks?|semaines?|sem",
    "month": "months?|mths?|mos|mois",
    "year": "years?|yrs?|ans|annees?",
}
# With no edge, as many claims would end just before it as just after: 12 to 0 has a chance of 1 in 4,000.
_CLAIMS_AT_EDGE = 12
_CLAIMS_AT_EACH_EDGE = 4
_STRAYS = 0.05
_MOST_VALUES = 50
_USUAL_WEEKS = {1, 2, 4, 8, 12, 13, 26, 28, 39, 52, 56, 104}
_USUAL_MONTHS = {1, 2, 3, 4, 6, 9, 12, 18, 24, 36}


def unit_in_header(header: object) -> Unit | None:
    """The unit that a header names, if it names exactly one.

    >>> [unit_in_header(name) for name in ("Deferred Period (weeks)", "FranchiseMois", "Monthly Benefit")]
    ['week', 'month', None]
    """
    plain = unicodedata.normalize("NFKD", str(header)).encode("ascii", "ignore").decode()
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    if "per" in words or "par" in words:  # "waiting days per year"
        words = words[: words.index("per" if "per" in words else "par")]
    named = [unit for unit, pattern in _WORDS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return named[0] if len(named) == 1 else None


class ShownUnit(NamedTuple):
    """What the data say of a unit. It is ``certain`` if two values of the deductible each show it."""

    unit: Unit
    certain: bool


@dataclass(frozen=True)
class DeductibleEdges:
    """No claim ends within its deductible and many end just after it, so the shortest claims show its unit.

    By value of the deductible and unit: how many claims end ``before`` that length, and how many in as long a time
    ``after`` it. The counts of several batches add up.
    """

    before: Counter[tuple[float, Unit]] = field(default_factory=Counter)
    after: Counter[tuple[float, Unit]] = field(default_factory=Counter)

    @classmethod
    def of(cls, deductibles: FloatArray, days: FloatArray) -> "DeductibleEdges":
        """From the deductible as written, and the days from onset to exit, of claims that have ended."""
        edges = cls()
        usable = (deductibles > 0) & np.isfinite(deductibles + days)
        values, codes = distinct(deductibles[usable])
        if len(values) > _MOST_VALUES:
            return edges
        multiples = days[usable] / deductibles[usable]
        for unit in _WORDS:
            # A calendar month may be shorter than the average one.
            edge = days_in(unit) * (0.9 if unit == "month" else 0.99)
            before = np.bincount(codes[multiples < edge], minlength=len(values))
            within_twice = np.bincount(codes[multiples < 2 * edge], minlength=len(values))
            for value, short, longer in zip(values.tolist(), before, within_twice - before, strict=True):
                edges.before[value, unit] = int(short)
                edges.after[value, unit] = int(longer)
        return edges

    def __add__(self, other: "DeductibleEdges") -> "DeductibleEdges":
        total = DeductibleEdges(self.before.copy(), self.after.copy())
        total.before.update(other.before)
        total.after.update(other.after)
        return total

    @property
    def values(self) -> list[float]:
        return sorted({value for value, _ in self.after})

    def shown(self) -> ShownUnit | None:
        """The unit at which the claims have their edge; or else, one in which these values are customary."""
        for unit in reversed(_WORDS):
            before = sum(self.before[value, unit] for value in self.values)
            after = [self.after[value, unit] for value in self.values]
            if sum(after) >= _CLAIMS_AT_EDGE and before <= _STRAYS * sum(after):
                sharp = [value for value in self.values if self.after[value, unit] >= _CLAIMS_AT_EACH_EDGE]
                # One shortest duration for the whole file cannot lie just past two values this far apart.
                return ShownUnit(unit, certain=bool(sharp) and sharp[-1] >= 2 * sharp[0])
        values = set(self.values)
        if values <= _USUAL_WEEKS and len(values & {13, 26, 52, 104}) >= 2:
            return ShownUnit("week", certain=False)
        if values <= _USUAL_MONTHS and values >= {6, 12}:
            return ShownUnit("month", certain=False)
        return None


def unit_of_deductibles(header: object, deductibles: FloatArray, days: FloatArray) -> ShownUnit | None:
    """The unit of a column of deductibles, from its header or else from the ``days`` that ended claims lasted.

    >>> weeks = np.repeat([4.0, 13.0], 20)
    >>> unit_of_deductibles("Deferred Period", weeks, 7 * weeks + np.arange(40) % 20 + 1)
    ShownUnit(unit='week', certain=True)
    """
    if named := unit_in_header(header):
        return ShownUnit(named, certain=True)
    return DeductibleEdges.of(deductibles, days).shown()


def deductible_in_other_unit(edges: DeductibleEdges, assumed: Unit) -> Message | None:
    """The finding for deductibles that were read in the ``assumed`` unit, and seem to be in another."""
    shown = edges.shown()
    if shown is None or shown.unit == assumed:
        return None
    longest = edges.values[-1]
    return Message(
        "data.deductible_unit",
        "The deductible is read in {assumed}, but its values and the shortest claims suggest {units}: {likely} are "
        "taken as {taken}. Claims are then observed from the wrong seniority, which distorts the first exit rates. "
        "Pass deductible_unit={unit!r}, or deductible_unit={assumed_unit!r} if that is right.",
        assumed=units_name(assumed),
        units=units_name(shown.unit),
        likely=duration(longest, shown.unit),
        taken=duration(longest, assumed),
        unit=shown.unit,
        assumed_unit=assumed,
    )
