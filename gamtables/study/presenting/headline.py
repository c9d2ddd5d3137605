"""The sentences of a study's conclusion on its reserves."""

from collections.abc import Mapping, Sequence

from gamtables.messages import Message, joined
from gamtables.reserving.kinds import State
from gamtables.reserving.valuation import Valuation
from gamtables.study.presenting.amounts import against_reference, amount
from gamtables.study.presenting.table_names import TABLE_NAMES
from gamtables.units import duration


def reserve(valuation: Valuation, models: Mapping[State, str], by_cause: bool) -> Message:
    """The headline. It has no ``models`` if it rests on the reference alone."""
    sentences = [
        Message(
            "exhibit.headline",
            "The reserve of the {count:,} open claim is {amount}.",
            "The reserve of the {count:,} open claims is {amount}.",
            count=len(valuation.claims),
            amount=amount(valuation.total),
        )
    ]
    if models:
        sentences.append(_fitted_by(models, by_cause))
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
            "exhibit.rests_on_causes", "It rests on {models}, with a fit for each cause of exit.", models=subject
        )
    return Message("exhibit.rests_on", "It rests on {models}.", models=subject)


def sources(source_of_table: Mapping[str, str], reference: Message) -> Message:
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
        sentences.append(
            Message(
                "exhibit.tables_borrowed",
                "Taken from the {reference}: {tables}.",
                reference=reference,
                tables=_named(borrowed),
            )
        )
    else:
        sentences.append(Message("exhibit.no_table_borrowed", "No table is taken from a reference."))
    return joined(sentences)


def _named(tables: Sequence[str]) -> Message:
    return joined([TABLE_NAMES[table] for table in tables], ", ")


def under_reference(name: Message, reference: float, headline: float) -> Message:
    sentence = Message(
        "exhibit.reference_reserve",
        "With the {basis} alone, the reserve is {amount}. This amount is the reference.",
        basis=name,
        amount=amount(reference),
    )
    if not reference:
        return sentence
    gap = Message(
        "exhibit.headline_to_reference",
        "The reserve retained is {reserve}.",
        reserve=against_reference(headline, headline / reference - 1),
    )
    return joined([sentence, gap])


def under_model(model: str, total: float, reference: float | None) -> Message:
    return Message(
        "exhibit.model_reserve",
        "With the tables of the model {model}, the reserve is {reserve}.",
        model=model,
        reserve=against_reference(total, total / reference - 1 if reference else None),
    )


def under_mix(model: str, borrowed: Sequence[str], total: float, headline: float) -> Message:
    """A model that is fitted to all exits together, with the ``borrowed`` tables of the reference."""
    sentences = [
        Message(
            "exhibit.reserve_of_all_exits",
            "With the model {model} fitted to all exits together, the reserve is {amount}, which differs by "
            "{change:+.1%} from the reserve retained.",
            model=model,
            amount=amount(total),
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
