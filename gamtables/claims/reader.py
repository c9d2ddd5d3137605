"""``read_claims``: from dated claims to spells."""

from collections.abc import Mapping
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.calendar import age_on, as_days, day_number, exact_ages
from gamtables.claims import endings, merging
from gamtables.claims.centuries import FAR
from gamtables.claims.dated import DatedClaims, read_dated
from gamtables.claims.deductibles import deductible_edges, deductibles
from gamtables.claims.evidence import Anniversaries, Evidence, RowSample
from gamtables.claims.fields import Fields
from gamtables.claims.findings import claim_findings, window_days
from gamtables.claims.keywords import GivenColumns, GivenStatuses, ReadClaimsKeywords
from gamtables.claims.observation import Observed, observe
from gamtables.claims.options import ROLES, ReadClaimsOptions
from gamtables.claims.problems import BLANK, BLANK_BIRTH, FILL_IN, PLACEHOLDER_BIRTH, later
from gamtables.errors import warn
from gamtables.experience.covariates import record_missing, warn_of_missed_roles
from gamtables.experience.records import Records
from gamtables.experience.selection import ComparedColumn
from gamtables.experience.spells import Spells
from gamtables.io.dates import Kind
from gamtables.io.sources import DataSource
from gamtables.io.vocabulary import means_open
from gamtables.messages import Message
from gamtables.plausibility.units import DeductibleEdges
from gamtables.plausibility.windows import SENIORITY_BANDS, Daily, Endings, Observation
from gamtables.signatures import takes

_OPTIONS_THAT_NAME_A_COLUMN = ("claim", "paid_from", "cancelled", "cover_end", "retirement")


@takes(ReadClaimsOptions)
def read_claims(
    source: DataSource,
    columns: GivenColumns,
    exits: Mapping[str, GivenStatuses] | None = None,
    censored: GivenStatuses = (),
    **options: Unpack[ReadClaimsKeywords],
) -> Spells:
    """Read claims, or their payment lines, into spells. No cleaning rule runs unless its option is given.

    Args:
        source: A file (text, workbook, Parquet or SAS), a pandas or Polars frame, a pattern with ``*``, or a list of
            these.

    Returns:
        One spell for each claim observed. Their ``ledger`` accounts for every row.

    Example:
        >>> import gamtables as gt
        >>> claims = pd.DataFrame(
        ...     {
        ...         "From": ["2021-01-04", "2021-12-22"],
        ...         "To": ["2021-02-02", None],
        ...         "State": ["recovered", "open"],
        ...     }
        ... )
        >>> spells = gt.read_claims(
        ...     claims,
        ...     columns={"onset": "From", "end": "To", "status": "State"},
        ...     exits={"recovery": ["recovered"]},
        ...     censored=["open"],
        ...     window=("2021-01-01", "2021-12-31"),
        ...     deductible=3,
        ...     unit="day",
        ... )
        >>> spells.to_frame()[["entry", "exit", "event"]]
           entry  exit  event
        0    3.0  30.0   True
        1    3.0  10.0  False
    """
    checked = ReadClaimsOptions.of(options, columns=columns, exits=exits or {}, censored=censored)
    warn_of_names(checked)
    return spells_from(Fields.open(source, checked), checked)


def warn_of_names(options: ReadClaimsOptions) -> None:
    truncated = "deductible" in options.columns or options.deductible is not None
    warn_of_missed_roles(options.covariates, set(ROLES) - set(options.columns), truncated)


def spells_from(fields: Fields, options: ReadClaimsOptions) -> Spells:
    """The work of ``read_claims``, on a source that has been opened."""
    spells, evidence = spells_and_evidence(fields, options)
    for finding in claim_findings(evidence, spells.ledger, options, fields.said):
        warn(finding)
    return spells


def spells_and_evidence(fields: Fields, options: ReadClaimsOptions) -> tuple[Spells, Evidence]:
    """The spells of a source or of a batch, and what their findings will rest on."""
    claims = read_dated(fields, options)
    covered_until = _clean(claims)
    edges = deductible_edges(claims)
    hidden = deductibles(claims, edges)
    if "weight" in claims.facts:
        fields.require_numbers("weight", claims.column("weight"), np.isnan(claims.facts["weight"]))
    age = _ages(claims)
    valid = np.flatnonzero(claims.kept)
    ends = Endings.of(claims.onset[valid], claims.end[valid], claims.cause[valid] >= 0, window_days(options))
    seen = observe(claims, hidden, covered_until)
    spells = _spells(claims, age, seen, covered_until)
    return spells, _evidence(claims, spells, seen, ends, edges, covered_until)


