"""The baseline hazard of each stratum, for claims whose columns are at their means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, distinct, ratio
from gamtables.errors import held_warnings
from gamtables.estimators import posteriors
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.grid import spike_cells
from gamtables.estimators.risk_sets import Timeline, intervals_spanned, summed_before
from gamtables.experience.cells import Cells
from gamtables.experience.exposure import tabulate
from gamtables.messages import Message
from gamtables.models.cox.episodes import Episodes
from gamtables.models.gam import Gam, GamFit
from gamtables.models.gam.spikes import outside_spikes
from gamtables.models.gam.surface import default_smooths
from gamtables.units import Unit

Pieces = tuple[FloatArray, FloatArray, FloatArray]
"""An integral of the baseline; its variance given the coefficients; and minus its derivative by them."""


@dataclass(frozen=True, eq=False)
class StepBaseline:
    """A step at each exit time: Breslow's estimator, or Efron's under his rule for ties."""

    times: FloatArray
    starts: IntArray
    step: FloatArray
    variance: FloatArray
    drift: FloatArray
    spans: FloatArray

    def integral(self, stratum: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._sums([self.step], stratum, lower, upper)[0]

    def pieces(self, stratum: IntArray, lower: FloatArray, upper: FloatArray) -> Pieces:
        integral, variance, drift = self._sums([self.step, self.variance, self.drift], stratum, lower, upper)
        return integral, variance, drift

    def draws(self, stratum: int, cuts: FloatArray, grid: FloatArray, errors: FloatArray, seed: int) -> FloatArray:
        """Its integrals between the ``cuts``, given the ``errors`` of the coefficients in each draw.

        Each interval of the ``grid``, on which the cuts are made, is drawn apart.
        """
        hazards, variances, drift = self.pieces(np.full(len(grid) - 1, stratum), grid[:-1], grid[1:])
        factors = posteriors.gamma_factors(hazards, variances, posteriors.generator_of(seed, stratum), len(errors) - 1)
        factors *= np.exp(-errors @ ratio(drift, hazards[:, None]).T)
        integrals = self.integral(np.full(len(cuts) - 1, stratum), cuts[:-1], cuts[1:])
        return np.asarray(integrals * factors[:, posteriors.Pieces(cuts, grid).interval])

    def _sums(
        self, arrays: Sequence[FloatArray], stratum: IntArray, lower: FloatArray, upper: FloatArray
    ) -> list[FloatArray]:
        places = Timeline(self.times, self.starts).after(np.tile(stratum, 2), np.concatenate([upper, lower]))
        places, codes = distinct(places)
        high, low = codes.reshape(2, -1)
        return [sums[high] - sums[low] for sums in (summed_before(values, places) for values in arrays)]

    def edf_on(self, breaks: FloatArray) -> float:
        return intervals_spanned(self.spans, breaks)

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {
            "times": self.times,
            "starts": self.starts,
            "step": self.step,
            "variance": self.variance,
            "drift": self.drift,
            "spans": self.spans,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "StepBaseline":
        return cls(
            times=state["times"],
            starts=state["starts"],
            step=state["step"],
            variance=state["variance"],
            drift=state["drift"],
            spans=state["spans"],
        )


@dataclass(frozen=True, eq=False)
class SmoothBaseline:
    """A GAM of time, on the exposure weighted by each claim's relative risk."""

    fits: list[GamFit]
    means: FloatArray
    """By stratum, the mean of the columns under that exposure: the level of the baseline moves against it."""

    @classmethod
    def of(
        cls,
        episodes: Episodes,
        columns: FloatArray,
        risk: FloatArray,
        breaks: FloatArray,
        unit: Unit,
        spikes: Sequence[int],
    ) -> "SmoothBaseline":
        rows = (episodes.entry, episodes.exit, episodes.event)
        counts = tabulate(*rows, episodes.weights, episodes.stratum, breaks)
        weighted = tabulate(*rows, episodes.weights * risk[episodes.profile], episodes.stratum, breaks)
        # With no other axis, the ages of lives are smoothed as seniorities are.
        frame = pd.DataFrame(
            {
                "seniority": breaks[counts.interval],
                "width": np.diff(breaks)[counts.interval],
                "events": counts.events,
                "exposure": weighted.exposure,
            }
        )
        fits, means = [], []
        for stratum, of_stratum in frame.groupby(counts.group):
            with held_warnings():  # exposures weighted by risk are in no unit
                cells = Cells(of_stratum, unit)
            apart = [spike for spike in spikes if spike < cells.breaks[-1]]
            fits.append(Gam(formula=_formula(cells, apart), spikes=apart).estimate(cells))
            exits = episodes.event & (episodes.stratum == stratum)
            if columns.size:
                means.append(np.average(columns[episodes.profile[exits]], weights=episodes.weights[exits], axis=0))
            else:
                means.append(np.zeros(0))
        return cls(fits, np.array(means))

    def integral(self, stratum: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.pieces(stratum, lower, upper)[0]

    def pieces(self, stratum: IntArray, lower: FloatArray, upper: FloatArray) -> Pieces:
        integral, error = np.zeros(len(lower)), np.zeros(len(lower))
        for code, fit in enumerate(self.fits):
            rows = stratum == code
            nobody = pd.DataFrame(index=range(int(rows.sum())))
            integral[rows], error[rows] = fit.integral_and_error(nobody, lower[rows], upper[rows])
        return integral, (integral * error) ** 2, integral[:, None] * self.means[stratum]

    def draws(self, stratum: int, cuts: FloatArray, grid: FloatArray, errors: FloatArray, seed: int) -> FloatArray:
        """As ``StepBaseline.draws``, from the posterior of the stratum's GAM, which has a grid of its own."""
        seed_of_stratum = posteriors.independent_seeds(seed, len(self.fits) + 1)[stratum + 1]
        drawn = next(
            self.fits[stratum].posterior_hazards(pd.DataFrame(index=[0]), cuts, len(errors) - 1, seed_of_stratum)
        )
        return np.asarray(drawn * np.exp(-errors @ self.means[stratum])[:, None])

    def spike_warnings(self, domain: FitDomain) -> list[Message]:
        """What the GAMs warn of their spikes, once each. Their other warnings advise options that Cox's model lacks."""
        warnings = dict.fromkeys(warning for fit in self.fits for warning in fit.warnings)
        of_spikes = [warning for warning in warnings if warning.code in ("fit.undeclared_spike", "fit.empty_spike")]
        # The GAMs take the ages of lives for seniorities.
        return [
            warning.given(during=domain.axes.during(cast(float, warning.fields["spike"]), domain.unit, ".5g"))
            for warning in of_spikes
        ]

    def edf_on(self, breaks: FloatArray) -> float:
        return sum(fit.edf for fit in self.fits)

    def state(self) -> dict[str, Any]:
        return {
            "fits": [{"domain": fit.domain.state(), "state": fit.state()} for fit in self.fits],
            "means": self.means,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "SmoothBaseline":
        fits = [Gam().restore(FitDomain.restore(stored["domain"]), stored["state"]) for stored in state["fits"]]
        return cls(fits, state["means"])


def _formula(cells: Cells, spikes: Sequence[int]) -> str:
    """The GAM's default smooths, written out so that the baseline chooses nothing that the model was not asked for."""
    smooth = outside_spikes(cells, spike_cells(cells, spikes, []))
    return " + ".join(map(str, default_smooths(cells.where(smooth)))) or "1"


def restore_baseline(state: Mapping[str, Any]) -> StepBaseline | SmoothBaseline:
    """Whichever kind of baseline gave this ``state``."""
    return SmoothBaseline.restore(state) if "fits" in state else StepBaseline.restore(state)
