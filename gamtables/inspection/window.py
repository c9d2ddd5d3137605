"""The days that a file seems to cover, and the day of its extraction."""

import datetime
from typing import NamedTuple

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import day_number
from gamtables.claims.centuries import FAR, date_of, today
from gamtables.inspection.contents import bulk, commonest, share
from gamtables.inspection.dating import hinted
from gamtables.inspection.notes import stated_extraction
from gamtables.inspection.survey import Survey
from gamtables.io.vocabulary import CENSORED
from gamtables.plausibility.windows import AGE_BANDS, SENIORITY_BANDS, Observation, QuietStretch, quiet_stretch

_QUARTER = 92
_GAPS_BY_CHANCE = 7


class Window(NamedTuple):
    first: datetime.date
    last: datetime.date
    left_out: list[QuietStretch]
    """The stretches at either end in which the file has hardly an exit."""


def extraction(found: Survey) -> float | None:
    """The day of the extraction: as a column or a sheet states it, or else that of the last payment."""
    latest = bulk(found.of("onset")).max(initial=-FAR)
    for name in hinted("extraction", found.casting.free("date")):
        day, rows = commonest(found.days[name])
        if rows > 0.99 and latest <= day < FAR:
            return day
    stated = stated_extraction(found.source, latest)
    payments = bulk(_payment_days(found))
    if stated is None and len(payments):
        return float(payments[-1])
    return stated


def _payment_days(found: Survey) -> FloatArray:
    """The days on which payment lines were paid; none if the file does not give them."""
    if found.claim_key:
        for name in hinted("booking", found.casting.free("date")):
            if share(np.abs(found.days[name] - found.of("end")) <= _QUARTER) > 0.8:
                return found.days[name]
    return np.zeros(0)


def window_of(found: Survey, extracted: float | None) -> Window | None:
    """From the first exit, as the rows that ended earlier are not in the file, to the last day of observation."""
    onset, end = found.of("onset"), found.of("end")
    censored = [word for word, meaning in found.statuses.meanings.items() if meaning == CENSORED]
    exited = found.exited & ~found.with_status(censored) & (end >= onset)
    exits = bulk(end[exited])
    if not len(exits):
        exits = bulk(end[end >= onset])
    if not len(exits):
        return None
    slack = min(_GAPS_BY_CHANCE * (exits[-1] - exits[0]) / len(exits), _QUARTER)
    first = _first_day(found, exits[0], slack)
    last = _last_day(found, exits, extracted, slack)
    if first >= last:
        return None
    left_out = []
    while (quiet := _quiet_edge(found, exited, first, last)) is not None:
        left_out.append(quiet)
        if quiet.start:
            first = day_number(quiet.last) + 1
        else:
            last = day_number(quiet.first) - 1
    return Window(date_of(first), date_of(last), left_out)


def _first_day(found: Survey, first_exit: float, slack: float) -> float:
    day = date_of(first_exit)
    round_days = [day_number(day.replace(month=1, day=1)), day_number(day.replace(day=1)), first_exit]
    first = next(start for start in round_days if first_exit - start <= slack)
    # A claim that ended, and was last paid, before the first payment of the file is missing from it.
    payments = bulk(_payment_days(found))
    if len(payments):
        first = max(first, day_number(date_of(payments[0]).replace(day=1)))
    return first


def _last_day(found: Survey, exits: FloatArray, extracted: float | None, slack: float) -> float:
    onset, end = found.of("onset"), found.of("end")
    last_onset = bulk(onset).max(initial=-FAR)
    longest_wait = np.nanmax(found.deductible.days, initial=0) if found.deductible else 0
    is_run_off = share(end[found.exited] > last_onset) > 0.2
    last = last_onset
    # Exits that trail long after the last onset may be only some of those that took place.
    if found.of_lives or is_run_off or exits[-1] <= last_onset + longest_wait + 31:
        last = max(exits[-1], last_onset) if exits[-1] > last_onset - _QUARTER else exits[-1]
        if found.claim_key:
            last = min(last, bulk(end).max())
        last = _round_end(last, slack)
    is_open = found.final & found.with_status(found.statuses.open)
    paid_to, rows = commonest(end[is_open & (end < FAR)])
    if rows > 0.5 and (end[is_open] == paid_to).sum() > max(is_open.sum() / 2, 2) and paid_to > last - _QUARTER:
        last = min(last, paid_to)
    return float(min(last, today() if extracted is None else extracted))


def _round_end(last: float, slack: float) -> float:
    """The end of the year or of the month, if chance explains that nothing happened until then."""
    day = date_of(last)
    next_month = (day.replace(day=28) + datetime.timedelta(4)).replace(day=1)
    round_days = [day_number(day.replace(month=12, day=31)), day_number(next_month) - 1, last]
    return next(stop for stop in round_days if stop - last <= slack)


def _quiet_edge(found: Survey, exited: BoolArray, first: float, last: float) -> QuietStretch | None:
    rows = found.final
    onset, end = found.of("onset")[rows], found.of("end")[rows]
    by_age = found.of_lives and "birth" in found.roles
    origin = found.of("birth")[rows] if by_age else onset
    waits = np.nan_to_num(found.deductible.days[rows]) if found.deductible else 0
    seen = Observation.of(
        origin,
        np.maximum(onset + waits, first),
        np.fmin(end, last),
        exited[rows] & (end <= last),
        AGE_BANDS if by_age else SENIORITY_BANDS,
    )
    quiet = quiet_stretch(seen)
    return quiet if quiet and quiet.start != quiet.end else None
