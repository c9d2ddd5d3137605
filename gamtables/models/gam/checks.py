"""Warnings about a GAM that converged, but should not be trusted as it stands."""

from collections.abc import Sequence

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.estimators.grid import unit_hazards
from gamtables.experience.cells import Cells
from gamtables.experience.grids import recording_step
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.gam.formulas import holds_codes
from gamtables.smoothing.formula import parse
from gamtables.smoothing.regression import Regression
from gamtables.smoothing.specs import PARAMETRIC, TermSpec, quote
from gamtables.units import TOLERANCE, days_in

_CLEAR_DISPERSION, _CLEAR_SCORE = 1.25, 4.0
_COARSE_DAYS, _COARSE_SHARE = 6, 0.1
_CLEAR_UNDERDISPERSION, _STEEP_HAZARD = 0.5, 0.4
_PILE_GAP = 0.03


def is_overdispersed(dispersion: float, score: float) -> bool:
    """Whether the dispersion is both large and far beyond chance."""
    return dispersion > _CLEAR_DISPERSION and score > _CLEAR_SCORE


def wrong_dispersion(dispersion: float, score: float, events: FloatArray) -> list[str]:
    """Warn when the data are overdispersed, or when weights make their dispersion tiny."""
    if is_overdispersed(dispersion, score):
        return [
            f"The data are overdispersed: their variance is {dispersion:.2f} times a Poisson law's. Intervals and "
            'p-values are too narrow and the smooths too rough. Use family="quasipoisson", or add what the model lacks.'
        ]
    if 1e-12 < dispersion < _CLEAR_UNDERDISPERSION and (events % 1).any():
        return [
            f"The exits are weighted, and vary only {dispersion:.2g} times as much as counts would. Intervals are too "
            'wide and the smooths too flat. Use family="quasipoisson", which does not depend on the unit of the '
            "weights."
        ]
    return []


def wide_first_cell(cells: Cells) -> list[str]:
    """Note a first cell over which the rate cannot be near constant."""
    first = cells.interval.min()
    own, following = cells.interval == first, cells.interval == first + 1
    width, rate = cells.width[own][0], cells.events[own].sum() / cells.exposure[own].sum()
    falls = following.any() and cells.events[following].sum() < rate / 2 * cells.exposure[following].sum()
    if falls and not cells.axes.of_lives and rate * width > _STEEP_HAZARD and width * days_in(cells.unit) > 20:
        return [
            f"{-np.expm1(-rate * width):.0%} of the claims exit in the first cell, and the rate then halves. Taken as "
            "constant there, it can put all later survivors out by several per cent. Spells cut at "
            'breaks="fine" avoid that.'
        ]
    return []


def confounded(regression: Regression) -> list[str]:
    """Warn of factors and linear terms that the data cannot tell from earlier ones."""
    labels = [
        term.label
        for term, place in regression.surface.placed()
        if term.kind != "smooth" and regression.aliased[place].any()
    ]
    if labels:
        return [
            f"In these data {listing(labels)} repeats earlier terms, so all or part of its effect is held at zero. "
            "Predictions for combinations that were never observed are arbitrary: drop the term, or merge its levels."
        ]
    return []


def without_main_effect(specs: Sequence[TermSpec]) -> list[str]:
    """Warn of smooths by a factor whose levels have no level of their own."""
    present = {spec.names[0] for spec in specs if spec.kind in (*PARAMETRIC, "random") and len(spec.names) == 1}
    present |= {name for spec in specs if spec.kind in ("fs", "sz", "departure") for name in spec.factors}
    grouping = [spec.by for spec in specs if spec.by and spec.by in spec.factors]
    return [
        f"The smooths by {name!r} are centred, so its levels can differ in shape but not overall. "
        f"Add + factor({quote(name)}) to the formula."
        for name in dict.fromkeys(grouping)
        if name not in present
    ]


def of_written_terms(formula: str, cells: Cells) -> list[str]:
    """Note where a term of the user's own may not do what it seems to."""
    specs, notes = parse(formula), []
    declared = {name for spec in specs for name in spec.factors}
    for spec in specs:
        if spec.by and spec.by not in declared and holds_codes(spec.by, cells):
            notes.append(
                f"{spec.by!r} holds a few whole numbers, so by= takes it as a factor. "
                "To multiply the smooth by that number, give the column as decimal numbers."
            )
        name = spec.names[0]
        if spec.shape and any(name in other.names for other in specs if other is not spec):
            notes.append(f"{spec.label} is {spec.shape}, but other terms use {name!r}, so the table may not be.")
    return list(dict.fromkeys(notes))


def coarse_durations(spells: Spells) -> list[str]:
    """Warn when exits are recorded so coarsely that exposure up to the recorded time is much too long."""
    step = recording_step(spells)
    days = step * days_in(spells.unit, spells.days_per_month)
    if days < _COARSE_DAYS:
        return []
    steps, exits = np.unique(np.maximum(np.round(spells.exit[spells.event] / step), 1), return_counts=True)
    busiest = steps[exits.argmax()] * step
    share = exits.max() / max(
        np.count_nonzero((spells.entry < busiest) & (spells.exit > busiest - step / 2)), exits.max()
    )
    if share < _COARSE_SHARE:
        return []
    return [
        f"Exits are recorded in steps of {days:.3g} days, and {share:.0%} of the claims exit in one step. If those "
        "times were rounded up, exposure is too long and survival too high. Use exact dates if you have them."
    ]


def piled_up(spells: Spells, spike: int) -> list[str]:
    """Warn when a spike's exits come so late in it that a constant rate removes too few claims."""
    observed, constant = -np.expm1(-np.array(unit_hazards(spells, spike)))
    reaching = np.count_nonzero((spells.exit > spike + TOLERANCE) & (spells.entry < spike + 1 - TOLERANCE))
    if abs(observed - constant) < max(_PILE_GAP, 2 / np.sqrt(reaching)):
        return []
    return [
        f"The exits of {spells.unit} {spike} are bunched: {observed:.0%} of the claims that reach it end in it, where "
        f"their exits over exposure, taken as a constant rate, remove {constant:.0%}. "
        f"Survivors from {spells.unit} {spike + 1} on carry that gap; the tables of fit_causes() do not."
    ]
