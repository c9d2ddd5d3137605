"""What the GAM chooses for itself before its main fit: its spikes, and the sizes of its bases."""

from collections.abc import Sequence

import numpy as np

from gamtables.errors import ConvergenceError, DataError
from gamtables.models.gam.effects import basis_check
from gamtables.models.gam.ground import Fitted, Ground
from gamtables.models.gam.spikes import Spike, are_amounts, find_spikes
from gamtables.models.gam.surface import Smooth, default_smooths
from gamtables.smoothing.regression import Family

_MOST_ENLARGEMENTS = 4


def weight_of_an_exit(ground: Ground) -> float:
    """1 if the exits are counts. If they are amounts, their dispersion, which is about what one exit weighs."""
    pooled = ground.without_covariates()
    trial = _trial(pooled, default_smooths(pooled.cells), ["quasipoisson"])
    if trial is None or not are_amounts(ground.cells.events, trial.part.scale):
        return 1.0
    return trial.part.scale


def spikes_of(ground: Ground, weight: float) -> list[Spike]:
    """The spikes that can be fitted apart. One can hide a smaller one beside it, so the rest is searched again."""
    found: list[Spike] = []
    rows = np.ones(len(ground.cells), dtype=bool)
    offset, units = ground.offset, np.floor(ground.cells.middle)
    while spikes := [s for s in find_spikes(ground.cells.where(rows), offset[rows], weight) if not s.obstacle]:
        rows &= ~np.isin(units, [spike.start for spike in spikes])
        if not ground.cells.events[rows].any():
            break
        found += spikes
    return sorted(found)


def smooths_of(ground: Ground, families: Sequence[Family]) -> tuple[list[Smooth], list[str]]:
    """The default smooths, each enlarged for as long as it fails its check; and notes that say so.

    The trials leave the covariates out, which makes them quick whatever the number of segments.
    """
    pooled = ground.without_covariates()
    first = smooths = default_smooths(pooled.cells.where(pooled.smooth))
    for _ in range(_MOST_ENLARGEMENTS):
        trial = _trial(pooled, smooths, families)
        if trial is None:
            break
        check = basis_check(trial.part)
        failed = check.index[~check["large_enough"].astype(bool)]
        growing = [smooth for smooth in smooths if smooth.label in failed and smooth.enlarged() != smooth]
        # What a main effect misses fails the check of the interaction too, so main effects grow first.
        growing = [smooth for smooth in growing if len(smooth.variables) == 1] or growing
        if not growing:
            break
        smooths = [smooth.enlarged() if smooth in growing else smooth for smooth in smooths]
    notes = [
        f"The basis of {after.label} failed its check, so it was enlarged from k={before.k} to k={after.k}."
        for before, after in zip(first, smooths, strict=True)
        if before != after
    ]
    return smooths, notes


def _trial(ground: Ground, smooths: Sequence[Smooth], families: Sequence[Family]) -> Fitted | None:
    """None where the data are too thin for it: there is then nothing to enlarge."""
    try:
        return ground.fit_surface(" + ".join(map(str, smooths)) or "1", families, {})
    except (ConvergenceError, DataError):
        return None
