"""Cut spells for a model, and set its spikes apart."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.breaks import checked_breaks, holds, merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.grids import chosen_breaks
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE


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
    if isinstance(data, Spells):
        own = chosen_breaks(data, "fine" if fine and breaks is None else breaks)
        return data.cells(by, with_spikes(own, spikes))
    if data.grids:
        name: Any = "fine" if fine and breaks is None else breaks
        own = data.grids[name] if isinstance(name, str | None) else checked_breaks(name)
        own = with_spikes(own, spikes)
        if not (holds(data.breaks, own) and np.allclose(own[[0, -1]], data.breaks[[0, -1]])):
            raise OptionError("These claims were counted on other breaks. Give yours to count_claims().")
        return data.pooled(by, own)[0]
    if breaks is not None:
        raise OptionError("Cells are used as they are, and breaks= cuts Spells. Drop it, or fit the Spells.")
    return data


def spike_cells(cells: Cells, spikes: Sequence[int], warnings: list[str]) -> dict[int, BoolArray]:
    """The cells of each spike that can be fitted apart. The others add to ``warnings``."""
    lower, upper = cells.time + TOLERANCE, cells.time + cells.width - TOLERANCE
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
