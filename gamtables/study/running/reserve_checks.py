"""Before any fit, raise what the open claims, the terms or a lacking table would raise afterwards."""

from collections.abc import Mapping
from typing import Any

from gamtables.errors import held_warnings
from gamtables.reserving.impact import check_sensitivities
from gamtables.reserving.kinds import State
from gamtables.reserving.open_claims import ROLES
from gamtables.reserving.portfolio import groups, read
from gamtables.reserving.table_checks import check_tables
from gamtables.reserving.terms import Terms
from gamtables.reserving.valuation import value
from gamtables.study.reading.foreseen import surely_required
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.running.basis import Basis, basis_of
from gamtables.study.running.open_claims import Portfolio, portfolio_of


def check_reserves(
    study: ReserveStudy, plans: Mapping[State, Plan], fitted: Mapping[State, Any], latest: Mapping[State, Any]
) -> tuple[Portfolio, Basis]:
    """By state: the claims to be ``fitted``, and those that reach the end of the window. The run gives the warnings."""
    check_sensitivities(study.options.rate_shifts, study.options.exit_shocks)
    covariates = _covariates_needed(study, plans, latest)
    portfolio = portfolio_of(study, latest, covariates)
    terms = Terms.of(portfolio.terms)
    # Which other columns the fits will read is not known yet, nor which birthdays they will set apart.
    columns = {role: column for role, column in terms.columns.items() if role in (*ROLES, *terms.by, *covariates)}
    terms = terms.model_copy(update={"columns": columns, "move_age_spikes": {}})
    with held_warnings():
        claims, kinds = read(portfolio.claims, terms, covariates=covariates)
        basis = basis_of(study, kinds, plans, fitted)
        if basis.has_whole_reference:
            value(claims, kinds, groups(claims, kinds, study.reference, None, terms), terms)
        elif claims.retirement_age is None and claims.benefit_end is None:
            check_tables(kinds, study.reference, terms, fitted=basis.needed)
    return portfolio, basis


def _covariates_needed(study: ReserveStudy, plans: Mapping[State, Plan], latest: Mapping[State, Any]) -> list[str]:
    """Those that the open claims must have, whatever the fits turn out to be."""
    (main, plan), *others = plans.items()
    names = [name for name in (*study.models, study.options.cause_model) if name]
    known = latest[main].covariates
    models = [plan.models[name] for name in names if name in plan.models]
    needed = [
        name for model in models for name in model.columns_among(known) if name in known and not model.pools(name)
    ]
    if names:
        for state, other in others:
            needed += surely_required(other, list(latest[state].covariates))
    return list(dict.fromkeys(needed))
