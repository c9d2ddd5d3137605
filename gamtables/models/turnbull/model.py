"""``Turnbull``: its options, its fit and its bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from pydantic import NonNegativeInt

from gamtables.arrays import FloatArray, IntArray, distinct, ratio
from gamtables.estimators.clusters import few_clusters_warnings, robust_clusters
from gamtables.estimators.curves import CurveFit, CurveModel, CurveModelKeywords, Curves
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds
from gamtables.estimators.registry import register
from gamtables.estimators.risk_sets import accumulated, spans_of
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.turnbull.consistency import Problem
from gamtables.options import Several
from gamtables.units import TOLERANCE

_CERTAIN, _NEGLIGIBLE = 1 - 1e-7, 1e-7
_EXTINCT = 40.0  # the step of a resampled curve to zero
_PASSES = 500  # of self-consistency in a resample, which starts near its maximum
_MOST_KNOTS = 120
_CHUNK = 2**21


class TurnbullKeywords(CurveModelKeywords, total=False):
    """The options of ``Turnbull``, as a caller may give them."""

    whole_units: bool
    bootstrap: int
    seed: int


@register("turnbull")
class Turnbull(CurveModel):
    """Turnbull's curve for each age, from exits known to lie in intervals, under delayed entry.

    Example:
        >>> import pandas as pd
        >>> import gamtables as gt
        >>> frame = pd.DataFrame({"exit_lower": [0, 1, None, None], "exit": [1, 2, 3, 3], "event": [1, 1, 0, 0]})
        >>> gt.models.Turnbull(bootstrap=0).fit(gt.Spells(frame)).curve()["survival"].round(2).tolist()
        [0.75, 0.5]
    """

    takes_intervals = True

    covariates: Several[str] = ()
    """There is a curve for each combination of these covariates."""
    whole_units: bool = False
    """Whether to use the BCAC's variant: entries and censorings are rounded down to whole months, and an exit is only
    known to lie within its month."""
    bootstrap: NonNegativeInt = 200
    """The number of resamples of the lives behind the intervals, or 0 for no interval. They are drawn when an interval
    is first asked for."""
    seed: NonNegativeInt = 0
    """The seed of the resamples."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[TurnbullKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "TurnbullFit[AxesT]": ...

    def estimate(self, data: Spells) -> "TurnbullFit":
        spells, domain, groups, curve = self.grouped(data)
        entry, upper = spells.entry, spells.exit
        lower = upper if spells.exit_lower is None else spells.exit_lower
        if self.whole_units:
            entry = np.floor(entry + TOLERANCE)
            top = np.ceil(upper - TOLERANCE)
            lower = np.minimum(np.floor(lower + TOLERANCE), top - 1)
            upper = np.where(spells.event, top, np.floor(upper + TOLERANCE))
        order = np.argsort(curve, kind="stable")
        members = np.split(order, np.searchsorted(curve[order], np.arange(1, len(groups))))
        problems = [Problem.of(entry[rows], lower[rows], upper[rows], spells.event[rows]) for rows in members]
        curves = _solved(problems, members, spells.weights, spans_of(entry, upper, curve, len(groups)))
        left = np.concatenate([problem.left for problem in problems])
        knots = _knots(spells, left, curves.times)
        resample = partial(self._resample, spells, problems, members, curves, knots)
        fit: TurnbullFit = TurnbullFit(self, domain, groups, curves, knots, resample)
        fit.warnings += _gaps(entry, upper, members, groups.labels(domain), domain)
        fit.notes += _wide_intervals(left, curves)
        clusters = robust_clusters(spells) if self.bootstrap else None
        if clusters is not None:  # a resample draws whole lives with their amounts, and so is robust as it is
            fit.warnings += few_clusters_warnings(clusters)
        return fit

    def _resample(
        self,
        spells: Spells,
        problems: Sequence[Problem],
        members: Sequence[IntArray],
        curves: Curves,
        knots: FloatArray,
    ) -> FloatArray:
        """The cumulative hazard of each curve, at each knot, in each resample of the lives."""
        generator = np.random.default_rng(self.seed)
        lives, weights = spells.lives(), spells.weights
        count = int(lives.max()) + 1
        totals_by_curve = [np.empty((len(problem.first), self.bootstrap), np.float32) for problem in problems]
        for sample in range(self.bootstrap):
            drawn = weights * np.bincount(generator.integers(count, size=count), minlength=count)[lives]
            for problem, rows, totals in zip(problems, members, totals_by_curve, strict=True):
                totals[:, sample] = problem.totals(drawn[rows])
        resampled = np.zeros((len(problems), len(knots), self.bootstrap))
        for curve, (problem, totals) in enumerate(zip(problems, totals_by_curve, strict=True)):
            if not len(problem.left):
                continue
            steps = slice(curves.starts[curve], curves.starts[curve + 1])
            start = 0.9 * ratio(curves.events[steps], curves.at_risk[steps]) + 0.1 / (len(problem.left) + 1)
            done = np.searchsorted(problem.right, knots + TOLERANCE)
            following = np.minimum(done, len(problem.left) - 1)
            share = np.clip(ratio(knots - problem.left[following], (problem.right - problem.left)[following]), 0, 1)
            share *= done < len(problem.left)
            chunk = _CHUNK // len(totals) + 1
            for first in range(0, self.bootstrap, chunk):
                samples = slice(first, first + chunk)
                exits, at_risk = problem.iterate(totals[:, samples].astype(np.float64), start, _PASSES)
                hazards = _steps(exits, at_risk, _EXTINCT)
                resampled[curve, :, samples] = accumulated(hazards)[done] + share[:, None] * hazards[following]
        return resampled

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "TurnbullFit":
        groups = CurveGroups.restore(state["groups"], domain.axes)
        curves = Curves.restore(state["curves"])
        return TurnbullFit(self, domain, groups, curves, state["knots"], partial(np.asarray, state["resampled"]))


