"""What a study shows of the reserves of its open claims."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.messages import Message
from gamtables.report import plots
from gamtables.reserving.impact import Impact
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import too_few
from gamtables.study.presenting.outputs import Outputs

_MOST_ROWS = 60


def show_impact(out: Outputs, impact: Impact, has_reference: bool) -> None:
    out.say(titles.RESERVES, impact)
    totals = next(iter(impact.valuations.values())).totals()
    hidden, notes = too_few(totals["claims"])

    def shown(frame: pd.DataFrame) -> pd.DataFrame:
        rows: Any = frame.index
        segments = rows.droplevel(rows.names[totals.index.nlevels :])
        return frame[~np.asarray(segments.isin(hidden))]

    amounts = Message("exhibit.amounts", "Amounts")
    unreported = Message("exhibit.unreported", "These reserves do not cover the claims that are not yet reported.")
    percents = Message("exhibit.percents", "In percent of the reference")
    if not has_reference:
        percents = Message("exhibit.percents_of_first", "In percent of the first basis")
    out.show("reserves", amounts, unreported, *notes, frame=shown(impact.wide("amount")).tail(_MOST_ROWS), digits=0)
    is_comparison = len(impact.valuations) > 1
    if is_comparison:
        out.show("reserves", percents, frame=shown(impact.wide("percent")).tail(_MOST_ROWS), digits=1)
    out.sheet(titles.RESERVES, amounts, shown(impact.to_frame()), digits=2)
    out.draw("reserves_impact", [partial(plots.reserve_impact, impact)], "reserves" if is_comparison else None)
