"""The text that sums up a study."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.segments import Segment
from gamtables.tables.life import LifeTable

_MODEL = "Model "


def conclusion(out: Outputs) -> str:
    """The title, the model retained and why, and what it does to the reserves."""
    blocks = [f"{_underlined(out.dossier.title, '=')}\n{out.dossier.origin}"]
    for own in out.dossier.conclusions:
        opening = ": ".join(filter(None, [own.part, own.title, own.subject]))
        blocks.append(textwrap.fill(f"{opening}. {' '.join(own.text)}", 118))
    return "\n\n".join(blocks)


def summary(out: Outputs) -> str:
    """The conclusion; the data, the comparison, the checks and the reserves; then each model and its tables."""
    blocks = [conclusion(out)]
    for (part, heading), texts in sorted(out.summary.items(), key=lambda item: item[0][1].startswith(_MODEL)):
        blocks += [_underlined(f"{part}: {heading}" if part else heading, "-"), *texts]
    return "\n\n".join(blocks) + "\n"


def say_comparison(out: Outputs, comparison: Comparison) -> None:
    if len(comparison.scores) > 1 or {"cv_deviance", "test_deviance"} & set(comparison.scores):
        out.say("Comparison", repr(comparison))
    if len(comparison.fits) > 1:
        out.say("Comparison", "Below, each log-likelihood and AIC is on the model's own cells. Only these rank them.")


def say_models(out: Outputs, comparison: Comparison, segments: Mapping[str, Sequence[Segment]]) -> None:
    for name, fit in comparison.fits.items():
        out.say(_MODEL + name, fit.summary())
        if name in segments:
            out.say(_MODEL + name, _tables(segments[name]))


def _underlined(text: str, mark: str) -> str:
    return f"{text}\n{mark * len(text)}"


def _tables(segments: Sequence[Segment]) -> str:
    first = segments[0].table
    if isinstance(first, LifeTable):
        return "\n".join(["Tables", *(f"  {segment.table.heading()}" for segment in segments[:30])])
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
