"""What Kaplan-Meier, Nelson-Aalen and Turnbull share: a free survival curve for each group."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from gamtables.arrays import BoolArray, FloatArray, IntArray, ratio
from gamtables.errors import DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Fit, Model
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.intervals import Bounds, checked_level
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.risk_sets import Timeline, accumulated, intervals_spanned
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import OneOrMore
from gamtables.units import TOLERANCE


class CurveModelKeywords(ModelKeywords, total=False):
    """The options of a ``CurveModel``, as a caller may give them."""

    age_bands: OneOrMore[float] | Iterable[Iterable[float]] | None
    start: float | None


class CurveModel(Model):
    """A curve for each age and combination of covariates."""

    needs_spells = True

    age_bands: Cuts | None = None
    """The bands of age that each get a curve. ``[35, 45]`` cuts at those ages, ``[(20, 34), (35, 66)]`` names the
    first and last age of each band, and ``[]`` pools all ages. By default, each age has its curve."""
    start: NonNegativeFloat | None = None
    """Survival is conditional on lasting until this seniority, or this age for lives. It is the remedy when everyone
    at risk exits before others enter."""

    def grouped(self, spells: Spells) -> tuple[Spells, FitDomain, CurveGroups, IntArray]:
        """The spells from ``start`` on, their domain, their groups, and each one's group."""
        if self.start:
            if not (spells.event & (spells.exit > self.start + TOLERANCE)).any():
                raise OptionError(
                    "curves.start_after_exits",
                    "No exit comes after start={start}. Choose an earlier start.",
                    start=f"{self.start:g}",
                )
            spells = spells.observed_from(self.start)
        domain = FitDomain.of(
            spells,
            self.columns(),
            coordinates=() if self.age_bands == () else None,
            separate=self.columns(),
            every_exit=True,
        )
        groups, group = CurveGroups.of(domain.axes, domain.profiles_of(spells), self.columns(), self.age_bands)
        return spells, domain, groups, group


