"""The days after onset during which each claim could not be seen."""

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.errors import warn
from gamtables.messages import Message
from gamtables.plausibility.units import unit_in_header
from gamtables.units import days_in, duration

_IMPUTED = {
    "first_paid": Message("rule.deductible_first_paid", "No deductible: taken from its first paid day"),
    "mode": Message("rule.deductible_mode", "No deductible: taken from its contract's usual one"),
    "largest": Message("rule.deductible_largest", "No deductible: taken from the largest that its contract allows"),
}


def deductibles(claims: DatedClaims) -> FloatArray:
    """The deductible as given, or as the first paid days show it. May move onsets and set claims aside."""
    options, ledger = claims.options, claims.fields.ledger
    rule = options.deductible
    wait = claims.paid_from - claims.onset
    cumulative = claims.facts["cumulative"] == 1 if options.cumulative else np.zeros(len(wait), dtype=bool)
    days = _given(claims)
    # An extract may hold no payment from before the window, so that these waits can be far too long.
    early = claims.paid_from <= (day_number(options.first_day) if options.first_day else -np.inf)
    doubtful = early & cumulative
    if isinstance(rule, str):
        if rule == "first_paid":
            usual = np.full(len(wait), np.nan)
            imputed = wait
        else:
            usual = _by_contract(claims, np.where(early, np.nan, wait), ~cumulative)
            imputed = np.where(np.isnan(usual) & early, wait, usual)
        doubtful |= early & np.isnan(days) & np.isnan(usual)
        ledger.changed("deductible_imputed", _IMPUTED[rule], np.isnan(days) & ~cumulative)
        days = np.where(np.isnan(days), imputed, days)
    elif rule is None and "deductible" not in claims.facts and ((wait > 0) & claims.kept & ~cumulative).any():
        warn(
            "data.deductible_ignored",
            "Claims are observed from their onset, though some are first paid later. Claims that ended before any "
            'payment are not in the file, so the table overstates durations. Pass deductible="first_paid", or 0 if '
            "there is truly no deductible.",
        )
    description = Message("rule.cumulative_deductible", "A cumulative deductible: observed from its first paid day")
    ledger.changed("cumulative_deductible", description, cumulative)
    days = np.where(cumulative, wait, days)
    _require_known(claims, days)
    if options.deductible_tolerance is not None:
        _reconcile(claims, np.round(wait - days), early, options.deductible_tolerance)
    if options.max_deductible is not None:
        longest = duration(options.max_deductible, "day")
        description = Message("rule.long_deductible", "A deductible of over {longest}", longest=longest)
        ledger.set_aside("long_deductible", description, (days > options.max_deductible) & ~doubtful)
    return days


def _given(claims: DatedClaims) -> FloatArray:
    """The days that a column or the option gives; NaN where they are to be found."""
    rule = claims.options.deductible
    unit = claims.options.deductible_unit
    if "deductible" in claims.facts:
        unit = unit or unit_in_header(claims.column("deductible"))
        given = claims.facts["deductible"]
    else:
        given = np.full(len(claims.end), np.nan if isinstance(rule, str) else rule or 0.0)
    return given * days_in(unit or "day", claims.options.days_per_month)


def _require_known(claims: DatedClaims, days: FloatArray) -> None:
    options = claims.options
    if "deductible" in claims.facts:
        claims.fields.require_numbers("deductible", claims.column("deductible"), np.isnan(days))
    elif options.paid_from:
        name = options.deductible_by[0] if options.deductible_by else options.paid_from
        problem = Message("deductible.unknown", "gives no deductible", "give no deductible")
        claims.fields.invalid("missing_deductible", np.isnan(days), name, problem)


def _by_contract(claims: DatedClaims, wait: FloatArray, ordinary: BoolArray) -> FloatArray:
    """Among the waits of a contract's claims: the commonest, or the largest that every one of its claims outlasts.

    A tie goes to the longer wait, since entering late loses some exposure and entering early invents some.
    """
    contract = claims.facts["deductible_by"]
    rows = pd.DataFrame({"contract": contract, "wait": wait, "days": claims.end - claims.onset + 1})
    rows = rows[claims.kept & ordinary]
    if claims.options.deductible == "largest":
        allowed = rows[rows["wait"] < rows.groupby("contract")["days"].transform("min")]
        chosen = allowed.groupby("contract")["wait"].max()
    else:
        counts = rows.groupby(["contract", "wait"]).size().reset_index(name="claims")
        chosen = counts.sort_values(["claims", "wait"]).groupby("contract")["wait"].last()
    return chosen.reindex(contract).to_numpy(dtype=np.float64)


def _reconcile(claims: DatedClaims, gap: FloatArray, early: BoolArray, tolerance: int) -> None:
    """A small gap between the wait and the deductible is an error in the onset. A large one discredits the claim."""
    ledger = claims.fields.ledger
    gap[(gap > tolerance) & early] = 0
    moved = (np.abs(gap) <= tolerance) & (gap != 0)
    wrong = (np.abs(gap) > tolerance) & ledger.kept
    claims.onset[moved] += gap[moved]
    days = duration(tolerance, "day")
    description = Message(
        "rule.onset_moved", "First paid within {days} of its deductible's end: onset moved to match", days=days
    )
    ledger.changed("onset_moved", description, moved)
    description = Message("rule.deductible_mismatch", "First paid over {days} from its deductible's end", days=days)
    ledger.set_aside("deductible_mismatch", description, wrong)
    if claims.options.on_mismatch == "set_aside_life":
        same_life = np.isin(claims.facts["id"], claims.facts["id"][wrong])
        description = Message("rule.life_with_mismatch", "Another claim of this life does not match its deductible")
        ledger.set_aside("life_with_mismatch", description, same_life)
