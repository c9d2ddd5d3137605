"""The expected payments to individual claims for a benefit of 1, by half-month from the valuation."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from gamtables.arrays import BoolArray, FloatArray, ratio
from gamtables.estimators.claim_hazards import ALL_EXITS
from gamtables.reserving.courses import Course, StateLaw, cumulated
from gamtables.reserving.lookup import SLACK
from gamtables.units import TOLERANCE

_NOBODY = 1e-9
_ALONG_A_CLAIM = ["exact_age", "onset_year"]


class MonthsAhead:
    """Claims that are open at their ``seniority``, followed month by month for the months that each has ``left``."""

    def __init__(self, course: Course, seniority: FloatArray, left: FloatArray) -> None:
        self.course, self.left = course, left
        months = max(math.ceil(left.max() - TOLERANCE), 1)
        step, self._gone = course.steps_of(seniority[:, None] + np.minimum(np.arange(months + 1), left[:, None]))
        self._step = step
        self._place = step + len(course.bounds) * np.arange(len(left))[:, None]
        self._survivors = self._read(course.survivors)
        self.nobody: BoolArray = self._survivors[:, 0] < _NOBODY
        self._scale = 1 / np.where(self.nobody, np.inf, self._survivors[:, 0])[:, None]

    def _read(self, at_bounds: FloatArray) -> FloatArray:
        before = at_bounds.take(self._place)
        return np.asarray(before + self._gone * (at_bounds.take(self._place + 1) - before))

    def running(self) -> FloatArray:
        """The probability of being open at the start of each month, and at the end of the last."""
        return self._survivors * self._scale

    def leaving(self, cause: str) -> FloatArray:
        """The probability of that exit in each month."""
        return np.diff(self._read(cumulated(self.course.exits[cause])), axis=1) * self._scale

    def annuity(self, benefit: FloatArray) -> FloatArray:
        """For a monthly ``benefit`` in each step. A month is paid at its two ends, as its survivors are shared."""
        survivors = self.course.survivors
        halves = benefit * np.diff(self.course.bounds) / 2
        paid = cumulated(halves * (survivors[:, :-1] + survivors[:, 1:])).take(self._place)
        paid += halves[self._step] * self._gone * (survivors.take(self._place) + self._survivors)
        in_month = np.diff(paid, axis=1) * self._scale
        opening = in_month * ratio(self._survivors[:, :-1], self._survivors[:, :-1] + self._survivors[:, 1:])
        flows = np.zeros((len(paid), 2 * paid.shape[1] - 1))
        flows[:, :-1:2] = opening
        flows[:, 2::2] += in_month - opening
        return _not_after(flows, self.left)

    def lump_sum(self, cause: str) -> FloatArray:
        """Paid in the middle of the month of that exit."""
        leaving = self.leaving(cause)
        flows = np.zeros((len(leaving), 2 * leaving.shape[1] + 1))
        flows[:, 1::2] = leaving
        return _not_after(flows, self.left)


def _not_after(flows: FloatArray, left: FloatArray) -> FloatArray:
    """Bring the payments for a last part of a month back to the last half-month of the benefit."""
    last = np.floor(2 * left + TOLERANCE).astype(np.intp)
    for late in (last + 1, last + 2):
        claims = np.flatnonzero(late < flows.shape[1])
        flows[claims, last[claims]] += flows[claims, late[claims]]
        flows[claims, late[claims]] = 0
    return flows


def after_passage(
    law: StateLaw, claims: pd.DataFrame, attained_age: FloatArray, passages: FloatArray, left: FloatArray
) -> tuple[dict[str, FloatArray], BoolArray]:
    """The flows of each of the ``law``'s kinds in invalidity, and the claims that its tables do not cover.

    ``passages`` are their probabilities in each month ahead. A passage comes in mid-month, and enters invalidity
    between two whole ages. ``left`` are the months from the valuation to the end of the pension.
    """
    months = max(math.ceil(left.max()), 1)
    mid_months = np.arange(min(passages.shape[1], months)) + 0.5
    pension_left = left[:, None] - mid_months
    passages = passages[:, : len(mid_months)] * (pension_left > 0)
    entry_ages = attained_age[:, None] + mid_months / 12
    lowest, highest = law.age_range()
    outside = ((passages != 0) & ((entry_ages < lowest) | (entry_ages > highest))).any(axis=1)
    whole_ages, fraction = np.divmod(np.clip(entry_ages, lowest, highest), 1)

    profiles = claims.drop(columns=_ALONG_A_CLAIM, errors="ignore") if law.fit is not None else claims[["age"]]
    running, dying = np.zeros((2, len(claims), months + 1))
    for years_later in range(int(np.ptp(whole_ages, axis=1).max()) + 1):
        whole_age = whole_ages[:, 0] + years_later
        entering = passages * (whole_ages == whole_age[:, None])
        # A table's row is that of an exact age, and a fit's that of a completed one.
        sides = {0.0: entering}
        if law.fit is None:
            sides = {0.0: entering * (1 - fraction), 1 - 2 * TOLERANCE: entering * fraction}
        for shift, entrants in sides.items():
            rows = np.flatnonzero(entrants.any(axis=1))
            if len(rows):
                entered = profiles.iloc[rows].assign(age=whole_age[rows] + shift)
                survivors, deaths, reach = _in_invalidity(law, entered, entrants[rows], months)
                running[rows] += survivors
                dying[rows] += deaths
                outside[rows] |= ((entrants[rows] != 0) & (pension_left[rows] > reach[:, None] + TOLERANCE)).any(axis=1)

    covered = np.clip(left[:, None] - np.arange(months) - 0.5, 0, 1)
    opening, closing = running[:, :-1], running[:, 1:].copy()
    closing[:, : passages.shape[1] - 1] -= passages[:, 1:]
    pension, lump_sum = np.zeros((2, len(claims), 2 * months + 2))
    pension[:, 1:-1:2] = covered * opening / 24
    pension[:, 3::2] += covered * (opening + covered * (closing - opening)) / 24
    lump_sum[:, 2::2] = covered * dying[:, :-1]
    flows = {"invalidity": pension, "death_in_invalidity": lump_sum}
    return {kind: _not_after(flows[kind], left) for kind in law.kinds}, outside


def _in_invalidity(
    law: StateLaw, profiles: pd.DataFrame, entrants: FloatArray, months: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For ``entrants`` by month: those in invalidity, their deaths, and the seniority up to which the law has them."""
    codes = profiles.groupby(list(profiles), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    members_by_profile = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    distinct = profiles.iloc[[members[0] for members in members_by_profile]]
    on_entry = np.zeros(len(distinct))
    course = law.course(distinct, on_entry, months + 1)
    ahead = MonthsAhead(course, on_entry, on_entry + months + 1)
    curves = [ahead.running()[:, :-1]]
    reach = course.reach[ALL_EXITS]
    if "death_in_invalidity" in law.kinds:
        curves.append(ahead.leaving("death"))
        reach = np.minimum(reach, course.reach["death"])

    convolved = np.zeros((2, len(entrants), months + 1))
    for place, curve in enumerate(curves):
        delayed = sliding_window_view(np.pad(curve, ((0, 0), (entrants.shape[1] - 1, 0))), months + 1, axis=1)
        for profile, members in enumerate(members_by_profile):
            convolved[place, members] = entrants[members] @ np.ascontiguousarray(delayed[profile, ::-1])
    return convolved[0], convolved[1], np.where(law.first_seniority(distinct) > SLACK, 0, reach)[codes]
