"""The hazards that individual claims meet, by cause, on short steps of seniority."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.estimators.fit import Fit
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
        units = whole_units(steps)
        hazards = np.empty((len(self.fits), len(claims), len(units)))
        for place, (cause, fit) in enumerate(self.fits.items()):
            profiles = fit.domain.profiles(fit.domain.columns(claims, purpose))
            factors = np.array([self.bunching.get(cause, {}).get(unit, 1.0) for unit in units])
            hazards[place] = np.clip(fit.hazards_along(profiles, steps), 0, _LARGEST_HAZARD) * factors
        instants = np.diff(steps) < 2 * _INSTANT
        hazards[:, :, instants] = at_once(hazards[:, :, instants])
        recorded = next((fit.domain.steps for fit in self.fits.values() if fit.domain.steps), None)
        if recorded and len(self.fits) > 1:
            # Exits that are recorded after whole weeks or months are all ties. The factors of a spike allow for that.
            spikes = [spike for of_cause in self.bunching.values() for spike in of_cause]
            tied = ~instants & ~np.isin(units, spikes)
            scale = recorded.length / np.diff(steps)[tied]
            hazards[:, :, tied] = at_once(hazards[:, :, tied] * scale) / scale
        return hazards


def whole_units(steps: FloatArray) -> list[int]:
    """The whole seniority of each step."""
    return [int(middle) for middle in (steps[:-1] + steps[1:]) / 2]
