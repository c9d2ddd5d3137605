"""``read_lives``: from dated periods of cover to lives."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, sum_by
from gamtables.calendar import day_number
from gamtables.claims import problems
from gamtables.claims.births import births_from_ages, check_births, one_birth_each
from gamtables.claims.centuries import FAR
from gamtables.claims.evidence import RowSample
from gamtables.claims.exit_dates import CENSORED, dated_exits
from gamtables.claims.fields import Fields
from gamtables.claims.findings import today, unsaid, window_days
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadLivesKeywords
from gamtables.claims.options import ReadLivesOptions
from gamtables.claims.problems import BLANK, FILL_IN
from gamtables.claims.timelines import APART, in_force, overlay, unbroken
from gamtables.errors import warn
from gamtables.experience.covariates import Covariate, record_missing, warn_of_missed_roles
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import OLDEST, Lives, check_names
from gamtables.experience.losses import large_losses
from gamtables.experience.records import Records
from gamtables.experience.selection import ComparedColumn
from gamtables.io.rows import RowNames
from gamtables.io.sources import DataSource
from gamtables.io.vocabulary import hints_at
from gamtables.messages import Message
from gamtables.plausibility import windows
from gamtables.plausibility.placeholders import shared_birth
from gamtables.plausibility.repeats import repeated_exits
from gamtables.signatures import takes

_YEARS_WITHOUT_EXIT = 5_000


@takes(ReadLivesOptions)
def read_lives(
    source: DataSource,
    columns: GivenColumns,
    exits: Mapping[str, GivenStatuses] | None = None,
    censored: GivenStatuses = (),
    **options: Unpack[ReadLivesKeywords],
) -> Lives:
    """Read periods of cover, one or several for each life.

    Args:
        source: A file, a frame, a pattern with ``*`` or a list, as for ``read_claims``.

    Returns:
        The lives, observed along attained age. Their ``ledger`` accounts for every row.

    Example:
        >>> import gamtables as gt
        >>> policies = pd.DataFrame(
        ...     {
        ...         "birth": ["1950-01-01", "1955-01-01"],
        ...         "start": ["2015-01-01", "2021-01-01"],
        ...         "end": ["2020-12-31", "2024-06-30"],
        ...         "status": ["dead", "insured"],
        ...     }
        ... )
        >>> lives = gt.read_lives(
        ...     policies,
        ...     columns={name: name for name in policies},
        ...     exits={"death": ["dead"]},
        ...     censored=["insured"],
        ...     window=("2018-01-01", "2022-12-31"),
        ... )
        >>> lives.to_frame()[["entry", "exit", "event"]]
           entry  exit  event
        0   68.0  71.0   True
        1   66.0  68.0  False
    """
    checked = ReadLivesOptions.of(options, columns=columns, exits=exits or {}, censored=censored)
    check_names(checked.covariates)
    warn_of_missed_roles(checked.covariates, set(checked.roles) - {"age", *columns}, truncated=True)
    fields = Fields.open(source, checked)
    cover = _read(fields, checked)
    if checked.count_once:
        _end_at_exit(cover, fields, checked)
        _join_renewals(cover, fields)
    of_statuses = _finding_on_statuses(cover, fields, checked)
    _observe(cover, fields, checked)
    lives = _lives(cover, fields, checked)
    for finding in unsaid(_findings(lives, cover, fields, of_statuses), fields.said):
        warn(finding)
    return lives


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
    if "birth" in columns:
        birth = fields.days("birth", columns["birth"], start)
        _check_periods(fields, options, start, end, cause)
        check_births(fields, options, birth, start)
    else:
        _check_periods(fields, options, start, end, cause)
        birth = births_from_ages(fields, options, start)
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
    return _Cover(birth, issued=start, since=start, start=start, stop=stop, cause=cause, planned=planned, life=life)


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


def _end_at_exit(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> None:
    """A life has one birth, and exits once: what its other periods hold after that is not observed."""
    assert cover.life is not None
    ledger = fields.ledger
    births = pd.Series(np.where(ledger.kept, cover.birth, np.nan)).groupby(cover.life)
    differ = (births.transform("min") < births.transform("max")).to_numpy()
    problem = Message("cover.conflicting_birth", "gives one life several births", "give one life several births")
    fields.invalid("conflicting_birth", differ, options.columns["birth"][0], problem)
    # The day and the cause in one number, so that one minimum finds both.
    exits = pd.Series(np.where(ledger.kept & (cover.cause >= 0), cover.stop * 1024 + cover.cause, np.inf))
    first = exits.groupby(cover.life).transform("min").to_numpy()
    day, cause = np.divmod(np.where(np.isinf(first), 2048 * FAR, first), 1024)
    ledger.set_aside("after_exit", Message("rule.after_exit", "Starts after its life has exited"), cover.start >= day)
    description = Message("rule.ended_by_exit", "Its life exits in another period: ended there")
    ledger.changed("ended_by_exit", description, (cover.stop >= day) & (exits != first).to_numpy())
    cover.cause = np.where(cover.stop >= day, cause.astype(np.intp), CENSORED)
    cover.stop = np.minimum(cover.stop, day)


def _join_renewals(cover: _Cover, fields: Fields) -> None:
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


def _observe(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> None:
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


def _keep_within(limits: _Limits, cover: _Cover, ledger: LedgerBuilder) -> None:
    outside = (cover.stop <= limits.opens) | (cover.start >= limits.closes)
    runs_past = cover.stop > limits.closes
    ledger.set_aside(f"outside_{limits.name}", limits.outside, outside)
    ledger.changed(f"enters_at_{limits.name}", limits.enters, cover.start < limits.opens)
    ledger.censored(f"censored_at_{limits.name}", limits.censored, runs_past)
    cover.cause = np.where(runs_past, CENSORED, cover.cause)
    cover.start = np.maximum(cover.start, limits.opens)
    cover.stop = np.minimum(cover.stop, limits.closes)
    cover.planned = np.minimum(cover.planned, limits.closes)


def _lives(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> Lives:
    ledger, columns = fields.ledger, options.columns
    weight = _weights(fields, columns["weight"][0]) if "weight" in columns else None
    covariates = {name: fields.covariate(name, options) for name in options.covariates}
    for name, covariate in covariates.items():
        record_missing(name, covariate, ledger)
    rows = np.flatnonzero(ledger.kept)
    start, stop = cover.start[rows], cover.stop[rows]
    amounts = None if weight is None else weight[rows]
    if cover.life is not None and options.count_once:
        rows, start, stop, amounts = _once(cover, rows, ledger, covariates, weight)
    elif cover.life is not None:
        _warn_of_overlaps(cover.life[rows], cover.birth[rows], start, np.where(cover.cause[rows] >= 0, FAR, stop))
    ledger.traits |= _compared_columns(cover, covariates)
    closed_ledger = ledger.close()
    born = Birthdays.of(cover.birth[rows], dated=True)
    cause = np.where(stop == cover.stop[rows], cover.cause[rows], CENSORED)
    records = Records(
        born.ages_at(start),
        born.ages_at(stop),
        cause >= 0,
        None,
        pd.Categorical.from_codes(cause, pd.Index(options.causes, dtype=object)),
        amounts,
        {name: covariate.take(rows) for name, covariate in covariates.items()},
        fields.source.frame[columns["id"][0]].to_numpy()[rows] if "id" in columns else None,
        planned_exit=born.ages_at(cover.planned[rows]),
        onset=cover.birth[rows],
        since=born.ages_at(cover.since[rows]),
    )
    lives = Lives.from_dates(records, LedgerBuilder(RowNames("row", pd.RangeIndex(len(rows)))))
    lives.ledger = closed_ledger
    lives.weight_is = options.weight_is
    return lives


def _finding_on_statuses(cover: _Cover, fields: Fields, options: ReadLivesOptions) -> Message | None:
    """On the periods as the source has them, before the window cuts them."""
    if not options.causes:
        return _deaths_uncounted(options)
    rows = np.flatnonzero(fields.ledger.kept)
    start, end, exited = cover.start[rows], cover.stop[rows] - 1, cover.cause[rows] >= 0
    first_day, last_day = window_days(options)
    endings = windows.Endings.of(start, end, exited, (first_day, last_day))
    # A few lives may well have no death.
    is_large = np.maximum(np.minimum(end, last_day) - start, 0).sum() > _YEARS_WITHOUT_EXIT * 365
    return (
        (windows.open_only(endings) if is_large else None)
        or windows.exits_in_future(endings, today())
        or windows.exits_on_last_day(endings, last_day)
        or windows.exited_lives_only((end - cover.birth[rows]) / 365.25, end, exited)
        or windows.ended_lives_only(start, end, (first_day, last_day))
    )


def _deaths_uncounted(options: ReadLivesOptions) -> Message | None:
    """For lives that have no exit. Those of a study of incidence have other ends than deaths too."""
    name, *others = options.columns["end"]
    if others or not hints_at("death", name):
        return None
    return Message(
        "data.deaths_not_counted",
        "The lives end on {column!r}, but none of them exits, since nothing says that those dates are deaths. To count "
        "them, give exit_dates={dates!s}.",
        column=name,
        dates={"death": name},
    )


def _findings(lives: Lives, cover: _Cover, fields: Fields, of_statuses: Message | None) -> list[Message | None]:
    rows = np.flatnonzero(fields.ledger.kept)
    birth, start, stop, cause = cover.birth[rows], cover.start[rows], cover.stop[rows], cover.cause[rows]
    seen = windows.Observation.of(birth, start, stop - 1, cause >= 0, windows.AGE_BANDS)
    findings = [of_statuses or windows.window_without_exits(seen), *large_losses(lives.ledger, int(lives.event.sum()))]
    findings.append(shared_birth(windows.Daily.of(birth)))
    if cover.life is None:  # with an id, a copy is an overlap
        columns = [cover.issued[rows], stop, cause, lives.weights]
        columns += [covariate.values for covariate in lives.covariates.values()]
        exited = cause >= 0
        others = [column[exited] for column in (birth, cover.issued[rows], lives.weights)]
        findings.append(RowSample.of(birth, columns).finding() or repeated_exits(start[exited], stop[exited], others))
    return findings


def _weights(fields: Fields, name: str) -> FloatArray:
    weight = fields.numbers("weight", name)
    fields.require_numbers("weight", name, np.isnan(weight))
    fields.ledger.set_aside("zero_weight", Message("rule.period_zero_weight", "Has a weight of zero"), weight == 0)
    return weight


def _compared_columns(cover: _Cover, covariates: Mapping[str, Covariate]) -> dict[str, ComparedColumn]:
    """What the ledger compares between the rows set aside and those kept."""

    def years(days: FloatArray) -> ComparedColumn:
        return ComparedColumn(np.where(cover.birth != 0, 1970 + days / 365.2425, np.nan))

    columns: dict[str, ComparedColumn] = {
        Message("cover.year_of_birth", "year of birth"): years(cover.birth),
        Message("cover.year_of_start", "year of start"): years(cover.issued),
    }
    for name, covariate in covariates.items():
        columns[name] = ComparedColumn(covariate.values, covariate.levels)
    return columns


def cover_ranks(since: FloatArray, covariates: Mapping[str, Covariate], weight: FloatArray | None) -> IntArray:
    """Where periods overlap, the shortest deductible prevails; then the oldest. No tie is left to the rows' order."""
    keys: list[AnyArray] = []
    if "deductible" in covariates:
        keys.append(covariates["deductible"].values)
    keys.append(since)
    if weight is not None:
        keys.append(-weight)
    keys += [covariate.values for covariate in covariates.values()]
    return np.argsort(np.lexsort(keys[::-1]))


