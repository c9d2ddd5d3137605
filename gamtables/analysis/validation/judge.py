"""``Check``, a row of a validation; and ``Judge``, which turns a test into one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gamtables.analysis.statistics import Test
from gamtables.analysis.wording import p_value_text
from gamtables.messages import Message, joined

SATURATED = Message(
    "verdict.saturated",
    "No test: the model has about as many parameters as there are groups of cells. Validate it on other data.",
)
NO_DEGREES = Message(
    "verdict.no_degrees", "No test: the model gives no number of degrees of freedom. Validate it on other data."
)
_AMOUNTS = Message(
    "verdict.amounts", "No test: the exits are amounts, not counts. To test them, give their dispersion=."
)
_TOO_FEW = Message("verdict.too_few", "No test: too few exits or cells.")


class Check(NamedTuple):
    """``passed`` is None for a figure that only describes."""

    name: Message
    statistic: float
    verdict: Message
    passed: bool | None = None
    p_value: float = math.nan
    df: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    reserve_effect: float = math.nan
    """The reserve margin that goes with what the check looks at."""


def check_frame(checks: Sequence[Check]) -> pd.DataFrame:
    """A row for each check. The names and the verdicts are still messages."""
    frame = pd.DataFrame(checks).astype({"passed": "boolean", "statistic": float})
    frame["verdict"] = pd.Series([check.verdict for check in checks], dtype=object)
    frame.index = pd.Index([check.name for check in checks], dtype=object, name="check")
    return frame[["statistic", "df", "p_value", "lower", "upper", "passed", "verdict", "reserve_effect"]]


@dataclass(frozen=True)
class Judge:
    """What the tests of one validation share."""

    level: float
    dispersion: float
    """Multiplies every variance."""
    least: float
    """The fewest exits that a group must expect."""
    fitted: bool
    """Whether the model has seen these data."""
    counts: bool
    """Whether the exits are numbers of claims, without which no test holds."""
    saturated: bool = False
    """Whether the model has about a parameter for each group of these very cells."""

    def __call__(
        self,
        name: Message,
        test: Test,
        if_passed: Message,
        if_failed: Message,
        *,
        df: float = math.nan,
        detail: str = "",
        fault: str = "",
    ) -> Check:
        """The verdict is one of the two findings with the p-value; then the ``detail``, and any ``fault`` it shows."""
        if not self.counts:
            return Check(name, test.statistic, _AMOUNTS)
        if self.saturated:
            return Check(name, test.statistic, SATURATED)
        if math.isnan(test.p_value):
            return Check(name, test.statistic, _TOO_FEW)
        passed = test.p_value > 1 - self.level
        if passed:
            sentences = [_with_p_value(if_passed, test), detail]
        else:
            sentences = [_with_p_value(if_failed, test), detail, fault]
        return Check(name, test.statistic, joined(sentences), passed, test.p_value, df)


def _with_p_value(finding: Message, test: Test) -> Message:
    return Message("verdict.with_p_value", "{message} ({p}).", message=finding, p=p_value_text(test.p_value))
