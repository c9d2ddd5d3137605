"""The rules of a ledger that took much of a book. What lies outside the window is no loss."""

from collections.abc import Iterator
from typing import NamedTuple

from gamtables.experience.ledger import Ledger
from gamtables.messages import Message, joined
from gamtables.plausibility.shares import LARGE_SHARE, dropped_share, moved_share

_FEWEST = 10


class _Watch(NamedTuple):
    """The ``least`` share of the rows or of the exits that is said of a rule."""

    least: float
    remedy: Message


_INVALID = _Watch(
    LARGE_SHARE,
    Message(
        "losses.invalid",
        "So many invalid rows are seldom a random sample: correct them, or the option that reads their column.",
    ),
)
_CHECK_RULE = Message("losses.check_rule", "Check the option behind this rule, and the columns that it reads.")
_CHECK_DEDUCTIBLE = Message("losses.check_deductible", "Check the deductible, and its unit: see deductible_unit=.")
_AGES = _Watch(0.5, Message("losses.ages", "Widen ages=, unless the study is meant for these ages alone."))
_INVALID_KINDS = ("unreadable_", "missing_", "invalid_", "conflicting_", "end_before_", "born_after_")
_WATCHED = {
    **dict.fromkeys(("unknown_status", "claim_with_invalid_line", "paid_before_onset", "no_known_end"), _INVALID),
    **dict.fromkeys(("impossible_age", "placeholder_birth", "zero_weight"), _INVALID),
    **dict.fromkeys(("outside_ages", "censored_at_ages"), _AGES),
    **dict.fromkeys(("deductible_mismatch", "life_with_mismatch"), _Watch(0.1, _CHECK_DEDUCTIBLE)),
    **dict.fromkeys(("long_deductible", "onset_moved"), _Watch(0.25, _CHECK_DEDUCTIBLE)),
    **dict.fromkeys(
        ("after_cover_end", "after_retirement", "after_exit", "beyond_horizon"), _Watch(LARGE_SHARE, _CHECK_RULE)
    ),
    **dict.fromkeys(
        ("cancelled", "reopened", "censored_at_cover_end", "censored_at_retirement"), _Watch(0.25, _CHECK_RULE)
    ),
    "censored_before_exit": _Watch(LARGE_SHARE, _CHECK_RULE),
    "within_deductible": _Watch(0.5, _CHECK_DEDUCTIBLE),
    "no_time_at_risk": _Watch(
        LARGE_SHARE,
        Message(
            "losses.no_time",
            "If times are rounded down to whole units, these are the shortest spells: give each its time at risk.",
        ),
    ),
}
OTHER_STATE = "other_state"
"""The rule for the rows of a file of both states that are read with the other state."""
_NO_LOSS = (
    OTHER_STATE,
    "before_window",
    "after_window",
    "outside_window",
    "censored_at_window",
    "censored_at_horizon",
    "duplicate",
)


def large_losses(ledger: Ledger, exits_counted: int, deductible_by_row: bool = False) -> Iterator[Message]:
    """A finding for each rule that set aside or changed a large share of the rows, or lost one of the exits."""
    totals = {rule: total for rule, total in ledger.totals.items() if rule not in _NO_LOSS}
    rows = sum(total.rows for total in totals.values() if total.action in ("set_aside", "kept"))
    exits = exits_counted + sum(total.exits_lost for total in totals.values())
    for rule, total in totals.items():
        is_dropped = total.action == "set_aside"
        watch = _INVALID if is_dropped and rule.startswith(_INVALID_KINDS) else _WATCHED.get(rule)
        if watch is None or (rule == "within_deductible" and not deductible_by_row):
            continue
        takes_exits = total.exits_lost >= max(watch.least * exits, _FEWEST)
        takes_rows = total.rows >= max(watch.least * rows, _FEWEST)
        # A censoring that loses no exit is harmless, and so is a row that never had time at risk.
        only_exits_count = rule.startswith("censored_") or rule == "no_time_at_risk"
        if not (takes_exits or (takes_rows and not only_exits_count)):
            continue
        remedy = watch.remedy
        if total.exits_lost:
            lost = Message(
                "losses.exits",
                "That loses {count:,} exit of {exits:,} ({share:.1%}).",
                "That loses {count:,} exits of {exits:,} ({share:.1%}).",
                count=total.exits_lost,
                exits=exits,
                share=total.exits_lost / exits,
            )
            remedy = joined([lost, remedy], " ")
        finding = (dropped_share if is_dropped else moved_share)(total.rows, rows, total.description, remedy, least=0)
        if finding:
            yield finding
