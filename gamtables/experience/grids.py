"""The grids of time that suit some spells."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from gamtables.arrays import FloatArray, IntArray, distinct
from gamtables.experience.breaks import checked_breaks, merged, regular_breaks
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.spells import Spells
from gamtables.options import Several
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, days_in

EARLY_DAYS = (3, 6, 9, 13, 17, 23, 38, 48, 75, 106)
_MONTHLY_YEARS = 3  # when the unit is the year, the grid is monthly for this long
SAMPLED_EXITS = 5000
_MOST_DAYS = 200
_HEAPED_SHARE = 0.8
_FEWEST_EXITS = 20
_CALENDAR_DAYS = 2.5
_DEDUCTIBLE_SHARE = 0.02
_SHORTEST_DAYS = 2.8  # a break this near a deductible gives way to it


def _valid(breaks: tuple[float, ...]) -> tuple[float, ...]:
    checked_breaks(breaks)
    return breaks


Breaks = Literal["whole", "fine"] | Annotated[Several[float], AfterValidator(_valid)]
"""The bounds of the intervals, "whole" for whole units, or "fine" for the GAM's default."""


def default_breaks(spells: Spells, deductibles: FloatArray | None = None) -> FloatArray:
    """Whole months, cut near ``EARLY_DAYS`` and at deductibles; whole years for the tail of a table in years."""
    if not spells.axes.starts_at_onset:
        return regular_breaks(0, spells.end)
    day = 1 / days_in(spells.unit, spells.days_per_month)
    month = spells.days_per_month * day
    end = spells.end
    step = recording_step(spells)
    early = np.array(EARLY_DAYS) * day
    if spells.unit == "year":
        monthly = regular_breaks(0, min(end, _MONTHLY_YEARS), month)
        late = merged(regular_breaks(0, end), monthly)
    else:
        late = regular_breaks(0, end, month)
    if step > day:
        # A cell that holds none of the possible exit times would show a rate of zero.
        inner = np.round(np.concatenate([early, late]) / step) * step
        if not _on_lattice(spells, step, day / 50):
            # Calendar months end up to two days after a mean month does.
            inner[inner > 0] += _CALENDAR_DAYS * day
    else:
        # Exits are recorded at the ends of days. In a cell that also ends with a day they come late, and a
        # constant rate then overstates survival; so breaks go at midday. A deductible needs its own break at
        # the end of a day, lest the cell before it gain exposure in which nobody can exit.
        if deductibles is None:
            deductibles = _deductibles(spells, day)
        early += day / 2
        inner = np.concatenate([early, late])
        clear = np.abs(inner[:, None] - deductibles).min(axis=1, initial=np.inf) > _SHORTEST_DAYS * day
        inner = np.concatenate([inner[clear], deductibles])
    return merged(np.array([0, end]), inner[inner < end - step / 2].astype(np.float64))


def plain_breaks(spells: Spells) -> FloatArray:
    """Whole units; or months, rounded to days, where single days would be too many."""
    if spells.unit == "day" and spells.end > _MOST_DAYS:
        months = np.round(regular_breaks(0, spells.end, spells.days_per_month))
        return merged(np.array([0, spells.end]), months[:-1])
    return regular_breaks(0, spells.end)


def chosen_breaks(spells: Spells, breaks: Sequence[float] | Literal["whole", "fine"] | None) -> FloatArray:
    """The grid that an option names or lists; without one, the plain grid."""
    if breaks is None:
        return plain_breaks(spells)
    if isinstance(breaks, str):
        if breaks == "fine":
            return default_breaks(spells)
        if breaks == "whole":
            return regular_breaks(0, spells.end)
    return checked_breaks(breaks)


def _deductibles(spells: Spells, day: float) -> FloatArray:
    """The seniorities, past the first day, at which a good share of the spells enter."""
    entries, counts = np.unique(spells.entry[spells.entry > day / 2], return_counts=True)
    return common_entries(entries, counts, len(spells))


def common_entries(entries: FloatArray, counts: IntArray, claims: int) -> FloatArray:
    return entries[counts >= max(_DEDUCTIBLE_SHARE * claims, 2)]


