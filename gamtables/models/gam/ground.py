"""The cells of a Poisson regression, made ready to fit: their offset, their spikes, and the timing of their exits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators import grid
from gamtables.estimators.reference_rates import Reference
from gamtables.estimators.sampling import CellVariances, Sampling
from gamtables.estimators.scoring import deviances, poisson_loglik
from gamtables.estimators.steps import Steps
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam import formulas
from gamtables.models.gam.banding import Banding, ExactCells, in_bands, is_large
from gamtables.models.gam.checks import is_overdispersed
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.models.gam.spikes import outside_spikes
from gamtables.models.gam.timing import Timing
from gamtables.smoothing.margins import Sample
from gamtables.smoothing.regression import Family, Regression, Regressor
from gamtables.smoothing.residuals import dispersion
from gamtables.smoothing.sandwich import with_sandwich
from gamtables.smoothing.specs import TermSpec

_BUNCHED_PASSES = 4


@dataclass(frozen=True, eq=False)
class MainFit:
    """The main surface, with what the checks need: the dispersion, and by how many errors it exceeds 1."""

    fitted: FittedSurface
    regression: Regression
    family: Family
    dispersion: float
    score: float
    excess: float
    """The part of an estimated scale that comes from shocks common to the lives of a cell, if that is significant."""
    notes: list[Message]


class Ground:
    """``cells`` are those with exposure, as they were recorded. The rows outside every spike are ``smooth``.

    ``exits`` are given where the fit is to allow for when they fall within their cells, which may be ``by_day``.
    The ``claims`` that the cells were cut from tell that for each level. Exits may also be recorded in long ``steps``.
    With a ``banding``, the cells were cut from its banded claims.
    """

    def __init__(
        self,
        given: Cells,
        spikes: Sequence[int],
        reference: Reference | None,
        sampling: Sampling,
        exits: ExitTimes | None = None,
        by_day: bool = False,
        claims: Spells | None = None,
        steps: Steps | None = None,
        banding: Banding | None = None,
    ) -> None:
        self.banding = banding
        self.bears_bands = claims is None or (is_large(claims) and not sampling.amounts)
        """Whether the curves of a continuous covariate may be evaluated in bands."""
        self._last: tuple[object, MainFit] | None = None
        self.given = given
        self.reference = reference
        self.cells = cells = given.where(given.exposure > 0)
        self.sampling = sampling
        self._variances = CellVariances(sampling, cells)
        self.warnings = reference.report(cells) if reference else []
        self.spikes = grid.spike_cells(cells, spikes, self.warnings)
        self.smooth = outside_spikes(cells, self.spikes)
        self._exits, self._by_day = exits, by_day
        self.timing = Timing.of(cells, self.spikes, exits, claims, by_day, steps)
        self._timed = self.timing.as_constant_rates(cells)
        self._base_rate = np.ones(len(cells))
        if reference:
            self._base_rate = reference.rate(cells.row_or_zeros, cells.time, cells.time + cells.width)

    @property
    def offset(self) -> FloatArray:
        """Of the recorded exposure."""
        return np.log(self.cells.exposure * self._base_rate)

    @cached_property
    def exact_cells(self) -> ExactCells | None:
        return self.banding.exact_cells(self.cells) if self.banding else None

    def _sample(self, specs: Sequence[TermSpec], rows: BoolArray) -> Sample:
        sample = formulas.sample_of(specs, self._timed, rows)
        if not (self.banding and self.exact_cells):
            return sample
        exact = self.banding.values
        numbers = {name: replace(column, exact=exact.get(name)) for name, column in sample.numbers.items()}
        lost = float(self.exact_cells.deviance[rows].sum())
        return replace(sample, numbers=numbers, pooled=self.exact_cells.counts[rows], lost_deviance=lost)

    def without_covariates(self) -> "Ground":
        """The same exits by row and time alone, on which a fit is quick."""
        if not self.cells.covariates and self.sampling.spells is None and self._is_in_order():
            return self
        pooled = self.cells.pooled([])[0]
        return Ground(
            pooled,
            list(self.spikes),
            self.reference,
            self.sampling.without_lives(),
            self._exits,
            self._by_day,
            steps=self.timing.steps,
        )

    def _is_in_order(self) -> bool:
        """Whether the cells are distinct, by row and then by time."""
        places = self.cells.row_or_zeros * len(self.cells.breaks) + self.cells.interval
        return bool((np.diff(places) > 0).all())

    def fit_surface(
        self, formula: str, families: Sequence[Family], settings: dict[str, Any], banded: Sequence[str] = ()
    ) -> MainFit:
        """Fit the cells outside the spikes by the first of ``families``; by the next, if they are overdispersed.

        Without covariates, the last trial of a default model is that model itself, and is not fitted again.
        """
        request = (formula, list(families), settings, list(banded))
        if self._last is None or self._last[0] != request:
            self._last = (request, self._fit_surface(*request))
        return self._last[1]

    def _fit_surface(
        self, formula: str, families: Sequence[Family], settings: dict[str, Any], banded: Sequence[str]
    ) -> MainFit:
        rows = self.smooth
        exposure = self._timed.exposure[rows]
        specs = formulas.read(formula, self.cells)
        counts = self.cells.events[rows]
        unit = self.sampling.weight
        sample, notes = in_bands(self._sample(specs, rows), banded, float(counts.sum()) / unit)
        regressor = Regressor(specs, sample, counts, np.log(exposure * self._base_rate[rows]), unit=unit, **settings)
        for family in families:
            regression = regressor.fit(family)
            expected = self._as_recorded(regression, rows, exposure)
            spread, score = dispersion(counts / unit, expected.mean / unit, regression.leverage, self.sampling.kurtosis)
            if not is_overdispersed(spread, score):
                break
        excess = max(regression.scale - unit, 0) if is_overdispersed(spread, score) else 0.0
        fitted = FittedSurface.of(None, formula, self._robust(expected, regressor, rows, excess), sample, counts)
        return MainFit(fitted, regression, family, spread * unit, score, excess, notes)

    def fit_spike(self, spike: int, formula: str, main: MainFit) -> FittedSurface:
        """Where the exits bunch, the exposure depends on the hazard, so each is taken from the other in turn."""
        rows = self.spikes[spike]
        bunching = self.timing.bunched.get(spike)
        specs = formulas.read(formula, self.cells)
        sample = self._sample(specs, rows)
        counts, exposure = self.cells.events[rows], self._timed.exposure[rows]
        hazard: FloatArray | float = bunching.hazard if bunching else 0.0
        for _ in range(_BUNCHED_PASSES if bunching else 1):
            if bunching:
                exposure = bunching.exposure(self.cells.where(rows), hazard)
            offset = np.log(exposure * self._base_rate[rows])
            regressor = Regressor(specs, sample, counts, offset, unit=self.sampling.weight)
            regression = regressor.fit(scale=main.fitted.scale)
            hazard = regression.mean / exposure
        recorded = self._as_recorded(regression, rows, exposure, bunching is not None)
        return FittedSurface.of(spike, formula, self._robust(recorded, regressor, rows, main.excess), sample, counts)

    def _robust(self, regression: Regression, regressor: Regressor, rows: BoolArray, excess: float) -> Regression:
        """With a sandwich covariance, where one is due and the lives are known."""
        if self.sampling.spells is None:
            return regression
        residuals = self._variances.residuals(rows, regression.mean)
        return with_sandwich(regression, regressor.design, residuals, excess * regression.mean)

    def _as_recorded(
        self, regression: Regression, rows: BoolArray, exposure: FloatArray, bunched: bool = False
    ) -> Regression:
        """With its means and its likelihood on the recorded exposure, where every other model has them."""
        if regression.theta:
            return regression
        cells = self.cells.where(rows)
        if self.timing.day is None and self.timing.steps is None and not bunched:
            if self.sampling.weight == 1:
                return regression
            return replace(regression, loglik=poisson_loglik(cells.events, regression.mean))
        mean = self.timing.expected(cells, regression.mean / exposure)
        deviance = float(deviances(cells.events, mean).sum())
        return replace(regression, mean=mean, deviance=deviance, loglik=poisson_loglik(cells.events, mean))
