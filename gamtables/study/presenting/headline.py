"""What a study says of the reserve that it retains: on the first page, and in its conclusion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gamtables.messages import Message, joined, number
from gamtables.report.content import KeyPoint
from gamtables.report.money import Money
from gamtables.report.vocabulary import named
from gamtables.reserving.kinds import State
from gamtables.reserving.valuation import Valuation
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import against_reference
from gamtables.study.presenting.intervals import interval_sentence
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.table_names import TABLE_NAMES
from gamtables.study.reading.reserve_options import ReserveOptions
from gamtables.units import duration

_WITH_THEIR_EXHIBITS = ("exhibit.cash_flows", "exhibit.prudent_reserve")


@dataclass(frozen=True)
class RetainedReserve:
    valuation: Valuation
    options: ReserveOptions
    models: Mapping[State, str]
    """Empty if the reserve rests on the reference alone."""
    by_cause: bool
    source_of_table: Mapping[str, str]
    reference_name: Message
    reference_total: float | None
    """None if the reference lacks a table."""


def show_reserve(out: Outputs, retained: RetainedReserve, others: Sequence[Message]) -> None:
    """The ``others`` are the further sentences of the conclusion: on its interval, its payments, the other bases."""
    money = out.content.money
    opening = _reserve(retained.valuation, retained.models, retained.by_cause, money)
    basis = _sources(retained.source_of_table, retained.reference_name)
    out.conclude(titles.RESERVES, opening, basis, *others)
    out.highlight(_key_point(out, retained))
    out.find("reserves", opening, basis)
    if on_page := [sentence for sentence in others if sentence.code not in _WITH_THEIR_EXHIBITS]:
        out.find("reserves", *on_page)


def _key_point(out: Outputs, retained: RetainedReserve) -> KeyPoint:
    valuation, money, interval = retained.valuation, out.content.money, out.content.reserve_interval
    reference = retained.reference_total if retained.models else None
    lead = against_reference(money.amount(valuation.total), valuation.total / reference - 1 if reference else None)
    text = []
    if interval:
        text.append(interval_sentence(interval, money))
    elif retained.models:
        text.append(Message("point.no_interval", "The study gives this reserve no interval."))
    else:
        text.append(Message("point.reference_alone", "It rests on the {basis} alone.", basis=retained.reference_name))
    if reference:
        text.append(
            Message(
                "point.reference",
                "The reference, with the {basis} alone, is {amount}.",
                basis=retained.reference_name,
                amount=money.amount(reference),
            )
        )
    text += _set_aside(valuation)
    details = [_scope(retained), *_set_benefits(retained.options)]
    if retained.models:
        details.append(_fitted_by(retained.models, retained.by_cause))
    borrowed = [table for table, source in retained.source_of_table.items() if source != "experience"]
    if borrowed and retained.models:
        details.append(_borrowed(borrowed, retained.reference_name))
    return KeyPoint("reserve", joined([lead, "."], ""), tuple(text), tuple(details))


def _scope(retained: RetainedReserve) -> Message:
    options = retained.options
    terms = []
    if options.valuation_date:
        terms.append(Message("point.valued_on", " on {date}", date=options.valuation_date))
    if isinstance(options.rate, dict):
        terms.append(Message("point.on_curve", ", discounted on a curve of rates"))
    else:
        terms.append(Message("point.at_rate", ", discounted at {rate:.2%}", rate=options.rate))
    return Message(
        "point.open_claims",
        "The reserve is for {count:,} open claim{terms}. It leaves out claims not yet reported.",
        "The reserve is for {count:,} open claims{terms}. It leaves out claims not yet reported.",
        count=len(retained.valuation.claims),
        terms=joined(terms, ""),
    )


def _set_benefits(options: ReserveOptions) -> list[Message]:
    """A reserve on benefits that the study file sets is not that of the insurer's own amounts."""
    if not options.benefits:
        return []
    benefits = [joined([named(name), number(value, ",.12g")]) for name, value in options.benefits.items()]
    sentence = Message(
        "point.set_benefits",
        "The study sets these amounts for every claim: {benefits}.",
        benefits=joined(benefits, "; "),
    )
    return [sentence]