def _solved(problems: Sequence[Problem], members: Sequence[IntArray], weights: FloatArray, spans: FloatArray) -> Curves:
    """The maximum of each problem, given the rows of its ``members``."""
    solutions = [problem.solve(problem.totals(weights[rows])) for problem, rows in zip(problems, members, strict=True)]
    events = np.concatenate([exits for exits, _ in solutions])
    at_risk = np.concatenate([claims for _, claims in solutions])
    return Curves(
        times=np.concatenate([problem.right for problem in problems]),
        starts=np.cumsum([0, *(len(problem.left) for problem in problems)]),
        width=np.concatenate([problem.right - problem.left for problem in problems]),
        step=_steps(events, at_risk, np.inf),
        events=events,
        at_risk=at_risk,
        spans=spans,
    )


def _knots(spells: Spells, left: FloatArray, right: FloatArray) -> FloatArray:
    """Where the resampled curves are kept: at the bounds of the innermost intervals, unless those are too many."""
    knots: FloatArray = distinct(np.concatenate([[0], left, right]))[0]
    if len(knots) <= _MOST_KNOTS:
        return knots
    regular = regular_breaks(0, spells.end, max(1, spells.end // _MOST_KNOTS))
    return merged(regular, default_breaks(spells)[:_MOST_KNOTS])


def _steps(events: FloatArray, at_risk: FloatArray, extinct: float) -> FloatArray:
    """Steps of the cumulative hazard. Self-consistency only approaches 0 and 1, so those are rounded."""
    hazard = ratio(events, at_risk)
    hazard[events < _NEGLIGIBLE * min(1.0, float(events.max(initial=0)))] = 0
    return np.where(hazard > _CERTAIN, extinct, -np.log1p(-np.minimum(hazard, _CERTAIN)))


def _gaps(
    entry: FloatArray, exit_: FloatArray, members: Sequence[IntArray], labels: Sequence[Message], domain: FitDomain
) -> list[Message]:
    """Where nobody is at risk, the likelihood does not depend on the hazard."""
    first_gaps = []
    for rows, label in zip(members, labels, strict=True):
        order = rows[np.argsort(entry[rows])]
        reached = np.maximum.accumulate(exit_[order])[:-1]
        following = entry[order][1:]
        gaps = np.flatnonzero(following > reached + TOLERANCE)
        if len(gaps):
            first_gaps.append((label, reached[gaps[0]], following[gaps[0]]))
    if not first_gaps:
        return []
    label, start, end = first_gaps[0]
    warning = Message(
        "fit.nobody_at_risk",
        "The likelihood has no unique maximum in {count} of {curves} curves: nobody is at risk for a while "
        "(first: {first}, {span}), and any survival across that gap fits as well. No exit is assumed there. "
        "Pass a later start=, or pool ages with age_bands=.",
        "The likelihood has no unique maximum in {count} of {curves} curves: nobody is at risk for a while "
        "(first: {first}, {span}), and any survival across that gap fits as well. No exit is assumed there. "
        "Pass a later start=, or pool ages with age_bands=.",
        count=len(first_gaps),
        curves=len(members),
        first=label,
        span=domain.axes.time_span(float(f"{start:.4g}"), float(f"{end:.4g}"), domain.unit),
    )
    return [warning]


def _wide_intervals(left: FloatArray, curves: Curves) -> list[Message]:
    """Note the innermost intervals that hold exits, and reach over more than one whole unit."""
    wide = (np.ceil(curves.times - TOLERANCE) - np.floor(left + TOLERANCE) > 1) & (curves.step > 0)
    if not wide.any():
        return []
    note = Message(
        "turnbull.wide_intervals",
        "The maximum is not unique inside {count:,} interval ({start:g} to {end:g}): the data say how many exit in "
        "it, not when. The rate is taken as constant there.",
        "The maximum is not unique inside {count:,} intervals (first: {start:g} to {end:g}): the data say how many "
        "exit in each, not when. The rate is taken as constant there.",
        count=int(wide.sum()),
        start=left[wide][0],
        end=curves.times[wide][0],
    )
    return [note]


class TurnbullFit(CurveFit[AxesT]):
    """Turnbull's curves. Intervals are percentiles of the bootstrap, which runs when they are first asked for."""

    model: Turnbull

    def __init__(
        self,
        model: Turnbull,
        domain: FitDomain,
        groups: CurveGroups,
        curves: Curves,
        knots: FloatArray,
        resample: Callable[[], FloatArray],
    ) -> None:
        super().__init__(model, domain, groups, curves)
        self._knots = knots
        self._resample = resample

    @cached_property
    def _resampled(self) -> FloatArray:
        resampled = self._resample()
        del self._resample  # and with it the claims
        return resampled

    def _resampled_at(self, curve: IntArray, time: FloatArray) -> FloatArray:
        """Between two knots, a resampled curve moves in step with the estimate."""
        before = np.clip(np.searchsorted(self._knots, time + TOLERANCE) - 1, 0, len(self._knots) - 2)
        start, stop = self._knots[before], self._knots[before + 1]
        done = self._curves.finite_integral(self._curves.stretches(curve, start, np.clip(time, start, stop)))
        whole = self._curves.finite_integral(self._curves.stretches(curve, start, stop))
        share = np.where(whole > 0, ratio(done, whole), time >= stop - TOLERANCE)[:, None]
        return np.asarray((1 - share) * self._resampled[curve, before] + share * self._resampled[curve, before + 1])

    def curve_bounds(self, curve: IntArray, lower: FloatArray, upper: FloatArray, level: float) -> Bounds | None:
        if not self.model.bootstrap:
            return None
        bounds = np.zeros((2, len(curve)))
        integral = self._curves.integral(self._curves.stretches(curve, lower, upper))
        chunk = _CHUNK // self.model.bootstrap + 1
        for first in range(0, len(curve), chunk):
            rows = slice(first, first + chunk)
            integrals = self._resampled_at(curve[rows], upper[rows]) - self._resampled_at(curve[rows], lower[rows])
            bounds[:, rows] = np.quantile(integrals, [(1 - level) / 2, (1 + level) / 2], axis=1)
        # A resample can agree on a step to zero only by chance, so the estimate is kept inside its interval.
        return np.minimum(bounds[0], integral), np.maximum(bounds[1], integral)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "knots": self._knots, "resampled": self._resampled}
