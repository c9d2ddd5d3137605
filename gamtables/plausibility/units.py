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
_HORIZONS_OF_LONGER_UNITS = {"day": (3, 12, 24, 36), "week": (3, 36), "month": (3,)}
_LONGEST_HORIZON_YEARS = 85
_LONGEST_CLAIM_YEARS = 70
_OLDEST = 120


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

    def at_edge(self) -> ShownUnit | None:
        """The unit at which the claims have their edge."""
        for unit in reversed(_WORDS):
            before = sum(self.before[value, unit] for value in self.values)
            after = [self.after[value, unit] for value in self.values]
            if sum(after) >= _CLAIMS_AT_EDGE and before <= _STRAYS * sum(after):
                sharp = [value for value in self.values if self.after[value, unit] >= _CLAIMS_AT_EACH_EDGE]
                # One shortest duration for the whole file cannot lie just past two values this far apart.
                return ShownUnit(unit, certain=bool(sharp) and sharp[-1] >= 2 * sharp[0])
        return None

    def shown(self) -> ShownUnit | None:
        """As ``at_edge``; or else, a unit in which these values are customary."""
        if at_edge := self.at_edge():
            return at_edge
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


def deductible_in_other_unit(edges: DeductibleEdges, named: Unit | None) -> Message | None:
    """The finding for deductibles that were read in days, or as their header has ``named``, and seem not to be."""
    assumed = named or "day"
    shown = edges.at_edge() if named else edges.shown()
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


def odd_month(days_per_month: float) -> Message | None:
    """The finding for a month of working days, or a year given as a month, when durations come from dates."""
    if 28 <= days_per_month <= 31:
        return None
    return Message(
        "data.days_per_month",
        "days_per_month={given!s} is no calendar month, but durations are counted in calendar days: seniorities are "
        "{ratio:.2f} times what they should be. Give about 30, or leave the option out.",
        given=days_per_month,
        ratio=days_in("month") / days_per_month,
    )


def horizon_in_other_unit(horizon: float | None, unit: Unit, exits_past: int, exits: int) -> Message | None:
    """The finding for a horizon that is longer than a life, or customary in a longer unit and cuts off many exits."""
    if horizon is None:
        return None
    cuts_many = exits_past >= max(0.1 * exits, _CLAIMS_AT_EDGE)
    is_too_short = cuts_many and horizon in _HORIZONS_OF_LONGER_UNITS.get(unit, ())
    if not is_too_short and _years(horizon, unit) <= (_OLDEST + 10 if unit == "year" else _LONGEST_HORIZON_YEARS):
        return None
    return Message(
        "data.horizon_unit",
        "The horizon is in the unit of seniority, so it is {horizon}, and {count:,} exit of {exits:,} lies past it. If "
        "it was meant in another unit, convert it to {units} or change unit=.",
        "The horizon is in the unit of seniority, so it is {horizon}, and {count:,} exits of {exits:,} lie past it. If "
        "it was meant in another unit, convert it to {units} or change unit=.",
        horizon=duration(horizon, unit),
        count=exits_past,
        exits=exits,
        units=units_name(unit),
    )


def calendar_durations(exits: int, whole: int, past: int, unit: Unit) -> Message | None:
    """The finding for ``exits`` of which many last ``whole`` calendar units, and some run ``past`` the fixed ones."""
    by_chance = 1 / days_in(unit)
    if not past or whole < max(_CLAIMS_AT_EDGE, (0.05 + 4 * by_chance) * exits):
        return None
    return Message(
        "data.calendar_durations",
        "{whole:.0%} of the claims that end last a whole number of calendar {units}. Seniority is counted in {units} "
        "of {days:g} days, so {past:.0%} of the exits fall just after their anniversary, and the table shows them as "
        'surviving it. Pass seniority_basis="calendar" to count calendar months and years.',
        whole=whole / exits,
        past=past / exits,
        units=units_name(unit),
        days=round(days_in(unit), 2),
    )


def seniorities_in_other_unit(lengths: FloatArray, unit: Unit, ages: FloatArray | None = None) -> Message | None:
    """The finding for claims that last longer than claims can, or until an age that nobody reaches."""
    years = _years(1, unit) * lengths
    too_long = years > _LONGEST_CLAIM_YEARS if unit != "year" else years > _OLDEST
    if ages is not None:
        too_long |= (ages <= _OLDEST) & (ages + years > _OLDEST)
    if unit == "day" or np.count_nonzero(too_long) < max(3, len(lengths) / 500):
        return None
    return Message(
        "data.seniority_unit",
        "Seniorities are read in {units}, and some claims then last {years:,.0f} years. If they are in days or in "
        "another unit, say so with unit=: every duration and every reserve depends on it.",
        units=units_name(unit),
        years=float(years.max()),
    )


def ages_in_other_unit(ages: FloatArray) -> Message | None:
    """The finding for ages that nobody reaches."""
    if np.count_nonzero(ages > _OLDEST + 10) <= len(ages) / 2:
        return None
    return Message(
        "data.age_unit",
        "Ages are read in years, and run from {youngest:,g} to {oldest:,g}. If they are in months or in days, or are "
        "years of birth, convert them to years of age.",
        youngest=float(ages.min()),
        oldest=float(ages.max()),
    )


def exposure_in_other_unit(events: FloatArray, exposure: FloatArray, widths: FloatArray, unit: Unit) -> Message | None:
    """The finding for claims whose exits, by interval of seniority, do not match the fall in their exposure."""
    known = (events >= 5) & (exposure > 0)
    if np.count_nonzero(known) < 6:
        return None
    hazard = float((events[known] / exposure[known] * widths[known]).sum())
    at_risk = exposure[known] / widths[known]
    fall = float(np.log(at_risk.max() / at_risk[-1]))
    # Claims that enter late explain a slower fall, and censoring a faster one; but hardly to this degree.
    is_too_small = hazard > 15 and hazard > 6 * fall > 6
    is_too_large = unit != "day" and not (exposure % 1).any() and fall > 2 and hazard < fall / 15
    if not (is_too_small or is_too_large):
        return None
    return Message(
        "data.exposure_unit",
        "The exit rates leave {survivors:.2g} of the claims at the last seniority, but the exposure there is "
        "{left:.2g} of its peak. Exposure is read in {units}, like seniority: if it is in another unit, convert it, "
        "since every rate is wrong by that ratio.",
        survivors=float(np.exp(-hazard)),
        left=float(np.exp(-fall)),
        units=units_name(unit),
    )


def _years(length: float, unit: Unit) -> float:
    return length * days_in(unit) / days_in("year")
