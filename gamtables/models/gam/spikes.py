"""Find the units of time in which exits pile up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from gamtables.arrays import BoolArray, FloatArray, distinct, sum_by
from gamtables.estimators.sampling import Sampling
from gamtables.experience.cells import Cells
from gamtables.messages import Message
from gamtables.units import days_in

_RATIO, _P_VALUE = 1.5, 1e-4
_AMOUNTS_DISPERSION = 20
_MOST_EXITS = 1e9
_UNITS_OF_A_TREND = 4
_CLEAR_RISE = 3.0  # standard errors

_UNIT_TOO_LONG = Message("gam.spike_needs_months", 'To fit it apart with spikes=, read the claims with unit="month".')
_CELL_TOO_WIDE = Message(
    "gam.spike_needs_breaks", "Cut that cell finer with breaks=, and fit the spike apart with spikes=."
)


class Spike(NamedTuple):
    """A unit with ``observed`` exits where its neighbours suggest ``expected``."""

    start: float
    observed: float
    expected: float
    obstacle: Message | None
    """The remedy for what keeps it from being fitted apart, if anything does."""


def find_spikes(cells: Cells, offset: FloatArray, dispersion: float, sampling: Sampling) -> list[Spike]:
    """The units of time with far more exits than the level of either neighbour would give.

    Residuals are taken from the neighbours, not from a fit: a flexible smooth bends to a spike and hides it.
    """
    months = 12 if cells.unit == "year" and cells.width.min() < 0.1 else 1
    units, group = distinct(np.floor(cells.middle * months) / months)
    observed, base = (sum_by(group, values, 0) for values in (cells.events, np.exp(offset)))
    if len(units) < 4:
        return []
    scale = sampling.weight
    if sampling.is_plain and dispersion > 0 and are_amounts(cells.events, dispersion):
        # A perfect fit has no dispersion, and the binomial law of 1e30 exits would take hours to sum.
        scale = max(dispersion, observed.max() / _MOST_EXITS)
    # The first two units, and the first two months, are high by nature. The last is set against the two before.
    tried = np.arange(2, len(units))
    spiky = units[tried] * days_in(cells.unit) > 60
    beside = (tried - 1, np.where(tried + 1 < len(units), tried + 1, tried - 2))
    # With nothing after it, the last unit must also stand out from the rise that leads to it.
    times = sum_by(group, cells.middle * cells.exposure, 0) / sum_by(group, cells.exposure, 0)
    trend = np.exp(_final_rise(times, observed / scale, base) * (times - times[-1]))
    is_last = tried + 1 == len(units)
    neighbours = [(observed[other], base[other] * np.where(is_last, trend[other], 1)) for other in beside]
    for exits, exposure in neighbours:
        spiky &= observed[tried] * exposure > _RATIO * exits * base[tried]
        # Under equal rates, the exits of two units are shared binomially.
        chance = base[tried] / (base[tried] + exposure)
        spiky &= betainc(observed[tried] / scale + 1e-12, exits / scale + 1, chance) < _P_VALUE
    usual = base[tried] * sum(exits for exits, _ in neighbours) / sum(exposure for _, exposure in neighbours)
    spikes = []
    for unit, expected in zip(tried[spiky], usual[spiky], strict=True):
        obstacle = None
        if months > 1:
            obstacle = _UNIT_TOO_LONG
        elif cells.width[group == unit].max() > 1.5:
            obstacle = _CELL_TOO_WIDE
        spikes.append(Spike(float(units[unit]), float(observed[unit]), float(expected), obstacle))
    return spikes


def _final_rise(times: FloatArray, exits: FloatArray, base: FloatArray) -> float:
    """The slope of the log rate over the units just before the last, if it rises significantly; else 0."""
    before = np.flatnonzero(exits[:-1] > 0)[-_UNITS_OF_A_TREND:]
    for units in (before[-2:], before):  # the nearest two follow a rise that steepens
        if len(units) < 2:
            break
        centred = times[units] - np.average(times[units], weights=exits[units])
        precision = float(exits[units] @ centred**2)
        slope = float((exits[units] * centred) @ np.log(exits[units] / base[units])) / precision
        if slope * np.sqrt(precision) > _CLEAR_RISE:
            return slope
    return 0.0


def outside_spikes(cells: Cells, spikes: Mapping[int, BoolArray]) -> BoolArray:
    """The cells that are left to the smooth, given those of each spike."""
    outside = np.ones(len(cells), dtype=bool)
    for inside in spikes.values():
        outside &= ~inside
    return outside


def are_amounts(events: FloatArray, dispersion: float) -> bool:
    """Whether exits look like sums of amounts, which vary far more than counts do."""
    return bool((events % 1).any() or dispersion > _AMOUNTS_DISPERSION)


def undeclared_spikes(cells: Cells, offset: FloatArray, dispersion: float, sampling: Sampling) -> list[Message]:
    """Warn of the spikes that a smooth was fitted through."""
    return [
        Message(
            "fit.undeclared_spike",
            "The residuals show a spike {during}: {observed:,.0f} exits where its neighbours suggest {expected:,.0f}. "
            "The spike distorts the smooth around it. {remedy}",
            during=cells.axes.during(spike.start, cells.unit, ".5g"),
            observed=spike.observed,
            expected=spike.expected,
            remedy=_remedy(spike),
            spike=spike.start,
        )
        for spike in find_spikes(cells, offset, dispersion, sampling)
    ]


def _remedy(spike: Spike) -> Message:
    if spike.obstacle:
        return spike.obstacle
    return Message("gam.declare_spike", "Fit it apart with spikes=[{spike!s}].", spike=round(spike.start))