def _evidence(
    claims: DatedClaims,
    spells: Spells,
    seen: Observed,
    ends: Endings,
    edges: DeductibleEdges,
    covered_until: FloatArray,
) -> Evidence:
    options = claims.options
    rows = np.flatnonzero(claims.kept)
    onset = claims.onset[rows]
    observation = Observation.of(onset, seen.first_day[rows], seen.last_day[rows], spells.event, SENIORITY_BANDS)
    facts = [claims.facts[name] for name in ("birth", "age", "deductible", "weight") if name in claims.facts]
    columns = [claims.end[rows], claims.cause[rows], *(fact[rows] for fact in facts)]
    columns += [covariate.values for covariate in spells.covariates.values()]
    if spells.id is not None:
        columns.append(spells.id)
    anniversaries = Anniversaries()
    if options.unit in ("month", "year") and not options.clock.is_calendar:
        ended = rows[spells.event]
        days = claims.end[ended] - claims.onset[ended] + 1
        anniversaries = Anniversaries.of(claims.onset[ended], days, options.unit, options.days_per_month)
    births = claims.facts["birth"][rows] if "birth" in claims.facts else None
    has_identity = "id" in options.columns or bool(options.claim)
    return Evidence(
        ends,
        observation,
        RowSample.of(onset, columns, [] if has_identity or births is None else [births]),
        edges,
        anniversaries,
        int(spells.event.sum()),
        births=Daily.of(np.zeros(0) if births is None else births),
        ages=Daily.of(np.zeros(0) if spells.age is None or options.ages else spells.age),
        open_until=_open_until(claims, covered_until),
    )


def _open_until(claims: DatedClaims, covered_until: FloatArray) -> Daily:
    """Even of those that were set aside, since such an end may leave a claim no time at risk."""
    options = claims.options
    words = [word for word in options.censored if means_open(word)]
    if not words or "status" not in options.columns or options.claim:
        return Daily.of(np.zeros(0))
    is_open = claims.fields.meanings(claims.column("status"), dict.fromkeys(words, 1), 0) == 1
    is_own_claim = claims.into == np.arange(len(claims.into))
    is_cut_short = np.isfinite(covered_until) & (claims.end >= covered_until)
    return Daily.of(claims.end[is_open & is_own_claim & (claims.cause < 0) & ~is_cut_short & ~claims.fields.faulty])


def _clean(claims: DatedClaims) -> FloatArray:
    """Leave one row for each stoppage, and return the last day of its cover."""
    fields, options = claims.fields, claims.options
    _warn_of_misplaced_options(claims)
    claims.check_order()
    if options.claim or options.cancelled or options.days_at_work == "deducted":
        merging.join_lines(claims)
        claims.check_order()
    fields.invalid("missing_onset", np.isnan(claims.onset), claims.column("onset"), BLANK, remedy=FILL_IN)
    if "id" in options.columns:
        name = claims.column("id")
        blank = np.isnan(claims.facts["id"]) if "id" in claims.facts else fields.source.frame[name].isna().to_numpy()
        fields.invalid("missing_id", blank, name, BLANK, remedy=FILL_IN)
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


def _warn_of_misplaced_options(claims: DatedClaims) -> None:
    for name, covariate in claims.covariates.items():
        if name in _OPTIONS_THAT_NAME_A_COLUMN and not getattr(claims.options, name) and covariate.is_many():
            warn(
                "data.option_in_columns",
                "{name!r} in columns is read as a covariate. For the rule of that name, pass {name}= beside columns=.",
                name=name,
            )


def _spells(claims: DatedClaims, age: AnyArray | None, seen: Observed, covered_until: FloatArray) -> Spells:
    options, ledger = claims.options, claims.fields.ledger
    lives = _lives(claims) if "id" in options.columns else None
    for name, covariate in claims.covariates.items():
        record_missing(name, covariate, ledger)
    ledger.traits |= _compared_columns(claims)
    causes = pd.Categorical.from_codes(np.maximum(claims.cause, -1), pd.Index(options.causes))
    records = Records(
        seen.entry,
        seen.exit,
        seen.event,
        age,
        causes,
        claims.facts.get("weight"),
        claims.covariates,
        lives,
        planned_exit=seen.planned_exit,
        onset=claims.onset,
        lapsed_open=_lapsed_open(claims, covered_until),
        exact_age=_exact_ages(claims),
        birth=claims.facts.get("birth"),
        covered_until=covered_until if options.cover_end or options.retirement else None,
    )
    spells = Spells._from_records(records, ledger, options.unit, options.horizon, options.days_per_month)
    first, last = (day_number(day) if day else None for day in (options.first_day, options.last_day))
    spells.window = (first, last)
    spells.seniority_basis = options.seniority_basis
    spells.weight_is = options.weight_is
    if "birth" in claims.facts:
        spells.age_basis = options.age_basis
    if options.ages:
        youngest, oldest = options.ages
        spells.onset_ages = (youngest, oldest + 1 if options.age_basis == "last_birthday" else oldest)
    return spells


def _lapsed_open(claims: DatedClaims, covered_until: FloatArray) -> BoolArray | None:
    """The claims that have no exit, and whose last day comes before both the window and their cover end."""
    if claims.options.last_day is None:
        return None
    return (claims.cause < 0) & (claims.end < np.minimum(covered_until, day_number(claims.options.last_day)))


