"""Claims that are each projected at their own age, seniority and covariates, to their own end of benefit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import held_warnings
from gamtables.estimators.claim_hazards import ALL_EXITS
from gamtables.reserving.basis import ValuationBasis, shares
from gamtables.reserving.claim_flows import MonthsAhead, after_passage
from gamtables.reserving.courses import StateLaw
from gamtables.reserving.experience import FitsByState
from gamtables.reserving.kinds import KINDS, State
from gamtables.reserving.lookup import SLACK
from gamtables.reserving.payments import YEAR
from gamtables.reserving.shocks import Shock
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE

_CELLS_AT_ONCE = 400_000  # claims times months, which bounds the memory


class Placed(NamedTuple):
    """Where claims are valued: at their own age and seniority, or else at the nearest that the continuance has."""

    claims: pd.DataFrame
    seniority: FloatArray
    left: FloatArray
    """The months that each may still spend in its state."""
    moved: BoolArray


@dataclass(frozen=True, eq=False)
class ExactGroup:
    """The claims at ``rows``, which are in one state and share their tables. Times are in months."""

    rows: IntArray
    state: State
    tables: TableSet
    fits: FitsByState
    kinds: list[str]
    basis: ValuationBasis
    claims: pd.DataFrame
    """Their exact ``age`` at onset, and what the fits read."""
    seniority: FloatArray
    months_left: Mapping[State, FloatArray]
    """From the valuation to the end of the benefit in each state, whatever the horizon."""
    shock: Shock | None = None

    def under(self, basis: ValuationBasis, shock: Shock | None = None) -> Self:
        """The same claims, at the rates of another ``basis`` or under a shock."""
        return replace(self, basis=basis, shock=shock)

    @property
    def outside(self) -> BoolArray:
        return self._valued[1]

    def factors(self) -> dict[str, FloatArray]:
        """By kind, the reserve of each claim for a benefit of 1."""
        return self._valued[0]

    def extrapolated(self) -> BoolArray:
        claims, seniority, left, _ = self.placed
        flags = self.law.extrapolated(claims, seniority, seniority + left)
        if self.law_after_passage.kinds:
            flags |= (left > 0) & self.law_after_passage.beyond_data(self.months_left["invalidity"])
        return flags

    def flows(self, benefits: Mapping[str, FloatArray], segments: IntArray) -> Iterator[tuple[int, str, FloatArray]]:
        """For each segment and kind, parts of the payments by half-month to claims with these ``benefits``."""
        for members, flows, _ in self.projections():
            for segment in np.unique(segments[members]):
                in_segment = np.flatnonzero(segments[members] == segment)
                for kind in self.kinds:
                    yield int(segment), kind, benefits[kind][members[in_segment]] @ flows[kind][in_segment]

    @cached_property
    def law(self) -> StateLaw:
        return StateLaw(self.state, self.tables, self.fits.get(self.state), self.kinds, self.shock)

    @cached_property
    def law_after_passage(self) -> StateLaw:
        kinds = [after for kind in self.kinds if (after := KINDS[kind].after_passage)]
        return StateLaw("invalidity", self.tables, self.fits.get("invalidity"), kinds, self.shock)

    @cached_property
    def placed(self) -> Placed:
        ages = self.claims["age"].to_numpy()
        lowest, highest = self.law.age_range()
        first = self.law.first_seniority(self.claims)
        horizon = self.basis.months if self.state == "incapacity" else np.inf
        late = self.seniority > horizon + SLACK
        moved = (ages < lowest - TOLERANCE) | (ages >= highest + TOLERANCE) | (self.seniority < first - SLACK) | late
        seniority = np.where(late, horizon - 1, np.clip(self.seniority, first, horizon))
        left = np.minimum(self.months_left[self.state], horizon - seniority)
        claims = self.claims.assign(age=np.clip(ages, lowest, highest))
        return Placed(claims, seniority, left, moved & (self.months_left[self.state] > 0))

    @cached_property
    def _valued(self) -> tuple[dict[str, FloatArray], BoolArray]:
        factors = {kind: np.zeros(len(self.rows)) for kind in self.kinds}
        outside = self.placed.moved.copy()
        for members, flows, lacking in self.projections():
            outside[members] |= lacking
            for kind in self.kinds:
                factors[kind][members] = flows[kind] @ self.basis.value(np.arange(flows[kind].shape[1]) / YEAR)
        return factors, outside

    def projections(self) -> Iterator[tuple[IntArray, dict[str, FloatArray], BoolArray]]:
        """A few claims at a time: their places in the group, their flows by kind, and those that the tables lack."""
        _, seniority, left, _ = self.placed
        length = seniority + left
        if self.law_after_passage.kinds:
            length = np.maximum(length, self.months_left["invalidity"])
        order = np.flatnonzero(left > 0)
        order = order[np.argsort(-length[order], kind="stable")]
        while len(order):
            members, order = np.split(order, [int(_CELLS_AT_ONCE / max(length[order[0]], 200))])
            with held_warnings():  # those of the fits, which were given for all the claims together
                projected = self._project(members)
            yield members, *projected

    def _project(self, members: IntArray) -> tuple[dict[str, FloatArray], BoolArray]:
        claims = self.placed.claims.iloc[members]
        seniority, left = self.placed.seniority[members], self.placed.left[members]
        end = seniority + left
        course = self.law.course(claims, seniority, end.max())
        ahead = MonthsAhead(course, seniority, left)
        lacking = (course.reach[ALL_EXITS] < end - SLACK) | (ahead.nobody & (left > SLACK))

        flows = {}
        if self.state in self.kinds:
            steps = self.basis.steps if self.state == "incapacity" else {}
            months = ((course.bounds[:-1] + course.bounds[1:]) / 2).astype(np.intp)
            flows[str(self.state)] = ahead.annuity(shares(steps, months) / self.law.period)
        if (death := f"death_in_{self.state}") in self.kinds:
            flows[death] = ahead.lump_sum("death")
            lacking |= course.reach["death"] < end - SLACK
        if self.law_after_passage.kinds:
            pension_left = self.months_left["invalidity"][members]
            attained_age = claims["age"].to_numpy() + seniority / 12
            later, uncovered = after_passage(
                self.law_after_passage, claims, attained_age, ahead.leaving("passage"), pension_left
            )
            flows |= {kind: later[after] for kind in self.kinds if (after := KINDS[kind].after_passage)}
            last_passage = seniority + np.minimum(left, pension_left)
            lacking |= uncovered | ((course.reach["passage"] < last_passage - SLACK) & (pension_left > 0))
        return flows, lacking
