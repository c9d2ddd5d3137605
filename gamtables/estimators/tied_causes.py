"""What separate fits by cause miss: claims that leave by different causes at the same moment."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray, ratio
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE

_LARGEST_HAZARD = 30.0
_LEAST_OVERLAP = 1e-6
_MOST_TIES = 500


@dataclass(frozen=True, eq=False)
class Competition:
    """At each exit time of all the spells together, the share of those at risk who leave by each cause."""

    spells: Spells
    times: FloatArray
    shares: Mapping[str, FloatArray]

    @classmethod
    def of(cls, spells: Spells) -> "Competition":
        sets = RiskSets.of(spells.entry, spells.exit, spells.event, np.zeros(len(spells), dtype=np.intp), 1)
        at_risk = sets.at_risk(spells.weights)
        shares = {}
        for cause in spells.causes():
            exits = sets.exits(spells.weights * np.asarray(spells.cause == cause))
            shares[cause] = ratio(exits, at_risk)
        return cls(spells, sets.timeline.times, shares)

    def ties(self) -> FloatArray:
        """The times at which it matters that the causes' probabilities add up, and their hazards do not."""
        shares = np.array(list(self.shares.values()))
        overlap = shares.sum(axis=0) ** 2 - (shares**2).sum(axis=0)
        largest = np.argsort(-overlap)[:_MOST_TIES]
        return np.sort(self.times[largest[overlap[largest] > _LEAST_OVERLAP]])

    def bunching(self, cause: str, unit: int) -> float:
        """The factor on a cause's constant rate under which it removes, in this unit, the claims that it does."""
        inside = (self.times > unit + TOLERANCE) & (self.times <= unit + 1 + TOLERANCE)
        leaving = np.sum(list(self.shares.values()), axis=0)[inside]
        staying = np.cumprod([1, *np.maximum(1 - leaving, 0)])
        incidence = float(staying[:-1] @ self.shares[cause][inside])
        if not incidence:
            return 1.0
        hazard = -np.log(max(staying[-1], np.exp(-_LARGEST_HAZARD))) * incidence / (1 - staying[-1])
        spells = self.spells
        exposure = np.clip(spells.exit, unit, unit + 1) - np.clip(spells.entry, unit, unit + 1)
        exiting = np.asarray(spells.cause == cause) & (np.ceil(spells.exit - TOLERANCE) == unit + 1)
        return float(hazard * (spells.weights @ exposure) / (spells.weights @ exiting))


def at_once(hazards: FloatArray) -> FloatArray:
    """Hazards by cause (first axis) under which the probabilities of simultaneous exits add up."""
    q = -np.expm1(-hazards)
    total = q.sum(axis=0)
    hazard = -np.log(np.maximum(1 - total, np.exp(-_LARGEST_HAZARD)))
    return np.asarray(q * ratio(hazard, total))
