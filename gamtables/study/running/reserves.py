"""The reserves of a study."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.datasets import simulated_portfolio
from gamtables.errors import DataError, held_warnings, warn
from gamtables.estimators.causes import CauseFits, fit_causes
from gamtables.estimators.posteriors import can_be_drawn
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined
from gamtables.reserving.impact import Impact, check_sensitivities, reserve_impact
from gamtables.reserving.open_claims import ROLES
from gamtables.reserving.portfolio import Terms, groups, read
from gamtables.reserving.uncertainty import reserve_interval
from gamtables.reserving.valuation import value
from gamtables.study.presenting import titles
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.reserves import (
    interval_sentence,
    model_sentence,
    reference_sentence,
    show_impact,
    show_interval,
)
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.references import SIMULATED
from gamtables.study.reading.reserve_options import INTERVAL, ReserveStudy
from gamtables.study.reading.sources import PORTFOLIOS
from gamtables.study.results import SubStudyResult
from gamtables.study.running.factors import REFERENCE_TABLES, write_factors
from gamtables.study.segments import slug
from gamtables.units import TOLERANCE

_LAG_MONTHS = 3


def check_reserves(plan: Plan, study: ReserveStudy, latest: Any) -> None:
    """Before any fit, raise what the open claims or the terms would raise afterwards. The run gives the warnings."""
    terms = Terms.of(_terms(study))
    covariates = _covariates_needed(plan, study, latest)
    # Which other columns the fits will read is not known yet.
    columns = {role: column for role, column in terms.columns.items() if role in (*ROLES, *terms.by, *covariates)}
    terms = terms.model_copy(update={"columns": columns})
    check_sensitivities(study.options.rate_shifts, study.options.exit_shocks)
    with held_warnings():
        claims, kinds = read(_open_claims(study, latest), terms, covariates=covariates)
        value(claims, kinds, groups(claims, kinds, study.reference, None, terms), terms)


def _covariates_needed(plan: Plan, study: ReserveStudy, latest: Any) -> list[str]:
    """Those that the open claims must have, whatever the fits turn out to be."""
    models = [plan.models[name] for name in (*study.models, study.options.by_cause) if name and name in plan.models]
    return [
        name
        for model in models
        for name in model.columns_among(latest.covariates)
        if name in latest.covariates and not model.pools(name)
    ]


def run_reserves(plan: Plan, study: ReserveStudy, result: SubStudyResult, latest: Any, out: Outputs) -> None:
    """Value the open claims under the reference and each chosen model. ``latest`` reach the end of the window."""
    out.step(Message("step.reserves", "Valuing the open claims"))
    options = study.options
    _check_fitted(study, result, out)
    bases: dict[str, Any] = {_reference_basis(study): study.reference}
    bases |= {name: result.fits[name] for name in study.models}
    if options.by_cause:
        bases[_by_cause_basis(options.by_cause)] = _fit_causes(options.by_cause, plan, study, result, out)

    claims = _open_claims(study, latest)
    terms = _terms(study)
    if study.of_claims_still_open:
        _warn_of_weights(latest)
    impact = reserve_impact(claims, bases, rate_shifts=options.rate_shifts, exit_shocks=options.exit_shocks, **terms)
    if study.of_claims_still_open:
        _warn_of_lagging(study, latest, impact.valuations[_reference_basis(study)].total)
    _write_valuations(impact, bases, out)
    show_impact(out, impact)

    sentences = _totals(study, impact)
    for name in study.models:
        fit = result.fits[name]
        if can_be_drawn(fit) and fit.domain.unit == "month" and not options.requalification:
            interval = reserve_interval(claims, study.reference, experience=fit, **INTERVAL, **terms)
            show_interval(out, name, interval)
            sentences.append(interval_sentence(name, interval))
    out.conclude(titles.RESERVES, *sentences)
    with reported("reserves", Message("step.workbook_factors", "the factors in the workbook")):
        write_factors(study, result, impact.valuations[_reference_basis(study)].kinds, out)


def _terms(study: ReserveStudy) -> dict[str, Any]:
    terms = arguments(study.options, Terms)
    if study.of_claims_still_open:  # they come with their seniority on that day
        del terms["valuation_date"]
    return terms


def _check_fitted(study: ReserveStudy, result: SubStudyResult, out: Outputs) -> None:
    used = [name for name in (*study.models, study.options.by_cause) if name is not None]
    failed = [name for name in used if name not in result.fits]
    if failed:
        raise DataError(
            "study.reserve_model_failed",
            "The model {name!r} failed, so no reserve can rest on it. Correct it, or choose another.",
            name=failed[0],
        )
    out.mark_used(used)


def _reference_basis(study: ReserveStudy) -> Message:
    if study.options.reference == SIMULATED:
        return Message("results.simulated_tables", "simulated tables")
    if isinstance(study.options.reference, str):
        return Message("results.named_tables", "{name} tables", name=study.options.reference)
    return REFERENCE_TABLES


def _by_cause_basis(model: str) -> Message:
    return Message("results.by_cause", "{model} by cause", model=model)


def _fit_causes(model: str, plan: Plan, study: ReserveStudy, result: SubStudyResult, out: Outputs) -> CauseFits:
    """Fit a model to each cause of exit, and write the tables of each segment."""
    assert isinstance(result.data, Spells), "a study in batches has no by_cause"
    causes = fit_causes(result.fits[model].model, result.data)
    for segment in result.segments[model]:
        tables = causes.tables(segment.values, base=study.reference, ages=plan.tables.ages)
        tables.save(out.path(f"reserves_tables{segment.suffix}.gamtables"))
        survivors = tables.need("incapacity", Message("study.a_study", "A study"))
        for cause, table in {"all": survivors, **tables.causes}.items():
            out.write(f"reserves_exits_{slug(cause)}{segment.suffix}", table)
    return causes


def _write_valuations(impact: Impact, bases: Mapping[str, object], out: Outputs) -> None:
    """The claims are written under each of the ``bases``, and not under the sensitivities."""
    claims = {name: impact.valuations[name].to_frame() for name in bases}
    last_basis = list(bases)[-1]
    out.write("reserves_impact", impact.to_frame())
    out.write("reserves_claims", pd.concat(claims, names=["basis", "row"]))
    out.write("reserves_ledger", impact.valuations[last_basis].ledger.details())


def _totals(study: ReserveStudy, impact: Impact) -> list[Message]:
    """A sentence for each basis."""
    basis = _reference_basis(study)
    reference = impact.valuations[basis]
    sentences = [reference_sentence(basis, reference)]
    for name in dict.fromkeys(study.models):
        sentences.append(model_sentence(name, impact.valuations[name].total, reference.total))
    if study.options.by_cause:
        total = impact.valuations[_by_cause_basis(study.options.by_cause)].total
        sentences.append(model_sentence(study.options.by_cause, total, reference.total, by_cause=True))
    return sentences


def _open_claims(study: ReserveStudy, latest: Any) -> Any:
    if study.options.dataset:
        return simulated_portfolio(effects=PORTFOLIOS[study.options.dataset]).open_claims()
    return study.source or _still_open(latest, study.options.payment_lag)


def _still_open(spells: Spells, lag: float) -> pd.DataFrame:
    """The claims censored by the window's end, or at most ``lag`` months before. Their age is the completed one."""
    assert spells.planned_exit is not None
    on_last_day = ~spells.event & (spells.exit >= spells.planned_exit - TOLERANCE)
    still_open = _at_window_end(spells, on_last_day | _lagging(spells, lag))
    if still_open.empty:
        raise DataError(
            "study.no_open_claims", "No claim is open on the last day of the window. Give the open claims as source."
        )
    return still_open


