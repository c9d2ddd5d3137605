"""Open claims that the tables do not cover: the error that lists them, or the warning that they are many."""

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.errors import DataError
from gamtables.messages import Message, joined, prefixed
from gamtables.plausibility.shares import dropped_share, moved_share
from gamtables.reserving import doubts
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.kinds import A_RESERVE, KINDS
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.portfolio import AnyGroup
from gamtables.reserving.table_checks import explained, short_of_retirement
from gamtables.reserving.terms import Terms
from gamtables.units import duration

_MOST_LISTED = 20

OUTSIDE_SET_ASIDE = Message("valuation.rule_outside_set_aside", "Not covered by the tables: no reserve is counted")
OUTSIDE_MOVED = Message("valuation.rule_outside_moved", "Not covered by the tables: valued at their nearest point")


def check_outside(
    claims: OpenClaims, kinds: list[str], outside: BoolArray, uncovered: list[AnyGroup], terms: Terms
) -> None:
    """Refuse the claims ``outside`` the tables, or warn if they are many. The ``uncovered`` groups hold them."""
    cause = _cause(claims, outside, uncovered, terms)
    if terms.outside == "error":
        raise DataError(explained(_outside_error(claims, outside, uncovered), cause))
    _warn_of_share_outside(claims, kinds, outside, cause, terms)


def _in_use(group: AnyGroup) -> list[str]:
    """The tables that the group's reserves read, of those in its set."""
    names = dict.fromkeys(name for kind in group.kinds for name in KINDS[kind].tables)
    return [name for name in names if name in group.tables.tables()]


def _cause(claims: OpenClaims, outside: BoolArray, uncovered: list[AnyGroup], terms: Terms) -> Message | None:
    """What most likely puts claims outside the tables."""
    for group in uncovered:
        if cause := short_of_retirement(_in_use(group), group.tables, group.basis):
            return cause
    return doubts.cause_in_claims(claims, outside, terms)


def _warn_of_share_outside(
    claims: OpenClaims, kinds: list[str], outside: BoolArray, cause: Message | None, terms: Terms
) -> None:
    yearly = np.zeros(len(outside))
    if "incapacity" in kinds:
        yearly += np.where(claims.in_invalidity, 0, 12 * claims.benefits["monthly_benefit"])
    if "invalidity" in kinds:
        yearly += np.where(claims.in_invalidity, claims.benefits["annual_benefit"], 0)
    amount_share = float(yearly[outside].sum() / yearly.sum()) if yearly.any() else None
    remedy = cause or Message(
        "valuation.see_ledger", "The ledger lists these claims. Correct them, or take tables that cover them."
    )
    if terms.outside == "set_aside":
        finding = dropped_share(int(outside.sum()), len(outside), OUTSIDE_SET_ASIDE, remedy, amount_share)
    else:
        finding = moved_share(int(outside.sum()), len(outside), OUTSIDE_MOVED, remedy, amount_share)
    doubts.say([finding])


def _outside_error(claims: OpenClaims, outside: BoolArray, uncovered: list[AnyGroup]) -> Message:
    rows = np.flatnonzero(outside)
    claim_lines = [_claim_line(claims, int(row)) for row in rows[:_MOST_LISTED]]
    if len(rows) > _MOST_LISTED:
        more = len(rows) - _MOST_LISTED
        claim_lines.append(Message("valuation.more_claims", "and {count:,} more", "and {count:,} more", count=more))
    headings: dict[str, str] = {}
    for group in uncovered:
        headings |= {name: group.tables.need(name, A_RESERVE).heading() for name in _in_use(group)}
        if isinstance(group, ExactGroup):
            headings |= {law.state: law.heading() for law in (group.law, group.law_after_passage) if law.fit}
    return Message(
        "valuation.outside_tables",
        "{count:,} of {total:,} open claims lies outside the tables, the horizon, or what the tables reach before "
        'retirement:\n  {claims}\nCorrect it, extend the tables, or pass outside="nearest" or outside="set_aside". '
        "The tables:\n  {tables}",
        "{count:,} of {total:,} open claims lie outside the tables, the horizon, or what the tables reach before "
        'retirement:\n  {claims}\nCorrect them, extend the tables, or pass outside="nearest" or outside="set_aside". '
        "The tables:\n  {tables}",
        count=len(rows),
        total=len(outside),
        claims=joined(claim_lines, "\n  "),
        tables=joined([prefixed(name, heading) for name, heading in headings.items()], "\n  "),
    )


def _claim_line(claims: OpenClaims, row: int) -> Message:
    place = claims.ledger_builder.names.name(row)
    if claims.id is not None:
        place = Message("valuation.row_with_id", "{row} (id {id!s})", row=place, id=claims.id[row])
    if claims.in_invalidity[row]:
        position = Message("valuation.in_invalidity", "in invalidity, age {age:.1f}, seniority {seniority}")
        seniority = duration(claims.seniority[row], "year", ".1f")
    else:
        position = Message("valuation.in_incapacity", "in incapacity, age {age:.1f}, seniority {seniority}")
        seniority = duration(claims.seniority[row], "month", ".1f")
    return prefixed(place, position.given(age=claims.age[row], seniority=seniority))
