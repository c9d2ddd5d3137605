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
from gamtables.study.presenting.verdicts import NO_PROOF

_MOST_PLOTS = 6
_MOST_LEVELS = 60
_CHECKS = Message("exhibit.checks", "Checks")
_FAILED = Message("exhibit.failed_checks", "Checks that fail, each taken alone")


def show_validation(out: Outputs, name: str, validation: Validation, *, first: bool, retained: bool) -> None:
    """The summary has each check of the ``first`` validation; the report, those of the model ``retained``."""
    checks = validation.to_frame()
    write_validation(out, name, validation, retained=retained)

    out.say(sheet_names.VALIDATION, validation if first else validation.conclusion(), subject=name)
    if retained:
        show_checks(out, name, validation)
    else:
        out.show("tests", _CHECKS, validation.conclusion(), *validation.notes, subject=name)
    out.sheet(sheet_names.VALIDATION, _CHECKS, checks, subject=name)

    section: Section | None = "validation" if retained else None
    ratios = [partial(plots.actual_to_expected, validation, by) for by in list(validation.ratios)[1:_MOST_PLOTS]]
    out.draw(f"{name}_validation", [partial(plots.validation_residuals, validation), *ratios], section)
    if first and validation.reliability:
        out.write("reliability", validation.reliability.cells)
        out.draw("reliability", [partial(plots.reliability_map, validation.reliability)], "exposure")


def show_checks(out: Outputs, name: str, validation: Validation) -> None:
    """The checks that fail, in the section on validation; and all of them in the annex, those that fail first."""
    checks = validation.to_frame()
    has_failed = ~checks["passed"].fillna(True).astype(bool)
    checks = checks[["statistic", "p_value", "reserve_effect", "verdict"]]
    if has_failed.any():
        out.show("validation", _FAILED, frame=checks[has_failed].drop(columns="statistic"), subject=name)
    in_order = checks.iloc[(~has_failed).argsort(kind="stable")]
    out.show("tests", _CHECKS, NO_PROOF, *validation.notes, frame=in_order, subject=name)
    if validation.level_margins:
        _show_margins(out, name, _by_level(validation.level_margins))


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
        "prudence",
        Message("exhibit.margins", "Reserve margin of each segment"),
        Message(
            "exhibit.margins_reading",
            "A margin is the table's reserve over the reserve implied by observed exits, less 1. A negative margin is "
            "a shortfall.",
        ),
        frame=shown.round({"expected": 0}),
        subject=name,
    )