def _lagging(spells: Spells, months: float) -> BoolArray:
    """The claims with no exit that stop short of the window's end by at most so many months, and would still run."""
    assert spells.planned_exit is not None
    months_short = spells.planned_exit - spells.exit
    running = spells.lapsed_open & (spells.planned_exit < spells.end - TOLERANCE)
    return running & (months_short > TOLERANCE) & (months_short <= months + TOLERANCE)


def _at_window_end(spells: Spells, chosen: BoolArray) -> pd.DataFrame:
    assert spells.planned_exit is not None
    frame = spells.to_frame().assign(exit=np.maximum(spells.exit, spells.planned_exit))
    return frame[chosen].rename(columns={"exit": "seniority"})


def _warn_of_lagging(study: ReserveStudy, spells: Spells, total: float) -> None:
    """Of the claims that a longer ``payment_lag`` would value. ``total`` is that of the others, under the reference."""
    left_out = _lagging(spells, _LAG_MONTHS) & ~_lagging(spells, study.options.payment_lag)
    if not left_out.any():
        return
    amount = _reference_reserve(study, _at_window_end(spells, left_out))
    effect = joined([])
    if amount and total:
        effect = Message(
            "study.lagging_amount",
            " With the reference tables, that leaves out {amount:,.0f}, or {share:.1%} of the reserve.",
            amount=amount,
            share=amount / total,
        )
    warn(
        "reserve.censored_before_window_end",
        "{count:,} claim is censored in the last {months} months of the window, before its last day, and gets no "
        "reserve.{effect} If it is open and only paid in arrears, give payment_lag = {months!s} in [reserves].",
        "{count:,} claims are censored in the last {months} months of the window, before its last day, and get no "
        "reserve.{effect} If they are open and only paid in arrears, give payment_lag = {months!s} in [reserves].",
        count=int(left_out.sum()),
        months=_LAG_MONTHS,
        effect=effect,
    )


def _reference_reserve(study: ReserveStudy, claims: pd.DataFrame) -> float | None:
    """Of those claims that the reference covers, if they can be read: the study leaves them out, and must go on."""
    terms = Terms.of(_terms(study))
    columns = {role: column for role, column in terms.columns.items() if role in ROLES}
    outside = "set_aside" if terms.outside == "error" else terms.outside
    terms = terms.model_copy(update={"columns": columns, "by": (), "outside": outside})
    with held_warnings(), suppress(DataError):
        open_claims, kinds = read(claims, terms)
        return value(open_claims, kinds, groups(open_claims, kinds, study.reference, None, terms), terms).total
    return None


def _warn_of_weights(spells: Spells) -> None:
    if spells.weight is not None and not spells.weights_are_amounts and (spells.weight != 1).any():
        warn(
            "reserve.weights_not_valued",
            "The claims have weights, which count in the fits but not in the reserves: each open row is valued as one "
            "claim. If a row stands for several claims, give the sum of their benefits as its benefit.",
        )
