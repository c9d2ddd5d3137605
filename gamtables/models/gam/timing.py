"""When exits fall within their cells, where that keeps exits over exposure from being the hazard.

Exits over exposure estimate a hazard that is constant over the cell. Three things defeat that.

An exit is recorded at the end of its last day, although it happened at some time in that day. A cell from ``a`` to
``b`` days then holds the exits of ``floor(a)`` to ``floor(b)``, and its exposure runs half a day too long for each. In
the first weeks, when several per cent of the claims leave each day, the rate comes out 1% to 2% too low. Longer steps
than a day are left to ``Steps``.

Claims leave as the cell goes on, so its exposure leans towards its start. Where the hazard falls, exits over exposure
then exceed its mean over the cell.

The exits of a spike often bunch on its last days, so that nearly every claim is exposed for the whole unit. A constant
rate of exits over exposure then removes too few of them.

All are mended by giving the regression the exposure that the same exits would have had under a constant hazard.
"""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, ratio, sum_by
from gamtables.estimators.steps import Steps
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.grids import EARLY_DAYS
from gamtables.experience.spells import Spells
from gamtables.models.gam.bunching import LEAST_SHARE, Bunching
from gamtables.units import TOLERANCE

_EARLY_DAYS = EARLY_DAYS[-1] + 1
_SLIVER = 1e-6  # the weight of a cell that lies within one day, and so holds no exit
_STEEPEST_POWER = 1.5  # no hazard is taken to fall faster than this power of seniority


