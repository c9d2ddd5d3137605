"""``read_claims``: from dated claims to spells."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.calendar import age_on, as_days, day_number
from gamtables.claims import endings, merging
from gamtables.claims.centuries import FAR
from gamtables.claims.dated import DatedClaims, read_dated, shown
from gamtables.claims.deductibles import deductibles
from gamtables.claims.fields import Fields
from gamtables.claims.observation import observe
from gamtables.claims.options import ROLES, ReadClaimsOptions
from gamtables.errors import warn
from gamtables.experience.covariates import record_missing, warn_of_missed_roles
from gamtables.experience.records import Records
from gamtables.experience.selection import ComparedColumn
from gamtables.experience.spells import Spells
from gamtables.io.dates import Kind
from gamtables.io.sources import DataSource
from gamtables.units import DAYS_PER_MONTH

_OPTIONS_THAT_NAME_A_COLUMN = ("claim", "paid_from", "cancelled", "cover_end", "retirement")


def read_claims(
    source: DataSource,
    columns: Mapping[str, str | Sequence[str]],
    exits: Mapping[str, Iterable[object]] | None = None,
    censored: Iterable[object] = (),
    *,
    window: Sequence[str | datetime.date | None] | None = None,
    ages: Sequence[int] | None = None,
    horizon: float | None = None,
    deductible: float | Literal["first_paid", "mode", "largest"] | None = None,
    unit: str = "month",
    days_per_month: float = DAYS_PER_MONTH,
    on_invalid: Literal["error", "set_aside"] = "error",
    **options: Any,
) -> Spells:
    """Read claims, or their payment lines, into spells. Their ``ledger`` accounts for every row.

    Args:
        source: A file (text, workbook, Parquet or SAS), a pandas or Polars frame, a pattern with ``*``, or a list.
        columns: The source's column for each role: ``onset``, ``end`` (the last day on claim) and ``status``;
            optionally ``birth`` or ``age``, ``deductible`` (in days), ``weight`` and ``id`` (of the life).
            Any other key is a covariate. A date may have a list of columns, each filling the blanks of the last.
        exits: For each cause of exit, the statuses that mean it.
        censored: The statuses of claims that have not ended.
        window: The first and last days of observation; either may be None.
        ages: The lowest and highest ages at onset to keep.
        horizon: The seniority, in ``unit``, at which claims are censored.
        deductible: The days after onset during which no claim can be seen, if they are the same for all; or how
            to find them from the column ``paid_from``.
        unit: Of seniority: "day", "month" or "year".
        days_per_month: A year is twelve months.
        on_invalid: "error" stops at rows that make no sense; "set_aside" lists them in the ledger.
        **options: The manual's pages on files and on cleaning give each with its default. For the file:
            ``sheet``, ``header``, ``encoding``, ``separator``, ``decimal``, ``dayfirst``, ``exact_levels``.
            To make one claim of several rows: ``duplicates``, ``claim``, ``paid_from``, ``deductible_lines``,
            ``cancelled``, ``count_once``, ``relapse_days``, ``relapse_from``, ``relapse_by``, ``relapse_after``,
            ``days_at_work``. For the deductible: ``deductible_by``, ``cumulative``, ``deductible_tolerance``,
            ``on_mismatch``, ``max_deductible``. For the end: ``extracted``, ``open_within``, ``undecided``,
            ``inferred_exit``, ``cover_end``, ``retirement``, ``beyond_horizon``, ``end_day_counted``. And
            ``age_basis``.
    """
    options |= {"columns": columns, "exits": exits or {}, "censored": censored, "window": window, "ages": ages}
    options |= {"horizon": horizon, "deductible": deductible, "unit": unit, "days_per_month": days_per_month}
    checked = ReadClaimsOptions(**options, on_invalid=on_invalid)
    warn_of_names(checked)
    return spells_from(Fields.open(source, checked), checked)


def warn_of_names(options: ReadClaimsOptions) -> None:
    truncated = "deductible" in options.columns or options.deductible is not None
    warn_of_missed_roles(options.covariates, set(ROLES) - set(options.columns), truncated)


def spells_from(fields: Fields, options: ReadClaimsOptions) -> Spells:
    """The work of ``read_claims``, on a source that has been opened."""
    claims = read_dated(fields, options)
    covered_until = _clean(claims)
    return _spells(claims, deductibles(claims), covered_until)


def _clean(claims: DatedClaims) -> FloatArray:
    """Leave one row for each stoppage, and return the last day of its cover."""
    fields, options = claims.fields, claims.options
    for name in set(claims.covariates) & set(_OPTIONS_THAT_NAME_A_COLUMN):
        if not getattr(options, name) and claims.covariates[name].is_many():
            warn(
                f"{name!r} in columns is read as a covariate. For the rule of that name, pass {name}= beside columns=."
            )
    claims.check_order()
    if options.claim or options.cancelled or options.days_at_work == "deducted":
        merging.join_lines(claims)
        claims.check_order()
    fields.invalid("missing_onset", np.isnan(claims.onset), claims.column("onset"), "are blank", remedy="Fill them in")
    if "id" in options.columns:
        name = claims.column("id")
        blank = np.isnan(claims.facts["id"]) if "id" in claims.facts else fields.source.frame[name].isna().to_numpy()
        fields.invalid("missing_id", blank, name, "are blank", remedy="Fill them in")
    endings.check_ends(claims)
    endings.infer_statuses(claims)
    covered_until = endings.end_cover(claims)
    if options.days_at_work == "deducted":  # nobody is at work during the deductible
        rows = np.flatnonzero(claims.kept)
        claims.periods.append((rows, claims.onset[rows], np.fmax(claims.onset, claims.paid_from - 1)[rows]))
    if options.count_once:
        merging.count_once(claims)
    if options.relapse_days is not None:
        merging.merge_relapses(claims)
    return covered_until


def _spells(claims: DatedClaims, hidden: FloatArray, covered_until: FloatArray) -> Spells:
    options, tally, weight = claims.options, claims.fields.tally, claims.facts.get("weight")
    if weight is not None:
        claims.fields.require_numbers("weight", claims.column("weight"), np.isnan(weight))
    age = _ages(claims)
    seen = observe(claims, hidden, covered_until)
    lives = _lives(claims) if "id" in options.columns else None
    for name, covariate in claims.covariates.items():
        record_missing(name, covariate, tally)
    tally.traits |= {
        "year of onset": ComparedColumn(1970 + (claims.onset + 0.5) / 365.2425),
        "days on claim": ComparedColumn(np.where(claims.end < FAR, claims.end - claims.onset + 1, np.nan)),
        "status": ComparedColumn(
            np.maximum(claims.cause + 1, 0), np.array(["censored", *options.causes], dtype=object)
        ),
        **{name: ComparedColumn(own.values, own.levels) for name, own in claims.covariates.items()},
    }
    causes = pd.Categorical.from_codes(np.maximum(claims.cause, -1), pd.Index(options.causes))
    records = Records(*seen[:3], age, causes, weight, claims.covariates, lives, None, seen.planned_exit, claims.onset)
    spells = Spells._from_records(records, tally, options.unit, options.horizon, options.days_per_month)
    first, last = (day_number(day) if day else None for day in (options.first_day, options.last_day))
    spells.window = (first, last)
    if options.ages:
        spells.onset_ages = (options.ages[0], options.ages[1] + (options.age_basis == "last_birthday"))
    return spells


def _ages(claims: DatedClaims) -> AnyArray | None:
    """Whole years at onset."""
    fields, options, tally, onset = claims.fields, claims.options, claims.fields.tally, claims.onset
    if "birth" in claims.facts:
        name, birth = claims.column("birth"), claims.facts["birth"]
        unknown, late = np.isnan(birth), birth > onset
        if options.ages and unknown.any():  # outside the ages either way
            placeholder = unknown & fields.dates(name).are(Kind.PLACEHOLDER)
            tally.set_aside("placeholder_birth", "Born on a placeholder such as 1900-01-01", placeholder)
        fields.invalid("missing_birth", unknown, name, "are blank, or a placeholder", remedy="Fill them in")
        problem = "are born after their onset"
        fields.invalid("born_after_onset", late, name, problem, lambda at: f"{shown(birth[at])} > {shown(onset[at])}")
        age = age_on(as_days(birth), as_days(onset), options.age_basis)
        unknown |= late | np.isnan(onset)
    elif "age" in claims.facts:
        name, given = claims.column("age"), claims.facts["age"]
        unknown = ~np.isfinite(given)
        fields.require_numbers("age", name, unknown)
        age = np.clip(np.nan_to_num(given), -1, 1e6).astype(np.int64)
        tally.changed("age_rounded_down", "Age taken in completed years", given > age)
    else:
        return None
    if options.ages:
        low, high = options.ages
        tally.set_aside("outside_ages", f"Age at onset outside {low} to {high}", (age < low) | (age > high))
    old = age > endings.LONGEST_LIFE
    fields.invalid("impossible_age", old, name, f"are over {endings.LONGEST_LIFE} at onset", remedy="Set ages=")
    tally.traits["age"] = ComparedColumn(np.where(unknown | old, np.nan, age))
    return age


def _lives(claims: DatedClaims) -> AnyArray:
    """The identifiers as the source has them. Warns if many claims look like lines of one."""
    column, options, kept = claims.fields.source.frame[claims.column("id")], claims.options, claims.kept
    lives: AnyArray = column.to_numpy()
    if options.claim:  # the first line of a claim may not have it
        given = np.flatnonzero(column.notna().to_numpy())
        donor = np.arange(len(lives))
        donor[claims.into[given]] = given
        return lives[donor]
    if not options.count_once and options.relapse_days is None:
        life = column.cat.codes.to_numpy() if claims.fields.source.is_text else pd.factorize(column)[0]
        pairs = np.sort(life[kept] * 1e7 + claims.onset[kept])
        if (repeats := np.count_nonzero(pairs[1:] == pairs[:-1])) > max(len(pairs) / 10, 5):
            warn(
                f"{repeats:,} rows have the life and the onset of another, and each counts as a claim. If they are "
                "payment lines, join them with claim=; if they are several contracts, pass count_once=True."
            )
    return lives
