"""``read_claims``: from dated claims to spells."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.claims.calendar import completed_years
from gamtables.claims.fields import Fields
from gamtables.claims.options import ROLES, ClaimOptions
from gamtables.errors import warn
from gamtables.experience.covariates import warn_of_missed_roles
from gamtables.experience.ledger import Tally
from gamtables.experience.records import Records
from gamtables.experience.spells import Spells
from gamtables.io.sources import PathLike, read_source
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, days_in

_QUIET_DAYS = 90
_LONGEST_LIFE = 120  # years


def read_claims(
    source: PathLike | pd.DataFrame,
    columns: Mapping[str, str],
    exits: Mapping[str, Iterable[object]],
    censored: Iterable[object] = (),
    *,
    window: Sequence[str | datetime.date | None] | None = None,
    ages: Sequence[int] | None = None,
    horizon: float | None = None,
    deductible: float | None = None,
    unit: str = "month",
    days_per_month: float = DAYS_PER_MONTH,
    on_invalid: Literal["error", "set_aside"] = "error",
) -> Spells:
    """Read a CSV file, a Parquet file or a DataFrame with one row a claim.

    Args:
        source: Dates in text are written YYYY-MM-DD.
        columns: The source's column for each role: ``onset``, ``end`` (the last day on claim) and ``status``;
            optionally ``birth`` or ``age``, ``deductible`` (in days), ``weight`` and ``id`` (of the life).
            Any other key is a covariate.
        exits: For each cause of exit, the statuses that mean it.
        censored: The statuses of claims that have not ended.
        window: The first and last days of observation; either may be None.
        ages: The lowest and highest ages at onset to keep.
        horizon: The seniority, in ``unit``, at which claims are censored.
        deductible: The days after onset during which no claim can be seen, if they are the same for all.
        unit: Of seniority: "day", "month" or "year".
        days_per_month: A year is twelve months.
        on_invalid: "error" stops at rows that make no sense; "set_aside" lists them in the ledger.
    """
    given: dict[str, Any] = {"columns": columns, "exits": exits, "censored": censored, "window": window, "ages": ages}
    given |= {"horizon": horizon, "deductible": deductible, "unit": unit, "days_per_month": days_per_month}
    options = ClaimOptions(**given, on_invalid=on_invalid)
    truncated = "deductible" in columns or deductible is not None
    warn_of_missed_roles(options.covariates, set(ROLES) - set(columns), truncated)
    fields = Fields(read_source(source, options.columns.values()), options)
    cause = fields.causes()
    onset = fields.dates("onset")
    last_day = _last_day(fields, options, onset, cause >= 0)
    hidden = fields.numbers("deductible") if "deductible" in columns else np.full(len(onset), options.deductible or 0.0)
    weight = fields.numbers("weight") if "weight" in columns else None
    lives = fields.identifiers() if "id" in columns else None
    age = _age(fields, options, onset)

    entry, exit_, event = _observe(fields.tally, options, onset, last_day, hidden, cause >= 0)
    causes = pd.Categorical.from_codes(cause, pd.Index(list(options.exits)))
    planned = None
    if options.window and options.window[1]:
        planned = (_days_between(onset, np.datetime64(options.window[1])) + 1) / days_in(options.unit, days_per_month)
    records = Records(entry, exit_, event, age, causes, weight, fields.covariates(), lives, None, planned)
    return Spells._from_records(records, fields.tally, options.unit, options.horizon, options.days_per_month)


def _days_between(first: Any, last: Any) -> FloatArray:
    return np.asarray((last - first) / np.timedelta64(1, "D"))


def _last_day(fields: Fields, options: ClaimOptions, onset: AnyArray, closed: BoolArray) -> FloatArray:
    """Each claim's length in days, both ends counted. An open claim with no end lasts for ever."""
    end = fields.dates("end", required=False)
    blank = np.isnat(end)
    fields.invalid("missing_end", blank & closed, "end", "have an exit status and no end", remedy="Fill them in")
    fields.invalid(
        "end_before_onset", end < onset, "end", "end before their onset", lambda at: f"{end[at]} < {onset[at]}"
    )
    days: FloatArray = np.where(blank, np.inf, _days_between(onset, end) + 1)
    if not (options.window and options.window[1]):
        remedy = "Give window= the last day of observation, where they will be censored"
        fields.invalid("no_known_end", days > _LONGEST_LIFE * 366, "end", "have no real end", remedy=remedy)
    elif (blank & fields.tally.kept).any():
        stop, latest = np.datetime64(options.window[1]), np.fmax(onset, end)[fields.tally.kept].max()
        if _days_between(latest, stop) > _QUIET_DAYS:
            warn(
                f"Claims with no end are taken as running until the window ends on {stop}, but the data have no date "
                f"after {latest}. If they were extracted earlier, end the window then: that time was never observed."
            )
    return days


def _age(fields: Fields, options: ClaimOptions, onset: AnyArray) -> AnyArray | None:
    """Completed years at onset."""
    age: Any
    if "birth" in options.columns:
        role, birth = "birth", fields.dates("birth")
        late = birth > onset
        fields.invalid(
            "born_after_onset", late, role, "are born after their onset", lambda at: f"{birth[at]} > {onset[at]}"
        )
        age = completed_years(birth, onset)
    elif "age" in options.columns:
        role, given = "age", fields.numbers("age")
        fields.tally.changed("age_rounded_down", "Age taken in completed years", given % 1 > 0)
        age = np.minimum(given, 1e6).astype(np.int64)
    else:
        return None
    if options.ages:
        low, high = options.ages
        fields.tally.set_aside("outside_ages", f"Age at onset outside {low} to {high}", (age < low) | (age > high))
    fields.invalid(
        "impossible_age", age > _LONGEST_LIFE, role, f"are over {_LONGEST_LIFE} at onset", remedy="Set ages="
    )
    return np.asarray(age)


def _observe(
    tally: Tally, options: ClaimOptions, onset: AnyArray, days: FloatArray, hidden: FloatArray, event: BoolArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Entry, exit (both in the unit) and event of the part of each claim that could be seen."""
    start, stop = options.window or (None, None)
    entry = hidden
    if start:
        elapsed = _days_between(onset, np.datetime64(start))
        tally.set_aside("before_window", f"Ends before {start}", days <= elapsed)
        tally.changed("enters_at_window", f"Already running on {start}: observed from then", elapsed > hidden)
        entry = np.maximum(hidden, elapsed)
    if stop:
        available = _days_between(onset, np.datetime64(stop)) + 1
        tally.set_aside("after_window", f"Starts, or leaves its deductible, after {stop}", available <= hidden)
        tally.changed("censored_at_window", f"Still running on {stop}: censored then", days > available)
        days, event = np.minimum(days, available), event & (days <= available)
    tally.set_aside("within_deductible", "Ends within its deductible", days <= hidden)

    unit = days_in(options.unit, options.days_per_month)
    exit_ = days / unit
    if options.horizon:
        # Statutory exits pile up on the day that contains the horizon.
        last_day = (days == math.ceil(options.horizon * unit - TOLERANCE)) & (exit_ > options.horizon + TOLERANCE)
        moved = last_day & event
        tally.changed("exit_at_horizon", "Exits on the day that contains the horizon: counted there", moved)
        exit_[moved] = options.horizon
    return entry / unit, exit_, event
