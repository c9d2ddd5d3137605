"""Check the tables and the fits against claims that are each projected to their own end."""

import math

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import located, warn
from gamtables.estimators.causes import PASSAGE_FROM_BASE, CauseFits
from gamtables.messages import Message
from gamtables.reserving.courses import StateLaw
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.experience import fitted_tables
from gamtables.reserving.kinds import A_RESERVE, tables_for
from gamtables.reserving.lookup import SLACK
from gamtables.reserving.table_checks import check_last_month, check_reach, check_tables, warn_of_default_horizon
from gamtables.units import duration


def check_exact(group: ExactGroup, takes_nearest: bool, place: Message) -> None:
    """``place`` names the claims, in what the fits say of their covariates."""
    fitted = fitted_tables(group.fits)
    from_tables = tables_for(group.kinds) - fitted
    check_tables(group.kinds, group.tables, group.basis, fitted)
    if takes_nearest:
        check_reach(from_tables, group.tables, group.basis)
    laws = [group.law, group.law_after_passage] if group.law_after_passage.kinds else [group.law]
    with located(place):
        for fit in (fit for law in laws for fit in law.fits):
            fit.domain.profiles(fit.domain.columns(group.claims, A_RESERVE))

    _, seniority, left, _ = group.placed
    last_paid = np.where(left > 0, seniority + left, 0)
    _warn_of_rates_held(group.law, last_paid)
    if group.law_after_passage.kinds:
        _warn_of_rates_held(group.law_after_passage, group.months_left["invalidity"])
    if group.state == "incapacity":
        _check_length(group, math.ceil(last_paid.max() - SLACK))
    if isinstance(group.law.fit, CauseFits) and "passage" in from_tables:
        warn(PASSAGE_FROM_BASE.given(passage=group.law.fit.passage))


def _check_length(group: ExactGroup, last_paid: int) -> None:
    if group.law.fit is not None:
        warn_of_default_horizon(group.law.last_observed, group.basis)
        return
    table = group.tables.need("incapacity", A_RESERVE)
    last_month = int(table.seniorities[-1])
    if (table.to_frame("survivors")[last_month] > 0).any():  # a table that has nobody left needs no more months
        check_last_month(last_month, last_paid)
    warn_of_default_horizon(last_month, group.basis)


def _warn_of_rates_held(law: StateLaw, last_paid: FloatArray) -> None:
    beyond = law.beyond_data(last_paid)
    if beyond.any():
        warn(
            "extrapolation.rates_held",
            "The fit of {state!r} has observed seniorities of up to {observed}, and {count:,} claim may be paid for "
            "longer. From there on, it keeps its mean exit rate of the last year observed.",
            "The fit of {state!r} has observed seniorities of up to {observed}, and {count:,} claims may be paid for "
            "longer. From there on, each keeps its mean exit rate of the last year observed.",
            state=law.state,
            observed=duration(law.last_observed, law.fits[0].domain.unit),
            count=int(beyond.sum()),
        )
