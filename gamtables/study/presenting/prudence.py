"""What a study says of the prudence of its tables."""

import pandas as pd

from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.analysis.wording import level_text, variable_name
from gamtables.messages import Message, joined
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.results import SubStudyResult

_MOST_NAMED = 8


def show_prudence(out: Outputs, result: SubStudyResult) -> None:
    """The margin of the model retained: on its own data, in each segment, and on a later period."""
    sentences = [Message("prudence.best_estimate", "The study adds no margin of prudence to the tables retained.")]
    if validation := result.validations.get(result.retained):
        sentences += [validation.checks["verdict"][RESERVE_MARGIN], *_shortfalls(validation)]
        if validation.fitted:
            sentences.append(
                Message(
                    "prudence.own_data",
                    "These margins are measured on the data that the model was fitted to, where they are small by "
                    "construction.",
                )
            )
    if later := result.validations.get(f"{result.retained}.later"):
        sentences.append(on_later_period(later.checks["verdict"][RESERVE_MARGIN]))
    out.find("prudence", *sentences, *(for_annuities(validation) if validation else []))


def for_annuities(validation: Validation) -> list[Message]:
    """For lives, says so if the margin is that of a benefit that is paid until death, and not on it."""
    gap = validation.checks["verdict"][RESERVE_MARGIN].values.get("gap")
    if not (validation.cells.axes.of_lives and isinstance(gap, Message) and gap.code.startswith("margin.reserve_")):
        return []
    caution = Message(
        "prudence.for_annuities",
        "The margin is that of an annuity. A table that is prudent for annuities is imprudent for death cover.",
    )
    return [caution]


def on_later_period(findings: str) -> Message:
    return Message("choice.later_period", "On the later period: {findings}", findings=findings)


def _shortfalls(validation: Validation) -> list[Message]:
    short = [
        Message("prudence.segment", "{variable} = {level}", variable=variable_name(by), level=level_text(level))
        for by, margins in validation.level_margins.items()
        for level, upper in pd.Series(margins["upper"]).items()
        if upper < 0
    ]
    if not short:
        return []
    named = joined([*short[:_MOST_NAMED], "\N{HORIZONTAL ELLIPSIS}" if len(short) > _MOST_NAMED else ""], "; ")
    sentence = Message(
        "prudence.shortfalls",
        "The margin's interval lies below zero in {count} segment, taken alone: {segments}.",
        "The margin's interval lies below zero in {count} segments, each taken alone: {segments}.",
        count=len(short),
        segments=named,
    )
    return [sentence]
