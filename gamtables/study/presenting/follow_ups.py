"""What a study shows of the yearly follow-up: its rule, and what a follow-up finds."""

from functools import partial
from typing import cast

import pandas as pd

from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.errors import warn
from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.report.content import KeyPoint
from gamtables.study.indicators import ALERT, EXITS, MARGIN, UNTESTED, WATCH
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.prudence import for_annuities
from gamtables.study.presenting.validations import write_validation
from gamtables.study.presenting.verdicts import NO_PROOF
from gamtables.study.reading.follow_up import FollowUpSection
from gamtables.study.reading.names import MONITORED

INDICATORS = Message("follow_up.indicators", "Indicators")
ACTION = Message("follow_up.action", "What to do")
WHAT_TO_DO = Message(
    "follow_up.what_to_do",
    "After an alert, check that the new data are complete, and then fit the table again. If the reserve margin is "
    "negative, strengthen the reserves in the meantime. Treat as an alert an indicator that is to watch two years "
    "running.",
)
_TITLE = Message("follow_up.title", "Follow-up")
_MOST_NAMED = 3
_MOST_PLOTS = 4


def rule(level: float, tolerance: float) -> Message:
    return Message(
        "follow_up.rule",
        "An indicator raises an alert when its gap is over {tolerance:.3g}% either way, and is significant at the "
        "{alpha:.3g}% level after correction for the number of indicators. If the gap is that large, but significant "
        "only when taken alone, the indicator is to watch. A reserve margin is tested from 30 expected exits.",
        tolerance=100 * tolerance,
        alpha=100 * (1 - level),
    )


def show_follow_up(out: Outputs, found: pd.DataFrame, validation: Validation, options: FollowUpSection) -> None:
    """``found`` has the indicators with their verdicts."""
    out.content.models.add(MONITORED)
    out.write("follow_up", found)
    write_validation(out, MONITORED, validation)
    point = _key_point(found)
    out.highlight(point)
    exits, margin = _exits(found.T[EXITS]), _margin(found.T[MARGIN], validation)
    out.highlight(KeyPoint("fit", exits, (margin, *for_annuities(validation))))
    findings = [point.lead, *point.text, exits, margin, *for_annuities(validation)]
    out.conclude(_TITLE, joined(findings))
    out.find("follow_up", *findings)
    if point.is_adverse:
        warn("fit.follow_up_alert", "The follow-up raises an alert. {findings}", findings=joined(point.text))

    worst_first = found.sort_values("verdict", key=lambda verdicts: verdicts.map({ALERT: 0, WATCH: 1}), kind="stable")
    shown = worst_first.rename(columns={"lower": "gap_lower", "upper": "gap_upper"}).round({"expected": 0})
    out.say(_TITLE, INDICATORS, shown.round(3))
    out.show("follow_up", INDICATORS, rule(options.level, options.tolerance), *validation.notes, frame=shown)
    out.sheet(_TITLE, INDICATORS, found)
    out.show("follow_up", ACTION, WHAT_TO_DO)
    time = validation.cells.axes.time
    variables = [time, *(by for by in list(validation.ratios)[1:] if by not in (time, "period", "year"))]
    panels = [partial(plots.actual_to_expected, validation, by) for by in variables[:_MOST_PLOTS]]
    out.draw("follow_up", panels, "follow_up")


def _key_point(found: pd.DataFrame) -> KeyPoint:
    tested = int((found["verdict"] != UNTESTED).sum())
    alerts, watched = (found[found["verdict"] == verdict] for verdict in (ALERT, WATCH))
    text = []
    if len(alerts):
        text.append(Message("follow_up.alerts", "Alerts: {indicators}.", indicators=_named(alerts)))
    if len(watched):
        text.append(Message("follow_up.watched", "To watch: {indicators}.", indicators=_named(watched)))
    if len(alerts):
        lead = Message(
            "follow_up.alert",
            "Alert on {count} indicator out of {tested}: review the table.",
            "Alert on {count} indicators out of {tested}: review the table.",
            count=len(alerts),
            tested=tested,
        )
        return KeyPoint("follow_up", lead, tuple(text), (WHAT_TO_DO,), is_adverse=True)
    if found["verdict"][MARGIN] == UNTESTED:
        lead = Message("follow_up.untested", "No alert, but these data cannot test the reserve margin.")
    else:
        lead = Message("follow_up.no_alert", "No alert on any of the {tested} indicators tested.", tested=tested)
    return KeyPoint("follow_up", lead, tuple(text), (NO_PROOF,))


def _named(rows: pd.DataFrame) -> Message:
    """The first few, those of the whole portfolio first."""
    named: list[str] = [
        Message("follow_up.indicator_gap", "{indicator} ({gap:+.1%})", indicator=indicator, gap=gap)
        for indicator, gap in rows["gap"].head(_MOST_NAMED).items()
    ]
    if len(rows) > _MOST_NAMED:
        named.append(Message("follow_up.more", "and {others} more", others=len(rows) - _MOST_NAMED))
    return joined(named, "; ")


def _exits(row: "pd.Series[float]") -> Message:
    return Message(
        "follow_up.exits",
        "The new data have {count:,.0f} exit, against {expected:,.0f} expected by the table ({gap:+.1%}).",
        "The new data have {count:,.0f} exits, against {expected:,.0f} expected by the table ({gap:+.1%}).",
        count=row["actual"],
        expected=row["expected"],
        gap=round(row["gap"], 3) or 0,
    )


def _margin(row: "pd.Series[float]", validation: Validation) -> str:
    """With the interval of the indicator, which is wider than that of the validation."""
    if pd.isna(row["p_value"]):
        return cast(str, validation.checks["verdict"][RESERVE_MARGIN])
    return Message(
        "follow_up.margin",
        "The reserve margin is {gap:+.1%} ({level:.0%} interval: {lower:+.1%} to {upper:+.1%}). It is negative when "
        "the table sets aside less than the observed exits call for.",
        gap=row["gap"],
        level=validation.level,
        lower=row["lower"],
        upper=row["upper"],
    )