@dataclass(frozen=True, eq=False)
class Timing:
    """What a fit knows of when exits fall. ``day`` is the length of a day, if exits are recorded by day."""

    day: float | None = None
    spikes: Collection[int] = ()
    bunched: Mapping[int, Bunching] = field(default_factory=dict)
    leaning: FloatArray = field(default_factory=lambda: np.array([[0.0, 1.0]]))
    """For each interval of the fit: its start, and the mean hazard over its exposure, over that over its time."""
    steps: Steps | None = None
    """Those in which exits are recorded, if they are longer than a day. They are saved with the fit's domain."""

    @classmethod
    def of(
        cls,
        cells: Cells,
        spikes: Mapping[int, BoolArray],
        exits: ExitTimes | None,
        claims: Spells | None,
        by_day: bool,
        steps: Steps | None,
    ) -> "Timing":
        """For ``cells`` that have exposure, of which those of each spike are marked, cut from ``claims`` if known."""
        if exits is None:
            return cls(steps=steps)
        found = {spike: Bunching.of(cells.where(inside), exits, claims) for spike, inside in spikes.items()}
        bunched = {spike: bunching for spike, bunching in found.items() if bunching}
        timing = cls(None, tuple(spikes), bunched, steps=steps)
        if steps or not by_day:
            return timing
        timing = replace(timing, day=exits.day)
        return replace(timing, leaning=timing._leaning(cells, exits.day))

    def _leaning(self, cells: Cells, day: float) -> FloatArray:
        """The slope of the log hazard, times how far the centre of the exposure lies from the middle of the cell."""
        timed = self.as_constant_rates(cells)
        count = len(cells.breaks) - 1
        events, exposure = (sum_by(cells.interval, values, count) for values in (cells.events, timed.exposure))
        middles = (timed.breaks[:-1] + timed.breaks[1:]) / 2
        whole = _last_whole_day(cells.breaks, day)
        used = (events > 0) & ~np.isin(np.floor(middles), list(self.spikes))
        factors = np.ones(count)
        if used.sum() > 2:
            rates = events[used] / exposure[used]
            slopes = np.clip(np.gradient(np.log(rates), middles[used]), -_STEEPEST_POWER / middles[used], 0)
            centres = (whole[:-1] + whole[1:])[used] / 2 - rates * np.diff(whole)[used] ** 2 / 12
            factors[used] = np.exp(slopes * (centres - middles[used]))
        return np.column_stack([cells.breaks[:-1], factors])

    def grid(self, bounds: FloatArray) -> FloatArray:
        """The bounds between which the hazard is constant: whole days over the first weeks, where it moves fast."""
        if self.day is None:
            return bounds
        of_spikes = np.array([bound for spike in self.spikes for bound in (spike, spike + 1)], dtype=np.float64)
        kept = np.isclose(bounds[:, None], of_spikes, rtol=0, atol=100 * TOLERANCE).any(axis=1)
        kept |= bounds > _EARLY_DAYS * self.day
        kept[-1] = True
        return np.where(kept, bounds, _last_whole_day(bounds, self.day))

    def as_constant_rates(self, cells: Cells) -> Cells:
        """The cells on ``grid``, with the exposure of their whole days, less half a day for each exit."""
        if self.day is None:
            return self.steps.as_constant_rates(cells) if self.steps else cells
        stretch, shift = self._stretch_and_shift(cells, self.day)
        exposure = cells.exposure * stretch
        timed = copy.copy(cells)
        timed.breaks = self.grid(cells.breaks)
        timed.exposure = np.maximum(exposure + shift * cells.events, LEAST_SHARE * exposure)
        return timed

    def expected(self, cells: Cells, hazard: FloatArray) -> FloatArray:
        """The exits to expect over the recorded exposure of some cells, under the ``hazard`` of each."""
        rate = ratio(self.steps.expected(cells, hazard), cells.exposure) if self.steps else hazard.copy()
        if self.day is not None:
            stretch, shift = self._stretch_and_shift(cells, self.day)
            rate *= stretch / np.maximum(1 - hazard * shift, 0.5)
        for spike, bunching in self.bunched.items():
            inside = _within(cells, spike)
            if inside.any():
                rate[inside] = bunching.recorded_rate(cells.where(inside), hazard[inside])
        return rate * cells.exposure

    def _stretch_and_shift(self, cells: Cells, day: float) -> tuple[FloatArray, FloatArray]:
        """A cell's exposure over whole days is its own times ``stretch``, plus ``shift`` for each exit.

        The parts of a day at its two ends are exposed for the claims at risk there, which its exits tell apart.
        """
        whole = _last_whole_day(cells.breaks, day)
        parts = cells.breaks - whole
        stretch = np.maximum(np.diff(whole) / np.diff(cells.breaks), _SLIVER)
        shift = (parts[:-1] + parts[1:] - day) / 2
        starts, factors = self.leaning.T
        stretch *= factors[np.maximum(np.searchsorted(starts, cells.breaks[:-1] + TOLERANCE) - 1, 0)]
        return stretch[cells.interval], shift[cells.interval]

    def state(self) -> dict[str, Any]:
        """Plain values from which ``restore`` rebuilds it."""
        bunched = [{"spike": spike, **bunching.state()} for spike, bunching in self.bunched.items()]
        return {"day": self.day, "spikes": list(self.spikes), "bunched": bunched, "leaning": self.leaning}

    @classmethod
    def restore(cls, state: Mapping[str, Any], steps: Steps | None) -> "Timing":
        bunched = {stored["spike"]: Bunching.restore(stored) for stored in state["bunched"]}
        return cls(state["day"], tuple(state["spikes"]), bunched, state["leaning"], steps)


def _last_whole_day(times: FloatArray, day: float) -> FloatArray:
    """The end of the last day that is over at each time. Past the first weeks, it is put at its mean distance.

    Months of 30 and of 31 days then count alike, and the rates to expect in them are as smooth as the hazard.
    """
    return np.where(times > _EARLY_DAYS * day, times - day / 2, np.floor(times / day + 1e-6) * day)


def _within(cells: Cells, spike: int) -> BoolArray:
    return (cells.time > spike - TOLERANCE) & (cells.time + cells.width < spike + 1 + TOLERANCE)
