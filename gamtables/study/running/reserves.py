"""The reserves of a study."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from gamtables.errors import GamtablesError, held_warnings, warn
from gamtables.messages import Message, listing
from gamtables.report.money import Money
from gamtables.reserving.experience import fitted_tables, is_experience
from gamtables.reserving.impact import Impact, reserve_impact
from gamtables.reserving.open_claims import ROLES
from gamtables.reserving.remembered import Memory, remembering
from gamtables.study.presenting import headline as wording
from gamtables.study.presenting.cash_flows import show_cash_flows
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.reserves import show_impact
from gamtables.study.presenting.table_names import TABLE_NAMES
from gamtables.study.reading.references import SIMULATED
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.running.basis import Basis
from gamtables.study.running.factors import REFERENCE_TABLES, write_factors
from gamtables.study.running.headline import (
    Headline,
    States,
    check_fitted,
    fit_headline,
    fits_of,
    warn_of_mix,
    write_cause_tables,
)
from gamtables.study.running.intervals import show_intervals, start_intervals
from gamtables.study.running.late_passages import run_late_passages
from gamtables.study.running.open_claims import (
    Portfolio,
    at_window_end,
    left_out_by_lag,
    warn_of_lagging,
    warn_of_own_claims,
)
from gamtables.study.valued import FileStamps, StudyReserves


def run_reserves(
    study: ReserveStudy, portfolio: Portfolio, basis: Basis, states: States, out: Outputs
) -> StudyReserves:
    """Value the open claims under the reference, each chosen model, and the fits by cause."""
    memory: Memory = {}
    with remembering(memory):
        return _run(study, portfolio, basis, states, out, memory)


def _run(
    study: ReserveStudy, portfolio: Portfolio, basis: Basis, states: States, out: Outputs, memory: Memory
) -> StudyReserves:
    check_fitted(study, next(iter(states.values())))
    headline = fit_headline(study, basis, states)
    out.step(Message("step.reserves", "Valuing the open claims"))
    latest = {state: fitted.latest for state, fitted in states.items()}
    if study.of_claims_still_open:
        warn_of_own_claims(study.options, latest)
    files = FileStamps.of(study.source)
    try:
        bases, leading, impact, written = _compared(study, portfolio, basis, headline, states)
    except GamtablesError as error:
        # Fits by cause that the file does not ask for must not stop a study that can do without them.
        if not (headline and headline.is_by_cause and basis.can_mix) or study.options.by_cause:
            raise
        headline = fit_headline(study, replace(basis, by_cause={}), states)
        bases, leading, impact, written = _compared(study, portfolio, basis, headline, states)
        warn_of_mix(leading, error)
    intervals = start_intervals(study, portfolio, headline, bases, memory) if headline else {}
    valuation = impact.valuations[leading]
    if study.of_claims_still_open:
        first = next(iter(bases))
        _warn_of_lagging(study, latest, bases[first], impact.valuations[first].total)
    _write_valuations(written, bases, out)

    sources = _sources(basis, headline)
    out.write("reserves_basis", pd.Series(sources, name="source").rename_axis("table").to_frame(), "reserves")
    models, by_cause = (headline.models, headline.is_by_cause) if headline else ({}, False)
    show_impact(out, impact, leading, basis.has_whole_reference)
    sentences: list[Message] = []
    if headline:
        sentences += run_late_passages(study, portfolio, headline, states, valuation)
        sentences += show_intervals(study, intervals, headline, states, out)
    sentences += show_cash_flows(out, valuation, leading)
    if headline:
        sentences += _others(study, basis, headline, impact, bases, out.content.money)
    reference = _reference_name(study)
    reference_total = impact.valuations[reference].total if basis.has_whole_reference else None
    retained = wording.RetainedReserve(valuation, study.options, models, by_cause, sources, reference, reference_total)
    wording.show_reserve(out, retained, sentences)
    with reported("reserves", Message("step.workbook_factors", "the factors in the workbook")):
        write_factors(study, basis, headline, states, out)
    reference_name = reference if basis.has_whole_reference else None
    return StudyReserves(impact, leading, reference_name, study, bases, latest, files, memory)


def _compared(
    study: ReserveStudy, portfolio: Portfolio, basis: Basis, headline: Headline | None, states: States
) -> tuple[dict[str, Any], str, Impact, Impact]:
    """The bases, the name of the one that leads, and their impacts for the report and for the files."""
    bases = _bases(study, basis, headline, states)
    leading = headline.name if headline else next(iter(bases))
    impact, written = _impacts(study, portfolio, bases, leading)
    if headline and headline.is_by_cause:
        write_cause_tables(headline, study, states)
    return bases, leading, impact, written


def _reference_name(study: ReserveStudy) -> Message:
    if study.options.reference == SIMULATED:
        return Message("results.simulated_tables", "simulated tables")
    if isinstance(study.options.reference, str):
        return Message("results.named_tables", "{name} tables", name=study.options.reference)
    return REFERENCE_TABLES


def _bases(study: ReserveStudy, basis: Basis, headline: Headline | None, states: States) -> dict[str, Any]:
    """Those that give every table needed."""
    bases: dict[str, Any] = {}
    if basis.has_whole_reference:
        bases[_reference_name(study)] = study.reference
    if basis.can_mix:
        bases |= {name: fits_of(name, states) for name in study.models}
    elif headline and (others := [name for name in study.models if name != next(iter(headline.models.values()))]):
        warn(
            "reserve.models_not_valued",
            "No reserve is given for {models}: only the model retained is fitted to each cause of exit, and no "
            "reference gives the others their passages and deaths.",
            models=listing(others),
        )
    if headline:
        bases[headline.name] = headline.fits
    return bases


def _impacts(study: ReserveStudy, portfolio: Portfolio, bases: dict[str, Any], leading: str) -> tuple[Impact, Impact]:
    """The bases with the sensitivities of the ``leading`` one; and for the files, with those of the last model too."""
    options = study.options

    shared: dict[str, Any] = {
        "tables": study.reference,
        "rate_shifts": options.rate_shifts,
        "exit_shocks": options.exit_shocks,
    }
    others = {name: tables for name, tables in bases.items() if name != leading}
    leading_last = others | {leading: bases[leading]}
    impact = reserve_impact(portfolio.claims, leading_last, shocks=options.shocks, **shared, **portfolio.terms)
    in_order = {name: impact.valuations[name] for name in bases}
    impact = Impact(in_order | impact.valuations)
    last = study.models[-1] if study.models else leading
    if last not in others or options.cause_model or not (options.rate_shifts or options.exit_shocks):
        return impact, impact
    mixes = {name: tables for name, tables in bases.items() if name != leading or name in study.models}
    with held_warnings():
        of_last = reserve_impact(portfolio.claims, mixes, **shared, **portfolio.terms_for(*mixes.values()))
    return impact, Impact(of_last.valuations | impact.valuations)


def _write_valuations(impact: Impact, bases: Mapping[str, object], out: Outputs) -> None:
    """The claims are written under each of the ``bases``, and not under the sensitivities."""
    claims = {name: impact.valuations[name].to_frame() for name in bases}
    last_basis = list(bases)[-1]
    out.write("reserves_impact", impact.to_frame(), "reserves")
    out.write("reserves_claims", pd.concat(claims, names=["basis", "row"]), "individual_records")
    out.write("reserves_ledger", impact.valuations[last_basis].ledger.details(), "individual_records")


def _sources(basis: Basis, headline: Headline | None) -> dict[str, str]:
    """For each table in use: "experience" or "reference"."""
    fitted = fitted_tables(headline.fits) if headline else set()
    return {table: "experience" if table in fitted else "reference" for table in TABLE_NAMES if table in basis.needed}


def _others(
    study: ReserveStudy, basis: Basis, headline: Headline, impact: Impact, bases: Mapping[str, Any], money: Money
) -> list[Message]:
    """A sentence for each of the other bases."""
    total = impact.valuations[headline.name].total
    sentences = []
    reference_total = None
    if basis.has_whole_reference:
        reference_total = impact.valuations[_reference_name(study)].total
        sentences.append(wording.under_reference(_reference_name(study), reference_total, total, money))
    for name, fits in bases.items():
        if name != headline.name and is_experience(fits):
            borrowed = [table for table in TABLE_NAMES if table in basis.needed - fitted_tables(fits)]
            model_total = impact.valuations[name].total
            if headline.is_by_cause:
                sentences.append(wording.under_mix(name, borrowed, model_total, total, money))
            else:
                sentences.append(wording.under_model(name, model_total, reference_total, money))
    return sentences


def _warn_of_lagging(study: ReserveStudy, latest: Mapping[Any, Any], basis: Any, total: float) -> None:
    """Of the claims that a longer ``payment_lag`` would value. ``total`` is that of the others, under the ``basis``."""
    left_out = left_out_by_lag(study.options, latest)
    count = sum(int(rows.sum()) for rows in left_out.values())
    if not count:
        return
    lagging = at_window_end(study.options, latest, left_out)
    terms: dict[str, Any] = lagging.terms | {"by": ()}
    if not is_experience(basis):
        terms["columns"] = {role: column for role, column in terms["columns"].items() if role in ROLES}
    if terms["outside"] == "error":  # the study leaves these claims out, and must go on
        terms["outside"] = "set_aside"
    amount = None
    with suppress(GamtablesError):
        valuation = Portfolio(lagging.claims, terms).valued(study.reference, basis)
        amount = valuation.total
        count -= int((valuation.claims["total"] == 0).sum())  # such as invalids who have just retired
    if count:
        warn_of_lagging(count, amount, total)
