"""What additive models share: a cumulative hazard that can fall, and its repair."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, distinct, ratio
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Fit, Model
from gamtables.estimators.intervals import Bounds, quantile
from gamtables.estimators.piecewise import distinct_rows
from gamtables.estimators.posteriors import generator_of, positive_factors, scaled_draws
from gamtables.estimators.regressors import Regressors
from gamtables.experience.breaks import regular_breaks
from gamtables.messages import Message
from gamtables.units import TOLERANCE

# The running maximum is taken over at most this many exit times, so that its cost stays linear in the claims.
_MOST_KNOTS = 1200
_CHUNK = 2**17  # numbers, which stay in the processor's cache

TESTS_TITLE = Message("aalen.tests_title", "Tests of no effect")


class AdditiveFit(Fit[AxesT]):
    """A fitted additive model: an ``AalenFit`` or a ``LinYingFit``.

    The published cumulative hazard is ``(1, columns) @ cumulative(t)``. Rates, survival and tables use its running
    maximum instead (Lin and Ying 1994), which never falls.
    """

    _hooks: ClassVar[tuple[str, ...]] = ("cumulative", "errors", "names", "posterior_hazards", "variance")

    def __init__(self, model: Model, domain: FitDomain, exit_times: FloatArray, span: FloatArray) -> None:
        self._regressors = Regressors(domain)
        self._span = span
        self.names = ["intercept", *self._regressors.names]
        whole = regular_breaks(0, domain.horizon + 1)
        super().__init__(model, domain, self.edf_on(whole))
        self._knots = np.union1d(whole, exit_times[:: len(exit_times) // _MOST_KNOTS + 1])
        self._exit_times = exit_times

    @abstractmethod
    def cumulative(self, times: FloatArray) -> FloatArray:
        """The cumulative coefficients, one row a time."""

    @abstractmethod
    def variance(self, columns: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """Of the published integral over ``(lower, upper]``."""

    @abstractmethod
    def errors(self, grid: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
        """Normal errors of what each interval adds to ``cumulative``: draws by intervals by terms, the first zero."""

    @abstractmethod
    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of the test that a term has no effect; and "all", that none has."""

    def _columns(self, profiles: pd.DataFrame) -> FloatArray:
        return np.column_stack([np.ones(len(profiles)), self._regressors.matrix(profiles)])

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        increase = self.cumulative(upper) - self.cumulative(lower)
        return np.asarray(np.einsum("ij,ij->i", self._columns(profiles), increase))

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        sample, place = distinct_rows(profiles)
        columns = self._columns(profiles.iloc[sample])
        times, time = distinct(np.concatenate([lower, upper]))
        knot, share = self._place(times)
        # The running maximum is only needed at the knots on either side of the times that are asked for.
        needed, sides = distinct(np.concatenate([knot, knot + (share > 0)]))
        if not len(needed):
            return np.zeros(0)
        curves = np.ascontiguousarray(self._at_knots[: needed[-1] + 1].T)
        firsts = np.append(0, needed[:-1] + 1)
        before, after = sides.reshape(2, -1)
        integral = np.zeros(len(profiles))
        step = _CHUNK // curves.shape[1] + 1
        order = np.argsort(place, kind="stable")
        bounds = np.searchsorted(place, np.arange(0, len(sample) + step, step), sorter=order)
        ends = time.reshape(2, -1)
        for chunk, start in enumerate(range(0, len(sample), step)):
            peaks = np.maximum.reduceat(columns[start : start + step] @ curves, firsts, axis=1)
            peaks = np.maximum.accumulate(peaks, axis=1)
            rows = order[bounds[chunk] : bounds[chunk + 1]]
            at, profile = ends[:, rows], place[rows] - start
            low, high = peaks[profile, before[at]], peaks[profile, after[at]]
            at_lower, at_upper = low + share[at] * (high - low)
            integral[rows] = at_upper - at_lower
        return integral

    @cached_property
    def _at_knots(self) -> FloatArray:
        return self.cumulative(self._knots)

    def _place(self, time: FloatArray) -> tuple[IntArray, FloatArray]:
        """The last knot by ``time``, and the share that has passed of the exit times up to the next."""
        knot = np.searchsorted(self._knots, time + TOLERANCE) - 1
        passed = np.searchsorted(self._exit_times, time + TOLERANCE).astype(np.float64)
        counts = np.searchsorted(self._exit_times, self._knots + TOLERANCE).astype(np.float64)
        return knot, ratio(passed - counts[knot], np.diff(counts, append=np.inf)[knot])

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        change = self.hazard_integral(profiles, lower, upper) - self.unrepaired_integral(profiles, lower, upper)
        return np.abs(change) > 1e-9

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        integral = self.hazard_integral(profiles, lower, upper)
        margin = quantile(level) * np.sqrt(np.maximum(self.variance(self._columns(profiles), lower, upper), 0))
        return integral - margin, np.where(self._beyond(lower, upper), np.inf, integral + margin)

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The hazard of each whole unit is log-normal, with the estimator's variance."""
        grid = regular_breaks(0, self.domain.horizon + 1)
        errors = self.errors(grid, generator_of(seed), draws)
        columns, hazards = self._columns(profiles), self.hazards_along(profiles, grid)

        def factors(row: int) -> FloatArray:
            variances = self.variance(np.tile(columns[row], (len(grid) - 1, 1)), grid[:-1], grid[1:])
            return positive_factors(hazards[row], errors @ columns[row], np.maximum(variances, 0))

        return scaled_draws(self, profiles, bounds, grid, factors)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return super().extrapolated(profiles, lower, upper) | self._beyond(lower, upper)

    def _beyond(self, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return np.asarray((upper > lower) & (upper > self._span[0, 1] + TOLERANCE))
