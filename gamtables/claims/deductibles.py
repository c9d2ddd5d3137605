"""The days after onset during which each claim could not be seen."""

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.errors import warn


def deductibles(claims: DatedClaims) -> FloatArray:
    """The deductible as given, or as the first paid days show it. May move onsets and set claims aside."""
    fields, options, count = claims.fields, claims.options, len(claims.end)
    rule, wait = options.deductible, claims.paid_from - claims.onset
    cumulative = claims.facts["cumulative"] == 1 if options.cumulative else np.zeros(count, dtype=bool)
    days = claims.facts.get("deductible", np.full(count, np.nan if isinstance(rule, str) else rule or 0.0))
    # An extract may hold no payment from before the window, so that these waits can be far too long.
    early = claims.paid_from <= (day_number(options.first_day) if options.first_day else -np.inf)
    doubtful = early & cumulative
    if isinstance(rule, str):
        usual = (
            np.full(count, np.nan)
            if rule == "first_paid"
            else _by_contract(claims, np.where(early, np.nan, wait), ~cumulative)
        )
        imputed = np.where(np.isnan(usual) & (early | (rule == "first_paid")), wait, usual)
        doubtful |= early & np.isnan(days) & np.isnan(usual)
        origin = {"first_paid": "its first paid day", "mode": "its contract's usual one"}
        text = f"No deductible: taken from {origin.get(rule, 'the largest that its contract allows')}"
        fields.tally.changed("deductible_imputed", text, np.isnan(days) & ~cumulative)
        days = np.where(np.isnan(days), imputed, days)
    elif rule is None and "deductible" not in claims.facts and ((wait > 0) & claims.kept & ~cumulative).any():
        warn(
            "Claims are observed from their onset, though some are first paid later. Those that ended sooner are not "
            'in the file, so the table is too long. Pass deductible="first_paid", or 0 if there is truly none.'
        )
    fields.tally.changed(
        "cumulative_deductible", "A cumulative deductible: observed from its first paid day", cumulative
    )
    days = np.where(cumulative, wait, days)
    if "deductible" in claims.facts:
        fields.require_numbers("deductible", claims.column("deductible"), np.isnan(days))
    elif options.paid_from:
        fields.invalid(
            "missing_deductible", np.isnan(days), (*options.deductible_by, options.paid_from)[0], "give no deductible"
        )
    if options.deductible_tolerance is not None:
        _reconcile(claims, np.round(wait - days), early, options.deductible_tolerance)
    if options.max_deductible is not None:
        text = f"A deductible of over {options.max_deductible:g} days"
        fields.tally.set_aside("long_deductible", text, (days > options.max_deductible) & ~doubtful)
    return days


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
    tally = claims.fields.tally
    gap[(gap > tolerance) & early] = 0
    moved, wrong = (np.abs(gap) <= tolerance) & (gap != 0), (np.abs(gap) > tolerance) & tally.kept
    claims.onset[moved] += gap[moved]
    tally.changed("onset_moved", f"First paid within {tolerance} days of its deductible's end: moved to match", moved)
    tally.set_aside("deductible_mismatch", f"First paid over {tolerance} days from its deductible's end", wrong)
    if claims.options.on_mismatch == "set_aside_life":
        lives = np.isin(claims.facts["id"], claims.facts["id"][wrong])
        tally.set_aside("life_with_mismatch", "Another claim of this life does not match its deductible", lives)
