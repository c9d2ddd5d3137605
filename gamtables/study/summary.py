"""The text that sums up a study."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.experience.spells import Spells
from gamtables.study.segments import Segment


def summary(
    title: str,
    origin: str,
    spells: Spells,
    comparison: Comparison,
    segments: Mapping[str, Sequence[Segment]],
    reserves: str,
    findings: Mapping[str, Sequence[str]],
) -> str:
    """The data and their ledger, the comparison, the checks, the reserves, then each model and its tables."""
    blocks = [f"{_underlined(title, '=')}\n{origin}", f"{spells.heading()}\n{spells.ledger}"]
    if len(comparison.scores) > 1 or {"cv_deviance", "test_deviance"} & set(comparison.scores):
        blocks += [_underlined("Comparison", "-"), repr(comparison)]
    blocks += [text for heading, texts in findings.items() for text in (_underlined(heading, "-"), *texts)]
    blocks += [_underlined("Reserves", "-"), reserves] if reserves else []
    if len(comparison.fits) > 1:
        blocks.append("Below, each log-likelihood and AIC is on the model's own cells. Only the comparison ranks them.")
    for name, fit in comparison.fits.items():
        blocks += [_underlined(f"Model {name}", "-"), fit.summary()]
        blocks += [_tables(segments[name])] if name in segments else []
    return "\n\n".join(blocks) + "\n"


def _underlined(text: str, mark: str) -> str:
    return f"{text}\n{mark * len(text)}"


def _tables(segments: Sequence[Segment]) -> str:
    first = segments[0].table
    age, start, span = first.ages[len(first.ages) // 2], first.seniorities[0], len(first.seniorities) - 1
    shown = sorted({start + max(round(span * share), 1) for share in (1 / 36, 1 / 12, 1 / 3, 2 / 3)})
    rows = {
        segment.label: {
            **{
                str(seniority): f"{segment.table.to_frame().loc[age].get(seniority, math.nan):.0f}".replace("nan", "")
                for seniority in shown
            },
            "extrapolated": segment.table.n_extrapolated,
            "repaired": segment.table.n_repaired,
        }
        for segment in segments
    }
    heading = f"Tables: survivors of 10,000 at age {age}, by {first.unit}; flagged cells of {len(first.ages) * span:,}"
    return f"{heading}\n{textwrap.indent(pd.DataFrame(rows).T.to_string(max_rows=30), '  ')}"
