"""When the benefits of each claim end: at its retirement, or at its own end of benefit."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.ledger import LedgerBuilder
from gamtables.messages import Message
from gamtables.reserving.end_columns import OLDEST
from gamtables.reserving.kinds import KINDS, STATES, State
from gamtables.reserving.legal_age import legal_ages
from gamtables.reserving.lookup import SLACK
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.terms import Terms
from gamtables.units import TOLERANCE

_RETIRED = Message("valuation.rule_retired", "In invalidity at the retirement age or past it: nothing more is due")
_BENEFIT_ENDED = Message("valuation.rule_benefit_ended", "At the end of its benefit or past it: nothing more is due")


def with_retirement(claims: OpenClaims, terms: Terms) -> OpenClaims:
    """The claims, with their own retirement age wherever the terms give one."""
    ages = claims.retirement_age
    if terms.retirement_age == "french_law":
        if claims.birth is None:
            raise DataError(
                "ends.law_needs_births",
                'retirement_age="french_law" needs the dates of birth. Give the columns birth and onset, or name them '
                "with columns=.",
            )
        by_terms: FloatArray | float = legal_ages(claims.birth)
    elif ages is not None and terms.retirement_age is not None:
        by_terms = OLDEST if terms.retirement_age == "lifelong" else terms.retirement_age
    else:
        return claims
    return replace(
        claims, retirement_age=np.asarray(by_terms if ages is None else np.where(np.isinf(ages), by_terms, ages))
    )


def retirement_ages(claims: OpenClaims, terms: Terms, state: State) -> FloatArray | float:
    """The age at which each claim's benefit in that state ends by retirement; infinite if it does not."""
    if claims.retirement_age is None or not terms.retires_from(state):
        return terms.retirement(state) or np.inf
    ages = claims.retirement_age
    return np.where(np.isinf(ages), ages, np.minimum(ages, terms.latest_retirement(state)))


def months_left(claims: OpenClaims, terms: Terms, state: State) -> FloatArray:
    """From the valuation to the end of each claim's benefit in that state, whatever the horizon."""
    left = _months_to_retirement(claims, terms, state)
    if claims.benefit_end is not None:
        left = np.minimum(left, claims.benefit_end - claims.months)
    return np.where(left > TOLERANCE, left, 0.0)


def _months_to_retirement(claims: OpenClaims, terms: Terms, state: State) -> FloatArray:
    return np.asarray(12 * (retirement_ages(claims, terms, state) - claims.age) - claims.months)


def retired(claims: OpenClaims, terms: Terms, state: State) -> BoolArray:
    """The claims in that state that have reached the retirement age at which its benefit ends."""
    if not terms.retires_from(state):
        return np.zeros(len(claims.age), dtype=bool)
    years = claims.seniority if state == "invalidity" else claims.seniority / 12
    in_state = claims.in_invalidity if state == "invalidity" else ~claims.in_invalidity
    return in_state & (claims.age + years >= retirement_ages(claims, terms, state))


def expired(claims: OpenClaims) -> BoolArray:
    """The claims whose own end of benefit has come by the valuation."""
    if claims.benefit_end is None:
        return np.zeros(len(claims.age), dtype=bool)
    return claims.benefit_end <= claims.months + TOLERANCE


def ended(claims: OpenClaims, terms: Terms) -> BoolArray:
    """The claims to which nothing more is due."""
    return retired(claims, terms, "incapacity") | retired(claims, terms, "invalidity") | expired(claims)


