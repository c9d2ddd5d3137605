"""The fits that a study's reserves rest on: those of each model, and those of its headline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gamtables.errors import DataError, GamtablesError, warn
from gamtables.estimators.causes import CauseFits
from gamtables.messages import Message
from gamtables.reserving.experience import Fitted, fitted_tables, needed_covariates, tables_of, with_experience
from gamtables.reserving.kinds import State
from gamtables.study.presenting.table_names import TABLE_NAMES
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.running.basis import FEWEST_EXITS, Basis, exits_by_table
from gamtables.study.running.causes import run_causes
from gamtables.study.running.fitted_state import FittedState
from gamtables.study.segments import slug
from gamtables.tables.table_set import TableSet

States = Mapping[State, FittedState]


@dataclass(frozen=True)
class Headline:
    """The basis whose reserve the study gives first."""

    name: str
    models: dict[State, str]
    fits: dict[State, Fitted]

    @property
    def is_by_cause(self) -> bool:
        return any(isinstance(fit, CauseFits) for fit in self.fits.values())


def completed(reference: TableSet, fits: Mapping[State, Fitted], segment: Mapping[str, object]) -> TableSet:
    """The tables of a segment, less those of a fit whose covariates it does not give."""
    given = {state: fit for state, fit in fits.items() if set(needed_covariates({state: fit})) <= set(segment)}
    return with_experience(reference.replace(**dict.fromkeys(fitted_tables(fits))), given, segment)


def fits_of(model: str, states: States) -> dict[State, Fitted]:
    """That model of ``[claims]``, with the one retained for ``[invalidity]``; each fitted to all exits together."""
    return {state: states[state].result.fits[name] for state, name in _models(model, states).items()}


def _models(model: str, states: States) -> dict[State, str]:
    return {state: fitted.result.retained for state, fitted in states.items()} | {next(iter(states)): model}


def check_fitted(study: ReserveStudy, main: FittedState) -> None:
    used = [name for name in (*study.models, study.options.cause_model) if name is not None]
    failed = [name for name in used if name not in main.result.fits]
    if failed:
        raise DataError(
            "study.reserve_model_failed",
            "The model {name!r} failed, so no reserve can rest on it. Correct it, or choose another.",
            name=failed[0],
        )
    main.out.mark_used(used)


def fit_headline(study: ReserveStudy, basis: Basis, states: States) -> Headline | None:
    """None if the reserves rest on the reference alone."""
    if not basis.fitted:
        return None
    model = study.options.cause_model or next(iter(states.values())).result.retained
    models, fits = _models(model, states), fits_of(model, states)
    for state in basis.by_cause:
        with states[state].out.listening():
            fits[state] = _by_cause(models[state], state, states[state], study, basis) or fits[state]
    headline = Headline(model, models, fits)
    if headline.is_by_cause:
        return replace(headline, name=Message("results.by_cause", "{model} by cause", model=model))
    return headline


def _by_cause(model: str, state: State, fitted: FittedState, study: ReserveStudy, basis: Basis) -> CauseFits | None:
    """None if they fail, and the study neither asks for them nor needs them."""
    try:
        causes = run_causes(model, fitted, study.options)
    except GamtablesError as error:
        if study.options.by_cause or not basis.referred >= basis.by_cause[state] & basis.needed:
            raise
        warn_of_mix(model, error)
        return None
    for table, count in exits_by_table(fitted.result.data, state, study.options).items():
        if table in basis.needed and count < FEWEST_EXITS:
            warn(
                "reserve.few_exits_of_cause",
                "The table of {table} rests on {count} exit. Set it beside a published table before you rely on it.",
                "The table of {table} rests on {count} exits. Set it beside a published table before you rely on it.",
                table=TABLE_NAMES[table],
                count=count,
            )
    return causes


def warn_of_mix(model: str, error: GamtablesError) -> None:
    warn(
        "reserve.causes_not_fitted",
        "The model {model} could not be fitted to each cause of exit, so passages and deaths are those of the "
        "reference. {reason}",
        model=model,
        reason=error.message,
    )


def write_cause_tables(headline: Headline, study: ReserveStudy, states: States) -> None:
    """For each segment of the workbook: the probabilities of each cause, and the whole set."""
    for state, fitted in states.items():
        causes = headline.fits[state]
        for segment in fitted.out.layout.detailed(fitted.result.segments[headline.models[state]]):
            tables = TableSet()
            if isinstance(causes, CauseFits):
                ages = fitted.plan.tables.ages
                tables = tables_of(causes, segment.values) if ages is None else causes.tables(segment.values, ages=ages)
                survivors = tables.need(state, Message("study.a_study", "A study"))
                for cause, table in {"all": survivors, **tables.causes}.items():
                    fitted.out.write(f"reserves_exits_{slug(cause)}{segment.suffix}", table, "tables")
            if state == next(iter(states)):
                others = {name: fit for name, fit in headline.fits.items() if name != state or not tables.tables()}
                whole = completed(study.reference, others, segment.values).tables() | tables.tables()
                TableSet(**whole, causes=tables.causes).save(
                    fitted.out.path(f"reserves_tables{segment.suffix}.gamtables", "tables")
                )
