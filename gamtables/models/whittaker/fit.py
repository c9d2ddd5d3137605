"""``WhittakerFit``: the smoothed tables of a Whittaker-Henderson model."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio
from gamtables.estimators.capabilities import TakesReference
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Model
from gamtables.estimators.grid import extended
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, log_bounds, quantile
from gamtables.estimators.piecewise import PiecewiseFit, summing
from gamtables.estimators.posteriors import Pieces, generator_of, independent_seeds
from gamtables.estimators.reference_rates import Reference
from gamtables.messages import Message
from gamtables.models.whittaker.smoothed_grid import SmoothedGrid
from gamtables.smoothing.threads import blas_threads
from gamtables.units import TOLERANCE

_HIGHEST_Q = 1 - 1e-6
_GRIDS_KEPT = 8  # whose draws stay in memory, at some 30 MB for a main surface

_TITLES = {
    "log_rate": Message("whittaker.log_rate_title", "Penalties on the differences of the log rate"),
    "rate": Message("whittaker.rate_title", "Penalties on the differences of the rate"),
    "q": Message("whittaker.q_title", "Penalties on the differences of the probability of exit"),
}


def as_rates(quantity: str, values: FloatArray, widths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rates, which may be negative, from a smoothed "log_rate", "rate" or "q"; and their derivatives by it."""
    if quantity == "log_rate":
        rates = np.exp(np.minimum(values, 300))
        return rates, rates
    if quantity == "rate":
        return values, np.ones(values.shape)
    q = np.minimum(values, _HIGHEST_Q)
    return -np.log1p(-q) / widths, 1 / ((1 - q) * widths)


class _Piece(NamedTuple):
    """The share of a request that one smoothed grid answers."""

    grid: SmoothedGrid
    rows: BoolArray
    intervals: BoolArray
    places: IntArray
    """Of those intervals, among the fit's."""
    quantity: str


