"""``read_lives``: from dated periods of cover to lives."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, sum_by
from gamtables.claims.cover import Cover, observe, read_cover
from gamtables.claims.exit_dates import CENSORED
from gamtables.claims.fields import Fields
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadLivesKeywords
from gamtables.claims.life_evidence import LifeEvidence, cover_endings, life_findings
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.claims.timelines import APART, in_force, overlay
from gamtables.errors import warn
from gamtables.experience.covariates import Covariate, record_missing, warn_of_missed_roles
from gamtables.experience.ledger import LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import Lives, check_names
from gamtables.experience.records import Records
from gamtables.experience.selection import ComparedColumn
from gamtables.io.rows import RowNames
from gamtables.io.sources import DataSource
from gamtables.messages import Message
from gamtables.signatures import takes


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
    check_covariate_names(checked)
    fields = Fields.open(source, checked)
    lives, evidence = lives_and_evidence(fields, checked)
    for finding in life_findings(evidence, lives.ledger, checked, fields.said):
        warn(finding)
    return lives


def check_covariate_names(options: ReadLivesOptions) -> None:
    check_names(options.covariates)
    warn_of_missed_roles(options.covariates, set(options.roles) - {"age", *options.columns}, truncated=True)


def lives_and_evidence(
    fields: Fields, options: ReadLivesOptions, has_exact_ages: bool = False
) -> tuple[Lives, LifeEvidence]:
    """The lives of a source or of a batch, and what their findings will rest on.

    Ages at the start are all exact if one has decimals. ``has_exact_ages`` says that one has, in another batch.
    """
    cover = read_cover(fields, options, has_exact_ages)
    endings = cover_endings(cover, fields, options)
    observe(cover, fields, options)
    lives = _lives(cover, fields, options)
    return lives, LifeEvidence.of(lives, cover, fields, options, endings)


def _lives(cover: Cover, fields: Fields, options: ReadLivesOptions) -> Lives:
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
    by_position = LedgerBuilder(RowNames("row", pd.RangeIndex(len(rows))))
    by_position.partial = ledger.partial
    lives = Lives.from_dates(records, by_position)
    lives.ledger = closed_ledger
    lives.weight_is = options.weight_is
    return lives


def _weights(fields: Fields, name: str) -> FloatArray:
    weight = fields.numbers("weight", name)
    fields.require_numbers("weight", name, np.isnan(weight))
    fields.ledger.set_aside("zero_weight", Message("rule.period_zero_weight", "Has a weight of zero"), weight == 0)
    return weight


def _compared_columns(cover: Cover, covariates: Mapping[str, Covariate]) -> dict[str, ComparedColumn]:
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
    cover: Cover, rows: IntArray, ledger: LedgerBuilder, covariates: Mapping[str, Covariate], weight: FloatArray | None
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
