"""Where each table of a study's reserves comes from: a fit of its own claims, or the reference."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamtables.errors import OptionError
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined
from gamtables.report import vocabulary
from gamtables.reserving.decrements import TABLE_OF_CAUSE
from gamtables.reserving.kinds import KINDS, State, tables_for
from gamtables.study.presenting.table_names import TABLE_NAMES
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.reserve_options import ReserveOptions, ReserveStudy

FEWEST_EXITS = 30
"""Of a cause, for its fit to take the place of a table of the reference."""


@dataclass(frozen=True)
class Basis:
    """What the ``kinds`` of reserve can rest on. It is known before any fit."""

    kinds: list[str]
    referred: set[str]
    """The tables that the reference has."""
    fitted: list[State]
    """The states whose continuance the study fits for the reserves."""
    by_cause: dict[State, set[str]]
    """The states that are fitted to each cause of exit, with the tables of passage and of mortality that this gives."""

    @property
    def needed(self) -> set[str]:
        return tables_for(self.kinds)

    @property
    def has_whole_reference(self) -> bool:
        return self.needed <= self.referred

    @property
    def can_mix(self) -> bool:
        """Whether the fits to all exits together, completed by the reference, give every table."""
        return self.needed <= {*self.referred, *self.fitted}


def basis_of(study: ReserveStudy, kinds: list[str], plans: Mapping[State, Plan], data: Mapping[State, Any]) -> Basis:
    """Refuse a kind of reserve for which a table is lacking. The first of the states is that of ``[claims]``."""
    options = study.options
    referred = set(study.reference.tables())
    main = next(iter(plans))
    fitted = list(plans) if study.models or options.cause_model else []
    by_cause = {}
    for state in fitted:
        exits = exits_by_table(data[state], state, options)
        useful = [
            table
            for table, count in exits.items()
            if (table in tables_for(kinds) or options.shocks) and (count >= FEWEST_EXITS or table not in referred)
        ]
        names = study.models[:1] if state == main else list(plans[state].models)
        if (state == main and options.cause_model) or (
            useful and options.by_cause is not False and not _is_relational(plans[state], names)
        ):
            by_cause[state] = set(exits)
    basis = Basis(kinds, referred, fitted, by_cause)
    _check_tables(basis, options, plans)
    return basis


def exits_by_table(data: Any, state: State, options: ReserveOptions) -> dict[str, int]:
    """The exits behind each table of passage or of mortality that these claims can give."""
    if not isinstance(data, Spells) or data.cause is None:
        return {}
    causes = {"passage": options.passage, "death": options.death}
    exits = {table: np.count_nonzero(data.cause == causes[role]) for role, table in TABLE_OF_CAUSE[state].items()}
    return {table: int(count) for table, count in exits.items() if count}


def _is_relational(plan: Plan, names: Collection[str]) -> bool:
    """A model that is tied to a table of all exits does not suit a single cause."""
    models = [plan.models[name] for name in names if name in plan.models]
    return any(getattr(model, "reference", None) is not None for model in models)


def _check_tables(basis: Basis, options: ReserveOptions, states: Collection[State]) -> None:
    given = basis.referred.union(basis.fitted, *basis.by_cause.values())
    lacking = [table for table in TABLE_NAMES if table in basis.needed - given]
    if not lacking:
        return
    remedies = [
        _how_to_fit(lacking[0], basis, options, states),
        Message(
            "study.table_from_reference",
            'Or take it from a reference, such as reference = {{ {name} = "bcac_2010" }}.',
            name=lacking[0],
        ),
    ]
    if possible := [kind for kind in basis.kinds if given.issuperset(KINDS[kind].tables)]:
        remedies.append(
            Message("study.other_kinds", "Or value only the other reserves: kinds = {kinds!s}.", kinds=possible)
        )
    raise OptionError(
        "study.table_lacking",
        "the reserve {kind!r} needs the table of {table}, which neither the claims nor a reference give. {remedies}",
        kind=next(kind for kind in basis.kinds if lacking[0] in KINDS[kind].tables),
        table=TABLE_NAMES[lacking[0]],
        remedies=joined(remedies),
    )


def _how_to_fit(table: str, basis: Basis, options: ReserveOptions, states: Collection[State]) -> Message:
    state = "invalidity" if table.startswith("invalidity") else "incapacity"
    if state == "invalidity" and state not in states:
        return Message("study.fit_invalidity", "To fit it, add a section [invalidity].")
    if state not in states:
        return Message("study.fit_incapacity", "To fit it, give [claims] the claims in incapacity, in months.")
    if not basis.fitted:
        return Message("study.fit_a_model", "To fit it, name a model in models.")
    option = "passage" if table == "passage" else "death"
    return Message(
        "study.fit_a_cause",
        "To fit it, the claims in {state} need exits by the cause {cause!r}, or by the one that {option} names here; "
        "and by_cause needs a model that has no reference, and claims that are not read in batches.",
        state=vocabulary.named(state),
        cause=getattr(options, option),
        option=option,
    )
