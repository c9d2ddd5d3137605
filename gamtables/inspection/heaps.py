"""The days on which the dates of a file, or the durations of its claims, pile up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray
from gamtables.claims.centuries import FAR, date_of
from gamtables.experience.birthdays import birthday_piles
from gamtables.experience.spells import Spells
from gamtables.inspection.survey import Survey
from gamtables.inspection.topics import HEAPED_DATES, SPIKES, Finding
from gamtables.io.dates import Kind
from gamtables.messages import Message, listing
from gamtables.units import DAYS_PER_MONTH

_MOST_PEAKS = 6
_NEW_YEAR = Message(
    "finding.heap_on_new_year", "{column!r}: {share:.1%} fall on 1 January, against {usual:.1%} expected."
)
_MONTH_START = Message(
    "finding.heap_on_month_start", "{column!r}: {share:.1%} fall on the first of a month, against {usual:.1%} expected."
)
_MONTH_END = Message(
    "finding.heap_on_month_end",
    "{column!r}: {share:.1%} fall on the last day of a month, against {usual:.1%} expected.",
)


def of_dates(found: Survey) -> Iterator[Finding]:
    """Heaps of births, of onsets and of ends."""
    for role in ("birth", "onset", "end"):
        name = found.roles.get(role)
        if name is None or found.fields.dates(name).are(Kind.YEAR_ALONE).any():
            continue
        days = _one_for_each(found, role)
        if len(days):
            yield from _on_single_days(name, days)
            yield from _on_round_days(name, days)


def _one_for_each(found: Survey, role: str) -> FloatArray:
    """A role's days, once for each life or claim where the file names them."""
    key = found.roles.get("id" if role == "birth" else "claim", found.roles.get("claim"))
    days = pd.Series(found.of(role))
    if role == "end":  # the open claims are all paid up to some round day
        days = days.where(found.exited)
    if key is not None:
        groups = days.groupby(found.fields.codes(key))
        days = groups.max() if role == "end" else groups.min()
    return np.asarray(days[days < FAR], dtype=np.float64)


def _on_single_days(name: str, days: FloatArray) -> Iterator[Finding]:
    counts = np.bincount((days - days.min()).astype(np.intp))
    peaks = _peaks(counts, step=7, times=4)  # more stoppages start on a Monday
    if len(peaks):
        heap = Message("finding.day_and_rows", "{day} ({rows:,})")
        heaps = [heap.given(day=date_of(days.min() + peak), rows=counts[peak]) for peak in peaks]
        text = Message(
            "finding.heaped_days", "{column!r} piles up on {days}.", column=name, days=listing(heaps, _MOST_PEAKS)
        )
        yield Finding(HEAPED_DATES, int(counts[peaks].sum()), text)


def _on_round_days(name: str, days: FloatArray) -> Iterator[Finding]:
    calendar = pd.DatetimeIndex(days.astype(np.int64).view("datetime64[D]").astype("datetime64[s]"))
    round_days = [
        (_NEW_YEAR, calendar.is_year_start, 1 / 365.25),
        (_MONTH_START, calendar.is_month_start & ~calendar.is_year_start, 11 / 365.25),
        (_MONTH_END, calendar.is_month_end, 12 / 365.25),
    ]
    for text, rows, usual in round_days:
        count = int(np.sum(rows))
        expected = usual * len(days)
        if count > 2 * expected + 5 * np.sqrt(expected + 1):
            yield Finding(HEAPED_DATES, count, text.given(column=name, share=count / len(days), usual=usual))


def _peaks(counts: IntArray, step: int, times: float) -> IntArray:
    """The places whose count is far above those on both sides, the highest first. Sides are ``step`` apart."""
    padded = np.pad(counts.astype(np.float64), 4 * step)
    sides = [
        np.median([padded[4 * step + sign * k * step :][: len(counts)] for k in range(1, 5)], axis=0)
        for sign in (-1, 1)
    ]
    usual = np.maximum(*sides)
    found = np.flatnonzero(counts > times * usual + 5 * np.sqrt(usual + 3))
    return found[np.argsort(-counts[found], kind="stable")]


def of_durations(spells: Spells) -> tuple[list[Finding], list[int]]:
    """Spikes among the exits of spells in days: by day, and then the months to declare as such."""
    by_day = list(_spikes_by_day(spells))
    by_month = dict(_spikes_by_month(spells))
    return [*by_day, *by_month.values()], list(by_month)


def of_birthdays(spells: Spells) -> Iterator[Finding]:
    """The ages at which claims end for retirement, or for another limit of age."""
    if spells.exact_age is None:
        return
    piles = birthday_piles(spells)
    for age, exits, expected in zip(piles.index, piles["exits"], piles["expected"], strict=True):
        text = Message(
            "finding.birthday",
            "Exits pile up at age {age}: {exits:,} in the five weeks after that birthday, where the ages around "
            "suggest {expected:,.0f}. The default GAM fits that birthday apart.",
            age=age,
            exits=exits,
            expected=expected,
        )
        yield Finding(SPIKES, int(exits), text)


def _spikes_by_day(spells: Spells) -> Iterator[Finding]:
    counts = np.bincount(np.ceil(spells.exit[spells.event]).astype(np.intp), minlength=1)
    peaks = _peaks(counts, step=1, times=2.5)
    if len(peaks):
        days = [*sorted(peaks[:_MOST_PEAKS]), *peaks[_MOST_PEAKS:]]
        spike = Message("finding.day_and_exits", "{day:,} ({exits:,} exits)")
        text = Message(
            "finding.spiked_days",
            "Durations pile up on day {days}.",
            "Durations pile up on the days {days}.",
            days=listing([spike.given(day=day, exits=counts[day]) for day in days], _MOST_PEAKS),
            count=len(days),
        )
        yield Finding(SPIKES, int(counts[peaks].sum()), text)


def _spikes_by_month(spells: Spells) -> Iterator[tuple[int, Finding]]:
    bounds = np.ceil(np.arange(np.ceil(spells.end / DAYS_PER_MONTH - 0.05) + 1) * DAYS_PER_MONTH)
    bounds[-1] = max(spells.end, bounds[-1])
    cells = spells.cells(breaks=bounds).to_frame().groupby("seniority")[["events", "exposure"]].sum()
    cells = cells.reindex(bounds[:-1], fill_value=0)
    for month in range(3, len(cells)):
        neighbours = [other for other in range(month - 2, month + 3) if other != month and other < len(cells)]
        around = cells.iloc[neighbours].sum()
        exits, exposure = cells.iloc[month]
        expected = exposure * (around["events"] + 1) / max(around["exposure"], 1)
        if exits > 2 * expected + 4 * np.sqrt(expected + 1):
            text = Message(
                "finding.spiked_month",
                "Month {month} has {exits:,.0f} exits, {ratio:.1f} times the number expected from neighbouring months.",
                month=month,
                exits=exits,
                ratio=exits / expected,
            )
            yield month, Finding(SPIKES, int(exits), text)
