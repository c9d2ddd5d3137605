"""Kaplan-Meier's and Nelson-Aalen's estimators, under delayed entry."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from gamtables.arrays import AnyArray, FloatArray, IntArray, ratio
from gamtables.estimators.curves import CurveFit, CurveModel, CurveModelKeywords, Curves, Stretches
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.influences import Clustered
from gamtables.estimators.intervals import Bounds, linear_survival_bounds, log_bounds, quantile
from gamtables.estimators.posteriors import gamma_factors, generator_of, scaled_draws
from gamtables.estimators.registry import register
from gamtables.estimators.risk_sets import RiskSets, spans_of
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.options import Several
from gamtables.units import TOLERANCE


class KaplanMeierKeywords(CurveModelKeywords, total=False):
    """The options of ``KaplanMeier``, as a caller may give them."""

    interval: Literal["log-log", "linear"]
    ties: Literal["standard", "bcac"]


@register("kaplan_meier")
class KaplanMeier(CurveModel):
    """Kaplan-Meier's product-limit curve for each age, with Greenwood's intervals.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.Spells(pd.DataFrame({"entry": 0.0, "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]}))
        >>> gt.models.KaplanMeier().fit(spells).curve()["survival"].round(2).tolist()
        [0.75, 0.5]
    """

    is_product: ClassVar[bool] = True

    covariates: Several[str] = ()
    """There is a curve for each combination of these covariates."""
    interval: Literal["log-log", "linear"] = "log-log"
    """The form of the intervals: "log-log" is symmetric in the logarithm of the cumulative hazard, and "linear" in
    survival."""
    ties: Literal["standard", "bcac"] = "standard"
    """With "standard", a claim is at risk on ``(entry, exit]``. "bcac" orders a tie as entry, then censoring, then
    exit; claims censored at the horizon stay at risk there."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[KaplanMeierKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "KaplanMeierFit[AxesT]": ...

    def estimate(self, data: Spells) -> "KaplanMeierFit":
        spells, domain, groups, curve = self.grouped(data)
        sets = RiskSets.of(spells.entry, spells.exit, spells.event, curve, len(groups))
        if self.ties == "bcac":
            # Those censored at the horizon are known to outlast it, so they stay at risk there.
            leaves = ~spells.event & (spells.exit < (spells.horizon or np.inf) - TOLERANCE)
            stop = np.where(leaves, sets.timeline.after(curve, spells.exit, inclusive=True), sets.stop)
            sets = replace(sets, first=sets.timeline.after(curve, spells.entry, inclusive=True), stop=stop)
        events, at_risk = sets.exits(spells.weights), sets.at_risk(spells.weights)
        if spells.weight is not None:  # rounding must not leave a survivor
            ones = np.ones(len(spells))
            at_risk = np.where(sets.exits(ones) == sets.at_risk(ones), events, at_risk)
        with np.errstate(divide="ignore"):
            step = -np.log1p(-np.minimum(events / at_risk, 1)) if self.is_product else events / at_risk
        spans = spans_of(spells.entry, spells.exit, curve, len(groups))
        curves = Curves(sets.timeline.times, sets.timeline.starts, np.zeros(len(step)), step, events, at_risk, spans)
        clustered = Clustered.of(spells)
        if clustered is None:
            return KaplanMeierFit(self, domain, groups, curves)
        others = at_risk - events if self.is_product else at_risk
        per_exit = np.where(others > 0, ratio(np.ones(len(step)), others), 0)
        robust = clustered.curve_variances(sets, per_exit[sets.position], per_exit * events / at_risk)
        fit: KaplanMeierFit = KaplanMeierFit(self, domain, groups, curves, np.array(robust))
        clustered.announce(fit)
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "KaplanMeierFit":
        groups = CurveGroups.restore(state["groups"], domain.axes)
        return KaplanMeierFit(self, domain, groups, Curves.restore(state["curves"]), state.get("robust"))


class NelsonAalenKeywords(KaplanMeierKeywords, total=False):
    """The options of ``NelsonAalen``, as a caller may give them."""


@register("nelson_aalen")
class NelsonAalen(KaplanMeier):
    """Nelson-Aalen's cumulative hazard for each age: the sum of exits over those at risk.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.Spells(pd.DataFrame({"entry": 0.0, "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]}))
        >>> gt.models.NelsonAalen().fit(spells).curve()["cumulative_hazard"].round(2).tolist()
        [0.25, 0.58]
    """

    is_product = False

    interval: Literal["log-log", "linear"] = "log-log"
    """The form of the intervals: "log-log" is symmetric in the logarithm of the cumulative hazard, and "linear" in
    the cumulative hazard itself."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[NelsonAalenKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "KaplanMeierFit[AxesT]": ...


class KaplanMeierFit(CurveFit[AxesT]):
    """The curves of Kaplan-Meier or of Nelson-Aalen, with their standard errors and a simultaneous band."""

    _hooks = ("posterior_hazards",)

    model: KaplanMeier

    def __init__(
        self,
        model: KaplanMeier,
        domain: FitDomain,
        groups: CurveGroups,
        curves: Curves,
        robust: FloatArray | None = None,
    ) -> None:
        """``robust`` has two rows: the robust variance of each step, and that of the curve's steps up to it."""
        super().__init__(model, domain, groups, curves)
        self._robust = robust

    def _variance(self, curve: IntArray, stretches: Stretches) -> FloatArray:
        """Of the integral over each stretch."""
        if self._robust is None:
            return stretches.total(self._variances())
        of_steps, of_sums = self._robust
        # Steps are not independent. The factor that makes their variances add up from the start of the curve serves
        # from any later time too.
        if_independent = stretches._replace(low=self._curves.starts[curve]).total(of_steps)
        return stretches.total(of_steps) * ratio(of_sums[stretches.high - 1], if_independent)

    def _variances(self) -> FloatArray:
        """Of each step: Greenwood's ``d / (n (n - d))``, or ``d / n^2``."""
        events, at_risk = self._curves.events, self._curves.at_risk
        others = at_risk - events if self.model.is_product else at_risk
        return np.where(others > 0, ratio(events / at_risk, others), 0)

    def curve_bounds(self, curve: IntArray, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        stretches = self._curves.stretches(curve, lower, upper)
        integral = self._curves.integral(stretches)
        errors = quantile(level)
        # Greenwood's variance is not defined once survival is 0. Survival is then at most what it was before.
        before = stretches.total(np.where(np.isinf(self._curves.step), 0, self._curves.step))
        error = np.sqrt(np.maximum(self._variance(curve, stretches), 0))
        if self.model.interval == "log-log":
            low, high = log_bounds(before, ratio(error, before), errors)
        elif self.model.is_product:
            low, high = linear_survival_bounds(before, error, errors)
        else:
            low, high = np.maximum(before - errors * error, 0), before + errors * error
        return low, np.where(np.isinf(integral), np.inf, high)

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The hazard of each curve in each whole unit is drawn apart, with what it adds to the curve's variance."""
        grid = regular_breaks(0, self.domain.horizon + 1)
        curve_of_row = self._groups.locate(profiles)[0]

        def factors(row: int) -> FloatArray:
            curve = np.full(len(grid) - 1, curve_of_row[row])
            # A robust variance can fall along the curve.
            from_onset = self._curves.stretches(curve, np.zeros(len(curve)), grid[1:])
            so_far = np.maximum.accumulate(np.append(0, self._variance(curve, from_onset)))
            hazards = self._curves.integral(self._curves.stretches(curve, grid[:-1], grid[1:]))
            return gamma_factors(hazards, np.diff(so_far), generator_of(seed, curve[0]), draws)

        return scaled_draws(self, profiles, bounds, grid, factors)

    def curve(self, level: float = 0.95, **profile: object) -> pd.DataFrame:
        """The curve for one ``age`` and one value of each covariate, step by step.

        Args:
            level: Of the pointwise confidence bounds.
            **profile: The ``age`` at onset, unless all ages are pooled, and the value of each covariate.

        Returns:
            The columns time, at_risk, events, cumulative_hazard and survival; then the lower and upper bounds of
            survival, and its std_error.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"entry": 0.0, "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]}))
            >>> gt.fit("kaplan_meier", spells).curve()["std_error"].round(2).tolist()
            [0.22, 0.25]
        """
        curve = self._curve_of(profile)
        steps = self._steps(curve, level)
        rows = slice(self._curves.starts[curve], self._curves.starts[curve + 1])
        variance = np.cumsum(self._variances()[rows]) if self._robust is None else self._robust[1, rows]
        error = pd.Series(np.sqrt(variance)).where(steps["survival"] > 0)
        return steps.assign(std_error=error * steps["survival"])

    def band(self, until: float = math.inf, level: float = 0.95, **profile: object) -> pd.DataFrame:
        """Gill's (1980) confidence band for one curve, which holds at all its times at once.

        Args:
            until: The last time that the band covers. By default, the last exit.
            level: The probability that the band holds the whole curve.
            **profile: The ``age`` at onset, unless all ages are pooled, and the value of each covariate.

        Returns:
            The columns time, survival, lower and upper.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.Spells(pd.DataFrame({"entry": 0.0, "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]}))
            >>> gt.fit("kaplan_meier", spells).band(until=1)["survival"].round(2).tolist()
            [0.75]
        """
        steps = self.curve(level, **profile)
        steps = steps[(steps["survival"] > 0) & (steps["time"] <= until + TOLERANCE)]
        survival = steps["survival"]
        margin = _gill_constant(level) * (steps["std_error"] / survival).max() * survival
        return steps[["time", "survival"]].assign(
            lower=(survival - margin).clip(0), upper=(survival + margin).clip(0, 1)
        )

    def state(self) -> dict[str, Any]:
        if self._robust is None:
            return super().state()
        return {**super().state(), "robust": self._robust}


def _gill_constant(level: float) -> float:
    """The ``level`` quantile of the largest absolute value of a Brownian motion on [0, 1]."""
    k = np.arange(-60, 61)

    def coverage(c: float) -> float:
        return float(((-1.0) ** k * (ndtr((2 * k + 1) * c) - ndtr((2 * k - 1) * c))).sum())

    return float(brentq(lambda c: coverage(c) - level, 0.1, 10))
