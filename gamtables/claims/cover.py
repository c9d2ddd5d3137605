"""Periods of cover: their dates as the source gives them, and the part of each that is observed."""

import datetime
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray
from gamtables.calendar import day_number
from gamtables.claims import problems
from gamtables.claims.births import ages_at_start, births_from_ages, check_births, one_birth_each
from gamtables.claims.centuries import FAR
from gamtables.claims.exit_dates import CENSORED, dated_exits
from gamtables.claims.fields import Fields
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.problems import BLANK, FILL_IN
from gamtables.claims.timelines import unbroken
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import OLDEST
from gamtables.messages import Message


@dataclass(eq=False)
class Cover:
    """One value for each row. It is observed from the day ``start`` up to the day ``stop``."""

    birth: FloatArray
    issued: FloatArray
    since: FloatArray
    start: FloatArray
    stop: FloatArray
    cause: IntArray
    planned: FloatArray
    life: IntArray | None
    exact_ages: frozenset[bool]
    """Whether the ages at the start were taken as exact. It is empty if no birth rests on one."""


def read_cover(fields: Fields, options: ReadLivesOptions, has_exact_ages: bool) -> Cover:
    cover = _read(fields, options, has_exact_ages)
    if options.count_once:
        _end_at_exit(cover, fields, options)
        _join_renewals(cover, fields)
    return cover


def _read(fields: Fields, options: ReadLivesOptions, has_exact_ages: bool) -> Cover:
    columns = options.columns
    if "status" in columns:
        cause = fields.statuses(columns["status"][0], options.meanings(CENSORED))
    else:
        cause = np.full(fields.rows, CENSORED)
    start = fields.days("start", columns["start"])
    end = fields.days("end", columns["end"], start)
    fields.ledger.exited = cause >= 0
    if options.exit_dates:
        cause, end = dated_exits(fields, options, start, end)
    exact_ages: frozenset[bool] = frozenset()
    if "birth" in columns:
        birth = fields.days("birth", columns["birth"], start)
        _check_periods(fields, options, start, end, cause)
        check_births(fields, options, birth, start)
    else:
        _check_periods(fields, options, start, end, cause)
        age = ages_at_start(fields, options)
        exact = has_exact_ages or bool((age % 1).any())
        birth = births_from_ages(fields, options, start, age, exact)
        if fields.ledger.kept.any():
            exact_ages = frozenset([exact])
    life = None
    if "id" in columns:
        life = fields.codes(columns["id"][0], ordered=False)
        fields.invalid("missing_id", life < 0, columns["id"][0], BLANK, remedy=FILL_IN)
        if "age" in columns:
            birth = np.minimum(one_birth_each(np.where(fields.ledger.kept, birth, np.nan), life), start)
    birth = np.where(fields.ledger.kept, birth, 0)
    start = np.where(fields.ledger.kept, start, 0)
    stop = np.where(end < FAR, end + options.end_day_counted, FAR)
    planned = np.full(fields.rows, FAR)
    return Cover(
        birth,
        issued=start,
        since=start,
        start=start,
        stop=stop,
        cause=cause,
        planned=planned,
        life=life,
        exact_ages=exact_ages,
    )


def _check_periods(
    fields: Fields, options: ReadLivesOptions, start: FloatArray, end: FloatArray, cause: IntArray
) -> None:
    fields.invalid("missing_start", np.isnan(start), options.columns["start"][0], BLANK, remedy=FILL_IN)
    name = options.columns["end"][0]
    fields.invalid("missing_end", np.isnan(end) & (cause >= 0), name, problems.EXIT_WITHOUT_END, remedy=FILL_IN)
    problem = Message("cover.end_before_start", "ends before it starts", "end before they start")
    fields.invalid("end_before_start", end < start, name, problem, partial(problems.earlier, end, start))
    if options.last_day is None:
        fields.invalid("no_known_end", ~(end < FAR), name, problems.NO_KNOWN_END, remedy=problems.END_THE_WINDOW)
    else:
        fields.warn_of_quiet_end(options.last_day, start, end, cause)


