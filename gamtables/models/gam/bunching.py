"""Exits that bunch within a spike, as statutory ones do on its last days."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gamtables.arrays import FloatArray, sum_by
from gamtables.experience.cells import Cells, ExitTimes
from gamtables.experience.covariates import Level
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE

LEAST_SHARE = 0.1  # of its exposure, which a cell keeps however early its exits came

_SMALLEST_GAP = 0.005
_PRIOR_EXITS, _PASSES = 5, 10


@dataclass(frozen=True, eq=False)
class Bunching:
    """The exits of a spike: their mean ``position`` in it, from 0 to 1, and two hazards over it."""

    position: float
    hazard: float
    """That which removes the share of claims that do leave."""
    plain_hazard: float
    """Exits over exposure."""
    shifts: Mapping[str, Mapping[Level, float]] = field(default_factory=dict)
    """By factor and level, what the level adds to the position: two contracts may end on different days."""

    @classmethod
    def of(cls, cells: Cells, exits: ExitTimes, claims: Spells | None) -> "Bunching | None":
        """From the ``cells`` of one spike. None if its exits are spread as a constant rate would spread them.

        Only the ``claims`` themselves tell when those of each level exit.
        """
        start, end = cells.time.min(), (cells.time + cells.width).max()
        inside = (exits.times > start + TOLERANCE) & (exits.times <= end + TOLERANCE)
        count = float(exits.counts[inside].sum())
        if not count or abs(end - start - 1) > TOLERANCE:
            return None
        position = float(np.average(exits.times[inside], weights=exits.counts[inside])) - start
        pooled, matters = cls._measured(cells, position, count)
        if claims is not None:
            leaving = claims.where(claims.event & (claims.exit > start + TOLERANCE) & (claims.exit <= end + TOLERANCE))
            factors = [name for name, covariate in cells.covariates.items() if covariate.is_factor]
            pooled = replace(pooled, shifts=_shifts(leaving, leaving.exit - start - position, factors))
            matters = matters or any(cls._matters_in_a_level(cells, leaving, start, name) for name in factors)
        return pooled if matters else None

    @classmethod
    def _measured(cls, cells: Cells, position: float, count: float) -> tuple["Bunching", bool]:
        """Of ``count`` exits; and whether the share that leaves differs significantly from that of a constant rate."""
        plain_hazard = float(cells.events.sum() / cells.exposure.sum())
        # For each claim that leaves, those that stay. Half a claim stays if none does, to keep the hazard finite.
        staying = max(1 / plain_hazard - position, 0.5 / count)
        hazard = float(np.log1p(1 / staying))
        gap = abs(np.exp(-hazard) - np.exp(-plain_hazard))
        matters = gap >= max(_SMALLEST_GAP, (count * (1 + staying)) ** -0.5)
        return cls(position, hazard, plain_hazard), matters

    @classmethod
    def _matters_in_a_level(cls, cells: Cells, leaving: Spells, start: float, name: str) -> bool:
        of_cells = cells.covariates[name].column().to_numpy()
        of_exits = leaving.covariates[name].column().to_numpy()
        for level in set(of_exits):
            times = leaving.exit[of_exits == level]
            _, matters = cls._measured(cells.where(of_cells == level), float(times.mean()) - start, len(times))
            if matters:
                return True
        return False

    def positions(self, cells: Cells) -> FloatArray:
        """Where the exits of each cell fall on average."""
        positions = np.full(len(cells), self.position)
        for name in self.shifts.keys() & cells.covariates.keys():
            levels, codes = cells.covariates[name].coded(name)
            positions += np.array([self.shifts[name].get(level, 0.0) for level in levels.tolist()])[codes]
        return positions.clip(0, 1)

    def exposure(self, cells: Cells, hazard: FloatArray | float) -> FloatArray:
        """The exposure of the spike's cells, with each exit moved to where it falls on average under ``hazard``."""
        hazard = np.clip(hazard, 1e-6, 50)
        moved = cells.exposure + cells.events * (1 / hazard - 1 / np.expm1(hazard) - self.positions(cells))
        kept = np.maximum(moved, LEAST_SHARE * cells.exposure)
        exposure: FloatArray = kept * max(moved.sum() / kept.sum(), LEAST_SHARE)
        return exposure

    def recorded_rate(self, cells: Cells, hazard: FloatArray) -> FloatArray:
        """The exits over exposure that the hazard of each cell gives, when the exits bunch so."""
        leaving = -np.expm1(-hazard)
        return leaving / np.maximum(1 - leaving * (1 - self.positions(cells)), 1e-6)

    def state(self) -> dict[str, Any]:
        """Plain values from which ``restore`` rebuilds it."""
        shifts = [{"factor": name, "levels": list(by_level.items())} for name, by_level in self.shifts.items()]
        return {"position": self.position, "hazard": self.hazard, "plain_hazard": self.plain_hazard, "shifts": shifts}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Bunching":
        shifts = {stored["factor"]: dict(stored["levels"]) for stored in state["shifts"]}
        return cls(state["position"], state["hazard"], state["plain_hazard"], shifts)


def _shifts(leaving: Spells, gaps: FloatArray, factors: list[str]) -> dict[str, dict[Level, float]]:
    """The additive effects of the factors on the ``gaps`` of the exits to the mean position, shrunk for thin levels."""
    coded = {name: leaving.covariates[name].coded(name) for name in factors}
    shifts = {name: np.zeros(len(levels)) for name, (levels, _) in coded.items()}
    for _ in range(_PASSES):
        for name, (levels, codes) in coded.items():
            gaps = gaps + shifts[name][codes]
            shifts[name] = sum_by(codes, gaps, len(levels)) / (sum_by(codes, None, len(levels)) + _PRIOR_EXITS)
            gaps = gaps - shifts[name][codes]
    return {name: dict(zip(coded[name][0].tolist(), shifts[name].tolist(), strict=True)) for name in factors}
