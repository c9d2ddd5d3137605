"""The hazard of a fitted GAM: constant over each interval of its grid, at its value in the middle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gamtables.arrays import AnyArray, BoolArray, FloatArray, ratio
from gamtables.axes import Axes
from gamtables.estimators.grid import extended
from gamtables.estimators.piecewise import Overlaps
from gamtables.estimators.reference_rates import Reference
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.models.gam.timing import Timing
from gamtables.smoothing.surface import Sweep
from gamtables.units import TOLERANCE

_LARGEST_LOG_RATE = 300.0  # far extrapolations must stay finite


@dataclass(frozen=True, eq=False)
class Hazard:
    """The main surface, then one for each spike, on the grid ``breaks``."""

    surfaces: Sequence[FittedSurface]
    breaks: FloatArray
    reference: Reference | None
    axes: Axes
    timing: Timing

    def _values(self, profiles: pd.DataFrame) -> dict[str, AnyArray]:
        """The columns as arrays. Outside the years seen, lives keep their last ratio to a reference."""
        values = {str(name): column.to_numpy() for name, column in profiles.items()}
        seen = self.surfaces[0].numbers.get(self.axes.row)
        if self.axes.of_lives and self.reference and seen:
            values[self.axes.row] = np.clip(values[self.axes.row], seen[0], seen[1])
        return values

    def _grid(self, end: float) -> FloatArray:
        return extended(self.timing.grid(self.breaks), end)

    def integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral over ``(lower, upper]`` for each row."""
        overlaps = self._overlaps(profiles, lower, upper)
        total = np.zeros(overlaps.count)
        for rows, pieces in self._pieces(overlaps):
            total[rows] = sum(shares.sum(axis=1) for _, shares in pieces.values())
        return total[overlaps.request]

    def integral_and_error(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The integral, and the posterior standard deviation of its logarithm by the delta method."""
        overlaps = self._overlaps(profiles, lower, upper)
        total, variance = np.zeros(overlaps.count), np.zeros(overlaps.count)
        for rows, pieces in self._pieces(overlaps):
            total[rows] = sum(shares.sum(axis=1) for _, shares in pieces.values())
            # The surfaces are fitted on separate cells, so their errors are independent.
            for fitted, (sweep, shares) in pieces.items():
                gradient = _gradient(sweep, shares, total[rows])
                variance[rows] += np.einsum("ij,ij->i", gradient @ fitted.surface.covariance, gradient)
        return total[overlaps.request], np.sqrt(np.maximum(variance, 0))[overlaps.request]

    def gradients(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The derivatives of the logarithm of each row's integral, by the coefficients of ``covariance``."""
        overlaps = self._overlaps(profiles, lower, upper)
        gradients = {fitted: np.zeros((overlaps.count, len(fitted.edf))) for fitted in self.surfaces}
        for rows, pieces in self._pieces(overlaps):
            total = np.sum([shares.sum(axis=1) for _, shares in pieces.values()], axis=0)
            for fitted, (sweep, shares) in pieces.items():
                gradients[fitted][rows] = _gradient(sweep, shares, total)
        return np.hstack(list(gradients.values()))[overlaps.request]

    def covariance(self) -> FloatArray:
        """Of the coefficients of all the surfaces."""
        return np.asarray(block_diag(*(fitted.surface.covariance for fitted in self.surfaces)))

    def _overlaps(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> Overlaps:
        return Overlaps(profiles, lower, upper, self._grid(float(upper.max(initial=0))), len(self.surfaces[0].edf))

    def _pieces(self, overlaps: Overlaps) -> Iterator[tuple[slice, dict[FittedSurface, tuple[Sweep, FloatArray]]]]:
        """For each chunk of rows and each surface that they reach: its sweep, and the integral over each interval."""
        breaks = overlaps.breaks
        for rows, chunk, overlap in overlaps:
            values = self._values(chunk)
            pieces = {}
            for fitted, intervals in self._assign(breaks, overlap.max(axis=0) > 0):
                start, stop = breaks[:-1][intervals], breaks[1:][intervals]
                sweep = fitted.surface.sweep(values, len(overlap), self.axes.time, (start + stop) / 2)
                base = overlap[:, intervals]
                if self.reference:  # within a wide cell, the rate keeps the reference's shape
                    begin = np.maximum(overlaps.lower[rows, None], start)
                    base = self.reference.integral(self.axes.row_of(chunk)[:, None], begin, begin + base)
                pieces[fitted] = (sweep, np.exp(np.minimum(sweep.predictor(), _LARGEST_LOG_RATE)) * base)
            yield rows, pieces

    def draws(self, profiles: pd.DataFrame, bounds: FloatArray, count: int, seed: int) -> Iterator[FloatArray]:
        """See ``GamFit.posterior_hazards``."""
        generator = np.random.default_rng(seed)
        breaks = self._grid(float(bounds[-1]))
        drawn = {fitted: fitted.surface.draw(generator, count) for fitted in self.surfaces}
        begin = np.maximum(bounds[:-1, None], breaks[:-1])
        end = np.maximum(np.minimum(bounds[1:, None], breaks[1:]), begin)
        for row in range(len(profiles)):
            profile = profiles.iloc[[row]]
            base = self.reference.integral(self.axes.row_of(profile), begin, end) if self.reference else end - begin
            total = np.zeros((count + 1, len(base)))
            for fitted, intervals in self._assign(breaks, (end - begin).max(axis=0) > TOLERANCE):
                middles = ((breaks[:-1] + breaks[1:]) / 2)[intervals]
                values = {name: column.repeat(len(middles)) for name, column in self._values(profile).items()}
                sweep = fitted.surface.sweep(values, len(middles), self.axes.time, middles)
                columns = sweep.columns(np.eye(len(middles)))
                total += np.exp(np.minimum(drawn[fitted] @ columns.T, _LARGEST_LOG_RATE)) @ base[:, intervals].T
            yield total

    def _assign(self, breaks: FloatArray, needed: BoolArray) -> Iterator[tuple[FittedSurface, BoolArray]]:
        """The needed intervals of each surface."""
        unit = np.floor((breaks[:-1] + breaks[1:]) / 2)
        spikes = [fitted.spike for fitted in self.surfaces if fitted.spike is not None]
        for fitted in self.surfaces:
            covered = ~np.isin(unit, spikes) if fitted.spike is None else unit == fitted.spike
            intervals = needed & covered
            if intervals.any():
                yield fitted, intervals


def _gradient(sweep: Sweep, shares: FloatArray, total: FloatArray) -> FloatArray:
    """Of the logarithm of the ``total`` of each row, by the coefficients of the surface that has these ``shares``."""
    within = shares.sum(axis=1)
    return ratio(within, total)[:, None] * sweep.columns(ratio(shares, within[:, None]))