class WhittakerFit(PiecewiseFit[AxesT]):
    """Tables smoothed by Whittaker-Henderson.

    ``edf`` is the trace of the smoother. A smoothed value outside its range is clipped, and flagged.
    """

    _hooks = ("parameters_by_grid", "posterior_hazards")

    def __init__(
        self,
        model: Model,
        domain: FitDomain,
        groups: CurveGroups,
        breaks: FloatArray,
        quantity: str,
        grids: Sequence[SmoothedGrid],
    ) -> None:
        super().__init__(model, domain, sum(grid.edf for grid in grids))
        self.breaks = breaks
        self._groups = groups
        self._quantity = quantity
        self._grids = grids
        table = model.reference if isinstance(model, TakesReference) else None
        self._reference = None if table is None else Reference(table)

    def _coordinate(self, profiles: pd.DataFrame) -> AnyArray:
        """The row of each profile. Outside the years seen, lives keep their last ratio to a reference."""
        rows = self.domain.axes.row_of(profiles)
        if self._reference and self.domain.axes.of_lives and self.domain.row_range:
            first, last = self.domain.row_range
            return np.clip(rows, first, last)
        return rows

    def _base(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        if self._reference is None:
            return np.ones((len(profiles), len(breaks) - 1))
        return self._reference.rate(self.domain.axes.row_of(profiles)[:, None], breaks[:-1], breaks[1:])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        beyond = super().extrapolated(profiles, lower, upper)
        if self._reference is None:
            return beyond
        return beyond | self._reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)

    def _pieces(self, profiles: pd.DataFrame, breaks: FloatArray) -> Iterator[_Piece]:
        segment = self._groups.locate(profiles)[0]
        unit = np.floor((breaks[:-1] + breaks[1:]) / 2)
        places = np.arange(len(unit)) - np.searchsorted(breaks, self.breaks[0] - TOLERANCE)
        for grid in self._grids:
            rows = segment == grid.segment
            if not rows.any():
                continue
            if grid.spike is None:
                intervals = ~np.isin(unit, self._spikes_of(grid.segment))
                yield _Piece(grid, rows, intervals, places[intervals], self._quantity)
            else:
                intervals = unit == grid.spike
                yield _Piece(grid, rows, intervals, places[intervals], "log_rate")

    def _spikes_of(self, segment: int) -> list[int]:
        return [grid.spike for grid in self._grids if grid.segment == segment and grid.spike is not None]

    def _raw(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        rates = np.zeros((len(profiles), len(breaks) - 1))
        for grid, rows, intervals, places, quantity in self._pieces(profiles, breaks):
            values = grid.at(self._coordinate(profiles)[rows], places)
            rates[np.ix_(rows, intervals)] = as_rates(quantity, values, np.diff(breaks)[intervals])[0]
        return rates * self._base(profiles, breaks)

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return np.maximum(self._raw(profiles, breaks), 0)

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(profiles, lower, upper, summing(self._raw))

    def _clipped(self, profiles: pd.DataFrame, breaks: FloatArray) -> BoolArray:
        rates = self._raw(profiles, breaks)
        clipped = rates < 0
        if self._quantity == "q":
            clipped |= -np.expm1(-rates * np.diff(breaks)) > _HIGHEST_Q - 1e-9
        return clipped

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        clipped = self.integrate(profiles, lower, upper, summing(self._clipped)) > 0
        if self._reference is None:
            return clipped
        return clipped | self._reference.repaired(self.domain.axes.row_of(profiles), lower, upper)

    def _error(self, relative: bool, profiles: pd.DataFrame, breaks: FloatArray, overlap: FloatArray) -> FloatArray:
        """The standard error of the integral, or of its logarithm."""
        variance = np.zeros(len(profiles))
        total = summing(self.rates)(profiles, breaks, overlap)
        for grid, rows, intervals, places, quantity in self._pieces(profiles, breaks):
            coordinate = self._coordinate(profiles)[rows]
            _, derivatives = as_rates(quantity, grid.at(coordinate, places), np.diff(breaks)[intervals])
            slopes = derivatives * overlap[np.ix_(rows, intervals)]
            slopes *= self._base(profiles, breaks)[np.ix_(rows, intervals)]
            if relative:
                slopes = ratio(slopes, total[rows, None])
            variance[rows] += grid.variance(coordinate, places, slopes)
        return np.sqrt(variance)

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        integral = self.hazard_integral(profiles, lower, upper)
        relative = self._quantity == "log_rate"
        with blas_threads(0):
            error = self.integrate(profiles, lower, upper, partial(self._error, relative))
        if relative:
            return log_bounds(integral, error, quantile(level))
        return integral - quantile(level) * error, integral + quantile(level) * error

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The smoothed values are drawn from a normal law, given the penalties, and clipped as the estimate is."""
        breaks = extended(self.breaks, float(bounds[-1]))
        pieces = Pieces(bounds, breaks)
        seeds = dict(zip(self._grids, independent_seeds(seed, len(self._grids)), strict=True))

        @lru_cache(maxsize=_GRIDS_KEPT)
        def errors(grid: SmoothedGrid) -> FloatArray:
            with blas_threads(0):
                return grid.errors(generator_of(seeds[grid]), draws)

        for row in range(len(profiles)):
            profile = profiles.iloc[[row]]
            rates = np.zeros((draws + 1, len(breaks) - 1))
            for grid, _, intervals, places, quantity in self._pieces(profile, breaks):
                values = grid.drawn(self._coordinate(profile), places, errors(grid), seeds[grid])
                rates[:, intervals] = as_rates(quantity, values, np.diff(breaks)[intervals])[0]
            yield pieces.integrated(np.maximum(rates * self._base(profile, breaks), 0))

    @property
    def penalties(self) -> pd.DataFrame:
        """The smoothing parameters along each axis, and the edf, of each surface and spike."""
        labels = self._groups.labels(self.domain)
        names = [_name(labels[grid.segment], grid.spike) for grid in self._grids]
        return pd.DataFrame(
            [[*grid.parameters, grid.edf] for grid in self._grids],
            index=pd.Index(names, dtype=object),
            columns=[self.domain.axes.row, self.domain.axes.time, "edf"],
        )

    def parameters_by_grid(self) -> dict[tuple[str, int | None], list[float]]:
        """The two smoothing parameters, by the name of the segment and the spike."""
        labels = self._groups.labels(self.domain)
        return {(str(labels[grid.segment]), grid.spike): grid.parameters.tolist() for grid in self._grids}

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {_TITLES[self._quantity]: self.penalties}

    def state(self) -> dict[str, Any]:
        return {
            "groups": self._groups.state(),
            "breaks": self.breaks,
            "quantity": self._quantity,
            "patches": [grid.state() for grid in self._grids],
        }


def _name(segment: Message, spike: int | None) -> Message:
    if spike is None:
        return segment
    return Message("whittaker.spike_of_segment", "{segment}, spike {spike}", segment=segment, spike=spike)
