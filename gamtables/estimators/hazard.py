"""``FittedHazard``: the hooks through which the package reads a fitted model."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators.domain import FitDomain
from gamtables.experience.cells import Cells


class FittedHazard(ABC):
    """The side of a ``Fit`` that its model writes. Only ``hazard_integral`` is required.

    ``profiles`` has a row for each request, and a column for each coordinate and covariate of the ``domain``: the
    ``age`` at onset of claims, or the ``year`` of lives. ``lower`` and ``upper`` are times: seniorities, or ages.
    """

    is_published: ClassVar[bool] = False
    """Whether it is a reference table as it is, with nothing estimated from the data."""

    has_variance: bool = True
    """False for a fit whose model usually gives a variance, and gave none with these options."""

    def __init__(self, name: str, domain: FitDomain, edf: float = math.nan) -> None:
        self.model_name, self.domain, self.edf = name, domain, edf
        self.breaks: FloatArray | None = None

    @abstractmethod
    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral of the hazard over ``(lower, upper]`` for each profile."""

    def hazards_along(self, profiles: pd.DataFrame, bounds: FloatArray) -> FloatArray:
        """``hazard_integral`` between consecutive ``bounds``: a row for each profile, and a column for each step."""
        steps = len(bounds) - 1
        repeated = profiles.iloc[np.repeat(np.arange(len(profiles)), steps)].reset_index(drop=True)
        lower, upper = np.tile(bounds[:-1], len(profiles)), np.tile(bounds[1:], len(profiles))
        return self.hazard_integral(repeated, lower, upper).reshape(len(profiles), steps)

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray] | None:
        """An interval for ``hazard_integral``, or None if the method has none. It may reach below zero."""
        return None

    def simultaneous_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray] | None:
        """As ``hazard_bounds``, for bounds that hold all the profiles at once."""
        return None

    def unrepaired_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """``hazard_integral`` as the method publishes it, where that can be negative."""
        return self.hazard_integral(profiles, lower, upper)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """``hazard_integral`` for scoring, where a step of survival to zero would make it infinite."""
        return self.hazard_integral(profiles, lower, upper)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Which of these integrals reach beyond the data."""
        return self.domain.extrapolated(profiles, lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Which of these integrals rest on a value that was replaced by a rule."""
        return np.zeros(len(profiles), dtype=bool)

    def expected_exits(self, cells: Cells) -> FloatArray:
        """The exits to expect in some cells: the mean rate over each, times its exposure."""
        integral = self.finite_integral(self.domain.profiles_of(cells), cells.time, cells.time + cells.width)
        rate = np.maximum(integral, 0) / cells.width
        return self.domain.steps.expected(cells, rate) if self.domain.steps else rate * cells.exposure

    def bunching(self, spike: int) -> float:
        """The factor by which the fit raised a spike's rate over its exits over exposure, as its exits come late."""
        steps = self.domain.steps
        return float(steps.raised[spike]) if steps and spike < len(steps.raised) else 1.0

    def edf_on(self, breaks: FloatArray) -> float:
        """The degrees of freedom that bear on cells with these breaks. Those of a free curve grow with the grid."""
        return self.edf
