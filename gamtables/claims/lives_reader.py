"""``read_lives``: from dated periods of cover to lives."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, sum_by
from gamtables.calendar import day_number
from gamtables.claims.centuries import FAR
from gamtables.claims.dated import CENSORED, shown
from gamtables.claims.fields import Fields
from gamtables.claims.options import ReadLivesOptions
from gamtables.claims.timelines import APART, in_force, overlay, unbroken
from gamtables.errors import warn
from gamtables.experience.covariates import Covariate, record_missing, warn_of_missed_roles
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import OLDEST, Lives, check_names
from gamtables.experience.records import Records
from gamtables.experience.selection import ComparedColumn
from gamtables.io.dates import Kind
from gamtables.io.rows import RowNames
from gamtables.io.sources import DataSource

_EARLIEST = day_number(datetime.date(1500, 1, 1))


def read_lives(
    source: DataSource,
    columns: Mapping[str, str | Sequence[str]],
    exits: Mapping[str, Iterable[object]] | None = None,
    censored: Iterable[object] = (),
    *,
    window: Sequence[str | datetime.date | None] | None = None,
    ages: Sequence[int] | None = None,
    **options: Any,
) -> Lives:
    """Read periods of cover, one or several for each life. The ``ledger`` accounts for every row.

    Args:
        source: As for ``read_claims``.
        columns: The source's column for each role: ``birth``, ``start`` and ``end`` (the first and the last day of
            cover; blank if still insured); optionally ``status``, ``id`` (of the life) and ``weight``. Any other key
            is a covariate. A date may have a list of columns, each filling the blanks of the last.
        exits: For each cause of exit, the statuses that mean it. With no ``status``, no life exits.
        censored: The statuses of the other lives.
        window: The first and last days of observation; either may be None.
        ages: The lowest and highest attained ages at which lives are observed.
        **options: ``count_once`` counts each day of a life once, however many of its periods hold it, for the
            sum of their weights. Also the options of ``read_claims`` for files, and its ``on_invalid``,
            ``duplicates`` and ``end_day_counted``.
    """
    options |= {"columns": columns, "exits": exits or {}, "censored": censored, "window": window, "ages": ages}
    checked = ReadLivesOptions(**options)
    check_names(checked.covariates)
    warn_of_missed_roles(checked.covariates, set(checked.roles) - set(columns), truncated=True)
    fields = Fields.open(source, checked)
    cover = _read(fields, checked)
    if checked.count_once:
        _end_at_exit(cover, fields, checked)
        _join_renewals(cover, fields)
    _observe(cover, fields, checked)
    return _lives(cover, fields, checked)


@dataclass(eq=False)
class _Cover:
    """One value for each row. It is observed from the day ``start`` up to the day ``stop``."""

    birth: FloatArray
    issued: FloatArray
    since: FloatArray
    start: FloatArray
    stop: FloatArray
    cause: IntArray
    planned: FloatArray
    life: IntArray | None


def _read(fields: Fields, options: ReadLivesOptions) -> _Cover:
    names, count = options.columns, len(fields.faulty)
    first, last, born = (names[role][0] for role in ("start", "end", "birth"))
    cause = (
        fields.statuses(names["status"][0], options.meanings(CENSORED))
        if "status" in names
        else np.full(count, CENSORED)
    )
    start = fields.days("start", names["start"])
    end, birth = fields.days("end", names["end"], start), fields.days("birth", names["birth"], start)
    fields.invalid("missing_start", np.isnan(start), first, "are blank", remedy="Fill them in")
    fields.invalid(
        "missing_end", np.isnan(end) & (cause >= 0), last, "have an exit status and no end", remedy="Fill them in"
    )
    fields.invalid(
        "end_before_start", end < start, last, "end before they start", lambda k: f"{shown(end[k])} < {shown(start[k])}"
    )
    if options.last_day is None:
        remedy = "Give window= the last day of observation, where they will be censored"
        fields.invalid("no_known_end", ~(end < FAR), last, "have no real end", remedy=remedy)
    else:
        fields.warn_of_quiet_end(options.last_day, start, end, cause)
    if options.ages:
        fields.tally.set_aside(
            "placeholder_birth",
            "Born on a placeholder such as 1900-01-01",
            np.isnan(birth) & fields.dates(born).are(Kind.PLACEHOLDER),
        )
    fields.invalid("missing_birth", np.isnan(birth), born, "are blank, or a placeholder", remedy="Fill them in")
    fields.invalid(
        "born_after_start",
        birth > start,
        born,
        "are born after they start",
        lambda k: f"{shown(birth[k])} > {shown(start[k])}",
    )
    fields.invalid(
        "impossible_age",
        (start - birth > OLDEST * 365.25) | (birth < _EARLIEST),
        born,
        f"start over {OLDEST} years old",
    )
    life = None
    if "id" in names:
        life = fields.codes(names["id"][0], ordered=False)
        fields.invalid("missing_id", life < 0, names["id"][0], "are blank", remedy="Fill them in")
    birth, start = (np.where(fields.tally.kept, days, 0) for days in (birth, start))
    stop = np.where(end < FAR, end + options.end_day_counted, FAR)
    return _Cover(birth, start, start, start, stop, cause, np.full(count, FAR), life)


def _end_at_exit(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> None:
    """A life has one birth, and exits once: what its other periods hold after that is not observed."""
    assert cover.life is not None
    tally, name = fields.tally, options.columns["birth"][0]
    births = pd.Series(np.where(tally.kept, cover.birth, np.nan)).groupby(cover.life)
    differ = (births.transform("min") < births.transform("max")).to_numpy()
    fields.invalid("conflicting_birth", differ, name, "give one life several births")
    exits = pd.Series(np.where(tally.kept & (cover.cause >= 0), cover.stop * 1024 + cover.cause, np.inf))
    first = exits.groupby(cover.life).transform("min").to_numpy()
    day, cause = np.divmod(np.where(np.isinf(first), 2048 * FAR, first), 1024)
    tally.set_aside("after_exit", "Starts after its life has exited", cover.start >= day)
    tally.changed(
        "ended_by_exit",
        "Its life exits in another period: ended there",
        (cover.stop >= day) & (exits != first).to_numpy(),
    )
    cover.cause = np.where(cover.stop >= day, cause.astype(np.intp), CENSORED)
    cover.stop = np.minimum(cover.stop, day)


def _join_renewals(cover: _Cover, fields: Fields) -> None:
    """A life is covered since the first of the periods that follow each other without a gap."""
    assert cover.life is not None
    rows = np.flatnonzero(fields.tally.kept)
    cover.since = cover.since.copy()
    cover.since[rows] = unbroken(cover.life[rows], cover.start[rows], cover.stop[rows])[0]


def _observe(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> None:
    """Keep of each period what lies in the window and between the ages."""
    tally, born = fields.tally, Birthdays.of(cover.birth, dated=True)
    low, high = options.ages or (0, OLDEST)
    youngest, oldest = (born.birthday(np.array([age])) for age in (low, high + 1))
    limits: dict[str, tuple[Any, Any, str]] = {}
    if options.window:
        first, last = options.first_day or datetime.date.min, options.last_day or datetime.date.max
        limits["window"] = (day_number(first), day_number(last) + 1, "the window")
    limits["ages"] = (youngest, oldest, f"the ages {low} to {high}")
    for rule, (opens, closes, words) in limits.items():
        tally.set_aside(f"outside_{rule}", f"Wholly outside {words}", (cover.stop <= opens) | (cover.start >= closes))
        tally.changed(f"enters_at_{rule}", f"Starts before {words}: observed from then", cover.start < opens)
        tally.changed(f"censored_at_{rule}", f"Runs past {words}: censored then", cover.stop > closes)
        cover.cause = np.where(cover.stop > closes, CENSORED, cover.cause)
        cover.start, cover.stop = np.maximum(cover.start, opens), np.minimum(cover.stop, closes)
        cover.planned = np.minimum(cover.planned, closes)
    tally.set_aside("no_time_at_risk", "Ends when it starts", ~(cover.stop > cover.start))


def _lives(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> Lives:
    tally, names, weight = fields.tally, options.columns, None
    if "weight" in names:
        weight = fields.numbers("weight", names["weight"][0])
        fields.require_numbers("weight", names["weight"][0], np.isnan(weight))
        tally.set_aside("zero_weight", "Has a weight of zero", weight == 0)
    covariates = {name: fields.covariate(name, options) for name in options.covariates}
    for name, covariate in covariates.items():
        record_missing(name, covariate, tally)
    rows = np.flatnonzero(tally.kept)
    start, stop, amounts = cover.start[rows], cover.stop[rows], None if weight is None else weight[rows]
    if cover.life is not None and options.count_once:
        rows, start, stop, amounts = _once(cover, rows, tally, covariates, weight)
    elif cover.life is not None:
        _warn_of_overlaps(cover.life[rows], cover.birth[rows], start, np.where(cover.cause[rows] >= 0, FAR, stop))
    known = cover.birth != 0
    tally.traits |= {
        "year of birth": ComparedColumn(np.where(known, 1970 + cover.birth / 365.2425, np.nan)),
        "year of start": ComparedColumn(np.where(known, 1970 + cover.issued / 365.2425, np.nan)),
        **{name: ComparedColumn(own.values, own.levels) for name, own in covariates.items()},
    }
    ledger, born = tally.close(), Birthdays.of(cover.birth[rows], dated=True)
    cause = np.where(stop == cover.stop[rows], cover.cause[rows], CENSORED)
    records = Records(
        born.ages_at(start),
        born.ages_at(stop),
        cause >= 0,
        None,
        pd.Categorical.from_codes(cause, pd.Index(list(options.exits), dtype=object)),
        amounts,
        {name: own.take(rows) for name, own in covariates.items()},
        fields.source.frame[names["id"][0]].to_numpy()[rows] if "id" in names else None,
        planned_exit=born.ages_at(cover.planned[rows]),
        onset=cover.birth[rows],
        since=born.ages_at(cover.since[rows]),
    )
    lives = Lives.from_dates(records, LedgerBuilder(RowNames("row", pd.RangeIndex(len(rows)))))
    lives.ledger = ledger
    return lives


def cover_ranks(since: FloatArray, covariates: Mapping[str, Covariate], weight: FloatArray | None) -> IntArray:
    """Where periods overlap, the shortest deductible prevails; then the oldest. No tie is left to the rows' order."""
    keys = [since, *([] if weight is None else [-weight]), *(own.values for own in covariates.values())]
    keys = [covariates["deductible"].values, *keys] if "deductible" in covariates else keys
    return np.argsort(np.lexsort(keys[::-1]))


