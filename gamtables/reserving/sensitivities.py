"""The shocks that ``reserve_impact`` is given, by name; and whether the basis has the causes that they change."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from gamtables.errors import OptionError, warn
from gamtables.messages import listing, suggestion
from gamtables.reserving.decrements import TABLE_OF_CAUSE
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.experience import fitted_tables
from gamtables.reserving.kinds import STATES, tables_for
from gamtables.reserving.portfolio import AnyGroup
from gamtables.reserving.shocks import Shock, solvency_shocks

GivenShocks: TypeAlias = Mapping[str, Shock] | Iterable[str]


def named_shocks(given: GivenShocks) -> dict[str, Shock]:
    if isinstance(given, Mapping) and all(isinstance(shock, Shock) for shock in given.values()):
        return dict(given)
    modules = {"life": solvency_shocks("life"), "health": solvency_shocks("health")}
    known = modules | {name: {name: shock} for shocks in modules.values() for name, shock in shocks.items()}
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping | Shock)
    names: list[object] = list(given) if is_list else [given]
    if unknown := [name for name in names if not isinstance(name, str) or name not in known]:
        raise OptionError(
            "impact.unknown_shock",
            "shocks takes a mapping from names to gamtables.Shock, or names among {known}; not {given!r}.{hint}",
            known=listing(known, len(known)),
            given=unknown[0],
            hint=suggestion(str(unknown[0]), known),
        )
    return {label: shock for name in names for label, shock in known[str(name)].items()}


def check_causes(shocks: Mapping[str, Shock], grouped: Sequence[AnyGroup]) -> None:
    """Warn of the shocks that need a cause of exit which the basis does not tell apart."""
    lacking: dict[str, str] = {}
    for group in grouped:
        given = set(group.tables.tables())
        if isinstance(group, ExactGroup):
            given |= fitted_tables(group.fits)
        for state in (state for state in STATES if state in tables_for(group.kinds)):
            lacking |= {table: cause for cause, table in TABLE_OF_CAUSE[state].items() if table not in given}
    for name, shock in shocks.items():
        # A cover may have no passage at all, but never no death.
        causes = {"death"} if shock.death or shock.recovery or shock.persistency else set()
        if (shock.passage or shock.first_year_passage) and not shock.recovery:
            causes.add("passage")
        if tables := sorted(table for table, cause in lacking.items() if cause in causes):
            warn(
                "reserve.shock_lacks_cause",
                "The shock {name!r} is by cause of exit, and the basis has no table {tables}. Those exits are taken as "
                "recoveries: a shock on recoveries changes them, and no other does. Add that table, or fit by cause.",
                name=name,
                tables=listing(tables),
            )
