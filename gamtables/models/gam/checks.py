"""Warnings about a GAM that converged, but should not be trusted as it stands."""

from collections.abc import Sequence

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.estimators.grid import unit_hazards
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.gam.formulas import holds_codes
from gamtables.smoothing.formula import parse
from gamtables.smoothing.regression import Regression
from gamtables.smoothing.specs import PARAMETRIC, TermSpec, quote
from gamtables.units import TOLERANCE, days_in

_CLEAR_DISPERSION, _CLEAR_SCORE = 1.25, 4.0
_CLEAR_UNDERDISPERSION, _STEEP_HAZARD = 0.5, 0.4
_WIDE_DAYS = 20
_PILE_GAP = 0.03


def is_overdispersed(dispersion: float, score: float) -> bool:
    """Whether the dispersion is both large and highly significant."""
    return dispersion > _CLEAR_DISPERSION and score > _CLEAR_SCORE


def overdispersion(dispersion: float, score: float) -> list[Message]:
    """Warn when the data are overdispersed."""
    if is_overdispersed(dispersion, score):
        warning = Message(
            "fit.overdispersed_exits",
            "The data are overdispersed: their variance is {dispersion:.2f} times a Poisson law's. Intervals are too "
            'narrow, p-values too small and the smooths too rough. Use family="quasipoisson", or add the variables '
            "that the model lacks.",
            dispersion=dispersion,
        )
        return [warning]
    return []


def underdispersion(dispersion: float, events: FloatArray) -> list[Message]:
    """Warn when weights that were taken for counts make the dispersion tiny."""
    if 1e-12 < dispersion < _CLEAR_UNDERDISPERSION and (events % 1).any():
        warning = Message(
            "fit.underdispersed_weights",
            "The exits are weighted, and vary only {dispersion:.2g} times as much as counts would. Intervals are too "
            'wide and the smooths too flat. Use family="quasipoisson", which does not depend on the unit of the '
            "weights.",
            dispersion=dispersion,
        )
        return [warning]
    return []


def wide_first_cell(cells: Cells) -> list[Message]:
    """Note a first cell over which the rate cannot be near constant."""
    if not cells.axes.starts_at_onset:
        return []
    first = cells.interval == cells.interval.min()
    second = cells.interval == cells.interval.min() + 1
    width = cells.width[first][0]
    rate = cells.events[first].sum() / cells.exposure[first].sum()
    halves = second.any() and cells.events[second].sum() < rate / 2 * cells.exposure[second].sum()
    is_wide = rate * width > _STEEP_HAZARD and width * days_in(cells.unit) > _WIDE_DAYS
    if not (halves and is_wide):
        return []
    note = Message(
        "fit.wide_first_cell",
        "{share:.0%} of the claims exit in the first cell, and the rate then halves. A constant rate over that cell "
        'can bias all later survivors by several per cent. To avoid that bias, cut the Spells with breaks="fine".',
        share=-np.expm1(-rate * width),
    )
    return [note]


def confounded(regression: Regression) -> list[Message]:
    """Warn of factors and linear terms that the data cannot tell from earlier ones."""
    labels = [
        term.label
        for term, place in regression.surface.placed()
        if term.kind != "smooth" and regression.aliased[place].any()
    ]
    if not labels:
        return []
    warning = Message(
        "fit.confounded_terms",
        "In these data {terms} is collinear with earlier terms, so all or part of its effect is held at zero. "
        "Predictions for combinations that were never observed are arbitrary: drop the term, or merge its levels.",
        "In these data {terms} are collinear with earlier terms, so all or part of their effects is held at zero. "
        "Predictions for combinations that were never observed are arbitrary: drop the terms, or merge their levels.",
        count=len(labels),
        terms=listing(labels),
    )
    return [warning]


def without_main_effect(specs: Sequence[TermSpec]) -> list[Message]:
    """Warn of smooths by a factor that has no main effect."""
    present = {spec.names[0] for spec in specs if spec.kind in (*PARAMETRIC, "random") and len(spec.names) == 1}
    present |= {name for spec in specs if spec.kind in ("fs", "sz", "departure") for name in spec.factors}
    grouping = [spec.by for spec in specs if spec.by and spec.by in spec.factors]
    return [
        Message(
            "fit.missing_main_effect",
            "The smooths by {name!r} are centred, so its levels can differ in shape but not overall. "
            "Add + factor({written}) to the formula.",
            name=name,
            written=quote(name),
        )
        for name in dict.fromkeys(grouping)
        if name not in present
    ]


def of_written_terms(formula: str, cells: Cells) -> list[Message]:
    """Note where a term of the user's own may not do what it seems to."""
    specs = parse(formula)
    declared = {name for spec in specs for name in spec.factors}
    notes = []
    for spec in specs:
        if spec.by and spec.by not in declared and holds_codes(spec.by, cells):
            notes.append(
                Message(
                    "gam.codes_as_factor",
                    "{name!r} holds a few whole numbers, so by= takes it as a factor. "
                    "To multiply the smooth by that number, give the column as decimal numbers.",
                    name=spec.by,
                )
            )
        name = spec.names[0]
        if spec.shape and any(name in other.names for other in specs if other is not spec):
            notes.append(
                Message(
                    "gam.shape_not_assured",
                    "{term} is held to shape={shape!r}, but other terms use {name!r}, so the table may not have that "
                    "shape.",
                    term=spec.label,
                    shape=spec.shape,
                    name=name,
                )
            )
    return list(dict.fromkeys(notes))


def piled_up(spells: Spells, spike: int) -> list[Message]:
    """Warn when a spike's exits come so late in it that a constant rate removes too few claims; or so early."""
    observed, removed = -np.expm1(-np.array(unit_hazards(spells, spike)))
    reaching = np.count_nonzero((spells.exit > spike + TOLERANCE) & (spells.entry < spike + 1 - TOLERANCE))
    if abs(observed - removed) < max(_PILE_GAP, 2 / np.sqrt(reaching)):
        return []
    end = spells.axes.reached(spike + 1, spells.unit)
    if removed < observed:
        consequence = Message("gam.survivors_overstated", "Survivors are overstated from {time} on.", time=end)
    else:
        consequence = Message("gam.survivors_understated", "Survivors are understated from {time} on.", time=end)
    warning = Message(
        "fit.bunched_exits",
        "Exits are bunched {during}: {observed:.0%} of the open claims end, but the table removes {removed:.0%}, "
        "because it assumes a constant rate within that period. {consequence} The tables of fit_causes() correct this.",
        during=spells.axes.during(spike, spells.unit),
        observed=observed,
        removed=removed,
        consequence=consequence,
        spike=spike,
    )
    return [warning]
