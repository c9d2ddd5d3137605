"""The fits of a valuation: the state that each is for, the columns that they read, and their tables."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import partial
from typing import TypeAlias

from gamtables.errors import OptionError, warn
from gamtables.estimators.birthday_moves import AgeMoves, checked_moves
from gamtables.estimators.causes import PASSAGE_FROM_BASE, CauseFits, hazards_of
from gamtables.estimators.fit import Fit
from gamtables.reserving.decrements import TABLE_OF_CAUSE
from gamtables.reserving.factors import as_set
from gamtables.reserving.kinds import STATES, State, tables_for
from gamtables.reserving.remembered import remember_all, remembered
from gamtables.tables.table_set import UNITS, TableSet
from gamtables.units import Unit, units_name

Fitted: TypeAlias = Fit | CauseFits
Experience: TypeAlias = Fitted | Mapping[str, Fitted] | None
FitsByState: TypeAlias = Mapping[State, Fitted]


def is_experience(given: object) -> bool:
    """Whether it holds fits, rather than tables."""
    if isinstance(given, Mapping):
        return any(isinstance(fit, Fit | CauseFits) for fit in given.values())
    return isinstance(given, Fit | CauseFits)


def fits_by_state(experience: Experience) -> dict[State, Fitted]:
    """A lone fit is of invalidity if it is in years, and otherwise of incapacity."""
    if experience is None:
        return {}
    if isinstance(experience, Fit | CauseFits):
        experience = {"invalidity" if _unit(experience) == "year" else "incapacity": experience}
    if not isinstance(experience, Mapping) or not all(isinstance(fit, Fit | CauseFits) for fit in experience.values()):
        raise OptionError(
            "valuation.not_a_fit",
            "experience must be a fit, what fit_causes gives, or a mapping from each state to those; not {given}.",
            given=type(experience).__name__,
        )
    if unknown := [name for name in experience if name not in STATES]:
        raise OptionError(
            "valuation.fit_of_unknown_state",
            "The keys of experience are the states 'incapacity' and 'invalidity', not {state!r}. For segments, give "
            "one fit that has them as a covariate.",
            state=unknown[0],
        )
    fits = {state: experience[state] for state in STATES if state in experience}
    for state, fitted in fits.items():
        if _unit(fitted) != UNITS[state]:
            raise OptionError(
                "valuation.fit_in_other_unit",
                'A fit of {state!r} must be in {needed}, not {found}. Read its claims with unit="{unit}".',
                state=state,
                needed=units_name(UNITS[state]),
                found=units_name(_unit(fitted)),
                unit=UNITS[state],
            )
    return fits


def with_piles_moved(fits: FitsByState, moves: AgeMoves) -> dict[State, Fitted]:
    """Each fit moves those of the piles that it has."""
    moved = dict(fits)
    for state, fitted in fits.items():
        if of_fit := {age: new_age for age, new_age in moves.items() if age in fitted.age_spikes}:
            key = "moved", fitted, frozenset(of_fit.items())
            moved[state] = remembered(key, partial(_with_moves, fitted, of_fit))
    return moved


def _with_moves(fitted: Fitted, moves: AgeMoves) -> Fitted:
    return fitted.moving_age_spikes(moves)


def check_moves(experiences: Iterable[Experience], moves: AgeMoves) -> None:
    """Refuse to move a pile that none of the fits has."""
    all_fits = [fitted for experience in experiences for fitted in fits_by_state(experience).values()]
    checked_moves(moves, sorted({age for fitted in all_fits for age in fitted.age_spikes}))


def _single_fits(fitted: Fitted) -> list[Fit]:
    return list(hazards_of(fitted).fits.values())


def _unit(fitted: Fitted) -> Unit:
    return _single_fits(fitted)[0].domain.unit


def needed_covariates(fits: FitsByState) -> list[str]:
    names = (name for fitted in fits.values() for fit in _single_fits(fitted) for name in fit.domain.required)
    return list(dict.fromkeys(names))


def random_factors(fits: FitsByState) -> list[str]:
    """The factors whose level a claim is valued at if it has one, and otherwise at their average."""
    names = (name for fitted in fits.values() for fit in _single_fits(fitted) for name in fit.domain.optional)
    return list(dict.fromkeys(names))


def fitted_tables(fits: FitsByState) -> set[str]:
    """The names of the tables that the fits stand for."""
    names: set[str] = set(fits)
    for state, fitted in fits.items():
        if isinstance(fitted, CauseFits):
            causes = {"passage": fitted.passage, "death": fitted.death}
            names |= {table for cause, table in TABLE_OF_CAUSE[state].items() if causes[cause] in fitted.fits}
    return names


def with_experience(tables: TableSet, fits: FitsByState, segment: Mapping[str, object]) -> TableSet:
    """The ``tables``, with those of the fits for the covariates of this ``segment`` in their place."""
    for state, fitted in fits.items():
        of_fit = tables_of(fitted, _read_by(state, fitted, segment))
        if not isinstance(fitted, CauseFits):
            tables = tables.replace(**of_fit.tables())
            continue
        if state == "incapacity" and of_fit.passage is None and tables.passage is not None:
            warn(PASSAGE_FROM_BASE.given(passage=fitted.passage))
        causes = tables.causes if state == "invalidity" and tables.causes else of_fit.causes
        tables = TableSet(**(tables.tables() | of_fit.tables()), causes=causes)
    return tables


def tables_of(fitted: Fitted, values: Mapping[str, object]) -> TableSet:
    """Those that a fit gives by itself for these values of its covariates, at the ages of its data."""
    return remembered(_key(fitted, values), partial(_made, fitted, values))


def prepare_tables(fits: FitsByState, segments: Iterable[Mapping[str, object]]) -> None:
    """Make on every core the tables that ``with_experience`` will need for these segments."""
    wanted = [(fitted, _read_by(state, fitted, segment)) for segment in segments for state, fitted in fits.items()]
    remember_all({_key(fitted, values): partial(_made, fitted, values) for fitted, values in wanted})


def _read_by(state: State, fitted: Fitted, segment: Mapping[str, object]) -> dict[str, object]:
    names = [*needed_covariates({state: fitted}), *random_factors({state: fitted})]
    return {name: segment[name] for name in names if name in segment}


def _key(fitted: Fitted, values: Mapping[str, object]) -> Hashable:
    return "tables", fitted, frozenset(values.items())


def _made(fitted: Fitted, values: Mapping[str, object]) -> TableSet:
    return fitted.tables(values) if isinstance(fitted, CauseFits) else as_set(fitted.table(values, level=None))


def warn_of_unused(fits: FitsByState, kinds: Collection[str]) -> None:
    for state, fitted in fits.items():
        if state not in tables_for(kinds):
            warn(
                "reserve.fit_unused",
                "The fit gives the table {table!r}, which none of these reserves uses. A fit in months is taken as "
                "incapacity, and a fit in years as invalidity.",
                table=state,
            )
        if isinstance(fitted, CauseFits) and f"death_in_{state}" in kinds and fitted.death not in fitted.fits:
            warn(
                "reserve.deaths_from_base",
                "No cause is named {cause!r}, so deaths come from the base tables. Name the cause that is death with "
                "death=.",
                cause=fitted.death,
            )
