"""What a study shows of the reserves of its open claims."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.reserving.impact import Impact
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import in_currency, too_few
from gamtables.study.presenting.outputs import Outputs

_MOST_ROWS = 60


def show_impact(out: Outputs, impact: Impact, retained: str, has_reference: bool) -> None:
    """``retained`` is the basis of the reserve that the study gives first."""
    out.say(titles.RESERVES, impact)
    totals = next(iter(impact.valuations.values())).totals()
    hidden, notes = too_few(totals["claims"])

    def shown(frame: pd.DataFrame) -> pd.DataFrame:
        rows: Any = frame.index
        segments = rows.droplevel(rows.names[totals.index.nlevels :])
        return frame[~np.asarray(segments.isin(hidden))]

    def on_page(frame: pd.DataFrame) -> pd.DataFrame:
        """Every basis for the total; for each segment, the first basis and the one retained."""
        frame = shown(frame)
        is_shown = frame.index.get_level_values("basis").isin([next(iter(impact.valuations)), retained])
        is_shown[-len(impact.valuations) :] = True
        return frame[is_shown].tail(_MOST_ROWS)

    amounts = Message("exhibit.amounts", "Amounts")
    unreported = Message("exhibit.unreported", "These reserves do not cover the claims that are not yet reported.")
    percents = Message("exhibit.percents", "In percent of the reference")
    if not has_reference:
        percents = Message("exhibit.percents_of_first", "In percent of the first basis")
    reading = joined([unreported, *in_currency(out.content.currency), *notes])
    out.show("reserves", amounts, reading, frame=on_page(impact.wide("amount")), digits=0)
    is_comparison = len(impact.valuations) > 1
    if is_comparison:
        _show_sensitivities(out, impact, retained)
        out.show("reserves", percents, frame=on_page(impact.wide("percent")), digits=1)
    out.sheet(titles.RESERVES, amounts, shown(impact.to_frame()), digits=2)
    out.draw("reserves_impact", [partial(plots.reserve_impact, impact)], "reserves" if is_comparison else None)


def _show_sensitivities(out: Outputs, impact: Impact, retained: str) -> None:
    totals = {name: valuation.total for name, valuation in impact.valuations.items()}
    if not totals[retained]:
        return
    columns = {
        "reserve": [out.content.money.amount(total) for total in totals.values()],
        "gap_to_retained": [total / totals[retained] - 1 for total in totals.values()],
    }
    frame = pd.DataFrame(columns, pd.Index(list(totals), dtype=object, name="basis"), dtype=object)
    title = Message("exhibit.sensitivities", "The reserve under each basis and each shock")
    out.show("prudence", title, frame=frame.astype({"gap_to_retained": float}))
