"""The grids of seniority on which models cut Spells."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.breaks import checked_breaks, merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.options import Several
from gamtables.units import TOLERANCE, days_in

EARLY_DAYS = (3, 6, 9, 13, 17, 23, 38, 48, 75, 106)
_MONTHLY_YEARS = 3  # when the unit is the year, the grid is monthly for this long
_MOST_DAYS = 200
_HEAPED_SHARE = 0.8
_CALENDAR_DAYS = 2.5
_DEDUCTIBLE_SHARE = 0.02
_SHORTEST_DAYS = 2.8  # a break this near a deductible gives way to it


def _valid(breaks: tuple[float, ...]) -> tuple[float, ...]:
    checked_breaks(breaks)
    return breaks


Breaks = Literal["whole", "fine"] | Annotated[Several[float], AfterValidator(_valid)]
"""The bounds of the intervals, "whole" for whole units, or "fine" for the GAM's default."""


def default_breaks(spells: Spells) -> FloatArray:
    """Whole months, cut near ``EARLY_DAYS`` and at deductibles; whole years for the tail of a table in years."""
    if spells.axes.of_lives:
        return regular_breaks(0, spells.end)
    day = 1 / days_in(spells.unit, spells.days_per_month)
    month, end, step = spells.days_per_month * day, spells.end, recording_step(spells)
    early = np.array(EARLY_DAYS) * day
    late = regular_breaks(0, min(end, _MONTHLY_YEARS) if spells.unit == "year" else end, month)
    if spells.unit == "year":
        late = merged(regular_breaks(0, end), late)
    if step > day:
        # A cell that holds none of the possible exit times would show a rate of zero.
        inner = np.round(np.concatenate([early, late]) / step) * step
        # Calendar months end up to two days after a mean month does.
        inner += (inner > 0) * _CALENDAR_DAYS * day * (not _on_lattice(spells, step, day / 50))
    else:
        # Exits are recorded at the ends of days. In a cell that also ends with a day they come late, and a
        # constant rate then overstates survival; so breaks go at midday. A deductible needs its own break at
        # the end of a day, lest the cell before it gain exposure in which nobody can exit.
        deductibles = _deductibles(spells, day)
        early += day / 2
        inner = np.concatenate([early, late])
        clear = np.abs(inner[:, None] - deductibles).min(axis=1, initial=np.inf) > _SHORTEST_DAYS * day
        inner = np.concatenate([inner[clear], deductibles])
    return merged(np.array([0, end]), inner[inner < end - step / 2].astype(np.float64))


def plain_breaks(spells: Spells) -> FloatArray:
    """Whole units; or months, rounded to days, where single days would be too many."""
    if spells.unit == "day" and spells.end > _MOST_DAYS:
        return merged(np.array([0, spells.end]), np.round(regular_breaks(0, spells.end, spells.days_per_month))[:-1])
    return regular_breaks(0, spells.end)


def _whole_breaks(spells: Spells) -> FloatArray:
    return regular_breaks(0, spells.end)


def cut(
    data: Spells | Cells,
    by: Sequence[str],
    breaks: Sequence[float] | Literal["whole", "fine"] | None,
    spikes: Sequence[int] = (),
    fine: bool = False,
) -> Cells:
    """Cells as they are, or Spells cut at ``breaks``: by default the fine grid or the plain one."""
    if isinstance(data, Spells):
        named: dict[object, Callable[[Spells], FloatArray]] = {
            None: default_breaks if fine else plain_breaks,
            "fine": default_breaks,
            "whole": _whole_breaks,
        }
        own = named[breaks](data) if isinstance(breaks, str | None) and breaks in named else checked_breaks(breaks)
        return data.cells(by, with_spikes(own, spikes))
    if breaks is not None:
        raise OptionError("Cells are used as they are, and breaks= cuts Spells. Drop it, or fit the Spells.")
    return data


