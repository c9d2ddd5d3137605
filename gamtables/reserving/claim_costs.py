"""What individual claims cost, by the period and the cause of their exit: its variance, and its stakes on each fit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, ratio
from gamtables.estimators.claim_hazards import ALL_EXITS
from gamtables.reserving.basis import ValuationBasis, shares
from gamtables.reserving.courses import Course, StateLaw, cumulated, profile_codes
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.kinds import KINDS, State
from gamtables.reserving.stakes import STAYING, Stakes, pooled_rows
from gamtables.units import TOLERANCE

MOST_CLAIMS = 5000
"""Of one group, whose costs are worked out. A sample stands for more."""
MOST_PROFILES = 300
"""Of one group, whose hazards are drawn."""

_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class _Stay:
    """Claims in one state, by whole period of seniority. An exit comes in the middle of what remains of its period."""

    times: FloatArray
    """The bounds of the periods, within each claim's own start and end. In periods."""
    running: FloatArray
    """The probability of being open at those times."""
    leaving: dict[str, FloatArray]
    """That of each exit in each period."""
    benefits: FloatArray
    """The present value of the benefit of each whole period."""
    lump_sums: FloatArray
    """That of the benefit for a death in each period."""

    @classmethod
    def of(
        cls,
        law: StateLaw,
        basis: ValuationBasis,
        course: Course,
        rows: IntArray,
        span: tuple[FloatArray, FloatArray],
        delay: FloatArray,
        benefits: Mapping[str, FloatArray],
    ) -> "_Stay":
        """For the ``rows`` of the course, over a ``span`` of seniority that starts after a ``delay``: all in months."""
        start, end = span[0][:, None], span[1][:, None]
        periods = max(math.ceil(end.max() / law.period - TOLERANCE), 1)
        times = np.clip(law.period * np.arange(periods + 1), start, end)
        step, gone = course.steps_of(times)

        def read(at_bounds: FloatArray) -> FloatArray:
            return np.asarray((1 - gone) * at_bounds[rows[:, None], step] + gone * at_bounds[rows[:, None], step + 1])

        survivors = read(course.survivors)
        leaving = {
            cause: ratio(np.diff(read(cumulated(exits))), survivors[:, :1]) for cause, exits in course.exits.items()
        }
        discounts = basis.value((delay[:, None] + (times[:, :-1] + times[:, 1:]) / 2 - start) / 12)
        paid = np.diff(times) / law.period * shares(basis.steps if law.state == "incapacity" else {}, range(periods))
        nothing = np.zeros(len(rows))
        annuity, lump_sum = (benefits.get(kind, nothing)[:, None] for kind in (law.state, f"death_in_{law.state}"))
        running = ratio(survivors, survivors[:, :1])
        return cls(times / law.period, running, leaving, annuity * paid * discounts, lump_sum * discounts)

    def moments(self, on_passage: tuple[FloatArray, FloatArray] | None = None) -> tuple[FloatArray, FloatArray]:
        """The mean and the mean square of each claim's cost. ``on_passage`` are those of what a passage brings."""
        paid = np.cumsum(self.benefits, axis=1) - self.benefits / 2
        in_full = self.benefits.sum(axis=1)
        mean = (self.leaving[ALL_EXITS] * paid).sum(axis=1) + self.running[:, -1] * in_full
        square = (self.leaving[ALL_EXITS] * paid**2).sum(axis=1) + self.running[:, -1] * in_full**2
        for cause, due in {"death": (self.lump_sums, self.lump_sums**2), "passage": on_passage}.items():
            if due is not None and cause in self.leaving:
                mean += (self.leaving[cause] * due[0]).sum(axis=1)
                square += (self.leaving[cause] * (due[1] + 2 * paid * due[0])).sum(axis=1)
        return mean, square

    def stakes(self, on_passage: FloatArray | None = None) -> dict[str, FloatArray]:
        """By claim and period, the amounts as ``Stakes`` holds them."""
        # A benefit is paid half at each end of its period. An end of benefit lies between two whole periods.
        covered = ratio(np.diff(self.times), np.ceil(self.times[:, 1:] - TOLERANCE) - self.times[:, :-1])
        closing = self.benefits * covered / 2
        amounts = {STAYING: np.pad(self.benefits - closing, ((0, 0), (0, 1))) + np.pad(closing, ((0, 0), (1, 0)))}
        for cause, due in {"death": self.lump_sums, "passage": on_passage}.items():
            if due is not None and cause in self.leaving:
                amounts[cause] = np.pad(ratio(self.leaving[cause], self.running[:, :-1]) * due, ((0, 0), (0, 1)))
        return amounts


@dataclass(frozen=True, eq=False)
class _AfterPassage:
    """The stay in invalidity that follows a passage of each claim in each month in which it may pass."""

    claims: IntArray
    months: IntArray
    profiles: pd.DataFrame
    profile: IntArray
    stay: _Stay