def _end_at_exit(cover: Cover, fields: Fields, options: ReadLivesOptions) -> None:
    """A life has one birth, and exits once: what its other periods hold after that is not observed."""
    assert cover.life is not None
    ledger = fields.ledger
    births = pd.Series(np.where(ledger.kept, cover.birth, np.nan)).groupby(cover.life)
    differ = (births.transform("min") < births.transform("max")).to_numpy()
    problem = Message("cover.conflicting_birth", "gives one life several births", "give one life several births")
    column = options.columns["birth" if "birth" in options.columns else "age"][0]
    fields.invalid("conflicting_birth", differ, column, problem)
    # The day and the cause in one number, so that one minimum finds both.
    exits = pd.Series(np.where(ledger.kept & (cover.cause >= 0), cover.stop * 1024 + cover.cause, np.inf))
    first = exits.groupby(cover.life).transform("min").to_numpy()
    day, cause = np.divmod(np.where(np.isinf(first), 2048 * FAR, first), 1024)
    ledger.set_aside("after_exit", Message("rule.after_exit", "Starts after its life has exited"), cover.start >= day)
    description = Message("rule.ended_by_exit", "Its life exits in another period: ended there")
    ledger.changed("ended_by_exit", description, (cover.stop >= day) & (exits != first).to_numpy())
    cover.cause = np.where(cover.stop >= day, cause.astype(np.intp), CENSORED)
    cover.stop = np.minimum(cover.stop, day)


def _join_renewals(cover: Cover, fields: Fields) -> None:
    """A life is covered since the first of the periods that follow each other without a gap."""
    assert cover.life is not None
    rows = np.flatnonzero(fields.ledger.kept)
    cover.since = cover.since.copy()
    cover.since[rows] = unbroken(cover.life[rows], cover.start[rows], cover.stop[rows])[0]


class _Limits(NamedTuple):
    """Observation ``opens`` on one day and ``closes`` on another. The rest are the ledger's descriptions."""

    name: str
    opens: FloatArray | float
    closes: FloatArray | float
    outside: Message
    enters: Message
    censored: Message


def observe(cover: Cover, fields: Fields, options: ReadLivesOptions) -> None:
    """Keep of each period what lies in the window and between the ages."""
    ledger = fields.ledger
    if options.window:
        _keep_within(_window_limits(options), cover, ledger)
    _keep_within(_age_limits(options, cover.birth), cover, ledger)
    description = Message("rule.empty_period", "Ends when it starts")
    ledger.set_aside("no_time_at_risk", description, ~(cover.stop > cover.start))


def _window_limits(options: ReadLivesOptions) -> _Limits:
    return _Limits(
        "window",
        day_number(options.first_day or datetime.date.min),
        day_number(options.last_day or datetime.date.max) + 1,
        Message("rule.period_outside_window", "Wholly outside the window"),
        Message("rule.period_enters_at_window", "Starts before the window: observed from then"),
        Message("rule.period_censored_at_window", "Runs past the window: censored then"),
    )


def _age_limits(options: ReadLivesOptions, birth: FloatArray) -> _Limits:
    low, high = options.ages or (0, OLDEST)
    born = Birthdays.of(birth, dated=True)
    ages = {"low": low, "high": high}
    return _Limits(
        "ages",
        born.birthday(np.array([low])),
        born.birthday(np.array([high + 1])),
        Message("rule.period_outside_ages", "Wholly outside the ages {low} to {high}", **ages),
        Message("rule.period_enters_at_ages", "Starts before the ages {low} to {high}: observed from then", **ages),
        Message("rule.period_censored_at_ages", "Runs past the ages {low} to {high}: censored then", **ages),
    )


def _keep_within(limits: _Limits, cover: Cover, ledger: LedgerBuilder) -> None:
    outside = (cover.stop <= limits.opens) | (cover.start >= limits.closes)
    runs_past = cover.stop > limits.closes
    ledger.set_aside(f"outside_{limits.name}", limits.outside, outside)
    ledger.changed(f"enters_at_{limits.name}", limits.enters, cover.start < limits.opens)
    ledger.censored(f"censored_at_{limits.name}", limits.censored, runs_past)
    cover.cause = np.where(runs_past, CENSORED, cover.cause)
    cover.start = np.maximum(cover.start, limits.opens)
    cover.stop = np.minimum(cover.stop, limits.closes)
    cover.planned = np.minimum(cover.planned, limits.closes)