def _once(
    cover: _Cover, rows: IntArray, tally: LedgerBuilder, covariates: Mapping[str, Covariate], weight: FloatArray | None
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray | None]:
    """The pieces in which each day counts once: their row, start and stop; and the sum of the amounts in force."""
    assert cover.life is not None
    life, count = cover.life, len(cover.life)
    periods, ranks = (life[rows], cover.start[rows], cover.stop[rows]), cover_ranks(cover.issued, covariates, weight)
    changes = None if weight is None else np.concatenate([APART * periods[0] + days for days in periods[1:]])
    piece, start, stop = overlay(*periods, ranks[rows], changes)
    amounts = None if weight is None else in_force(*periods, weight[rows], APART * life[rows[piece]] + start)
    days, into = sum_by(rows[piece], stop - start, count), np.arange(count)
    hidden = np.flatnonzero(tally.kept & (days == 0))
    holder = (
        np.searchsorted(APART * life[rows[piece]] + start, APART * life[hidden] + cover.start[hidden], side="right") - 1
    )
    into[hidden] = rows[piece[holder]]
    tally.merged("same_life", "Other periods of its life hold all its days", into)
    tally.changed("overlap", "Other periods of its life hold some of its days", days < cover.stop - cover.start)
    return rows[piece], start, stop, amounts


def _warn_of_overlaps(life: IntArray, birth: FloatArray, start: FloatArray, stop: FloatArray) -> None:
    rows = np.flatnonzero(np.bincount(life)[life] > 1)
    rows = rows[np.lexsort((start[rows], birth[rows], life[rows]))]
    same = (np.diff(life[rows]) == 0) & (np.diff(birth[rows]) == 0)
    if overlaps := int(np.count_nonzero(same & (start[rows][1:] < stop[rows][:-1]))):
        warn(
            f"{overlaps:,} periods overlap another of the same life, or follow its exit, and both count. Pass "
            "count_once=True to count lives."
        )