def recording_step(spells: Spells) -> float:
    """The coarsest usual step on which exits are recorded, in the unit; a day if there is none."""
    day = 1 / days_in(spells.unit, spells.days_per_month)
    month = spells.days_per_month * day
    steps = [12 * month, 6 * month, 3 * month, month, month / 2, month / 4, month / 10]
    steps += [30 * day, 28 * day, 14 * day, 7 * day]
    if spells.unit == "year":
        steps += [0.5, 0.1]
    for step in sorted(steps, reverse=True):
        if _on_lattice(spells, step, day / 50):
            return step
    by_calendar_month = spells.event.sum() >= _FEWEST_EXITS and _on_lattice(spells, month, _CALENDAR_DAYS * day)
    return month if by_calendar_month else day


def long_step(data: Spells | Cells, breaks: FloatArray) -> tuple[float, float] | None:
    """The step on which claims exit, if it is longer than a day; and the share of the exits that keep to it."""
    spells = _sample_of_exits(data) if isinstance(data, Cells) else data
    if spells is None or not spells.axes.starts_at_onset or spells.event.sum() < _FEWEST_EXITS:
        return None
    day = 1 / days_in(spells.unit, spells.days_per_month)
    step = recording_step(spells)
    if step <= day:
        return None
    if _on_lattice(spells, step, day / 50):
        return step, _share_on_lattice(spells, step, day / 50)
    # Calendar months end on either side of a mean month. Cells cut at mean months then hold exits at both ends.
    if np.median(np.abs(breaks - np.round(breaks / step) * step)) < (_CALENDAR_DAYS - 0.5) * day:
        return None
    return step, _share_on_lattice(spells, step, _CALENDAR_DAYS * day)


def _sample_of_exits(cells: Cells) -> Spells | None:
    """Claims that exit as those of the cells do, if they were counted from claims."""
    exits = cells.exit_times
    if exits is None or not exits.counts.any():
        return None
    total = int(exits.counts.sum())
    ranks = np.round(np.linspace(1, total, min(total, SAMPLED_EXITS)))
    frame = pd.DataFrame({"exit": exits.times[np.searchsorted(exits.counts.cumsum(), ranks)], "event": True})
    days_per_month = {"month": 1 / exits.day, "year": 1 / exits.day / 12}.get(cells.unit, DAYS_PER_MONTH)
    return Spells(frame, cells.unit, math.ceil(exits.times.max() - TOLERANCE), days_per_month)


def _on_lattice(spells: Spells, step: float, slack: float) -> bool:
    return _share_on_lattice(spells, step, slack) >= _HEAPED_SHARE


def _share_on_lattice(spells: Spells, step: float, slack: float) -> float:
    """The share of the exits that fall within ``slack`` of a multiple of ``step``."""
    some = slice(None, None, int(spells.event.sum()) // SAMPLED_EXITS + 1)
    exits = spells.exit[some][spells.event[some]]
    exits = exits[np.abs(exits - (spells.horizon or np.inf)) > TOLERANCE]
    gaps = np.abs(exits - np.maximum(np.round(exits / step), 1) * step)
    return float(np.mean(gaps < slack)) if len(exits) else 0.0


def exit_times(data: Spells | Cells) -> ExitTimes | None:
    """When the claims exit. Cells do not say, unless they were counted from claims; lives have no such times."""
    if isinstance(data, Cells):
        return data.exit_times
    if not data.axes.starts_at_onset:
        return None
    times, codes = distinct(data.exit[data.event])
    return ExitTimes(times, np.bincount(codes), 1 / days_in(data.unit, data.days_per_month))


def recorded_by_day(exits: ExitTimes, breaks: FloatArray) -> bool:
    """Whether every exit falls at the end of a day, and the grid was not made for a coarser step."""
    days = exits.times[exits.times < breaks[-1] - TOLERANCE] / exits.day  # the last day is cut at the horizon
    if np.abs(days - np.round(days)).max(initial=0) > 1e-6:
        return False
    return bool(np.isclose(breaks[:, None] / exits.day, np.add(EARLY_DAYS, 0.5)).any())
