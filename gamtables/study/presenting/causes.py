"""What a study shows of its fits by cause of exit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from gamtables.analysis.validation import Validation
from gamtables.analysis.validation.conclusion import Outcome
from gamtables.messages import Message, joined, prefixed
from gamtables.report import plots, sheet_names, style
from gamtables.report.vocabulary import cause_label
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.validations import write_validation

_TITLE = Message("exhibit.causes", "Fits by cause of exit")


def show_causes(out: Outputs, model: str, validations: Mapping[str, Validation], names: Mapping[str, str]) -> None:
    """By cause: its validation, and the name of its files."""
    verdicts = []
    for cause, validation in validations.items():
        write_validation(out, names[cause], validation)
        out.sheet(sheet_names.VALIDATION, _TITLE, validation.to_frame(), subject=names[cause])
        verdicts.append(_verdict(cause, validation))
        if validation.failures or validation.is_prudent is False:
            out.report_warning(
                Message(
                    "fit.cause_misfit",
                    "The reserve rests on the fit of the cause {cause!r}, which fails its validation. The file "
                    "{file} has its checks.",
                    cause=cause,
                    file=out.place(f"{names[cause]}_validation.csv", "checks"),
                )
            )
    if not validations:
        return
    out.say(_TITLE, *verdicts, subject=model)
    out.conclude(_TITLE, *verdicts, subject=model)
    checks = pd.concat({cause: each.to_frame() for cause, each in validations.items()}, names=["cause"])
    failed = checks[~checks["passed"].fillna(True).astype(bool)][["p_value", "verdict"]]
    reading = Message(
        "exhibit.causes_reading",
        "Each cause is fitted with the other causes as censorings. The workbook has every check; those that fail "
        "alone are listed here.",
    )
    for verdict in verdicts:
        out.find("validation", verdict)
    if len(failed):
        out.show("validation", _TITLE, reading, frame=failed, subject=model)
    panels = [partial(_actual_to_expected, cause, validation) for cause, validation in validations.items()]
    out.draw(f"{model}.causes_validation", panels, "validation")


def _verdict(cause: str, validation: Validation) -> Message:
    exits = validation.cells.events.sum()
    subject = Message(
        "exhibit.cause_exits",
        "Cause {cause!r}, {count:,.0f} exit",
        "Cause {cause!r}, {count:,.0f} exits",
        cause=cause,
        count=exits,
    )
    sentences = Outcome(validation.checks, validation.level).sentences(exits)
    return prefixed(subject, joined(sentences))


def _actual_to_expected(cause: str, validation: Validation, ax: Any = None) -> Any:
    ax = plots.actual_to_expected(validation, ax=ax)
    title = Message("exhibit.cause_ratios", "Exits by {cause}: actual over expected", cause=cause_label(cause))
    ax.set_title(style.plain(title, 60), fontsize=style.TITLE)
    return ax
