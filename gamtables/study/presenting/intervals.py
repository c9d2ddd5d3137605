"""What a study shows of the interval of its reserve, and of its prudent tables."""

from gamtables.messages import Message, joined
from gamtables.report.content import Interval
from gamtables.report.money import Money
from gamtables.reserving.prudence import PrudentTables
from gamtables.reserving.uncertainty import ReserveInterval
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import in_currency
from gamtables.study.presenting.outputs import Outputs


def show_interval(out: Outputs, name: str, interval: ReserveInterval) -> Message:
    """That of the reserve retained, to which amounts are rounded from here on. Return its sentence."""
    errors = interval.to_frame()
    bounds = Interval(interval.level, *errors.iloc[0][["lower", "upper"]])
    out.content.reserve_interval = bounds
    out.say(titles.RESERVES, interval, subject=name)
    reading = Message(
        "exhibit.known_tables",
        "The intervals are at {level:.0%}. The estimation error is that of the fitted tables; any table of a reference "
        "is taken as known. The process error is that of the course of each claim. Neither covers a wrong model, or a "
        "future that differs from the period studied.",
        level=interval.level,
    )
    text = joined([reading, *in_currency(out.content.currency)])
    out.show("reserves", Message("exhibit.interval", "Interval"), text, frame=errors, subject=name, digits=0)
    return interval_sentence(bounds, out.content.money)


def interval_sentence(interval: Interval, money: Money) -> Message:
    return Message(
        "exhibit.reserve_interval",
        "The {level:.0%} interval of the reserve retained is {lower} to {upper}. It covers only the estimation error "
        "of the fitted tables, and not the random course of the claims.",
        level=interval.level,
        lower=money.amount(interval.lower),
        upper=money.amount(interval.upper),
    )


def show_prudent(out: Outputs, prudent: PrudentTables) -> Message:
    """Return the sentence for the conclusion."""
    sentence = Message(
        "exhibit.prudent_reserve",
        "With the prudent tables, the reserve is {amount}: the quantile at {quantile:.1%}, and a margin of "
        "{margin:.1%}.",
        amount=out.content.money.amount(prudent.total),
        quantile=prudent.quantile,
        margin=prudent.total / prudent.best_estimate - 1,
    )
    title = Message("exhibit.prudent", "Prudent tables: factors on the fitted rates")
    out.write("reserves_prudent", prudent.to_frame().assign(total=prudent.total), "reserves")
    out.find("prudence", sentence)
    out.show("prudence", title, frame=prudent.to_frame(), digits=4)
    return sentence
