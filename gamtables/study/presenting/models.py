"""The last sections of a study's summary: each model, and a glance at its tables."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from gamtables.estimators.fit import Fit
from gamtables.messages import Message, speaking, translate
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.summary import paragraph
from gamtables.study.segments import Segment
from gamtables.tables.life import LifeTable
from gamtables.units import units_name

_MOST_TABLES = 30
# Of the span of a table: months 1, 3, 12 and 24 of 36.
_SHARES_SHOWN = (1 / 36, 1 / 12, 1 / 3, 2 / 3)


def say_models(out: Outputs, fits: Mapping[str, Fit], segments: Mapping[str, Sequence[Segment]], retained: str) -> None:
    """The model retained comes last, where a terminal leaves it in sight."""
    others = [name for name in fits if name != retained]
    for name in [*others, retained]:
        if name == retained:
            heading = Message("study_summary.retained_model", "Model {name} (retained)", name=name)
        else:
            heading = Message("study_summary.model", "Model {name}", name=name)
        with speaking(out.options.language):
            paragraphs: list[str] = [fits[name].summary()]
            if name in segments:
                paragraphs.append(_tables(segments[name]))
        out.summary.add_model(out.part, heading, paragraphs)


def _tables(segments: Sequence[Segment]) -> str:
    if isinstance(segments[0].table, LifeTable):
        heading = Message("study_summary.life_tables", "Tables")
        body = "\n".join(translate(segment.table.heading()) for segment in segments[:_MOST_TABLES])
    else:
        heading, survivors = _survivors(segments)
        body = paragraph([survivors], max_rows=_MOST_TABLES)
    return f"{heading.text()}\n{textwrap.indent(body, '  ')}"


def _survivors(segments: Sequence[Segment]) -> tuple[Message, pd.DataFrame]:
    """At the middle age and a few seniorities, for each segment."""
    first = segments[0].table
    age = first.ages[len(first.ages) // 2]
    span = len(first.seniorities) - 1
    seniorities = sorted({first.seniorities[0] + max(round(span * share), 1) for share in _SHARES_SHOWN})
    rows = {}
    for segment in segments:
        survivors = segment.table.to_frame().loc[age]
        counts = {str(seniority): _whole(survivors.get(seniority, math.nan)) for seniority in seniorities}
        flags = {"extrapolated": segment.table.n_extrapolated, "repaired": segment.table.n_repaired}
        rows[translate(segment.label)] = {**counts, **flags}
    heading = Message(
        "study_summary.tables",
        "Tables: survivors of 10,000 at age {age}, by seniority in {units}; flagged cells, of {cells:,} in each table",
        age=age,
        units=units_name(first.unit),
        cells=len(first.ages) * span,
    )
    return heading, pd.DataFrame(rows).T


def _whole(survivors: float) -> str:
    return "" if math.isnan(survivors) else f"{survivors:.0f}"
