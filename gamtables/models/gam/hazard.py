"""The hazard of a fitted GAM: constant over each interval of its grid, at its value in the middle.

The piles of birthdays add to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, distinct, ratio, sum_by
from gamtables.axes import Axes
from gamtables.estimators.dating import Dating
from gamtables.estimators.grid import extended
from gamtables.estimators.piecewise import Overlaps, distinct_rows
from gamtables.estimators.reference_rates import Reference
from gamtables.experience.exposure import first_and_last
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.models.gam.piles import Piles
from gamtables.models.gam.timing import Timing
from gamtables.smoothing.surface import Sweep
from gamtables.units import TOLERANCE

_LARGEST_LOG_RATE = 300.0  # far extrapolations must stay finite
_REQUESTS_FOR_A_SWEEP = 3
_CHUNK = 2**21  # numbers in the widest array of one pass


@dataclass(frozen=True, eq=False)
class Hazard:
    """The main surface, then one for each spike, on the grid ``breaks``."""

    surfaces: Sequence[FittedSurface]
    breaks: FloatArray
    reference: Reference | None
    axes: Axes
    timing: Timing
    dating: Dating = field(default_factory=Dating)
    piles: Piles = field(default_factory=Piles)

    def _values(self, profiles: pd.DataFrame) -> dict[str, AnyArray]:
        """The columns as arrays. Outside the years seen, lives keep their last ratio to a reference."""
        values = {str(name): column.to_numpy() for name, column in profiles.items()}
        seen = self.surfaces[0].numbers.get(self.axes.row)
        if self.axes.of_lives and self.reference and seen:
            values[self.axes.row] = np.clip(values[self.axes.row], seen[0], seen[1])
        return values

    def _sweep(self, fitted: FittedSurface, profiles: pd.DataFrame, middles: FloatArray) -> Sweep:
        values = self._values(profiles)
        values |= self.dating.along(values, middles)
        return fitted.surface.sweep(values, len(profiles), self.axes.time, middles, self.dating.averaged(values))

    def _width(self, breaks: FloatArray) -> int:
        """How many numbers a profile takes in the widest array of a sweep."""
        terms = self.surfaces[0].surface.terms
        moving = [term.size for term in terms if any(curve.name in self.dating.variables for curve in term.curves)]
        return max(len(self.surfaces[0].edf), len(breaks) * max(moving, default=1))

    def _grid(self, end: float) -> FloatArray:
        return extended(self.timing.grid(self.breaks), end)

    def integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral over ``(lower, upper]`` for each row."""
        sample, place = distinct_rows(profiles)
        if not self.reference and 0 < _REQUESTS_FOR_A_SWEEP * len(sample) <= len(profiles):
            total = self._by_profile(profiles.iloc[sample], place, lower, upper)
        else:
            overlaps = self._overlaps(profiles, lower, upper)
            total = np.zeros(overlaps.count)
            for rows, pieces in self._pieces(overlaps):
                total[rows] = sum(shares.sum(axis=1) for _, shares in pieces.values())
            total = total[overlaps.request]
        return total + self.piles.integral(profiles, lower, upper)

    def _by_profile(self, profiles: pd.DataFrame, place: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """For requests that share a few ``profiles``, as cells do: each is swept once. ``place`` says whose each is."""
        breaks = self._grid(float(upper.max()))
        first, last = first_and_last(breaks, lower, upper)
        is_long = upper - lower >= TOLERANCE
        opened, closed = (sum_by(bound[is_long], None, len(breaks)) for bound in (first, last + 1))
        needed = np.cumsum(opened) > np.cumsum(closed)
        total = np.zeros(len(place))
        step = _CHUNK // self._width(breaks) + 1
        for at in range(0, len(profiles), step):
            rates = self._rates(profiles.iloc[at : at + step], breaks, needed[:-1])
            asked = is_long & (place >= at) & (place < at + step)
            rows = np.flatnonzero(asked & (first == last))
            time = np.minimum(upper[rows], breaks[first[rows] + 1]) - np.maximum(lower[rows], breaks[first[rows]])
            total[rows] = rates[place[rows] - at, first[rows]] * time
            crossing = np.flatnonzero(asked & (first < last))
            for rows in np.array_split(crossing, len(crossing) * len(breaks) // _CHUNK + 1):
                overlap = np.minimum(upper[rows, None], breaks[1:]) - np.maximum(lower[rows, None], breaks[:-1])
                overlap[overlap < TOLERANCE] = 0
                total[rows] = np.einsum("ij,ij->i", rates[place[rows] - at], overlap)
        return total

    def _rates(self, profiles: pd.DataFrame, breaks: FloatArray, needed: BoolArray) -> FloatArray:
        """The rates, or the ratios to the reference: profiles by intervals, of which the ``needed`` are filled."""
        rates = np.zeros((len(profiles), len(breaks) - 1))
        for fitted, intervals in self._assign(breaks, needed):
            predictor = self._sweep(fitted, profiles, ((breaks[:-1] + breaks[1:]) / 2)[intervals]).predictor()
            rates[:, intervals] = np.exp(np.minimum(predictor, _LARGEST_LOG_RATE))
        return rates

    def along(self, profiles: pd.DataFrame, bounds: FloatArray) -> FloatArray:
        """The integrals between consecutive ``bounds``, profiles by steps. Each profile is swept once."""
        breaks = self._grid(float(bounds[-1]))
        begin, end = _pieces_of_steps(bounds, breaks)
        sample, place = distinct_rows(profiles)
        total = np.zeros((len(sample), len(bounds) - 1))
        step = _CHUNK // self._width(breaks) + 1
        for at in range(0, len(sample), step):
            chunk = profiles.iloc[sample[at : at + step]]
            rates = self._rates(chunk, breaks, (end - begin).max(axis=0) > 0)
            total[at : at + step] = self._integrated(chunk, rates, begin, end)
        integrals = total[place]
        if self.piles:
            integrals += self.piles.along(profiles, bounds)
        return integrals

    def _integrated(self, profiles: pd.DataFrame, rates: FloatArray, begin: FloatArray, end: FloatArray) -> FloatArray:
        """From the ``rates`` of each profile by interval, or its ratios to the reference, to its integrals by step."""
        if not self.reference:
            return rates @ (end - begin).T
        integrals = np.empty((len(rates), len(begin)))
        rows, codes = distinct(self.axes.row_of(profiles))
        for code in range(len(rows)):
            integrals[codes == code] = rates[codes == code] @ self.reference.integral(rows[[code]], begin, end).T
        return integrals

    def integral_and_error(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The integral, and the posterior standard deviation of its logarithm by the delta method."""
        overlaps = self._overlaps(profiles, lower, upper)
        total, variance = np.zeros(overlaps.count), np.zeros(overlaps.count)
        for rows, pieces in self._narrowed_to(profiles)._pieces(overlaps):
            total[rows] = sum(shares.sum(axis=1) for _, shares in pieces.values())
            # The surfaces are fitted on separate cells, so their errors are independent.
            for fitted, (sweep, shares) in pieces.items():
                gradient = _gradient(sweep, shares, total[rows])
                variance[rows] += np.einsum("ij,ij->i", gradient @ fitted.surface.covariance, gradient)
        total, variance = total[overlaps.request], variance[overlaps.request]
        if self.piles:
            whole = total + self.piles.integral(profiles, lower, upper)
            variance *= ratio(total, whole) ** 2
            for pile, of_pile in zip(self.piles, self.piles.gradients(profiles, lower, upper), strict=True):
                gradient = ratio(of_pile, whole[:, None])
                variance += np.einsum("ij,ij->i", gradient @ pile.surface.covariance, gradient)
            total = whole
        return total, np.sqrt(np.maximum(variance, 0))

    def _narrowed_to(self, profiles: pd.DataFrame) -> "Hazard":
        """Without the other levels of the factors in which all these profiles have the same one, as in a table."""
        names = {indicator.name for term in self.surfaces[0].surface.terms for indicator in term.indicators}
        levels = {}
        for name in names & set(profiles.columns) - {self.axes.time, self.axes.row, *self.dating.variables}:
            column = profiles[name]
            if len(column) and column.nunique(dropna=False) == 1 and not column.hasnans:
                levels[name] = column.iloc[:1].to_numpy()
        if not levels:
            return self
        surfaces = [replace(fitted, surface=fitted.surface.at_levels(levels)) for fitted in self.surfaces]
        return replace(self, surfaces=surfaces)

    def gradients(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The derivatives of the logarithm of each row's integral, by the coefficients of ``covariance``."""
        overlaps = self._overlaps(profiles, lower, upper)
        gradients = {fitted: np.zeros((overlaps.count, len(fitted.edf))) for fitted in self.surfaces}
        total = np.zeros(overlaps.count)
        for rows, pieces in self._pieces(overlaps):
            total[rows] = sum(shares.sum(axis=1) for _, shares in pieces.values())
            for fitted, (sweep, shares) in pieces.items():
                gradients[fitted][rows] = _gradient(sweep, shares, total[rows])
        of_surfaces = np.hstack(list(gradients.values()))[overlaps.request]
        if not self.piles:
            return of_surfaces
        total = total[overlaps.request]
        whole = total + self.piles.integral(profiles, lower, upper)
        of_piles = self.piles.gradients(profiles, lower, upper)
        return ratio(np.hstack([of_surfaces * total[:, None], *of_piles]), whole[:, None])

    def covariance(self) -> FloatArray:
        """Of the coefficients of all the surfaces, then of the piles."""
        surfaces = [*(fitted.surface for fitted in self.surfaces), *(pile.surface for pile in self.piles)]
        return np.asarray(block_diag(*(surface.covariance for surface in surfaces)))

    def _overlaps(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> Overlaps:
        breaks = self._grid(float(upper.max(initial=0)))
        return Overlaps(profiles, lower, upper, breaks, self._width(breaks))

    def _pieces(self, overlaps: Overlaps) -> Iterator[tuple[slice, dict[FittedSurface, tuple[Sweep, FloatArray]]]]:
        """For each chunk of rows and each surface that they reach: its sweep, and the integral over each interval."""
        breaks = overlaps.breaks
        for rows, chunk, overlap in overlaps:
            pieces = {}
            for fitted, intervals in self._assign(breaks, overlap.max(axis=0) > 0):
                start, stop = breaks[:-1][intervals], breaks[1:][intervals]
                sweep = self._sweep(fitted, chunk, (start + stop) / 2)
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
        of_piles = [pile.surface.draw(generator, count) for pile in self.piles]
        begin, end = _pieces_of_steps(bounds, breaks)
        assigned = dict(self._assign(breaks, (end - begin).max(axis=0) > TOLERANCE))
        middles = (breaks[:-1] + breaks[1:]) / 2
        step = _CHUNK // max(self._width(breaks), (count + 1) * len(breaks)) + 1
        for at in range(0, len(profiles), step):
            chunk = profiles.iloc[at : at + step]
            predictors = [
                self._sweep(fitted, chunk, middles[intervals]).predictors(drawn[fitted])
                for fitted, intervals in assigned.items()
            ]
            added = self.piles.drawn(chunk, bounds, of_piles)
            for row in range(len(chunk)):
                base = end - begin
                if self.reference:
                    base = self.reference.integral(self.axes.row_of(chunk)[[row]], begin, end)
                total = np.zeros((count + 1, len(base)))
                for intervals, of_surface in zip(assigned.values(), predictors, strict=True):
                    rates = next(of_surface)
                    np.exp(np.minimum(rates, _LARGEST_LOG_RATE, out=rates), out=rates)
                    total += rates @ base[:, intervals].T
                if self.piles:
                    total += next(added)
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


def _pieces_of_steps(bounds: FloatArray, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where each step between the ``bounds`` begins and ends within each interval of the grid: steps by intervals."""
    begin = np.maximum(bounds[:-1, None], breaks[:-1])
    return begin, np.maximum(np.minimum(bounds[1:, None], breaks[1:]), begin)


def _gradient(sweep: Sweep, shares: FloatArray, total: FloatArray) -> FloatArray:
    """Of the logarithm of the ``total`` of each row, by the coefficients of the surface that has these ``shares``."""
    within = shares.sum(axis=1)
    return ratio(within, total)[:, None] * sweep.columns(ratio(shares, within[:, None]))
