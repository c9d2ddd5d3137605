"""``Turnbull``: its options, its fit and its bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from pydantic import NonNegativeInt

from gamtables.arrays import FloatArray, IntArray, distinct, ratio
from gamtables.estimators.curves import CurveFit, CurveModel, Curves
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds
from gamtables.estimators.registry import register
from gamtables.estimators.risk_sets import accumulated, spans_of
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.models.turnbull.consistency import Problem
from gamtables.units import TOLERANCE

_CERTAIN, _NEGLIGIBLE = 1 - 1e-7, 1e-7
_EXTINCT = 40.0  # the step of a resampled curve to zero
_PASSES = 500  # of self-consistency in a resample, which starts near its maximum
_MOST_KNOTS = 120
_CHUNK = 2**21


@register("turnbull")
class Turnbull(CurveModel):
    """Turnbull's curve for each age, from exits known to lie in intervals, under delayed entry.

    Args:
        covariates: There is a curve for each of their combinations.
        age_bands: The ages at which bands start, or (first, last) pairs. Empty pools all ages.
        start: Survival is conditional on lasting until this seniority.
        whole_units: The BCAC's variant: entries and censorings are rounded down to whole months, and an exit is
            only known to lie within its month.
        bootstrap: The number of resamples of the lives behind the intervals; 0 for none.
        seed: Of the resamples.
    """

    takes_intervals = True

    whole_units: bool = False
    bootstrap: NonNegativeInt = 200
    seed: NonNegativeInt = 0

    def estimate(self, data: Spells) -> "TurnbullFit":
        spells, domain, groups, curve = self.grouped(data)
        entry, upper = spells.entry, spells.exit
        lower = upper if spells.exit_lower is None else spells.exit_lower
        if self.whole_units:
            entry, top = np.floor(entry + TOLERANCE), np.ceil(upper - TOLERANCE)
            lower = np.minimum(np.floor(lower + TOLERANCE), top - 1)
            upper = np.where(spells.event, top, np.floor(upper + TOLERANCE))
        order = np.argsort(curve, kind="stable")
        members = np.split(order, np.searchsorted(curve[order], np.arange(1, len(groups))))
        problems = [Problem.of(entry[rows], lower[rows], upper[rows], spells.event[rows]) for rows in members]
        weights = spells.weights
        solutions = [p.solve(p.totals(weights[rows])) for p, rows in zip(problems, members, strict=True)]
        events, at_risk = (np.concatenate(part) for part in zip(*solutions, strict=True))
        times, left = (np.concatenate([getattr(p, side) for p in problems]) for side in ("right", "left"))
        starts = np.cumsum([0, *(len(p.left) for p in problems)])
        curves = Curves(
            times,
            starts,
            times - left,
            _steps(events, at_risk, np.inf),
            events,
            at_risk,
            spans_of(entry, upper, curve, len(groups)),
        )

        knots = distinct(np.concatenate([[0], left, times]))[0]
        if len(knots) > _MOST_KNOTS:
            knots = merged(
                regular_breaks(0, spells.end, max(1, spells.end // _MOST_KNOTS)), default_breaks(spells)[:_MOST_KNOTS]
            )
        resample = partial(self._resample, spells, problems, members, curves, knots)
        fit = TurnbullFit(self, domain, groups, curves, knots, resample)
        fit.warnings += _gaps(entry, upper, members, groups.labels(domain), domain.unit)
        inside = (np.ceil(times - TOLERANCE) - np.floor(left + TOLERANCE) > 1) & (curves.step > 0)
        if inside.any():
            fit.notes.append(
                f"The maximum is not unique inside {int(inside.sum()):,} intervals (first: {left[inside][0]:g} to "
                f"{times[inside][0]:g}): the data say how many exit in each, not when. The rate is taken as "
                "constant there."
            )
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
        generator, lives, weights = np.random.default_rng(self.seed), spells.lives(), spells.weights
        count, totals = int(lives.max()) + 1, [np.empty((len(p.first), self.bootstrap), np.float32) for p in problems]
        for sample in range(self.bootstrap):
            drawn = weights * np.bincount(generator.integers(count, size=count), minlength=count)[lives]
            for problem, rows, own in zip(problems, members, totals, strict=True):
                own[:, sample] = problem.totals(drawn[rows])
        resampled = np.zeros((len(problems), len(knots), self.bootstrap))
        for curve, (problem, own) in enumerate(zip(problems, totals, strict=True)):
            if not len(problem.left):
                continue
            steps = slice(curves.starts[curve], curves.starts[curve + 1])
            start = 0.9 * ratio(curves.events[steps], curves.at_risk[steps]) + 0.1 / (len(problem.left) + 1)
            done = np.searchsorted(problem.right, knots + TOLERANCE)
            following = np.minimum(done, len(problem.left) - 1)
            share = np.clip(ratio(knots - problem.left[following], (problem.right - problem.left)[following]), 0, 1)
            share *= done < len(problem.left)
            for at in range(0, self.bootstrap, step := _CHUNK // len(own) + 1):
                hazards = _steps(*problem.iterate(own[:, at : at + step].astype(np.float64), start, _PASSES), _EXTINCT)
                resampled[curve, :, at : at + step] = accumulated(hazards)[done] + share[:, None] * hazards[following]
        return resampled

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "TurnbullFit":
        parts = (CurveGroups.restore(state["groups"], domain.axes), Curves(**state["curves"]), state["knots"])
        return TurnbullFit(self, domain, *parts, partial(np.asarray, state["resampled"]))


def _steps(events: FloatArray, at_risk: FloatArray, extinct: float) -> FloatArray:
    """Steps of the cumulative hazard. Self-consistency only approaches 0 and 1, so those are rounded."""
    hazard = ratio(events, at_risk)
    hazard[events < _NEGLIGIBLE * min(1.0, float(events.max(initial=0)))] = 0
    return np.where(hazard > _CERTAIN, extinct, -np.log1p(-np.minimum(hazard, _CERTAIN)))


def _gaps(
    entry: FloatArray, exit_: FloatArray, members: Sequence[IntArray], labels: Sequence[str], unit: str
) -> list[str]:
    """Where nobody is at risk, the likelihood does not depend on the hazard."""
    found = []
    for rows, label in zip(members, labels, strict=True):
        order = rows[np.argsort(entry[rows])]
        reached, following = np.maximum.accumulate(exit_[order])[:-1], entry[order][1:]
        found += [(label, reached[k], following[k]) for k in np.flatnonzero(following > reached + TOLERANCE)[:1]]
    return [
        f"The likelihood has no unique maximum in {len(found)} of {len(members)} curves: nobody is at risk for a "
        f"while (first: {label}, {unit}s {low:.4g} to {high:.4g}), and any survival across that gap fits as well. "
        "No exit is assumed there. Pass a later start=, or pool ages with age_bands=."
        for label, low, high in found[:1]
    ]


class TurnbullFit(CurveFit):
    """Intervals are percentiles of the bootstrap, which runs when they are first asked for."""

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
        self._knots, self._resample = knots, resample

    @cached_property
    def _resampled(self) -> FloatArray:
        resampled = self._resample()
        del self._resample  # and with it the claims
        return resampled

    def _resampled_at(self, curve: IntArray, time: FloatArray) -> FloatArray:
        """Between two knots, a resampled curve moves in step with the estimate."""
        before = np.clip(np.searchsorted(self._knots, time + TOLERANCE) - 1, 0, len(self._knots) - 2)
        start, stop = self._knots[before], self._knots[before + 1]
        done, whole = (self._curves.finite_integral(curve, start, end) for end in (np.clip(time, start, stop), stop))
        share = np.where(whole > 0, ratio(done, whole), time >= stop - TOLERANCE)[:, None]
        return np.asarray((1 - share) * self._resampled[curve, before] + share * self._resampled[curve, before + 1])

    def curve_bounds(self, curve: IntArray, lower: FloatArray, upper: FloatArray, level: float) -> Bounds | None:
        if not self.model.bootstrap:
            return None
        bounds, integral = np.zeros((2, len(curve))), self._curves.integral(curve, lower, upper)
        for at in range(0, len(curve), step := _CHUNK // self.model.bootstrap + 1):
            rows = slice(at, at + step)
            integrals = self._resampled_at(curve[rows], upper[rows]) - self._resampled_at(curve[rows], lower[rows])
            bounds[:, rows] = np.quantile(integrals, [(1 - level) / 2, (1 + level) / 2], axis=1)
        # A resample can agree on a step to zero only by chance, so the estimate is kept inside its interval.
        return np.minimum(bounds[0], integral), np.maximum(bounds[1], integral)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "knots": self._knots, "resampled": self._resampled}
