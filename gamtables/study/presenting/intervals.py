"""What a study shows of the interval of its reserve, and of its prudent tables."""

from gamtables.messages import Message, joined
from gamtables.reserving.prudence import PrudentTables
from gamtables.reserving.uncertainty import ReserveInterval
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import amount
from gamtables.study.presenting.outputs import Outputs


def show_interval(out: Outputs, name: str, interval: ReserveInterval) -> None:
    out.say(titles.RESERVES, interval, subject=name)
    out.show(
        "reserves",
        Message("exhibit.interval", "Interval"),
        joined([interval.heading(), "."], ""),
        Message(
            "exhibit.known_tables",
            "The estimation error is that of the fitted tables; any table of a reference is taken as known. The "
            "process error is that of the course of each claim.",
        ),
        frame=interval.to_frame(),
        subject=name,
        digits=0,
    )


def interval_sentence(interval: ReserveInterval) -> Message:
    estimation = interval.to_frame().iloc[0]
    return Message(
        "exhibit.reserve_interval",
        "The {level:.0%} interval of the reserve is {lower} to {upper}. This interval covers only the estimation error "
        "of the fitted tables.",
        level=interval.level,
        lower=amount(estimation["lower"]),
        upper=amount(estimation["upper"]),
    )


def show_prudent(out: Outputs, prudent: PrudentTables) -> Message:
    """Return the sentence for the conclusion."""
    sentence = Message(
        "exhibit.prudent_reserve",
        "With the prudent tables, the reserve is {amount}: the quantile at {quantile:.1%}, and a margin of "
        "{margin:.1%}.",
        amount=amount(prudent.total),
        quantile=prudent.quantile,
        margin=prudent.total / prudent.best_estimate - 1,
    )
    title = Message("exhibit.prudent", "Prudent tables: factors on the fitted rates")
    out.write("reserves_prudent", prudent.to_frame().assign(total=prudent.total), "reserves")
    out.show("reserves", title, sentence, frame=prudent.to_frame(), digits=4)
    return sentence