def spike_cells(cells: Cells, spikes: Sequence[int], warnings: list[str]) -> dict[int, BoolArray]:
    """The cells of each spike that can be fitted apart. The others add to ``warnings``."""
    lower, upper = cells.seniority + TOLERANCE, cells.seniority + cells.width - TOLERANCE
    found = {}
    for spike in sorted(set(spikes)):
        if spike >= cells.breaks[-1]:
            raise OptionError(
                f"spikes=[{spike}] is the {cells.unit} from {spike} to {spike + 1}, and the data stop at "
                f"{cells.breaks[-1]:g}. Name a spike by its start."
            )
        inside = (lower < spike + 1) & (upper > spike)
        if (lower[inside] < spike).any() or (upper[inside] > spike + 1).any():
            raise OptionError(f"The spike at {spike} is part of wider cells. Cut them at {spike} and {spike + 1}.")
        if cells.events[inside].any():
            found[spike] = inside
        else:
            warnings.append(
                f"No exit is observed in {cells.unit} {spike}, so it cannot be fitted apart. "
                "It follows the smooth, and the table has no spike there."
            )
    if found and not cells.events[~np.any(list(found.values()), axis=0)].any():
        raise DataError("Every exit lies in a spike, which leaves nothing to smooth. Declare fewer spikes.")
    return found


def _deductibles(spells: Spells, day: float) -> FloatArray:
    """The seniorities, past the first day, at which a good share of the spells enter."""
    entries, counts = np.unique(spells.entry[spells.entry > day / 2], return_counts=True)
    return entries[counts >= max(_DEDUCTIBLE_SHARE * len(spells), 2)]


def recording_step(spells: Spells) -> float:
    """The coarsest usual step on which exits are recorded, in the unit; a day if there is none."""
    day = 1 / days_in(spells.unit, spells.days_per_month)
    month = spells.days_per_month * day
    steps = [12 * month, 3 * month, month, 30 * day, month / 2, month / 4, 7 * day, month / 10]
    steps += [0.5, 0.1] if spells.unit == "year" else []
    exact = next((step for step in sorted(steps, reverse=True) if _on_lattice(spells, step, day / 50)), None)
    calendar = spells.event.sum() >= 20 and _on_lattice(spells, month, _CALENDAR_DAYS * day)
    return exact or (month if calendar else day)


def _on_lattice(spells: Spells, step: float, slack: float) -> bool:
    """Whether most exits fall within ``slack`` of a multiple of ``step``."""
    some = slice(None, None, int(spells.event.sum()) // 5000 + 1)
    exits = spells.exit[some][spells.event[some]]
    exits = exits[np.abs(exits - (spells.horizon or np.inf)) > TOLERANCE]
    gaps = np.abs(exits - np.maximum(np.round(exits / step), 1) * step)
    return bool(len(exits) and np.mean(gaps < slack) >= _HEAPED_SHARE)


def with_spikes(breaks: FloatArray, spikes: Sequence[int]) -> FloatArray:
    """Add the bounds of the spikes that the breaks span."""
    bounds = np.array([bound for spike in spikes for bound in (spike, spike + 1)], dtype=np.float64)
    return merged(breaks, bounds[(bounds > breaks[0]) & (bounds < breaks[-1])])


def extended(breaks: FloatArray, end: float) -> FloatArray:
    """The grid from 0 to ``end`` at least: whole units before the breaks, and the usual late width after."""
    if breaks[0] > 0:
        breaks = merged(breaks, regular_breaks(0, breaks[0]))
    if end > breaks[-1]:
        step = max(1.0, round(float(np.median(np.diff(breaks)))))
        breaks = merged(breaks, regular_breaks(breaks[-1], step * np.ceil(end / step), step))
    return breaks


def nearest_interval(own: FloatArray, breaks: FloatArray) -> tuple[IntArray, BoolArray]:
    """For each interval of an ``extended`` grid, the nearest of the grid ``own``, and whether it lies outside."""
    position = np.searchsorted(own, (breaks[:-1] + breaks[1:]) / 2) - 1
    return np.clip(position, 0, len(own) - 2), (position < 0) | (position > len(own) - 2)


def unit_hazards(spells: Spells, start: int) -> tuple[float, float]:
    """The hazard of all the spells over one unit: by Kaplan-Meier's product, and as exits over exposure."""
    inside = (spells.exit > start + TOLERANCE) & (spells.entry < start + 1 - TOLERANCE)
    entry, exit_ = np.maximum(spells.entry[inside], start), np.minimum(spells.exit[inside], start + 1)
    event, weights = (spells.event & (spells.exit <= start + 1 + TOLERANCE))[inside], spells.weights[inside]
    if not event.any():
        return 0.0, 0.0
    sets = RiskSets.of(entry, exit_, event, np.zeros(len(entry), dtype=np.intp), 1)
    staying = np.maximum(1 - sets.exits(weights) / sets.at_risk(weights), 1e-300)
    return float(-np.log(staying).sum()), float(weights @ event / (weights @ (exit_ - entry)))