class Stretches(NamedTuple):
    """Stretches of some curves. For each end: the first step not yet complete then, and the share of it that is."""

    low: IntArray
    high: IntArray
    low_share: FloatArray
    high_share: FloatArray

    def total(self, values: FloatArray) -> FloatArray:
        """The sum over each stretch of finite ``values``, one for each step and spread like it."""
        cumulative, padded = accumulated(values), np.append(values, 0)
        partial = self.high_share * padded[self.high] - self.low_share * padded[self.low]
        return np.asarray(cumulative[self.high] - cumulative[self.low] + partial)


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

    def stretches(self, curve: IntArray, lower: FloatArray, upper: FloatArray) -> Stretches:
        """Where each ``(lower, upper]`` lies on its curve."""
        curve, time = np.tile(curve, 2), np.concatenate([lower, upper])
        position = self.timeline.after(curve, time)
        end = np.append(self.times, 0)[position]
        width = np.append(self.width, 0)[position]
        share = np.clip(ratio(time - (end - width), width), 0, 1)
        share = np.where((position < self.starts[curve + 1]) & (share > TOLERANCE), share, 0)
        return Stretches(*position.reshape(2, -1), *share.reshape(2, -1))

    def finite_integral(self, stretches: Stretches) -> FloatArray:
        """A step to zero counts as 1, its exits over those at risk."""
        return stretches.total(np.where(np.isinf(self.step), 1, self.step))

    def integral(self, stretches: Stretches) -> FloatArray:
        ends = np.flatnonzero(np.isinf(self.step))
        extinct = np.searchsorted(ends, stretches.high) > np.searchsorted(ends, stretches.low)
        return np.where(extinct, np.inf, self.finite_integral(stretches))

    def state(self) -> dict[str, Any]:
        """What a saved fit holds of the curves."""
        return {
            "times": self.times,
            "starts": self.starts,
            "width": self.width,
            "step": self.step,
            "events": self.events,
            "at_risk": self.at_risk,
            "spans": self.spans,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Curves":
        return cls(
            times=state["times"],
            starts=state["starts"],
            width=state["width"],
            step=state["step"],
            events=state["events"],
            at_risk=state["at_risk"],
            spans=state["spans"],
        )


class CurveFit(Fit[AxesT]):
    """Free curves. ``edf`` counts, for each curve, the whole units over which it has claims at risk."""

    _hooks: ClassVar[tuple[str, ...]] = ("curve_bounds",)

    model: CurveModel

    def __init__(self, model: CurveModel, domain: FitDomain, groups: CurveGroups, curves: Curves) -> None:
        self._groups, self._curves = groups, curves
        super().__init__(model, domain, self.edf_on(regular_breaks(0, domain.horizon + 1)))
        if model.start:  # a late start was asked for, and is no surprise
            self.warnings.clear()
            start = domain.axes.reached(model.start, domain.unit)
            self.notes.append(
                Message("curves.conditional", "Survival is conditional on lasting until {start}.", start=start)
            )
        self.warnings += self._early_extinctions()
        self.warnings += self._flat_curves()

    def _attach_data(self, data: Spells | Cells) -> None:
        """The likelihood is conditional on lasting until ``start``, as survival is."""
        super()._attach_data(data)
        if self.model.start and isinstance(self._data, Spells):
            self._data = self._data.observed_from(self.model.start)

    def _early_extinctions(self) -> list[Message]:
        curves, domain = self._curves, self.domain
        owner = curves.timeline.curve
        early = np.flatnonzero(np.isinf(curves.step) & (curves.times <= curves.spans[owner, 2] + TOLERANCE))
        if not len(early) or domain.axes.of_lives:  # a table of lives holds each age's own probability
            return []
        time = curves.times[early[0]]
        warning = Message(
            "fit.early_extinction",
            "In {count} of {curves} curves, everyone at risk exits before others enter (first: {first}, at {time}). "
            "Survival is then 0, and the later claims do not count. Pass start={start} or later for survival "
            "conditional on that seniority, or pool ages with age_bands=.",
            "In {count} of {curves} curves, everyone at risk exits before others enter (first: {first}, at {time}). "
            "Survival is then 0, and the later claims do not count. Pass start={start} or later for survival "
            "conditional on that seniority, or pool ages with age_bands=.",
            count=len(set(owner[early])),
            curves=len(self._groups),
            first=self._groups.labels(domain)[owner[early[0]]],
            time=domain.axes.reached(time, domain.unit, ".6g"),
            start=f"{np.ceil(time * 1e4) / 1e4:.10g}",
        )
        return [warning]

    def _flat_curves(self) -> list[Message]:
        flat = np.flatnonzero(np.diff(self._curves.starts) == 0)
        if not len(flat):
            return []
        warning = Message(
            "fit.curves_without_exit",
            "{count} of {curves} curves has no exit ({first}), so it never falls and its intervals have no width. "
            "Pool ages with age_bands=, or use fewer covariates.",
            "{count} of {curves} curves have no exit (first: {first}), so they never fall and their intervals have "
            "no width. Pool ages with age_bands=, or use fewer covariates.",
            count=len(flat),
            curves=len(self._groups),
            first=self._groups.labels(self.domain)[flat[0]],
        )
        return [warning]

    def edf_on(self, breaks: FloatArray) -> float:
        return intervals_spanned(self._curves.spans, breaks)

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._curves.integral(self._curves.stretches(self._groups.locate(profiles)[0], lower, upper))

    def finite_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._curves.finite_integral(self._curves.stretches(self._groups.locate(profiles)[0], lower, upper))

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> Bounds | None:
        """Outside a curve's claims, any further hazard is possible; at an age that has no curve, anything."""
        curve, borrowed = self._groups.locate(profiles)
        bounds = self.curve_bounds(curve, lower, upper, level)
        if bounds is None:
            return None
        first, last = self._curves.spans[curve, :2].T
        unknown = (upper > lower) & (borrowed | (upper > last + TOLERANCE) | (upper <= first + TOLERANCE))
        return np.where(borrowed, 0, bounds[0]), np.where(unknown, np.inf, bounds[1])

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

        Args:
            level: Of the pointwise confidence bounds.
            **profile: The ``age`` at onset, unless all ages are pooled, and the value of each covariate.

        Returns:
            The columns time, at_risk, events, cumulative_hazard and survival; then the lower and upper bounds of
            survival, if the fit has them.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"entry": 0.0, "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]}))
            >>> gt.fit("kaplan_meier", spells).curve()["survival"].round(2).tolist()
            [0.75, 0.5]
        """
        return self._steps(self._curve_of(profile), level)

    def _curve_of(self, profile: Mapping[str, object]) -> int:
        curve, borrowed = self._groups.locate(self.domain.profile(profile))
        if borrowed[0]:
            raise DataError(
                "curves.age_unseen",
                "No claim of age {age} was observed in this segment. Choose another age, or pool ages with age_bands=.",
                age=profile["age"],
            )
        return int(curve[0])

    def _steps(self, curve: int, level: float) -> pd.DataFrame:
        curves = self._curves
        rows = slice(curves.starts[curve], curves.starts[curve + 1])
        times = curves.times[rows]
        span = (np.full(len(times), curve), np.full(len(times), -1.0), times)
        hazard = curves.integral(curves.stretches(*span))
        steps = pd.DataFrame({"time": times, "at_risk": curves.at_risk[rows], "events": curves.events[rows]})
        steps = steps.assign(cumulative_hazard=hazard, survival=np.exp(-hazard))
        if bounds := self.curve_bounds(*span, checked_level(level)):
            steps = steps.assign(lower=np.exp(-bounds[1]), upper=np.exp(-np.maximum(bounds[0], 0)))
        return steps

    def sections(self) -> dict[str, str | pd.DataFrame]:
        curves = self._curves
        columns = {
            "exits": np.diff(accumulated(curves.events)[curves.starts]),
            "steps": np.diff(curves.starts),
            "first_entry": curves.spans[:, 0],
            "last_exit": curves.spans[:, 1],
        }
        labels = pd.Index(self._groups.labels(self.domain), dtype=object)
        return {Message("summary.curves", "Curves"): pd.DataFrame(columns, index=labels)}

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state(), "curves": self._curves.state()}
