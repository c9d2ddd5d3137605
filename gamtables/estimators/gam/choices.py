"""What the GAM chooses for itself before its main fit: its spikes, and the sizes of its bases."""

from collections.abc import Sequence

import numpy as np

from gamtables.errors import ConvergenceError, DataError
from gamtables.estimators.gam.effects import basis_check
from gamtables.estimators.gam.ground import Fitted, Ground
from gamtables.estimators.gam.spikes import Spike, are_amounts, find_spikes
from gamtables.estimators.gam.surface import Smooth, default_smooths
from gamtables.smoothing.regression import Family

_MOST_ENLARGEMENTS = 3
_CLEAR_GAIN = 4.0  # in AIC: under it, two models have about the same support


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
    """The default smooths, each enlarged for as long as it fails its check and AIC gains; and notes that say so.

    The trials leave the covariates out, which makes them quick whatever the number of segments.
    """
    pooled = ground.without_covariates()
    first = smooths = default_smooths(pooled.cells.where(pooled.smooth))
    best = _trial(pooled, smooths, families)
    for _ in range(_MOST_ENLARGEMENTS):
        if best is None:
            break
        check = basis_check(best.part)
        failed = check.index[~check["large_enough"].astype(bool)]
        larger = [smooth.enlarged() if smooth.label in failed else smooth for smooth in smooths]
        trial = _trial(pooled, larger, [best.family]) if larger != smooths else None
        if trial is None or _aic_gain(trial, best) < _CLEAR_GAIN:
            break
        smooths, best = larger, trial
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


def _aic_gain(larger: Fitted, smaller: Fitted) -> float:
    gained = (smaller.part.deviance - larger.part.deviance) / larger.part.scale
    return gained - 2 * float(larger.part.edf.sum() - smaller.part.edf.sum())
