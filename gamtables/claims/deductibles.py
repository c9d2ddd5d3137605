"""The days after onset during which each claim could not be seen."""

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import day_number
from gamtables.claims.dated import DatedClaims
from gamtables.claims.options import ReadClaimsOptions
from gamtables.messages import Message
from gamtables.plausibility.units import DeductibleEdges, deductible_in_other_unit
from gamtables.units import Unit, duration, units_name

_SAMPLED_CLAIMS = 50_000
_IMPUTED = {
    "first_paid": Message("rule.deductible_first_paid", "No deductible: taken from its first paid day"),
    "mode": Message("rule.deductible_mode", "No deductible: taken from its contract's usual one"),
    "largest": Message("rule.deductible_largest", "No deductible: taken from the largest that its contract allows"),
}


def deductibles(claims: DatedClaims, edges: DeductibleEdges) -> FloatArray:
    """The deductible as given, or as the first paid days show it. May move onsets and set claims aside."""
    options, ledger = claims.options, claims.fields.ledger
    rule = options.deductible
    wait = claims.paid_from - claims.onset
    cumulative = claims.facts["cumulative"] == 1 if options.cumulative else np.zeros(len(wait), dtype=bool)
    days = _in_days(claims, edges)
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
        warning = Message(
            "data.deductible_ignored",
            "Claims are observed from their onset, though some are first paid later. Claims that ended before any "
            'payment are not in the file, so the table overstates durations. Pass deductible="first_paid", or 0 if '
            "there is truly no deductible.",
        )
        claims.fields.say(warning)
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
    """The numbers that a column or the option gives; NaN where they are to be found."""
    rule = claims.options.deductible
    if "deductible" in claims.facts:
        return claims.facts["deductible"]
    return np.full(len(claims.end), np.nan if isinstance(rule, str) else rule or 0.0)


def deductible_edges(claims: DatedClaims) -> DeductibleEdges:
    """What the claims that have ended show of the unit of their deductibles, if that is in doubt."""
    options = claims.options
    is_given = "deductible" in claims.facts or isinstance(options.deductible, float)
    if options.deductible_unit or claims.deductible_in_days or not is_given:
        return DeductibleEdges()
    rows = np.flatnonzero(claims.kept & (claims.cause >= 0))
    rows = rows[:: len(rows) // _SAMPLED_CLAIMS + 1]
    return DeductibleEdges.of(_given(claims)[rows], claims.end[rows] - claims.onset[rows] + 1)


def proved_unit(edges: DeductibleEdges, options: ReadClaimsOptions) -> Unit | None:
    """The unit that the claims prove, if it is not the one that would be taken without them."""
    shown = edges.at_edge()
    if shown and shown.certain and shown.unit != (options.unit_of_header or "day"):
        return shown.unit
    return None


def unit_finding(edges: DeductibleEdges, options: ReadClaimsOptions) -> Message | None:
    unit = proved_unit(edges, options)
    if unit is None:
        return deductible_in_other_unit(edges, options.unit_of_header)
    return Message(
        "data.deductible_unit_found",
        "The deductibles in column {column!r} are read in {units}: for each value, claims start to end just after that "
        "many {units}. Pass deductible_unit={unit!r} to confirm it, or another unit to overrule it.",
        column=options.columns["deductible"][0],
        units=units_name(unit),
        unit=unit,
    )


def _in_days(claims: DatedClaims, edges: DeductibleEdges) -> FloatArray:
    options, ledger = claims.options, claims.fields.ledger
    given = _given(claims)
    # A batch cannot prove a unit: the others might not.
    proved = None if ledger.partial else proved_unit(edges, options)
    unit = options.deductible_unit or proved or options.unit_of_header or "day"
    if unit == "day" or claims.deductible_in_days:
        return given
    description = Message("rule.deductible_converted", "Its deductible is read in {units}", units=units_name(unit))
    ledger.changed("deductible_converted", description, given > 0)
    return options.clock._replace(unit=unit).days(claims.onset, given)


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
