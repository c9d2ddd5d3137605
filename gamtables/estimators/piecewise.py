"""Hazards that are constant on each interval of a grid."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, combine, distinct
from gamtables.estimators.fit import AxesT, Fit
from gamtables.estimators.grid import extended
from gamtables.units import TOLERANCE

Integrand = Callable[[pd.DataFrame, FloatArray, FloatArray], FloatArray]

_CHUNK = 2**21  # numbers in the widest array of one pass


def distinct_rows(profiles: pd.DataFrame, *others: FloatArray) -> tuple[IntArray, IntArray]:
    """One position for each distinct row of the profiles and ``others``, and each row's place among those."""
    keys = [distinct(values) for values in others]
    for _, column in profiles.items():
        if isinstance(column.dtype, pd.CategoricalDtype):  # a blank has the code -1
            keys.append((np.arange(len(column.dtype.categories) + 1), np.asarray(column.cat.codes, np.intp) + 1))
        else:
            keys.append(distinct(column.to_numpy()))
    place = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(profiles))[0]
    sample = np.zeros(place.max(initial=-1) + 1, dtype=np.intp)
    sample[place] = np.arange(len(place))
    return sample, place


class Overlaps:
    """The distinct requests in chunks, each with how much of every interval its rows cover.

    Fill an array of ``count`` results at each chunk's slice; ``results[request]`` is then in the order asked.
    """

    def __init__(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, breaks: FloatArray, width: int = 0
    ) -> None:
        self._sample, self.request = distinct_rows(profiles, upper, lower)
        self._asked = (profiles, lower, upper)
        self.breaks = breaks
        self.lower = lower[self._sample]
        self.count = len(self._sample)
        self._step = max(_CHUNK // max(len(breaks), width), 1)

    def __iter__(self) -> Iterator[tuple[slice, pd.DataFrame, FloatArray]]:
        profiles, lower, upper = self._asked
        breaks = self.breaks
        for at in range(0, self.count, self._step):
            rows = self._sample[at : at + self._step]
            overlap = np.minimum(upper[rows, None], breaks[1:]) - np.maximum(lower[rows, None], breaks[:-1])
            overlap[overlap < TOLERANCE] = 0
            yield slice(at, at + self._step), profiles.iloc[rows], overlap


class PiecewiseFit(Fit[AxesT]):
    """A fit that gives its rates on ``breaks``, continued as far as a request goes."""

    _hooks: ClassVar[tuple[str, ...]] = ("integrate", "rates")

    breaks: FloatArray

    @abstractmethod
    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        """Profiles by intervals."""

    def integrate(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, function: Integrand
    ) -> FloatArray:
        """For each row, the value of a ``function`` of the profiles, the grid and the overlaps."""
        breaks = extended(self.breaks, float(upper.max(initial=0)))
        overlaps = Overlaps(profiles, lower, upper, breaks)
        results = np.zeros(overlaps.count)
        for rows, chunk, overlap in overlaps:
            results[rows] = function(chunk, breaks, overlap)
        return results[overlaps.request]

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(profiles, lower, upper, summing(self.rates))


def summing(values: Callable[[pd.DataFrame, FloatArray], AnyArray], power: int = 1) -> Integrand:
    """The sum of ``values`` times a power of the overlaps. An infinite value counts only where it overlaps."""

    def integrand(profiles: pd.DataFrame, breaks: FloatArray, overlap: FloatArray) -> FloatArray:
        overlapping = np.where(overlap > 0, values(profiles, breaks), 0)
        total: FloatArray = (overlapping * overlap**power).sum(axis=1)
        return total

    return integrand
