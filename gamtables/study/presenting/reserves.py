"""What a study shows of the reserves of its open claims."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.reserving.impact import Impact
from gamtables.reserving.uncertainty import ReserveInterval
from gamtables.reserving.valuation import Valuation
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import against_reference, amount, too_few
from gamtables.study.presenting.outputs import Outputs

_MOST_ROWS = 60


def show_impact(out: Outputs, impact: Impact) -> None:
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
    out.show("reserves", amounts, unreported, *notes, frame=shown(impact.wide("amount")).tail(_MOST_ROWS), digits=0)
    out.show("reserves", percents, frame=shown(impact.wide("percent")).tail(_MOST_ROWS), digits=1)
    out.sheet(titles.RESERVES, amounts, shown(impact.to_frame()), digits=2)
    out.draw("reserves_impact", [partial(plots.reserve_impact, impact)], "reserves")


def show_interval(out: Outputs, name: str, interval: ReserveInterval) -> None:
    out.write(f"reserves_interval_{name}", interval.to_frame().assign(total=interval.total))
    out.say(titles.RESERVES, interval, subject=name)
    out.show(
        "reserves",
        Message("exhibit.interval", "Interval"),
        joined([interval.heading(), "."], ""),
        Message("exhibit.known_tables", "The tables of passage, invalidity and mortality are taken as known."),
        frame=interval.to_frame(),
        subject=name,
        digits=0,
    )


def reference_sentence(basis: Message, valuation: Valuation) -> Message:
    sentences = [
        Message(
            "exhibit.reference_reserve",
            "With the {basis}, the reserve of the {count:,} open claim is {amount}. This amount is the reference.",
            "With the {basis}, the reserve of the {count:,} open claims is {amount}. This amount is the reference.",
            basis=basis,
            count=len(valuation.claims),
            amount=amount(valuation.total),
        )
    ]
    if moved := valuation.moved():
        sentences.append(Message("exhibit.open_claims_moved", "It includes {moved}.", moved=moved))
    if valuation.ledger.rows_set_aside:
        sentences.append(
            Message(
                "exhibit.open_claims_set_aside",
                "{count:,} row of open claims is set aside, and has no reserve.",
                "{count:,} rows of open claims are set aside, and have no reserve.",
                count=valuation.ledger.rows_set_aside,
            )
        )
    return joined(sentences)


def model_sentence(model: str, total: float, reference_total: float, by_cause: bool = False) -> Message:
    change = total / reference_total - 1 if reference_total else None
    reserve = against_reference(total, change)
    if by_cause:
        return Message(
            "exhibit.reserve_by_cause",
            "With the tables of the model {model} fitted to each cause of exit, the reserve is {reserve}.",
            model=model,
            reserve=reserve,
        )
    return Message(
        "exhibit.model_reserve",
        "With the tables of the model {model}, the reserve is {reserve}.",
        model=model,
        reserve=reserve,
    )


def interval_sentence(model: str, interval: ReserveInterval) -> Message:
    estimation = interval.to_frame().iloc[0]
    return Message(
        "exhibit.reserve_interval",
        "With the model {model}, the {level:.0%} interval of the reserve is {lower} to {upper}. This interval covers "
        "only the estimation error of the model's exit rates.",
        model=model,
        level=interval.level,
        lower=amount(estimation["lower"]),
        upper=amount(estimation["upper"]),
    )
