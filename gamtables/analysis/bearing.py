"""How much the rate of each cell bears on the reserve."""

from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.experience.cells import Cells


@dataclass(frozen=True, eq=False)
class Bearing:
    """A weight for each seniority, which averages 1 over the exits. It rests on no model, so it favours none.

    An exit ends the time that its claim still had to run. That time was in the reserve on every day since the claim
    could first be seen. So the weight of an exit is the seniority reached, times the mean time still to run. Both are
    small in the first days, where most exits are, and the second is nil at the horizon.
    """

    middles: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, cells: Cells) -> "Bearing":
        """From the crude rates of all the claims together."""
        widths = np.diff(cells.breaks)
        middles = (cells.breaks[:-1] + cells.breaks[1:]) / 2
        events = sum_by(cells.interval, cells.events, len(widths))
        exposure = sum_by(cells.interval, cells.exposure, len(widths))
        hazards = np.maximum(ratio(events, exposure) * widths, 1e-12)
        to_run = np.zeros(len(widths) + 1)
        for k in reversed(range(len(widths))):
            to_run[k] = widths[k] * -np.expm1(-hazards[k]) / hazards[k] + np.exp(-hazards[k]) * to_run[k + 1]
        weights = np.maximum(middles - cells.time.min(), 0) * (to_run[:-1] + to_run[1:]) / 2
        return cls(middles, weights / np.average(weights, weights=events + 1e-300))

    def weigh(self, cells: Cells, deviances: FloatArray) -> FloatArray:
        """Each cell's deviance, times the weight of its seniority."""
        weighted: FloatArray = np.maximum(np.interp(cells.middle, self.middles, self.weights), 1e-12) * deviances
        return weighted
