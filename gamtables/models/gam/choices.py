"""What the GAM chooses for itself before its main fit: its spikes and the sizes of its bases; and its notes of them."""

from collections.abc import Sequence

import numpy as np

from gamtables.errors import ConvergenceError, DataError
from gamtables.experience.cells import Cells
from gamtables.messages import Message
from gamtables.models.gam.effects import basis_check
from gamtables.models.gam.ground import Ground, MainFit
from gamtables.models.gam.spikes import Spike, are_amounts, find_spikes
from gamtables.models.gam.surface import Smooth, default_smooths
from gamtables.smoothing.regression import Family

USUAL_ITERATIONS = 200
_TRIAL_SETTINGS = {
    "method": "REML",
    "select": False,
    "unconditional": False,
    "max_iterations": USUAL_ITERATIONS,
    "solver": None,
    "penalties": None,
}
_MOST_ENLARGEMENTS = 4


def weight_of_an_exit(ground: Ground) -> float:
    """1 if the exits are counts. If they are amounts, their dispersion, which is about what one exit weighs."""
    pooled = ground.without_covariates()
    trial = _trial(pooled, default_smooths(pooled.cells), ["quasipoisson"])
    if trial is None or not (ground.sampling.amounts or are_amounts(ground.cells.events, trial.fitted.scale)):
        return ground.sampling.weight
    return trial.fitted.scale


def spikes_of(ground: Ground, weight: float) -> list[Spike]:
    """The spikes that can be fitted apart. One can hide a smaller one beside it, so the rest is searched again."""
    found: list[Spike] = []
    rows = np.ones(len(ground.cells), dtype=bool)
    offset = ground.offset
    units = np.floor(ground.cells.middle)
    while True:
        candidates = find_spikes(ground.cells.where(rows), offset[rows], weight, ground.sampling)
        spikes = [spike for spike in candidates if not spike.obstacle]
        if not spikes:
            break
        rows &= ~np.isin(units, [spike.start for spike in spikes])
        if not ground.cells.events[rows].any():
            break
        found += spikes
    return sorted(found)


def smooths_of(ground: Ground, families: Sequence[Family]) -> tuple[list[Smooth], list[Message]]:
    """The default smooths, each enlarged for as long as it fails its check; and notes that say so.

    The trials leave the covariates out, which makes them quick whatever the number of segments.
    """
    pooled = ground.without_covariates()
    first = smooths = default_smooths(pooled.cells.where(pooled.smooth))
    for _ in range(_MOST_ENLARGEMENTS):
        trial = _trial(pooled, smooths, families)
        if trial is None:
            break
        check = basis_check(trial.fitted)
        failed = check.index[~check["large_enough"].astype(bool)]
        growing = [smooth for smooth in smooths if smooth.label in failed and smooth.enlarged() != smooth]
        # What a main effect misses fails the check of the interaction too, so main effects grow first.
        main_effects = [smooth for smooth in growing if len(smooth.variables) == 1]
        growing = main_effects or growing
        if not growing:
            break
        smooths = [smooth.enlarged() if smooth in growing else smooth for smooth in smooths]
    notes = [
        Message(
            "gam.basis_enlarged",
            "The basis of {term} failed its check, so it was enlarged from k={before} to k={after}.",
            term=after.label,
            before=before.k,
            after=after.k,
        )
        for before, after in zip(first, smooths, strict=True)
        if before != after
    ]
    return smooths, notes


def note_of_spike(spike: Spike, cells: Cells) -> Message:
    """Say that a spike was found."""
    return Message(
        "gam.spike_found",
        "There is a spike {during}, with {observed:,.0f} exits where its neighbours suggest {expected:,.0f}. "
        "It is fitted apart.",
        during=cells.axes.during(spike.start, cells.unit),
        observed=spike.observed,
        expected=spike.expected,
        spike=spike.start,
    )


def note_of_family(main: MainFit, families: Sequence[Family], weight: float) -> Message:
    """Say why the family is quasi-Poisson: it was the only one of the ``families``, or the first did not do."""
    if len(families) == 1:
        return Message(
            "gam.quasi_for_amounts",
            "The exits do not vary as counts do, and may be amounts, so the family is quasi-Poisson.",
        )
    return Message(
        "gam.quasi_for_dispersion",
        "The exits vary {dispersion:.2f} times as much as Poisson counts, so the family is quasi-Poisson.",
        dispersion=main.dispersion / weight,
    )


def notes_of_bunching(ground: Ground) -> list[Message]:
    """Say of which spikes the rate is not exits over exposure."""
    return [
        Message(
            "gam.bunching_allowed_for",
            "Exits are bunched {during}. The rate of that period is set to remove the {observed:.0%} of open claims "
            "that do end, where exits over exposure would remove {plain:.0%}.",
            during=ground.cells.axes.during(spike, ground.cells.unit),
            observed=-np.expm1(-bunching.hazard),
            plain=-np.expm1(-bunching.plain_hazard),
            spike=spike,
        )
        for spike, bunching in ground.timing.bunched.items()
    ]


def _trial(ground: Ground, smooths: Sequence[Smooth], families: Sequence[Family]) -> MainFit | None:
    """None where the data are too thin for it: there is then nothing to enlarge."""
    try:
        return ground.fit_surface(" + ".join(map(str, smooths)) or "1", families, _TRIAL_SETTINGS)
    except (ConvergenceError, DataError):
        return None
