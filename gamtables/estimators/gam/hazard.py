"""The hazard of a fitted GAM: constant over each interval of its grid, at its value in the middle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, distinct
from gamtables.estimators.gam.grid import extended
from gamtables.estimators.gam.part import Part
from gamtables.estimators.reference import Reference
from gamtables.units import TOLERANCE

_CHUNK = 2**21  # numbers in the widest array of one pass
_LARGEST_LOG_RATE = 300.0  # far extrapolations must stay finite


@dataclass(frozen=True, eq=False)
class Hazard:
    """The main part, then one part for each spike, on the grid ``breaks``."""

    parts: Sequence[Part]
    breaks: FloatArray
    reference: Reference | None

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
        if not len(profiles):
            return np.zeros(0), np.zeros(0)
        breaks = extended(self.breaks, float(upper.max()))
        columns = {str(name): _coded(column) for name, column in profiles.items()}
        keys = [distinct(upper), distinct(lower), *columns.values()]
        request, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(upper))
        uppers, lowers, *values = (values[part] for (values, _), part in zip(keys, parts, strict=True))
        total, variance = np.zeros(len(uppers)), np.zeros(len(uppers))
        step = max(_CHUNK // max(len(breaks), len(self.parts[0].edf)), 1)
        for at in range(0, len(uppers), step):
            rows = slice(at, at + step)
            chunk = {name: column[rows] for name, column in zip(columns, values, strict=True)}
            overlap = np.minimum(uppers[rows, None], breaks[1:]) - np.maximum(lowers[rows, None], breaks[:-1])
            overlap[overlap < TOLERANCE] = 0
            pieces = []
            for part, intervals in self._assign(breaks, overlap.any(axis=0)):
                start, stop = breaks[:-1][intervals], breaks[1:][intervals]
                sweep = part.surface.sweep(chunk, len(overlap), "seniority", (start + stop) / 2)
                shares = np.exp(np.minimum(sweep.predictor(), _LARGEST_LOG_RATE)) * overlap[:, intervals]
                if self.reference:
                    shares *= self.reference.rate(chunk.get("age", np.zeros(1))[:, None], start, stop)
                pieces.append((sweep, shares, shares.sum(axis=1)))
                total[rows] += pieces[-1][2]
            # The parts are fitted on separate cells, so their errors are independent.
            for sweep, shares, own in pieces if with_error else ():
                variance[rows] += _ratio(own, total[rows]) ** 2 * sweep.variance(_ratio(shares, own[:, None]))
        return total[request], np.sqrt(variance)[request]

    def _assign(self, breaks: FloatArray, needed: BoolArray) -> Iterator[tuple[Part, BoolArray]]:
        """The needed intervals of each part."""
        unit = np.floor((breaks[:-1] + breaks[1:]) / 2)
        spikes = [part.spike for part in self.parts[1:] if part.spike is not None]
        for part in self.parts:
            own = needed & (~np.isin(unit, spikes) if part.spike is None else unit == part.spike)
            if own.any():
                yield part, own


def _coded(column: "pd.Series[float]") -> tuple[AnyArray, IntArray]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.categories.to_numpy(dtype=object), np.asarray(column.cat.codes, dtype=np.intp)
    return distinct(column.to_numpy())


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return part / np.where(whole > 0, whole, 1)