@dataclass(frozen=True, eq=False)
class _Costs:
    """Of the ``members`` of a group."""

    group: ExactGroup
    members: IntArray
    benefits: Mapping[str, FloatArray]

    @cached_property
    def _claims(self) -> pd.DataFrame:
        return self.group.placed.claims.iloc[self.members]

    @cached_property
    def _stay(self) -> _Stay:
        group, count = self.group, len(self.members)
        start = group.placed.seniority[self.members]
        end = start + group.placed.left[self.members]
        course = group.law.course(self._claims, start, end.max())
        return _Stay.of(group.law, group.basis, course, np.arange(count), (start, end), np.zeros(count), self.benefits)

    @cached_property
    def _after_passage(self) -> _AfterPassage | None:
        law, times = self.group.law_after_passage, self._stay.times
        if not law.kinds:
            return None
        seniority = (times[:, :-1] + times[:, 1:]) / 2
        delay = seniority - times[:, :1]
        left = self.group.months_left["invalidity"][self.members, None] - delay
        claims, months = np.nonzero((self._stay.leaving["passage"] > 0) & (left > 0))
        if not len(claims):
            return None
        delay, left = delay[claims, months], left[claims, months]
        ages = np.clip(self._claims["age"].to_numpy()[claims] + seniority[claims, months] / 12, *law.age_range())
        _, firsts, profile = np.unique(claims * 1000 + ages.astype(np.intp), return_index=True, return_inverse=True)
        profiles = self._claims.iloc[claims[firsts]].drop(columns=["exact_age", "onset_year"], errors="ignore")
        profiles = profiles.assign(age=np.floor(ages[firsts]) + 0.5)
        course = law.course(profiles, np.zeros(len(profiles)), left.max())
        benefits = {
            after: self.benefits[kind][claims] for kind in self.benefits if (after := KINDS[kind].after_passage)
        }
        stay = _Stay.of(law, self.group.basis, course, profile, (np.zeros(len(left)), left), delay, benefits)
        return _AfterPassage(claims, months, profiles, profile, stay)

    @cached_property
    def _on_passage(self) -> tuple[FloatArray, FloatArray]:
        moments = np.zeros((2, *self._stay.benefits.shape))
        if after := self._after_passage:
            moments[:, after.claims, after.months] = after.stay.moments()
        return moments[0], moments[1]

    def variances(self) -> FloatArray:
        mean, square = self._stay.moments(self._on_passage)
        return np.asarray(square - mean**2)

    def stakes(self, weights: FloatArray) -> Iterator[tuple[State, Stakes]]:
        """On each state, for claims that stand for so many."""
        amounts = self._stay.stakes(self._on_passage[0])
        last = self._stay.benefits.shape[1]
        whole, gone = np.divmod(self._stay.times[:, 0], 1)
        starts = whole.astype(np.intp)
        # After its current period, a claim is shared between the two ends of that period.
        later = gone[:, None] * (np.arange(last + 1) > starts[:, None])
        for shift, share in enumerate([1 - later, later]):
            weighted = {key: values * weights[:, None] * share for key, values in amounts.items()}
            yield self.group.state, Stakes(_completed(self._claims), np.minimum(starts + shift, last), weighted)
        if after := self._after_passage:
            entering = (weights[:, None] * self._stay.leaving["passage"])[after.claims, after.months, None]
            amounts = {
                key: pooled_rows(after.profile, values * entering) for key, values in after.stay.stakes().items()
            }
            yield "invalidity", Stakes(_completed(after.profiles), np.zeros(len(after.profiles), np.intp), amounts)


def _completed(claims: pd.DataFrame) -> pd.DataFrame:
    return claims.assign(age=(claims["age"].to_numpy() + TOLERANCE).astype(np.intp))


def process_variance(group: ExactGroup, benefits: Mapping[str, FloatArray], reserves: FloatArray) -> float:
    """Of what the group's claims will cost, with these ``benefits`` by kind and these ``reserves``."""
    sampled = _sampled_costs(group, benefits, reserves, MOST_CLAIMS)
    return sum(float(weights @ costs.variances()) for costs, weights in sampled)


def stakes_of_claims(
    group: ExactGroup, benefits: Mapping[str, FloatArray], reserves: FloatArray
) -> Iterator[tuple[State, Stakes]]:
    """Parts of the group's stakes on each state that has a fit."""
    claims = _completed(group.placed.claims)
    profiles = max(profile_codes(fitted, claims).max() + 1 for fitted in group.fits.values())
    most = MOST_CLAIMS if profiles <= MOST_PROFILES else MOST_PROFILES
    for costs, weights in _sampled_costs(group, benefits, reserves, most):
        for state, stakes in costs.stakes(weights):
            if state in group.fits:
                yield state, stakes.pooled(group.fits[state])


def _sampled_costs(
    group: ExactGroup, benefits: Mapping[str, FloatArray], reserves: FloatArray, most: int
) -> Iterator[tuple[_Costs, FloatArray]]:
    """A few claims at a time, with the number of claims that each stands for."""
    claims, seniority, left, _ = group.placed
    factors = [column.cat.codes.to_numpy() for _, column in claims.select_dtypes("category").items()]
    order = np.lexsort([seniority, claims["age"].to_numpy() // 5, *factors])
    order = order[(reserves[order] > 0) & (left[order] > 0)]
    chosen, weights = sample_by_size(reserves[order], most)
    members = order[chosen]
    if not len(members):
        return
    cells = (seniority + left)[members].max()
    if group.law_after_passage.kinds:
        cells *= 5 + group.months_left["invalidity"][members].max() / 12
    for part in np.array_split(
        np.arange(len(members)), min(math.ceil(len(members) * cells / _CELLS_AT_ONCE), len(members))
    ):
        rows = members[part]
        of_part = {kind: amounts[rows] for kind, amounts in benefits.items()}
        yield _Costs(group, rows, of_part), weights[part]


def sample_by_size(sizes: FloatArray, most: int) -> tuple[IntArray, FloatArray]:
    """Up to so many places, evenly spaced along the running total of positive ``sizes``; and what each stands for.

    That is systematic sampling in proportion to size. The largest are all taken, and stand for themselves alone.
    """
    if len(sizes) <= most:
        return np.arange(len(sizes)), np.ones(len(sizes))
    descending = np.sort(sizes)[::-1]
    strides = np.cumsum(descending[::-1])[::-1][:most] / np.arange(most, 0, -1)
    chances = np.minimum(sizes / strides[np.argmax(descending[:most] <= strides)], 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return chosen, 1 / chances[chosen]
