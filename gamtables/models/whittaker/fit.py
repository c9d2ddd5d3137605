"""``WhittakerFit``: the smoothed tables of a Whittaker-Henderson model."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Model
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, log_bounds, quantile
from gamtables.estimators.piecewise import PiecewiseFit, summing
from gamtables.estimators.reference_rates import Reference
from gamtables.models.whittaker.smoothed_grid import SmoothedGrid
from gamtables.smoothing.threads import blas_threads
from gamtables.units import TOLERANCE

_HIGHEST_Q = 1 - 1e-6


def as_rates(quantity: str, values: FloatArray, widths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rates, which may be negative, from a smoothed "log_rate", "rate" or "q"; and their derivatives by it."""
    if quantity == "log_rate":
        rates = np.exp(np.minimum(values, 300))
        return rates, rates
    if quantity == "rate":
        return values, np.ones(values.shape)
    q = np.minimum(values, _HIGHEST_Q)
    return -np.log1p(-q) / widths, 1 / ((1 - q) * widths)


class WhittakerFit(PiecewiseFit):
    """``edf`` is the trace of the smoother. A smoothed value outside its range is clipped, and flagged."""

    def __init__(
        self,
        model: Model,
        domain: FitDomain,
        groups: CurveGroups,
        breaks: FloatArray,
        quantity: str,
        patches: Sequence[SmoothedGrid],
    ) -> None:
        super().__init__(model, domain, sum(patch.edf for patch in patches))
        self.breaks, self._groups, self._quantity, self._patches = breaks, groups, quantity, patches
        table = getattr(model, "reference", None)
        self._reference = None if table is None else Reference(table)

    def _rows(self, profiles: pd.DataFrame) -> AnyArray:
        """Outside the years seen, lives keep their last ratio to a reference."""
        held = self._reference and self.domain.axes.of_lives and self.domain.row_range
        return (
            np.clip(self.domain.axes.row_of(profiles), held[0], held[1]) if held else self.domain.axes.row_of(profiles)
        )

    def _base(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        if self._reference is None:
            return np.ones((len(profiles), len(breaks) - 1))
        return self._reference.rate(self.domain.axes.row_of(profiles)[:, None], breaks[:-1], breaks[1:])

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        beyond = super().extrapolated(profiles, lower, upper)
        return (
            beyond | self._reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)
            if self._reference
            else beyond
        )

    def _pieces(
        self, profiles: pd.DataFrame, breaks: FloatArray
    ) -> Iterator[tuple[SmoothedGrid, BoolArray, BoolArray, IntArray, str]]:
        """Each patch with its rows, its intervals, their places on the fit's grid, and what it smooths."""
        segment, unit = self._groups.locate(profiles)[0], np.floor((breaks[:-1] + breaks[1:]) / 2)
        places = np.arange(len(unit)) - np.searchsorted(breaks, self.breaks[0] - TOLERANCE)
        for patch in self._patches:
            spikes = [
                other.spike for other in self._patches if other.segment == patch.segment and other.spike is not None
            ]
            own = ~np.isin(unit, spikes) if patch.spike is None else unit == patch.spike
            if (segment == patch.segment).any():
                yield (
                    patch,
                    segment == patch.segment,
                    own,
                    places[own],
                    self._quantity if patch.spike is None else "log_rate",
                )

    def _raw(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        rates = np.zeros((len(profiles), len(breaks) - 1))
        for patch, rows, own, places, quantity in self._pieces(profiles, breaks):
            rates[np.ix_(rows, own)] = as_rates(
                quantity, patch.at(self._rows(profiles)[rows], places), np.diff(breaks)[own]
            )[0]
        return rates * self._base(profiles, breaks)

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return np.maximum(self._raw(profiles, breaks), 0)

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.integrate(profiles, lower, upper, summing(self._raw))

    def _clipped(self, profiles: pd.DataFrame, breaks: FloatArray) -> BoolArray:
        rates = self._raw(profiles, breaks)
        return (rates < 0) | ((self._quantity == "q") & (-np.expm1(-rates * np.diff(breaks)) > _HIGHEST_Q - 1e-9))

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        clipped = self.integrate(profiles, lower, upper, summing(self._clipped)) > 0
        return (
            clipped | self._reference.repaired(self.domain.axes.row_of(profiles), lower, upper)
            if self._reference
            else clipped
        )

    def _error(self, relative: bool, profiles: pd.DataFrame, breaks: FloatArray, overlap: FloatArray) -> FloatArray:
        """The standard error of the integral, or of its logarithm."""
        variance, total = np.zeros(len(profiles)), summing(self.rates)(profiles, breaks, overlap)
        for patch, rows, own, places, quantity in self._pieces(profiles, breaks):
            age = self._rows(profiles)[rows]
            slopes = as_rates(quantity, patch.at(age, places), np.diff(breaks)[own])[1] * overlap[np.ix_(rows, own)]
            slopes *= self._base(profiles, breaks)[np.ix_(rows, own)]
            variance[rows] += patch.variance(age, places, ratio(slopes, total[rows, None]) if relative else slopes)
        return np.sqrt(variance)

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        integral, relative = self.hazard_integral(profiles, lower, upper), self._quantity == "log_rate"
        with blas_threads(0):
            error = self.integrate(profiles, lower, upper, partial(self._error, relative))
        if relative:
            return log_bounds(integral, error, quantile(level))
        return integral - quantile(level) * error, integral + quantile(level) * error

    @property
    def penalties(self) -> pd.DataFrame:
        """The smoothing parameters along age and along seniority, and the edf, of each surface and spike."""
        labels = self._groups.labels(self.domain)
        names = [labels[p.segment] + ("" if p.spike is None else f", spike {p.spike}") for p in self._patches]
        return pd.DataFrame(
            [[*p.parameters, p.edf] for p in self._patches], names, [self.domain.axes.row, self.domain.axes.time, "edf"]
        )

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {f"Penalties on the differences of {self._quantity}": self.penalties}

    def state(self) -> dict[str, Any]:
        patches = [patch.state() for patch in self._patches]
        return {"groups": self._groups.state(), "breaks": self.breaks, "quantity": self._quantity, "patches": patches}
