"""The hazard that is added over the five weeks of some birthdays.

A claim with an exact age meets each pile at its own seniority. Claims of one whole age meet it at any time in a year,
so their survival is the mean of the survivals over the place of the birthday.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, ratio
from gamtables.axes import EXACT_AGE
from gamtables.estimators.piecewise import distinct_rows
from gamtables.experience.ageing import TIMELESS, Ageing
from gamtables.experience.birthdays import LENGTH, Weeks
from gamtables.smoothing.surface import Surface, Sweep

LARGEST_LOG_HAZARD = 3.5  # a claim then stays once in 1e14 times
_CHUNK = 2**20  # numbers in the widest array of one pass


@dataclass(frozen=True, eq=False)
class Pile:
    """The ``surface`` gives the logarithm of the hazard over the five weeks, by factors and by the seniority then."""

    age: float
    surface: Surface
    seniorities: list[float]
    """The lowest and the highest at which the birthday was observed. The pile is level beyond them."""
    edf: float

    @property
    def factors(self) -> list[str]:
        return [indicator.name for term in self.surface.terms for indicator in term.indicators]

    def sweep(self, profiles: pd.DataFrame, seniority: FloatArray) -> Sweep:
        """``seniority`` has a row for each profile, and a column for each place of its birthday."""
        values = {name: profiles[name].to_numpy() for name in self.factors if name in profiles}
        values["seniority"] = np.clip(seniority, self.seniorities[0], self.seniorities[1])
        return self.surface.sweep(values, len(profiles), "place", np.zeros(seniority.shape[1]))

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds it."""
        return {"age": self.age, "surface": self.surface.state(), "seniorities": self.seniorities, "edf": self.edf}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Pile":
        return cls(state["age"], Surface.restore(state["surface"]), state["seniorities"], state["edf"])