def record_ended(claims: OpenClaims, terms: Terms, ledger_builder: LedgerBuilder) -> BoolArray:
    """As ``ended``, for the claims that are kept; with their lines in the ledger, and a warning for each reason."""
    kept = ledger_builder.kept
    invalids, long_term = (retired(claims, terms, state) & kept for state in ("invalidity", "incapacity"))
    past_end = expired(claims) & kept & ~invalids & ~long_term
    if invalids.any():
        ledger_builder.changed("retired", _RETIRED, invalids)
        warn(
            "reserve.past_retirement",
            "{count:,} claim in invalidity has reached the retirement age, and has no reserve. The ledger lists it.",
            "{count:,} claims in invalidity have reached the retirement age, and have no reserve. The ledger lists "
            "them.",
            count=invalids.sum(),
        )
    if (long_term | past_end).any():
        rows = np.flatnonzero(long_term | past_end)
        ledger_builder.changed("benefit_ended", _BENEFIT_ENDED, long_term | past_end)
        warn(
            "reserve.benefit_already_ended",
            "{count:,} claim has reached its end of benefit or its retirement by the valuation ({first}), and has no "
            "reserve. The ledger lists it. If it is still paid, correct its end.",
            "{count:,} claims have reached their end of benefit or their retirement by the valuation (first: {first}), "
            "and have no reserve. The ledger lists them. If they are still paid, correct their ends.",
            count=len(rows),
            first=ledger_builder.names.name(int(rows[0])),
        )
    return invalids | long_term | past_end


def check_ends(claims: OpenClaims, kinds: Collection[str], terms: Terms) -> None:
    """Refuse benefits that have no end, and ends that the factors at whole ages cannot allow for."""
    has_own_ends = claims.retirement_age is not None or claims.benefit_end is not None
    if not has_own_ends and terms.horizon != "unlimited":
        return
    running = np.flatnonzero(claims.ledger_builder.kept & ~ended(claims, terms))
    for state in STATES:
        rows = claims.in_state(state, running)
        state_kinds = [kind for kind in kinds if KINDS[kind].state == state]
        on_grid = [kind for kind in state_kinds if terms.interpolation != "exact" or kind == "requalification"]
        for kind in on_grid:
            _check_not_cut_short(claims, rows, kind, terms)
        if any(KINDS[kind].runs_to_retirement for kind in state_kinds):
            _check_has_end(claims, rows, terms, "invalidity")
        needs_end = terms.horizon == "unlimited" or claims.retirement_age is not None
        if state_kinds and state == "incapacity" and terms.retires_from(state) and needs_end:
            _check_has_end(claims, rows, terms, state)


def _check_not_cut_short(claims: OpenClaims, rows: IntArray, kind: str, terms: Terms) -> None:
    if claims.benefit_end is None:
        return
    if KINDS[kind].runs_to_retirement:
        valued = _months_to_retirement(claims, terms, "invalidity")
    else:
        horizon = terms.requalification.horizon if kind == "requalification" and terms.requalification else terms.months
        valued = np.minimum(horizon - claims.months, _months_to_retirement(claims, terms, "incapacity"))
    cut_short = rows[(claims.benefit_end - claims.months < valued - SLACK)[rows]]
    if not len(cut_short):
        return
    first = claims.ledger_builder.names.name(int(cut_short[0]))
    if kind == "requalification":
        raise OptionError(
            "ends.with_requalification",
            "A requalification is valued to its horizon, and {count:,} claim has an earlier end of benefit ({first}). "
            "Value it without that kind.",
            "A requalification is valued to its horizon, and {count:,} claims have an earlier end of benefit (first: "
            "{first}). Value them without that kind.",
            count=len(cut_short),
            first=first,
        )
    raise OptionError(
        "ends.need_exact",
        "{count:,} claim has an end of benefit before the horizon or the retirement age ({first}), and factors at "
        'whole ages would pay beyond it. Give interpolation="exact".',
        "{count:,} claims have an end of benefit before the horizon or the retirement age (first: {first}), and "
        'factors at whole ages would pay beyond it. Give interpolation="exact".',
        count=len(cut_short),
        first=first,
    )


def _check_has_end(claims: OpenClaims, rows: IntArray, terms: Terms, state: State) -> None:
    endless = rows[np.isinf(months_left(claims, terms, state)[rows])]
    if len(endless):
        raise DataError(
            "ends.missing",
            "{count:,} claim has neither a retirement age nor an end of benefit ({first}). Fill in its column, or give "
            'retirement_age=: an age, or "lifelong".',
            "{count:,} claims have neither a retirement age nor an end of benefit (first: {first}). Fill in their "
            'column, or give retirement_age=: an age, or "lifelong".',
            count=len(endless),
            first=claims.ledger_builder.names.name(int(endless[0])),
        )