def _reserve(valuation: Valuation, models: Mapping[State, str], by_cause: bool, money: Money) -> Message:
    sentences = [
        Message(
            "exhibit.headline",
            "The reserve of the {count:,} open claim is {amount}.",
            "The reserve of the {count:,} open claims is {amount}.",
            count=len(valuation.claims),
            amount=money.amount(valuation.total),
        )
    ]
    if models:
        sentences.append(_fitted_by(models, by_cause))
    if moved := valuation.moved():
        sentences.append(Message("exhibit.open_claims_moved", "It includes {moved}.", moved=moved))
    return joined([*sentences, *_set_aside(valuation)])


def _set_aside(valuation: Valuation) -> list[Message]:
    if not valuation.ledger.rows_set_aside:
        return []
    sentence = Message(
        "exhibit.open_claims_set_aside",
        "{count:,} row of open claims is set aside, and has no reserve.",
        "{count:,} rows of open claims are set aside, and have no reserve.",
        count=valuation.ledger.rows_set_aside,
    )
    return [sentence]


def _fitted_by(models: Mapping[State, str], by_cause: bool) -> Message:
    first, *others = models.values()
    if others and others[0] != first:
        subject = Message(
            "exhibit.models_by_state",
            "the model {first} in incapacity and the model {second} in invalidity",
            first=first,
            second=others[0],
        )
    else:
        subject = Message("study.the_model", "the model {name}", name=first)
    if by_cause:
        return Message(
            "exhibit.rests_on_causes",
            "The reserve rests on {models}, with a fit for each cause of exit.",
            models=subject,
        )
    return Message("exhibit.rests_on", "The reserve rests on {models}.", models=subject)


def _sources(source_of_table: Mapping[str, str], reference: Message) -> Message:
    """Which tables are the insurer's, and which the reference's."""
    fitted = [table for table, source in source_of_table.items() if source == "experience"]
    borrowed = [table for table in source_of_table if table not in fitted]
    sentences = []
    if fitted:
        sentences.append(
            Message(
                "exhibit.tables_fitted",
                "Table fitted to the insurer's claims: {tables}.",
                "Tables fitted to the insurer's claims: {tables}.",
                tables=_named(fitted),
                count=len(fitted),
            )
        )
    if borrowed:
        sentences.append(_borrowed(borrowed, reference))
    else:
        sentences.append(Message("exhibit.no_table_borrowed", "No table is taken from a reference."))
    return joined(sentences)


def _borrowed(tables: Sequence[str], reference: Message) -> Message:
    return Message(
        "exhibit.tables_borrowed", "Taken from the {reference}: {tables}.", reference=reference, tables=_named(tables)
    )


def _named(tables: Sequence[str]) -> Message:
    return joined([TABLE_NAMES[table] for table in tables], ", ")


def under_reference(name: Message, reference: float, headline: float, money: Money) -> Message:
    sentence = Message(
        "exhibit.reference_reserve",
        "With the {basis} alone, the reserve is {amount}. This amount is the reference.",
        basis=name,
        amount=money.amount(reference),
    )
    if not reference:
        return sentence
    gap = Message(
        "exhibit.headline_to_reference",
        "The reserve retained is {reserve}.",
        reserve=against_reference(money.amount(headline), headline / reference - 1),
    )
    return joined([sentence, gap])


def under_model(model: str, total: float, reference: float | None, money: Money) -> Message:
    return Message(
        "exhibit.model_reserve",
        "With the tables of the model {model}, the reserve is {reserve}.",
        model=model,
        reserve=against_reference(money.amount(total), total / reference - 1 if reference else None),
    )


def under_mix(model: str, borrowed: Sequence[str], total: float, headline: float, money: Money) -> Message:
    """A model that is fitted to all exits together, with the ``borrowed`` tables of the reference."""
    sentences = [
        Message(
            "exhibit.reserve_of_all_exits",
            "With the model {model} fitted to all exits together, the reserve is {amount}, which differs by "
            "{change:+.1%} from the reserve retained.",
            model=model,
            amount=money.amount(total),
            change=total / headline - 1 if headline else 0,
        )
    ]
    if borrowed:
        sentences.append(
            Message(
                "exhibit.mix", "That basis is a mix. It takes from the reference: {tables}.", tables=_named(borrowed)
            )
        )
    return joined(sentences)


def late_passages_counted(count: int, months: float) -> Message:
    return Message(
        "exhibit.late_passages",
        "{count:,} passage that is recorded up to {delay} after the horizon counts as a passage of the last month.",
        "{count:,} passages that are recorded up to {delay} after the horizon count as passages of the last month.",
        count=count,
        delay=duration(months, "month"),
    )
