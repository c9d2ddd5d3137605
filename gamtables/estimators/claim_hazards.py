"""The hazards that individual claims meet, by cause, on short steps of seniority."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.estimators.fit import Fit
from gamtables.estimators.posteriors import can_be_drawn, drawable, independent_seeds
from gamtables.estimators.tied_causes import at_once
from gamtables.experience.breaks import merged, regular_breaks

ALL_EXITS = "exit"
"""The one cause of a fit that does not tell causes apart."""

_INSTANT = 1e-6
_LARGEST_HAZARD = 700  # its exponential stays finite


@dataclass(frozen=True, eq=False)
class ClaimHazards:
    """Within a step, each cause has a constant rate, and the causes share the exits in proportion to their rates."""

    fits: Mapping[str, Fit]
    """The fit of each cause."""
    bunching: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """By cause and spike, the factor on the rate under which it removes the share of claims that it really does."""
    breaks: FloatArray = field(default_factory=lambda: np.zeros(0))
    """Where the steps are cut, beside whole units and the grids of the fits."""
    ties: FloatArray = field(default_factory=lambda: np.zeros(0))
    """The times at which claims leave by several causes."""

    @classmethod
    def of_fit(cls, fit: Fit) -> "ClaimHazards":
        return cls({ALL_EXITS: fit})

    def steps(self, start: int, end: int) -> FloatArray:
        """The bounds of whole units, cut on the grid of every fit, and with an instant for each tie between causes."""
        grids = [self.breaks, self.ties, self.ties - _INSTANT]
        grids += [fit.breaks for fit in self.fits.values() if fit.breaks is not None]
        steps = regular_breaks(start, end)
        for breaks in grids:
            steps = merged(steps, breaks[(breaks > start) & (breaks < end)])
        return steps

    def by_cause(self, claims: pd.DataFrame, steps: FloatArray, purpose: str) -> FloatArray:
        """The hazards integrated over each step: causes by claims by steps.

        ``claims`` has the age and the covariates that the fits need. ``purpose`` says what needs them, in an error.
        """
        hazards = [fit.hazards_along(_profiles(fit, claims, purpose), steps) for fit in self.fits.values()]
        return self._correction(steps)(np.array(hazards))

    @property
    def can_draw(self) -> bool:
        """Whether there is an estimation error to draw. A published table beside other fits is taken as known."""
        estimated = [fit for fit in self.fits.values() if not fit.is_published]
        return bool(estimated) and all(map(can_be_drawn, estimated))

    def draws(
        self, claims: pd.DataFrame, steps: FloatArray, purpose: str, count: int, seed: int
    ) -> Iterator[FloatArray]:
        """For each claim in turn, causes by rows by steps: a row at the estimate, then one for each of ``count`` draws.

        The causes are drawn independently, as their likelihoods share no parameter. A seed gives the same draws of the
        parameters whatever the claims, so the results of several calls add up draw by draw. Give distinct claims: each
        is computed afresh. The doubts on their covariates are left to ``by_cause``.
        """
        drawn = [
            _draws_of(fit, _profiles(fit, claims, purpose, quietly=True), steps, count, seed_of_cause)
            for fit, seed_of_cause in zip(self.fits.values(), independent_seeds(seed, len(self.fits)), strict=True)
        ]
        corrected = self._correction(steps)
        return (corrected(np.array(hazards)) for hazards in zip(*drawn, strict=True))

    def _correction(self, steps: FloatArray) -> Callable[[FloatArray], FloatArray]:
        """What turns the hazards of the separate fits, causes by rows by steps, into those that act together.

        It overwrites them.
        """
        units = whole_units(steps)
        factors = np.array([[self.bunching.get(cause, {}).get(unit, 1.0) for unit in units] for cause in self.fits])
        instants = np.diff(steps) < 2 * _INSTANT
        recorded = next((fit.domain.steps for fit in self.fits.values() if fit.domain.steps), None)
        # Exits that are recorded after whole weeks or months are all ties. The factors of a spike allow for that.
        spikes = [spike for of_cause in self.bunching.values() for spike in of_cause]
        tied = ~instants & ~np.isin(units, spikes)

        def corrected(hazards: FloatArray) -> FloatArray:
            hazards = np.asarray(hazards, dtype=np.float64)
            np.clip(hazards, 0, _LARGEST_HAZARD, out=hazards)
            if self.bunching:
                hazards *= factors[:, None, :]
            if instants.any():
                hazards[:, :, instants] = at_once(hazards[:, :, instants])
            if recorded and len(self.fits) > 1:
                scale = recorded.length / np.diff(steps)[tied]
                hazards[:, :, tied] = at_once(hazards[:, :, tied] * scale) / scale
            return hazards

        return corrected


def _draws_of(fit: Fit, profiles: pd.DataFrame, steps: FloatArray, count: int, seed: int) -> Iterator[FloatArray]:
    if fit.is_published:
        return (np.tile(hazards, (count + 1, 1)) for hazards in fit.hazards_along(profiles, steps))
    return drawable(fit).posterior_hazards(profiles, steps, count, seed)


def _profiles(fit: Fit, claims: pd.DataFrame, purpose: str, quietly: bool = False) -> pd.DataFrame:
    return fit.domain.profiles(fit.domain.columns(claims, purpose), quietly=quietly)


def whole_units(steps: FloatArray) -> list[int]:
    """The whole seniority of each step."""
    return [int(middle) for middle in (steps[:-1] + steps[1:]) / 2]