@dataclass(frozen=True, eq=False)
class Piles:
    """The piles of one fit."""

    piles: Sequence[Pile] = ()
    ageing: Ageing = TIMELESS

    def __iter__(self) -> Iterator[Pile]:
        return iter(self.piles)

    def __len__(self) -> int:
        return len(self.piles)

    def moved(self, ages: Mapping[float, float | None]) -> "Piles":
        """With some piles at other ages, or removed."""
        targets = [(pile, ages.get(pile.age, pile.age)) for pile in self]
        moved = [replace(pile, age=age) for pile, age in targets if age is not None]
        return replace(self, piles=sorted(moved, key=lambda pile: pile.age))

    def integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral over ``(lower, upper]`` for each row."""
        if not self:
            return np.zeros(len(profiles))
        sample, place = distinct_rows(self._relevant(profiles), lower, upper)
        total = np.zeros(len(sample))
        for chunk in self._chunks(profiles, sample, float(upper.max(initial=0)), width=8):
            rows = sample[chunk]
            total[chunk] = self._between(profiles.iloc[rows], np.column_stack([lower[rows], upper[rows]]))[:, 0]
        return total[place]

    def along(self, profiles: pd.DataFrame, bounds: FloatArray) -> FloatArray:
        """The integrals between consecutive ``bounds``, profiles by steps."""
        sample, place = distinct_rows(self._relevant(profiles))
        total = np.zeros((len(sample), len(bounds) - 1))
        for chunk in self._chunks(profiles, sample, float(bounds[-1]), width=len(bounds)):
            total[chunk] = self._between(profiles.iloc[sample[chunk]], bounds[None, :])
        return total[place]

    def gradients(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> list[FloatArray]:
        """For each pile, the derivatives of each row's integral by its coefficients."""
        gradients = [np.zeros((len(profiles), len(pile.surface.coefficients))) for pile in self]
        if not self:
            return gradients
        for rows in self._chunks(profiles, np.arange(len(profiles)), float(upper.max(initial=0)), width=8):
            sweeps, gone = self._met(profiles.iloc[rows], np.column_stack([lower[rows], upper[rows]]))
            hazards = [_hazard(sweep.predictor())[:, :, None] * part for sweep, part in zip(sweeps, gone, strict=True)]
            staying = np.exp(-np.sum(hazards, axis=0))
            staying /= staying.sum(axis=1, keepdims=True)
            for gradient, sweep, hazard in zip(gradients, sweeps, hazards, strict=True):
                shares = staying * hazard
                gradient[rows] = _summed_columns(sweep, shares[:, :, 1]) - _summed_columns(sweep, shares[:, :, 0])
        return gradients

    def drawn(
        self, profiles: pd.DataFrame, bounds: FloatArray, coefficients: Sequence[FloatArray]
    ) -> Iterator[FloatArray]:
        """For each profile in turn, ``along`` under each row of the ``coefficients`` of the piles."""
        reached = self._reached(profiles, float(bounds[-1]))
        sample, place = distinct_rows(self._relevant(profiles))
        known: dict[int, FloatArray] = {}
        for row, alike in enumerate(place.tolist()):
            if not reached[row]:
                yield np.zeros((len(coefficients[0]), len(bounds) - 1))
                continue
            if alike not in known:
                known[alike] = self._drawn_for(profiles.iloc[[sample[alike]]], bounds, coefficients)
            yield known[alike]

    def _drawn_for(self, profile: pd.DataFrame, bounds: FloatArray, coefficients: Sequence[FloatArray]) -> FloatArray:
        sweeps, gone = self._met(profile, bounds[None, :])
        hazards = [_hazard(next(sweep.predictors(rows))) for rows, sweep in zip(coefficients, sweeps, strict=True)]
        moving = np.flatnonzero(np.any([np.diff(part[0]).any(axis=0) for part in gone], axis=0))
        cumulative = {}
        for bound in {*moving, *(moving + 1)}:
            met = sum(hazard * part[0, :, bound] for hazard, part in zip(hazards, gone, strict=True))
            cumulative[bound] = -np.log(np.exp(-met).mean(axis=1))
        integrals = np.zeros((len(coefficients[0]), len(bounds) - 1))
        for step in moving:
            integrals[:, step] = cumulative[step + 1] - cumulative[step]
        return integrals

    def _relevant(self, profiles: pd.DataFrame) -> pd.DataFrame:
        names = {EXACT_AGE if EXACT_AGE in profiles else "age", *(name for pile in self for name in pile.factors)}
        return profiles[[name for name in profiles.columns if name in names]]

    def _exact_ages(self, profiles: pd.DataFrame) -> FloatArray:
        """Profiles by places of the birthday, of which there is one if the exact age is known."""
        if EXACT_AGE in profiles:
            return profiles[EXACT_AGE].to_numpy(dtype=np.float64)[:, None]
        ages: FloatArray = profiles["age"].to_numpy(dtype=np.float64)[:, None] + self.ageing.places()
        return ages

    def _reached(self, profiles: pd.DataFrame, end: float) -> FloatArray:
        """How many of the birthdays each profile may meet by the seniority ``end``, with a year to spare."""
        age = profiles[EXACT_AGE if EXACT_AGE in profiles else "age"].to_numpy(dtype=np.float64)
        to_go = np.array([pile.age for pile in self]) - age[:, None]
        count: FloatArray = ((to_go > -1) & (to_go < end * self.ageing.years_per_unit + 1.1)).sum(axis=1)
        return count

    def _chunks(self, profiles: pd.DataFrame, sample: IntArray, end: float, width: int) -> Iterator[IntArray]:
        """The positions in ``sample`` of the profiles that may meet a pile, a few at a time."""
        positions = np.flatnonzero(self._reached(profiles.iloc[sample], end))
        step = _CHUNK // (width * self._exact_ages(profiles.iloc[:1]).shape[1]) + 1
        for at in range(0, len(positions), step):
            yield positions[at : at + step]

    def _met(self, profiles: pd.DataFrame, times: FloatArray) -> tuple[list[Sweep], list[FloatArray]]:
        """For each pile: its sweep; and the share of its weeks that has gone by, profiles by places by ``times``."""
        exact_ages = self._exact_ages(profiles)
        years = self.ageing.years_per_unit
        sweeps, gone = [], []
        for pile in self:
            weeks = Weeks.of(pile.age, exact_ages, years)
            start, end = np.maximum(weeks.start, 0)[:, :, None], weeks.end[:, :, None]
            sweeps.append(pile.sweep(profiles, weeks.start))
            gone.append(np.maximum(np.minimum(times[:, None, :], end) - start, 0) * years / LENGTH)
        return sweeps, gone

    def _between(self, profiles: pd.DataFrame, times: FloatArray) -> FloatArray:
        sweeps, gone = self._met(profiles, times)
        met = sum(_hazard(sweep.predictor())[:, :, None] * part for sweep, part in zip(sweeps, gone, strict=True))
        return np.asarray(np.diff(-np.log(np.exp(-met).mean(axis=1)), axis=1))


def _hazard(predictor: FloatArray) -> FloatArray:
    return np.exp(np.minimum(predictor, LARGEST_LOG_HAZARD))


def _summed_columns(sweep: Sweep, weights: FloatArray) -> FloatArray:
    total = weights.sum(axis=1, keepdims=True)
    return np.asarray(total * sweep.columns(ratio(weights, total)))