def _once(
    cover: _Cover, rows: IntArray, ledger: LedgerBuilder, covariates: Mapping[str, Covariate], weight: FloatArray | None
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray | None]:
    """The pieces in which each day counts once: their row, start and stop; and the sum of the amounts in force."""
    assert cover.life is not None
    life = cover.life
    periods = (life[rows], cover.start[rows], cover.stop[rows])
    ranks = cover_ranks(cover.issued, covariates, weight)
    changes = None if weight is None else np.concatenate([APART * periods[0] + days for days in periods[1:]])
    piece, start, stop = overlay(*periods, ranks[rows], changes)
    piece_rows = rows[piece]
    piece_opens = APART * life[piece_rows] + start
    amounts = None if weight is None else in_force(*periods, weight[rows], piece_opens)

    days = sum_by(piece_rows, stop - start, len(life))
    hidden = np.flatnonzero(ledger.kept & (days == 0))
    holder = np.searchsorted(piece_opens, APART * life[hidden] + cover.start[hidden], side="right") - 1
    into = np.arange(len(life))
    into[hidden] = piece_rows[holder]
    ledger.merged("same_life", Message("rule.same_life", "Other periods of its life hold all its days"), into)
    description = Message("rule.overlap", "Other periods of its life hold some of its days")
    ledger.changed("overlap", description, days < cover.stop - cover.start)
    return piece_rows, start, stop, amounts


def _warn_of_overlaps(life: IntArray, birth: FloatArray, start: FloatArray, stop: FloatArray) -> None:
    rows = np.flatnonzero(np.bincount(life)[life] > 1)
    rows = rows[np.lexsort((start[rows], birth[rows], life[rows]))]
    same = (np.diff(life[rows]) == 0) & (np.diff(birth[rows]) == 0)
    if overlaps := int(np.count_nonzero(same & (start[rows][1:] < stop[rows][:-1]))):
        warn(
            "data.overlapping_periods",
            "{count:,} period overlaps another of the same life, or follows the life's exit, and both periods count. "
            "Pass count_once=True to count lives.",
            "{count:,} periods overlap another of the same life, or follow the life's exit, and both periods count. "
            "Pass count_once=True to count lives.",
            count=overlaps,
        )
