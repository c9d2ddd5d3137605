"""``LoadedFit``: a fit whose rates are all multiplied by one factor."""

from collections.abc import Mapping
from typing import Self

import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators.fit import Fit
from gamtables.messages import Message, translate


class LoadedFit(Fit):
    """Another ``fit``, with its rates times a ``factor``. It has no intervals, and only its tables can be saved."""

    def __init__(self, fit: Fit, factor: float) -> None:
        super().__init__(fit.model, fit.domain, fit.edf)
        self.fit, self.factor = fit, factor
        self.breaks, self.spikes, self.age_spikes = fit.breaks, fit.spikes, fit.age_spikes
        self.model_name = Message(
            "loaded.name", "{model}, rates times {factor:.4f}", model=fit.model_name, factor=factor
        )

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.factor * self.fit.hazard_integral(profiles, lower, upper)

    def hazards_along(self, profiles: pd.DataFrame, bounds: FloatArray) -> FloatArray:
        return self.factor * self.fit.hazards_along(profiles, bounds)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self.factor * self.fit.finite_integral(profiles, lower, upper)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self.fit.extrapolated(profiles, lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self.fit.repaired(profiles, lower, upper)

    def bunching(self, spike: int) -> float:
        return self.fit.bunching(spike)

    def _with_piles_moved(self, moves: Mapping[float, float | None]) -> Self:
        return type(self)(self.fit.moving_age_spikes(moves), self.factor)

    def __repr__(self) -> str:
        return translate(self.model_name)
