"""Follow each open claim under a basis: what was expected of it, how surely, and what it did."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from gamtables.analysis.backtest.bases import Basis
from gamtables.analysis.backtest.cohort import Cohort
from gamtables.analysis.backtest.projection import Course, certain
from gamtables.arrays import FloatArray, IntArray, sum_by

MONTHS, COST, FIRST_EXIT = 0, 1, 2
"""The rows of the figures of claims. The cost is the present value of the months paid and of the closing reserve."""

_DRAWS = 200
_CHUNK = 1_000_000  # numbers in an array
_SAMPLE, _SAMPLE_OF_LEVEL = 600, 100


@dataclass(frozen=True, eq=False)
class Followed:
    """For a benefit of 1 a month: figures by claims. The rows are the months, the cost, then each measure of exit."""

    expected: FloatArray
    variance: FloatArray
    most: FloatArray
    recorded: FloatArray
    actual: FloatArray
    """What is recorded; and for a claim whose record stops early, what the basis expects of it from there."""
    reserve_if_open: FloatArray
    """At the end of the months ahead."""
    closing_reserve: FloatArray

    @classmethod
    def of(cls, cohort: Cohort, basis: Basis, rate: float) -> "Followed":
        size = max(_CHUNK // basis.size, 1)
        chunks = [_followed(cohort, rows, basis, rate) for rows in _chunks(np.arange(len(cohort)), size)]
        return cls(*(np.concatenate([getattr(chunk, each.name) for chunk in chunks], axis=-1) for each in fields(cls)))


def _chunks(rows: IntArray, size: int) -> Iterator[IntArray]:
    for first in range(0, len(rows), size):
        yield rows[first : first + size]


def _force(cohort: Cohort, rate: float) -> float:
    return math.log1p(rate) * cohort.years_per_unit


def _means(course: Course, cohort: Cohort, rate: float, at_stop: FloatArray) -> FloatArray:
    """The figures of a course. ``at_stop`` is the present value of the closing reserve of an open claim, in months."""
    months = course.annuity() * cohort.months_per_unit
    paid = course.annuity(_force(cohort, rate)) * cohort.months_per_unit if rate else months
    return np.array([months, paid + course.staying() * at_stop, *course.exits()])


def _followed(cohort: Cohort, rows: IntArray, basis: Basis, rate: float) -> Followed:
    hazards = basis.hazards(cohort.profiles.iloc[rows])
    start, stop = cohort.start[rows], cohort.stop[rows]
    force, months = _force(cohort, rate), cohort.months_per_unit
    reserve = Course.of(hazards, basis.steps, stop, cohort.limit[rows]).annuity(force) * months
    at_stop = reserve / (1 + rate) ** cohort.years

    course = Course.of(hazards, basis.steps, start, stop)
    expected = _means(course, cohort, rate, at_stop)
    exits = expected[FIRST_EXIT:]
    of_time = np.array([course.variance(), course.variance(force, at_stop / months)]) * months**2
    variance = np.concatenate([of_time, np.maximum(exits * (1 - exits), 0)])
    most = np.array([(stop - start) * months, certain(stop - start, force) * months + at_stop, *np.ones_like(exits)])

    last_seen, cause, has_exited, is_lost = cohort.outcome.take(rows)
    time = np.maximum(last_seen - start, 0)
    staying = (~has_exited & ~is_lost).astype(np.float64)
    by_cause = [has_exited if causes is None else np.isin(cause, causes) for causes in basis.measures.values()]
    recorded = np.array([time * months, certain(time, force) * months + staying * at_stop, *by_cause])

    # Leaving the lost claims out, or their months after the loss, would count only the claims that end early.
    rest = Course.of(hazards[:, is_lost], basis.steps, last_seen[is_lost], stop[is_lost])
    discount = np.exp(-force * time[is_lost])
    completion = _means(rest, cohort, rate, at_stop[is_lost] / discount)
    completion[COST] *= discount
    actual = recorded.copy()
    actual[:, is_lost] += completion
    staying[is_lost] = rest.staying()
    return Followed(expected, variance, most, recorded, actual, reserve, staying * reserve)


@dataclass(frozen=True, eq=False)
class Drawn:
    """The expected figures of a sample of the claims, under bases drawn from the posterior."""

    rows: IntArray
    weights: FloatArray
    """How many of the open claims each stands for."""
    figures: FloatArray
    """Figures by draws by claims."""

    @classmethod
    def of(cls, cohort: Cohort, basis: Basis, followed: Followed, rate: float, seed: int) -> "Drawn":
        """The error of a fit is shared by its claims, so a sample of each segment measures it as well as all do."""
        probability = _sampling(cohort)
        rows = np.flatnonzero(np.random.default_rng(seed).random(len(cohort)) < probability)
        at_stop = followed.reserve_if_open / (1 + rate) ** cohort.years
        figures = np.empty((len(followed.expected), _DRAWS, len(rows)))
        size = max(_CHUNK // (_DRAWS * len(basis.steps) * len(basis.measures)), 1)
        for of_profile, hazards in basis.draws(cohort.profiles.iloc[rows], _DRAWS, seed):
            for places in _chunks(of_profile, size):
                start, stop = cohort.start[rows[places]], cohort.stop[rows[places]]
                first = max(int(np.searchsorted(basis.steps, start.min())) - 1, 0)
                last = int(np.searchsorted(basis.steps, stop.max()))
                course = Course.of(hazards[..., first:last], basis.steps[first : last + 1], start, stop)
                figures[:, :, places] = _means(course, cohort, rate, at_stop[rows[places]])
        return cls(rows, 1 / probability[rows], figures)


def _sampling(cohort: Cohort) -> FloatArray:
    """The probability that each claim is in the sample: higher in a small segment, and for a large benefit."""
    probability = np.zeros(len(cohort))
    weightings = [cohort.count] if cohort.benefit is None else [cohort.count, cohort.count * cohort.benefit]
    for split in cohort.splits:
        wanted = _SAMPLE_OF_LEVEL if split.name else _SAMPLE
        for weights in weightings:
            totals = sum_by(split.codes, weights, 0)[split.codes]
            probability = np.maximum(probability, wanted * weights / np.where(totals > 0, totals, 1))
    return np.minimum(probability, 1)
