"""What additive models share: a cumulative hazard that can fall, and its repair."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray, ratio
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.intervals import Bounds, quantile
from gamtables.estimators.piecewise import distinct_rows
from gamtables.estimators.regressors import Regressors
from gamtables.experience.breaks import regular_breaks
from gamtables.units import TOLERANCE

# The running maximum is taken over at most this many exit times, so that its cost stays linear in the claims.
_MOST_KNOTS = 1200
_CHUNK = 2**22


class AdditiveFit(Fit):
    """The published cumulative hazard is ``(1, columns) @ cumulative(t)``.

    Rates, survival and tables use its running maximum instead (Lin and Ying 1994), which never falls.
    """

    def __init__(self, model: Model, domain: FitDomain, exit_times: FloatArray, span: FloatArray) -> None:
        self._regressors, self._span = Regressors(domain), span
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

    def _columns(self, profiles: pd.DataFrame) -> FloatArray:
        return np.column_stack([np.ones(len(profiles)), self._regressors.matrix(profiles)])

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return np.asarray(
            np.einsum("ij,ij->i", self._columns(profiles), self.cumulative(upper) - self.cumulative(lower))
        )

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        sample, place = distinct_rows(profiles)
        columns, curves = self._columns(profiles.iloc[sample]), self.cumulative(self._knots).T
        ends = [self._place(time) for time in (lower, upper)]
        integral, step = np.zeros(len(profiles)), _CHUNK // len(self._knots) + 1
        order = np.argsort(place, kind="stable")
        for start in range(0, len(sample), step):
            peaks = np.maximum.accumulate(columns[start : start + step] @ curves, axis=1)
            rows = order[slice(*np.searchsorted(place, [start, start + step], sorter=order))]
            for sign, (knot, share) in zip((-1, 1), ends, strict=True):
                before, after = (peaks[place[rows] - start, knot[rows] + ahead] for ahead in (0, share[rows] > 0))
                integral[rows] += sign * (before + share[rows] * (after - before))
        return integral

    def _place(self, time: FloatArray) -> tuple[IntArray, FloatArray]:
        """The last knot by ``time``, and the share that has passed of the exit times up to the next."""
        knot = np.searchsorted(self._knots, time + TOLERANCE) - 1
        passed, counts = (
            np.searchsorted(self._exit_times, t + TOLERANCE).astype(np.float64) for t in (time, self._knots)
        )
        return knot, ratio(passed - counts[knot], np.diff(counts, append=np.inf)[knot])

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return (
            np.abs(self.hazard_integral(profiles, lower, upper) - self.unrepaired_integral(profiles, lower, upper))
            > 1e-9
        )

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        integral = self.hazard_integral(profiles, lower, upper)
        margin = quantile(level) * np.sqrt(np.maximum(self.variance(self._columns(profiles), lower, upper), 0))
        return integral - margin, np.where(self._beyond(lower, upper), np.inf, integral + margin)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return super().extrapolated(profiles, lower, upper) | self._beyond(lower, upper)

    def _beyond(self, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return np.asarray((upper > lower) & (upper > self._span[0, 1] + TOLERANCE))
