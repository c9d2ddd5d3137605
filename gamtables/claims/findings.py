"""What is doubtful in claims that were read without an error. A whole source and its batches give the same findings."""

import datetime
from collections.abc import Collection

import numpy as np

from gamtables.calendar import day_number
from gamtables.claims.deductibles import unit_finding
from gamtables.claims.evidence import Evidence
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.record_options import RecordOptions
from gamtables.experience.ledger import Ledger
from gamtables.experience.losses import large_losses
from gamtables.messages import Message
from gamtables.plausibility import placeholders, units, windows


def window_days(options: RecordOptions) -> tuple[float, float]:
    first = day_number(options.first_day) if options.first_day else -np.inf
    last = day_number(options.last_day) if options.last_day else np.inf
    return first, last


def today() -> float:
    return day_number(datetime.date.today())


def claim_findings(
    evidence: Evidence, ledger: Ledger, options: ReadClaimsOptions, said: Collection[str]
) -> list[Message]:
    """``said`` has the codes of the warnings already given, which are not said again in other words."""
    endings = evidence.endings
    of_window = (
        windows.open_only(endings)
        or windows.exits_in_future(endings, today())
        or windows.window_finding(endings, evidence.seen, window_days(options)[1])
        or windows.open_rows_stop_early(evidence.open_until, endings.exits, window_days(options)[1])
    )
    has_deductible = "deductible" in options.columns or options.deductible is not None
    past_horizon = ledger.exits_lost_by("censored_at_horizon") + ledger.exits_lost_by("beyond_horizon")
    findings = [
        units.odd_month(options.days_per_month),
        unit_finding(evidence.edges, options),
        None if has_deductible else windows.unstated_deductible(endings),
        units.horizon_in_other_unit(options.horizon, options.unit, past_horizon, evidence.exits + past_horizon),
        units.calendar_durations(*evidence.anniversaries, options.unit),
        of_window,
        evidence.sample.copies() or evidence.sample.repeated_claims(),
        placeholders.shared_birth(evidence.births),
        placeholders.childhood_onsets(evidence.ages),
        *large_losses(ledger, evidence.exits, deductible_by_row="deductible" in options.columns),
    ]
    return unsaid(findings, said)


_SAID_BY = {
    "data.window_after_exits": {"data.window_after_data", "data.exits_not_inferable"},
    "data.deductible_missing": {"data.deductible_ignored"},
    "data.rows_repeat": {"data.repeated_stoppages"},
}


def unsaid(findings: list[Message | None], said: Collection[str]) -> list[Message]:
    return [finding for finding in findings if finding and _SAID_BY.get(finding.code, set()).isdisjoint(said)]
