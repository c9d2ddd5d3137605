"""Cut spells for a model, and set its spikes apart."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.breaks import checked_breaks, holds, merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.grids import chosen_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.units import TOLERANCE, duration


def cut(
    data: Spells | Cells,
    by: Sequence[str],
    breaks: Sequence[float] | Literal["whole", "fine"] | None,
    spikes: Sequence[int] = (),
    fine: bool = False,
) -> Cells:
    """Cells as they are, or Spells cut at ``breaks``: by default the fine grid or the plain one.

    Cells that stand for spells are pooled onto that same grid.
    """
    wanted = "fine" if fine and breaks is None else breaks
    if isinstance(data, Spells):
        return data.cells(by, with_spikes(chosen_breaks(data, wanted), spikes))
    if data.grids:
        grid = data.grids[wanted] if isinstance(wanted, str | None) else checked_breaks(wanted)
        grid = with_spikes(grid, spikes)
        if not (holds(data.breaks, grid) and np.allclose(grid[[0, -1]], data.breaks[[0, -1]])):
            raise OptionError(
                "grid.other_breaks", "These claims were counted on other breaks. Give your breaks to count_claims()."
            )
        return data.pooled(by, grid)[0]
    if breaks is not None:
        raise OptionError(
            "grid.breaks_for_cells",
            "breaks= only cuts Spells: Cells are used as they are. Drop the option, or fit the Spells.",
        )
    return data


def spike_cells(cells: Cells, spikes: Sequence[int], warnings: list[Message]) -> dict[int, BoolArray]:
    """The cells of each spike that can be fitted apart. The others add to ``warnings``."""
    found = {}
    for spike in sorted(set(spikes)):
        inside = _cells_of_spike(cells, spike)
        if cells.events[inside].any():
            found[spike] = inside
        else:
            warnings.append(
                Message(
                    "fit.empty_spike",
                    "No exit is observed {during}, so this spike cannot be fitted apart. "
                    "Its rate follows the smooth, and the table has no spike there.",
                    during=cells.axes.during(spike, cells.unit),
                    spike=spike,
                )
            )
    if found and not cells.events[~np.any(list(found.values()), axis=0)].any():
        raise DataError(
            "grid.only_spikes", "Every exit lies in a spike, which leaves nothing to smooth. Declare fewer spikes."
        )
    return found


def _cells_of_spike(cells: Cells, spike: int) -> BoolArray:
    if spike >= cells.breaks[-1]:
        raise OptionError(
            "grid.spike_beyond_data",
            "spikes=[{spike!s}] runs from {spike} to {end}, and the data stop at {last}. Name a spike by its start.",
            spike=spike,
            end=duration(spike + 1, cells.unit),
            last=duration(cells.breaks[-1], cells.unit),
        )
    lower = cells.time + TOLERANCE
    upper = cells.time + cells.width - TOLERANCE
    inside: BoolArray = (lower < spike + 1) & (upper > spike)
    if (lower[inside] < spike).any() or (upper[inside] > spike + 1).any():
        raise OptionError(
            "grid.spike_in_wider_cells",
            "The spike at {spike} is part of wider cells. Cut them at {spike} and {end}.",
            spike=spike,
            end=spike + 1,
        )
    return inside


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


def nearest_interval(fitted: FloatArray, breaks: FloatArray) -> tuple[IntArray, BoolArray]:
    """For each interval of an ``extended`` grid, the nearest of the grid ``fitted``, and whether it lies outside."""
    position = np.searchsorted(fitted, (breaks[:-1] + breaks[1:]) / 2) - 1
    return np.clip(position, 0, len(fitted) - 2), (position < 0) | (position > len(fitted) - 2)


def unit_hazards(spells: Spells, start: int) -> tuple[float, float]:
    """The hazard of all the spells over one unit: by Kaplan-Meier's product, and as exits over exposure."""
    inside = (spells.exit > start + TOLERANCE) & (spells.entry < start + 1 - TOLERANCE)
    entry = np.maximum(spells.entry[inside], start)
    exit_ = np.minimum(spells.exit[inside], start + 1)
    event = (spells.event & (spells.exit <= start + 1 + TOLERANCE))[inside]
    weights = spells.weights[inside]
    if not event.any():
        return 0.0, 0.0
    sets = RiskSets.of(entry, exit_, event, np.zeros(len(entry), dtype=np.intp), 1)
    staying = np.maximum(1 - sets.exits(weights) / sets.at_risk(weights), 1e-300)
    return float(-np.log(staying).sum()), float(weights @ event / (weights @ (exit_ - entry)))
