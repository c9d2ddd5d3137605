"""The sections that a certifier needs, which are written once every part of a study has run."""

from collections.abc import Mapping

from gamtables.messages import Message
from gamtables.report.content import KeyPoint, Topic
from gamtables.study.presenting.conditions import show_conditions, show_scope
from gamtables.study.presenting.method import show_method
from gamtables.study.presenting.next_year import prepare_follow_up
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.prudence import show_prudence
from gamtables.study.reading.study import Study
from gamtables.study.results import SubStudyResult


def show_whole_study(study: Study, parts: Mapping[str, SubStudyResult], outputs: Outputs) -> None:
    fitted = [
        (outputs.of(part, outputs.prefixes.get(part, "")), plan, result)
        for plan, (part, result) in zip(study.plans, parts.items(), strict=True)
        if plan.follow_up is None
    ]
    if not fitted:
        return
    for out, _, result in fitted:
        show_method(out, result.fits[result.retained])
        show_prudence(out, result)
        show_scope(out, result)
    show_conditions(outputs)
    if len(fitted) == len(parts):
        prepare_follow_up(study, fitted, outputs)
    _say_what_is_missing(outputs)


def _say_what_is_missing(out: Outputs) -> None:
    """A manager must not have to guess that the study has no reserve, or no back-test."""
    topics: set[Topic] = {point.topic for point in out.content.key_points}
    if not topics & {"reserve", "premium"}:
        no_reserve = Message("point.no_reserve", "The study values no portfolio.")
        out.highlight(KeyPoint("reserve", "", (no_reserve,)))
        if "reserves" in out.content.sections:
            out.find("reserves", no_reserve)
    if "backtest" not in topics:
        out.highlight(KeyPoint("backtest", Message("point.no_backtest", "None was run.")))
