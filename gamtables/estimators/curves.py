"""What Kaplan-Meier, Nelson-Aalen and Turnbull share: a free survival curve for each group."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from gamtables.arrays import BoolArray, FloatArray, IntArray, ratio
from gamtables.errors import DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.intervals import Bounds, checked_level
from gamtables.estimators.risk_sets import Timeline, accumulated, intervals_spanned
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE


class CurveModel(Model):
    """A curve for each age and combination of covariates."""

    needs_spells = True

    age_bands: Cuts | None = None
    start: NonNegativeFloat | None = None

    def grouped(self, spells: Spells) -> tuple[Spells, FitDomain, CurveGroups, IntArray]:
        """The spells from ``start`` on, their domain, their groups, and each one's group."""
        if self.start:
            if not (spells.event & (spells.exit > self.start + TOLERANCE)).any():
                raise OptionError(f"No exit comes after start={self.start:g}. Choose an earlier start.")
            spells = spells.observed_from(self.start)
        domain = FitDomain.of(
            spells,
            self.columns(),
            coordinates=() if self.age_bands == () else None,
            separate=self.columns(),
            every_exit=True,
        )
        return spells, domain, *CurveGroups.of(domain.axes, domain.profiles_of(spells), self.columns(), self.age_bands)


@dataclass(frozen=True, eq=False)
class Curves:
    """Steps of the cumulative hazard. Each ends at its time, and is spread evenly over the ``width`` before."""

    times: FloatArray
    starts: IntArray
    width: FloatArray
    step: FloatArray
    """Infinite where survival falls to zero."""
    events: FloatArray
    at_risk: FloatArray
    spans: FloatArray
    """The first entry, the last exit and the last entry of each curve."""

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.times, self.starts)

    def total(self, values: FloatArray, curve: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The sum over ``(lower, upper]`` of finite ``values``, one for each step and spread like it."""
        cumulative, padded = accumulated(values), np.append(values, 0)
        (low, low_share), (high, high_share) = self._place(curve, lower), self._place(curve, upper)
        return np.asarray(cumulative[high] - cumulative[low] + (high_share * padded[high] - low_share * padded[low]))

    def _place(self, curve: IntArray, time: FloatArray) -> tuple[IntArray, FloatArray]:
        """The first step not yet complete at ``time``, and the share of it that is."""
        position = self.timeline.after(curve, time)
        end, width = np.append(self.times, 0)[position], np.append(self.width, 0)[position]
        share = np.clip(ratio(time - (end - width), width), 0, 1)
        return position, np.where((position < self.starts[curve + 1]) & (share > TOLERANCE), share, 0)

    def finite_integral(self, curve: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """A step to zero counts as 1, its exits over those at risk."""
        return self.total(np.where(np.isinf(self.step), 1, self.step), curve, lower, upper)

    def integral(self, curve: IntArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        ends = accumulated(np.isinf(self.step).astype(np.float64))
        extinct = ends[self.timeline.after(curve, upper)] > ends[self.timeline.after(curve, lower)]
        return np.where(extinct, np.inf, self.finite_integral(curve, lower, upper))


class CurveFit(Fit):
    """Free curves. ``edf`` counts, for each curve, the whole units over which it has claims at risk."""

    model: CurveModel

    def __init__(self, model: CurveModel, domain: FitDomain, groups: CurveGroups, curves: Curves) -> None:
        self._groups, self._curves = groups, curves
        super().__init__(model, domain, self.edf_on(regular_breaks(0, domain.horizon + 1)))
        if model.start:  # a late start was asked for, and is no surprise
            self.warnings.clear()
            self.notes.append(f"Survival is conditional on lasting until {domain.unit} {model.start:g}.")
        self.warnings += self._early_extinctions()
        if len(flat := np.flatnonzero(np.diff(curves.starts) == 0)):
            self.warnings.append(
                f"{len(flat)} of {len(groups)} curves have no exit (first: {groups.labels(domain)[flat[0]]}), so they "
                "never fall and their intervals have no width. Pool ages with age_bands=, or use fewer covariates."
            )

    def _early_extinctions(self) -> list[str]:
        curves = self._curves
        owner = curves.timeline.curve
        early = np.flatnonzero(np.isinf(curves.step) & (curves.times <= curves.spans[owner, 2] + TOLERANCE))
        if not len(early) or self.domain.axes.of_lives:  # a table of lives holds each age's own probability
            return []
        label, time = self._groups.labels(self.domain)[owner[early[0]]], curves.times[early[0]]
        return [
            f"In {len(set(owner[early]))} of {len(self._groups)} curves, everyone at risk exits before others enter "
            f"(first: {label}, at {self.domain.axes.at(time, self.domain.unit, '.6g')}), so survival is 0 from there "
            "on and the later claims "
            f"do not count. Pass start={np.ceil(time * 1e4) / 1e4:.10g} or later for survival conditional on that "
            "seniority, or pool ages with age_bands=."
        ]

    def edf_on(self, breaks: FloatArray) -> float:
        return intervals_spanned(self._curves.spans, breaks)

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._curves.integral(self._groups.locate(profiles)[0], lower, upper)

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._curves.finite_integral(self._groups.locate(profiles)[0], lower, upper)

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> Bounds | None:
        """Outside a curve's claims, any further hazard is possible; at an age that has no curve, anything."""
        curve, borrowed = self._groups.locate(profiles)
        bounds = self.curve_bounds(curve, lower, upper, level)
        first, last = self._curves.spans[curve, :2].T
        unknown = (upper > lower) & (borrowed | (upper > last + TOLERANCE) | (upper <= first + TOLERANCE))
        return bounds and (np.where(borrowed, 0, bounds[0]), np.where(unknown, np.inf, bounds[1]))

    @abstractmethod
    def curve_bounds(self, curve: IntArray, lower: FloatArray, upper: FloatArray, level: float) -> Bounds | None:
        """``hazard_bounds`` within the data."""

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        curve, borrowed = self._groups.locate(profiles)
        first, last = self._curves.spans[curve, :2].T
        outside: BoolArray = (upper > lower) & ((lower < first - TOLERANCE) | (upper > last + TOLERANCE))
        return outside | borrowed | self.domain.out_of_range(profiles, lower, upper)

    def curve(self, level: float = 0.95, **profile: object) -> pd.DataFrame:
        """The curve for one ``age`` and one value of each covariate, step by step.

        The columns are time, at_risk, events, cumulative_hazard, survival, and its lower and upper bounds.
        """
        return self._steps(self._curve_of(profile), level)

    def _curve_of(self, profile: Mapping[str, object]) -> int:
        curve, borrowed = self._groups.locate(self.domain.profile(profile))
        if borrowed[0]:
            raise DataError(f"No claim of age {profile['age']} was observed there. Choose another, or use age_bands=.")
        return int(curve[0])

    def _steps(self, curve: int, level: float) -> pd.DataFrame:
        curves = self._curves
        own = slice(curves.starts[curve], curves.starts[curve + 1])
        times = curves.times[own]
        span = (np.full(len(times), curve), np.full(len(times), -1.0), times)
        hazard = curves.integral(*span)
        steps = pd.DataFrame({"time": times, "at_risk": curves.at_risk[own], "events": curves.events[own]})
        steps = steps.assign(cumulative_hazard=hazard, survival=np.exp(-hazard))
        if bounds := self.curve_bounds(*span, checked_level(level)):
            steps = steps.assign(lower=np.exp(-bounds[1]), upper=np.exp(-np.maximum(bounds[0], 0)))
        return steps

    def sections(self) -> dict[str, str | pd.DataFrame]:
        curves = self._curves
        columns = {"exits": np.diff(accumulated(curves.events)[curves.starts]), "steps": np.diff(curves.starts)}
        columns |= {"first_entry": curves.spans[:, 0], "last_exit": curves.spans[:, 1]}
        return {"Curves": pd.DataFrame(columns, index=self._groups.labels(self.domain))}

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state(), "curves": vars(self._curves)}
