"""The checks that rest on crude estimates: whether the table lies in their intervals, and how precise they are."""

import math
from collections.abc import Iterator

import pandas as pd

from gamtables.analysis.reliability import Reliability
from gamtables.analysis.validation.judge import Check
from gamtables.analysis.wording import ALL
from gamtables.axes import CLAIMS
from gamtables.messages import Message, joined
from gamtables.units import duration

_LEAST_CONTAINED = 0.85
_COCHRAN = Message("check.cochran", "Cochran's rule")


def of_containment(points: pd.DataFrame) -> Check:
    """Whether the table's survival lies inside Kaplan-Meier's interval at enough of the ``points``."""
    name = Message("check.containment", "within Kaplan-Meier's interval")
    if points.empty:
        return Check(name, math.nan, Message("verdict.few_at_risk", "No test: no age has enough claims at risk."))
    share = float(points["inside"].mean())
    passed = share >= _LEAST_CONTAINED
    finding = Message(
        "verdict.contained_share",
        "the table's survival lies within Kaplan-Meier's interval at {share:.0%} of the {count:,} point compared "
        "(threshold: {least:.0%})",
        "the table's survival lies within Kaplan-Meier's interval at {share:.0%} of the {count:,} points compared "
        "(threshold: {least:.0%})",
        share=share,
        count=len(points),
        least=_LEAST_CONTAINED,
    )
    if passed:
        verdict = Message("verdict.containment_passes", "Passes: {finding}.", finding=finding)
    else:
        verdict = Message("verdict.containment_fails", "Fails: {finding}.", finding=finding)
    return Check(name, share, verdict, passed)


def of_reliability(found: Reliability) -> Iterator[Check]:
    """Where crude rates alone could carry a table."""
    if found.of_lives:
        yield Check(_COCHRAN, _cochran_share(found.cells), joined([found.heading(), "."], ""))
    else:
        yield _of_cochran(found)
        yield _of_width(found)
        yield _of_cutoff(found)
    yield _of_credibility(found)


def _cochran_share(cells: pd.DataFrame) -> float:
    return float(cells["exposure"][cells["cochran"]].sum() / cells["exposure"].sum())


def _is_by_age(found: Reliability) -> bool:
    return len(found.ages) > 1


def _of_cochran(found: Reliability) -> Check:
    cells = found.cells
    if _is_by_age(found):
        cells = cells[cells["age"].ne(ALL)]
    share = _cochran_share(cells)
    sentences = [
        Message(
            "verdict.cochran_cells",
            "{count:,} cell meets Cochran's rule, with {share:.0%} of the exposure.",
            "{count:,} cells meet Cochran's rule, with {share:.0%} of the exposure.",
            count=cells["cochran"].sum(),
            share=share,
        )
    ]
    if found.age_range is not None:
        ages = CLAIMS.row_span(*found.age_range)
        sentences.append(
            Message(
                "verdict.cochran_ages",
                "The longest unbroken range that has such a cell at each age is {ages}.",
                ages=ages,
            )
        )
    return Check(_COCHRAN, share, joined(sentences))


def _of_width(found: Reliability) -> Check:
    width = float(found.cells["relative_width"].iloc[-1])
    verdict = Message(
        "verdict.last_width",
        "For all ages together, the width of the confidence interval is {width:.0%} of crude survival at the last "
        "seniority observed.",
        width=width,
    )
    return Check(Message("check.relative_width", "relative width"), width, verdict)


def _of_cutoff(found: Reliability) -> Check:
    sentences = [
        Message(
            "verdict.cutoff",
            "For all ages together, the width of the confidence interval stays under {width:.0%} of crude survival up "
            "to {cutoff}.",
            width=found.options.max_width,
            cutoff=duration(found.cutoff, found.unit),
        )
    ]
    if _is_by_age(found):
        median = duration(found.ages["cutoff"].iloc[:-1].median(), found.unit)
        sentences.append(
            Message("verdict.cutoff_by_age", "Age by age, the median of that limit is {cutoff}.", cutoff=median)
        )
    return Check(Message("check.cutoff", "cut-off"), found.cutoff, joined(sentences))


def _of_credibility(found: Reliability) -> Check:
    total = found.ages.iloc[-1]
    verdict = Message(
        "verdict.credibility",
        "The data have {count:,.0f} exit, and full credibility needs {needed:,.0f}.",
        "The data have {count:,.0f} exits, and full credibility needs {needed:,.0f}.",
        count=total["events"],
        needed=found.options.full_credibility,
    )
    return Check(Message("check.credibility", "credibility"), total["credibility"], verdict)
