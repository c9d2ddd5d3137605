"""The hazard of a fitted GAM: constant over each interval of its grid, at its value in the middle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, ratio
from gamtables.axes import Axes
from gamtables.estimators.gam.part import Part
from gamtables.estimators.grid import extended
from gamtables.estimators.piecewise import Overlaps
from gamtables.estimators.reference_rates import Reference, ages_of
from gamtables.units import TOLERANCE

_LARGEST_LOG_RATE = 300.0  # far extrapolations must stay finite


@dataclass(frozen=True, eq=False)
class Hazard:
    """The main part, then one part for each spike, on the grid ``breaks``."""

    parts: Sequence[Part]
    breaks: FloatArray
    reference: Reference | None
    axes: Axes

    def _values(self, profiles: pd.DataFrame) -> dict[str, AnyArray]:
        """The columns under the formula's names. Outside the years seen, lives keep their last ratio to a reference."""
        values = {self.axes.row if name == "age" else str(name): own.to_numpy() for name, own in profiles.items()}
        seen = self.parts[0].numbers.get(self.axes.row)
        if self.axes.of_lives and self.reference and seen:
            values[self.axes.row] = np.clip(values[self.axes.row], seen[0], seen[1])
        return values

    def integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral over ``(lower, upper]`` for each row."""
        return self._integrate(profiles, lower, upper, with_error=False)[0]

    def integral_and_error(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The integral, and the posterior standard deviation of its logarithm by the delta method."""
        return self._integrate(profiles, lower, upper, with_error=True)

    def _integrate(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, with_error: bool
    ) -> tuple[FloatArray, FloatArray]:
        breaks = extended(self.breaks, float(upper.max(initial=0)))
        overlaps = Overlaps(profiles, lower, upper, breaks, len(self.parts[0].edf))
        total, variance = np.zeros(overlaps.count), np.zeros(overlaps.count)
        for rows, chunk, overlap in overlaps:
            values = self._values(chunk)
            pieces = []
            for part, intervals in self._assign(breaks, overlap.max(axis=0) > 0):
                start, stop = breaks[:-1][intervals], breaks[1:][intervals]
                sweep = part.surface.sweep(values, len(overlap), self.axes.time, (start + stop) / 2)
                base = overlap[:, intervals]
                if self.reference:  # within a wide cell, the rate keeps the reference's shape
                    begin = np.maximum(overlaps.lower[rows, None], start)
                    base = self.reference.integral(ages_of(chunk)[:, None], begin, begin + base)
                shares = np.exp(np.minimum(sweep.predictor(), _LARGEST_LOG_RATE)) * base
                pieces.append((sweep, shares, shares.sum(axis=1)))
                total[rows] += pieces[-1][2]
            # The parts are fitted on separate cells, so their errors are independent.
            for sweep, shares, own in pieces if with_error else ():
                variance[rows] += ratio(own, total[rows]) ** 2 * sweep.variance(ratio(shares, own[:, None]))
        return total[overlaps.request], np.sqrt(variance)[overlaps.request]

    def draws(self, profiles: pd.DataFrame, bounds: FloatArray, count: int, seed: int) -> Iterator[FloatArray]:
        """See ``GamFit.posterior_hazards``."""
        generator, breaks = np.random.default_rng(seed), extended(self.breaks, float(bounds[-1]))
        drawn = {part: part.surface.draw(generator, count) for part in self.parts}
        begin = np.maximum(bounds[:-1, None], breaks[:-1])
        end = np.maximum(np.minimum(bounds[1:, None], breaks[1:]), begin)
        for row in range(len(profiles)):
            own = profiles.iloc[[row]]
            base = self.reference.integral(ages_of(own), begin, end) if self.reference else end - begin
            total = np.zeros((count + 1, len(base)))
            for part, intervals in self._assign(breaks, (end - begin).max(axis=0) > TOLERANCE):
                middles = ((breaks[:-1] + breaks[1:]) / 2)[intervals]
                values = {name: column.repeat(len(middles)) for name, column in self._values(own).items()}
                columns = part.surface.sweep(values, len(middles), self.axes.time, middles).columns(
                    np.eye(len(middles))
                )
                total += np.exp(np.minimum(drawn[part] @ columns.T, _LARGEST_LOG_RATE)) @ base[:, intervals].T
            yield total

    def _assign(self, breaks: FloatArray, needed: BoolArray) -> Iterator[tuple[Part, BoolArray]]:
        """The needed intervals of each part."""
        unit = np.floor((breaks[:-1] + breaks[1:]) / 2)
        spikes = [part.spike for part in self.parts[1:] if part.spike is not None]
        for part in self.parts:
            own = needed & (~np.isin(unit, spikes) if part.spike is None else unit == part.spike)
            if own.any():
                yield part, own
