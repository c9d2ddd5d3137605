"""Exits that are recorded at the ends of long steps: after whole weeks, or whole months.

Exits over exposure are then the share that leaves in a step, which is less than the hazard that removes that share:
0.2 against 0.223. Survival comes out too high, and more so with every step. So a model is given the exposure that the
same exits would have had under a constant hazard within each step, and agrees with Kaplan-Meier at the ends of steps.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.experience.cells import Cells
from gamtables.experience.grids import long_step
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.units import days_in, duration

_SMALLEST_GAP = 0.02  # in survival, under which the exposure is left as it was recorded
_LEAST_SURVIVAL = 0.05  # beyond it, a gap rests on few claims and bears on little reserve
_SLIVER = 1e-6  # the weight of a cell that lies within one step, and so holds no exit
_LEAST_SHARE = 0.1  # of its exposure, which a cell keeps however early its exits came
_PASSES = 20


@dataclass(frozen=True, eq=False)
class Steps:
    """The ``length`` of a step in the unit of the data, and the ``share`` of the exits that fall at the end of one."""

    length: float
    share: float
    raised: FloatArray
    """For each whole unit of seniority, the hazard over the exits per unit of recorded exposure."""

    @classmethod
    def of(cls, data: Spells | Cells, cells: Cells) -> "Steps | None":
        """For ``cells`` that were cut from ``data``. None unless the steps would move survival noticeably."""
        found = long_step(data, cells.breaks)
        if found is None:
            return None
        steps = cls(*found, raised=np.ones(0))
        if abs(steps._largest_gap(cells)[1]) < _SMALLEST_GAP:
            return None
        units = np.floor(cells.middle).astype(np.intp)
        recorded = sum_by(units, cells.exposure, 0)
        timed = sum_by(units, steps.as_constant_rates(cells).exposure, 0)
        return replace(steps, raised=np.where(timed > 0, ratio(recorded, timed), 1))

    def as_constant_rates(self, cells: Cells) -> Cells:
        """The cells with the exposure of their whole steps, in which each exit comes when a constant hazard has it."""
        count = len(cells.breaks) - 1
        events = sum_by(cells.interval, cells.events, count)
        exposure = sum_by(cells.interval, cells.exposure, count)
        stretch, shift = self._stretch_and_shift(cells.breaks)
        hazard = np.zeros(count)
        for _ in range(_PASSES):
            timed = _moved(exposure * stretch, (shift + self._delay(hazard)) * events)
            hazard = ratio(events, timed)
        shift += self._delay(hazard)
        result = copy.copy(cells)
        result.exposure = _moved(cells.exposure * stretch[cells.interval], shift[cells.interval] * cells.events)
        return result

    def expected(self, cells: Cells, hazard: FloatArray) -> FloatArray:
        """The exits to expect over the recorded exposure of some cells, under the ``hazard`` of each."""
        stretch, shift = (values[cells.interval] for values in self._stretch_and_shift(cells.breaks))
        return hazard * cells.exposure * stretch / np.maximum(1 - hazard * (shift + self._delay(hazard)), _LEAST_SHARE)

    def _stretch_and_shift(self, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """By interval: exposure up to the start of each exit's step is ``stretch`` times that recorded, plus ``shift``
        for each exit. That is exact for an interval that holds the end of one step, wherever its bounds lie."""
        position = breaks / self.length
        whole = np.floor(position + 1e-6)
        before = (position - whole)[:-1]
        after = (position - whole)[1:]
        held = np.diff(whole)
        width = np.diff(position)
        stretch = np.maximum(self.share * held / width + 1 - self.share, _SLIVER)
        shift = (before - after) * ((held - 1) / 2 + after) / width + after - 1
        return stretch, np.where(held > 0, shift, -0.5) * self.share * self.length

    def _delay(self, hazard: FloatArray) -> FloatArray:
        """The mean time from the start of a step to an exit within it."""
        per_step = np.clip(hazard * self.length, 1e-6, 50)
        return (1 / per_step - 1 / np.expm1(per_step)) * self.share * self.length

    def _largest_gap(self, cells: Cells) -> tuple[float, float]:
        """When exits over exposure misstate the survival of all the claims most, and by what share."""
        count = len(cells.breaks) - 1
        exits = sum_by(cells.interval, cells.events, count) * np.diff(cells.breaks)
        plain = np.cumsum(ratio(exits, sum_by(cells.interval, cells.exposure, count)))
        exposure = sum_by(cells.interval, self.as_constant_rates(cells).exposure, count)
        timed = np.cumsum(ratio(exits * self._stretch_and_shift(cells.breaks)[0], exposure))
        gaps = np.expm1(np.minimum(timed - plain, 50))
        gaps[1:][np.exp(-timed[:-1]) < _LEAST_SURVIVAL] = 0
        worst = int(np.abs(gaps).argmax())
        return float(cells.breaks[worst + 1]), float(gaps[worst])

    def note(self, cells: Cells) -> Message:
        """Say that the exposure of these cells was corrected."""
        return Message(
            "fit.steps_allowed_for",
            "Exits are recorded in steps of {days:.3g} days. Each is taken to fall within its last step, so that the "
            "rates remove the share of claims that do leave in a step, as Kaplan-Meier's estimator does.",
            days=self.length * days_in(cells.unit),
        )

    def warning(self, cells: Cells) -> Message:
        """Say that it was not."""
        time, gap = self._largest_gap(cells)
        return Message(
            "fit.coarse_durations",
            "Exits are recorded in steps of {days:.3g} days, and this model takes exits over exposure as a constant "
            "rate, which does not remove the share of claims that leave in a step. That moves survival at {time} by "
            'about {gap:+.0%}. Use "gam" without a formula, "whittaker" or "kaplan_meier", which allow for the steps.',
            days=self.length * days_in(cells.unit),
            time=duration(time, cells.unit, ".3g"),
            gap=gap,
        )

    def state(self) -> dict[str, Any]:
        """Plain values from which ``restore`` rebuilds it."""
        return {"length": self.length, "share": self.share, "raised": self.raised}

    @classmethod
    def restore(cls, state: Mapping[str, Any] | None) -> "Steps | None":
        return None if state is None else cls(state["length"], state["share"], state["raised"])


def with_constant_rates(data: Spells | Cells, cells: Cells) -> tuple[Cells, Steps | None, list[Message]]:
    """The ``cells`` of ``data`` as a model should fit them; their steps, if they matter; and a note of those."""
    steps = Steps.of(data, cells)
    if steps is None:
        return cells, None, []
    return steps.as_constant_rates(cells), steps, [steps.note(cells)]


def warnings_of_steps(data: Spells | Cells, cells: Cells) -> list[Message]:
    """For a model that takes the exposure as it was recorded."""
    steps = Steps.of(data, cells)
    return [] if steps is None else [steps.warning(cells)]


def _moved(exposure: FloatArray, change: FloatArray) -> FloatArray:
    return np.maximum(exposure + change, _LEAST_SHARE * exposure)