def _compared_columns(claims: DatedClaims) -> dict[str, ComparedColumn]:
    """What the ledger compares between the rows set aside and those kept."""
    years = 1970 + (claims.onset + 0.5) / 365.2425
    days = np.where(claims.end < FAR, claims.end - claims.onset + 1, np.nan)
    statuses = np.array(["censored", *claims.options.causes], dtype=object)
    columns: dict[str, ComparedColumn] = {
        Message("claims.year_of_onset", "year of onset"): ComparedColumn(years),
        Message("claims.days_on_claim", "days on claim"): ComparedColumn(days),
        "status": ComparedColumn(np.maximum(claims.cause + 1, 0), statuses),
    }
    for name, covariate in claims.covariates.items():
        columns[name] = ComparedColumn(covariate.values, covariate.levels)
    return columns


def _ages(claims: DatedClaims) -> AnyArray | None:
    """Whole years at onset."""
    ledger = claims.fields.ledger
    if "birth" in claims.facts:
        name = claims.column("birth")
        age, unknown = _ages_from_births(claims)
    elif "age" in claims.facts:
        name = claims.column("age")
        age, unknown = _given_ages(claims)
    else:
        return None
    if claims.options.ages:
        low, high = claims.options.ages
        description = Message("rule.outside_ages", "Age at onset outside {low} to {high}", low=low, high=high)
        ledger.set_aside("outside_ages", description, (age < low) | (age > high))
    too_old = age > endings.LONGEST_LIFE
    problem = Message(
        "reading.too_old_at_onset", "is over {oldest} years old at onset", "are over {oldest} years old at onset"
    ).given(oldest=endings.LONGEST_LIFE)
    claims.fields.invalid("impossible_age", too_old, name, problem, remedy=Message("reading.set_ages", "Set ages="))
    ledger.traits["age"] = ComparedColumn(np.where(unknown | too_old, np.nan, age))
    return age


def _exact_ages(claims: DatedClaims) -> FloatArray | None:
    """From the births, or from ages that have decimals."""
    if "birth" in claims.facts:
        return exact_ages(claims.facts["birth"], claims.onset)
    given = claims.facts.get("age")
    return given if given is not None and (given[claims.kept] % 1).any() else None


def _ages_from_births(claims: DatedClaims) -> tuple[AnyArray, BoolArray]:
    """The ages, and the rows where they mean nothing."""
    fields, options = claims.fields, claims.options
    name = claims.column("birth")
    birth, onset = claims.facts["birth"], claims.onset
    blank = np.isnan(birth)
    if options.ages and blank.any():  # outside the ages either way
        placeholder = blank & fields.dates(name).are(Kind.PLACEHOLDER)
        fields.ledger.set_aside("placeholder_birth", PLACEHOLDER_BIRTH, placeholder)
    fields.invalid("missing_birth", blank, name, BLANK_BIRTH, remedy=FILL_IN)
    late = birth > onset
    problem = Message("reading.born_after_onset", "is born after its onset", "are born after their onset")
    fields.invalid("born_after_onset", late, name, problem, partial(later, birth, onset))
    return age_on(as_days(birth), as_days(onset), options.age_basis), blank | late | np.isnan(onset)


def _given_ages(claims: DatedClaims) -> tuple[AnyArray, BoolArray]:
    """The ages, and the rows where they mean nothing."""
    given = claims.facts["age"]
    unknown = ~np.isfinite(given)
    claims.fields.require_numbers("age", claims.column("age"), unknown)
    age = np.clip(np.nan_to_num(given), -1, 1e6).astype(np.int64)
    description = Message("rule.age_rounded_down", "Age taken in completed years")
    claims.fields.ledger.changed("age_rounded_down", description, given > age)
    return age, unknown


def _lives(claims: DatedClaims) -> AnyArray:
    """The identifiers as the source has them."""
    options = claims.options
    column = claims.fields.source.frame[claims.column("id")]
    lives: AnyArray = column.to_numpy()
    if options.claim:  # the first line of a claim may not have it
        given = np.flatnonzero(column.notna().to_numpy())
        donor = np.arange(len(lives))
        donor[claims.into[given]] = given
        return lives[donor]
    if not options.count_once and options.relapse_days is None:
        life = column.cat.codes.to_numpy() if claims.fields.source.is_text else pd.factorize(column)[0]
        _warn_of_repeats(claims.fields, life[claims.kept], claims.onset[claims.kept])
    return lives


def _warn_of_repeats(fields: Fields, life: AnyArray, onset: FloatArray) -> None:
    """Warn if many claims look like the lines of one."""
    pairs = np.sort(life * 1e7 + onset)
    repeats = np.count_nonzero(pairs[1:] == pairs[:-1])
    if repeats > max(len(pairs) / 10, 5):
        warning = Message(
            "data.repeated_stoppages",
            "{count:,} rows have the life and the onset of another row, and each counts as a claim. If they are "
            "payment lines, join them with claim=; if they are several contracts, pass count_once=True.",
            count=repeats,
        )
        fields.say(warning)
