"""What a study shows of a validation."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from gamtables.analysis.validation import Validation
from gamtables.messages import Message
from gamtables.report import plots, sheet_names
from gamtables.report.content import Section
from gamtables.reserving.labels import with_messages
from gamtables.study.presenting.outputs import Outputs

_MOST_PLOTS = 6
_MOST_LEVELS = 60
_CHECKS = Message("exhibit.checks", "Checks")


def show_validation(out: Outputs, name: str, validation: Validation, *, first: bool, retained: bool) -> None:
    """The summary has each check of the ``first`` validation; the report, those of the model ``retained``."""
    checks = validation.to_frame()
    margins = _by_level(validation.level_margins) if validation.level_margins else None
    write_validation(out, name, validation, retained=retained)

    out.say(sheet_names.VALIDATION, validation if first else validation.conclusion(), subject=name)
    shown = checks[["statistic", "p_value", "reserve_effect", "verdict"]] if retained else None
    out.show("validation", _CHECKS, validation.conclusion(), *validation.notes, frame=shown, subject=name)
    if retained and margins is not None:
        _show_margins(out, name, margins)
    out.sheet(sheet_names.VALIDATION, _CHECKS, checks, subject=name)

    section: Section | None = "validation" if retained else None
    ratios = [partial(plots.actual_to_expected, validation, by) for by in list(validation.ratios)[1:_MOST_PLOTS]]
    out.draw(f"{name}_validation", [partial(plots.validation_residuals, validation), *ratios], section)
    if first and validation.reliability:
        out.write("reliability", validation.reliability.cells)
        out.draw("reliability", [partial(plots.reliability_map, validation.reliability)], "exposure")


def write_validation(out: Outputs, name: str, validation: Validation, *, retained: bool = False) -> None:
    out.write(f"{name}_validation", validation.to_frame())
    out.write(f"{name}_actual_to_expected", _by_level(validation.ratios))
    if validation.level_margins:
        out.write(f"{name}_margins", _by_level(validation.level_margins))
    if retained or out.layout.is_flat:
        out.write(f"{name}_residuals", validation.residuals())


def _by_level(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat({by: frame.rename_axis("level") for by, frame in frames.items()}, names=["by"])
    return with_messages(stacked, {"level": [level for frame in frames.values() for level in frame.index]})


def _show_margins(out: Outputs, name: str, margins: pd.DataFrame) -> None:
    shown = margins.dropna(subset="margin").drop(columns="p_value").head(_MOST_LEVELS)
    shown = shown.rename(columns={"lower": "margin_lower", "upper": "margin_upper"})
    out.show(
        "validation",
        Message("exhibit.margins", "Reserve margin of each segment"),
        Message(
            "exhibit.margins_reading",
            "A margin is the table's reserve over the reserve implied by observed exits, less 1.",
        ),
        frame=shown.round({"expected": 0}),
        subject=name,
    )
