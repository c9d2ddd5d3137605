"""The reserves of a study."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.datasets import simulated_portfolio
from gamtables.errors import DataError, warn
from gamtables.estimators.causes import fit_causes
from gamtables.experience.spells import Spells
from gamtables.models.gam import GamFit
from gamtables.report import plots
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.factors import as_set, reserve_factors
from gamtables.reserving.impact import Impact, reserve_impact
from gamtables.reserving.portfolio import Terms
from gamtables.reserving.uncertainty import reserve_interval
from gamtables.study.presenting.outputs import Outputs, reported, too_few
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.reserve_options import INTERVAL, ReserveStudy
from gamtables.study.reading.sources import PORTFOLIOS
from gamtables.study.running.sub_study import SubStudyResult
from gamtables.study.segments import slug
from gamtables.units import TOLERANCE

_LAG_MONTHS, _MOST_ROWS = 3, 60


def write_reserves(plan: Plan, study: ReserveStudy, part: SubStudyResult, latest: Any, out: Outputs) -> None:
    """Value the open claims under the reference and each chosen model. ``latest`` reach the end of the window."""
    options, fits = study.options, part.fits
    for name in {*study.models, options.by_cause} - {None, *fits}:
        raise DataError(f"The model {name!r} failed, so no reserve can rest on it. Correct it, or choose another.")
    out.dossier.set_aside.difference_update((out.part, name) for name in {*study.models, options.by_cause})
    reference = options.reference if isinstance(options.reference, str) else "reference"
    bases: dict[str, Any] = {f"{reference} tables": study.reference, **{name: fits[name] for name in study.models}}
    if options.by_cause and isinstance(part.data, Spells):
        causes = bases[f"{options.by_cause} by cause"] = fit_causes(fits[options.by_cause].model, part.data)
        for segment in part.segments[options.by_cause]:
            own = causes.tables(segment.values, base=study.reference, ages=plan.tables.ages)
            own.save(out.path(f"reserves_tables{segment.suffix}.gamtables"))
            for name, table in {"all": own.need("incapacity", "A study"), **own.causes}.items():
                out.write(f"reserves_exits_{slug(name)}{segment.suffix}", table)

    claims: Any = study.source
    if options.dataset:
        claims = simulated_portfolio(effects=PORTFOLIOS[options.dataset]).open_claims()
    elif not claims:
        claims = _still_open(latest)
    terms = arguments(options, Terms)
    if not (study.source or options.dataset):  # those still open come with their seniority on that day
        del terms["valuation_date"]
    impact = reserve_impact(claims, bases, rate_shifts=options.rate_shifts, exit_shocks=options.exit_shocks, **terms)
    valuations = {name: impact.valuations[name] for name in bases}
    out.write("reserves_impact", impact.to_frame())
    out.write(
        "reserves_claims", pd.concat({k: own.to_frame() for k, own in valuations.items()}, names=["basis", "row"])
    )
    out.write("reserves_ledger", list(valuations.values())[-1].ledger.details())
    out.say("Reserves", repr(impact))
    _show_impact(impact, out)
    lines = _totals(impact, list(bases))
    for name in study.models:
        if isinstance(fit := fits[name], GamFit) and fit.domain.unit == "month" and not options.requalification:
            interval = reserve_interval(claims, study.reference, experience=fit, **INTERVAL, **terms)
            out.write(f"reserves_interval_{name}", interval.to_frame().assign(total=interval.total))
            out.say("Reserves", f"Under {name}: {interval!r}")
            low, high = interval.to_frame().iloc[0][["lower", "upper"]]
            lines.append(
                f"The error in the rates of {name} alone gives {low:,.0f} to {high:,.0f}, at {interval.level:.0%}."
            )
            known = "The tables of passage, invalidity and mortality are taken as known."
            out.show(
                "reserves",
                "Interval",
                f"{interval.heading()}.",
                known,
                frame=interval.to_frame(),
                subject=name,
                digits=0,
            )
    out.conclude("Reserves", *lines)
    with reported("[reserves], the factors in the workbook"):
        _write_factors(study, part, next(iter(valuations.values())).kinds, out)


def _totals(impact: Impact, bases: list[str]) -> list[str]:
    reference = impact.valuations[bases[0]]
    lines = [f"{reference.heading()} under {bases[0]}."]
    for name in bases[1:]:
        total = impact.valuations[name].total
        change = f", {total / reference.total - 1:+.1%} from the reference" if reference.total else ""
        lines.append(f"Under {name}: {total:,.2f}{change}.")
    return lines


def _show_impact(impact: Impact, out: Outputs) -> None:
    valuation = next(iter(impact.valuations.values()))
    totals = valuation.totals()
    few, notes = too_few(totals["claims"])
    out.dossier.own_words.update(valuation.by, *(map(str, valuation.claims[name].unique()) for name in valuation.by))

    def shown(frame: pd.DataFrame) -> pd.DataFrame:
        rows: Any = frame.index
        return frame[~np.asarray(rows.droplevel(rows.names[totals.index.nlevels :]).isin(few))]

    amounts, percents = (shown(impact.wide(column)).tail(_MOST_ROWS) for column in ("amount", "percent"))
    out.show(
        "reserves", "Amounts", "Claims that are not yet reported are not covered.", *notes, frame=amounts, digits=0
    )
    out.show("reserves", "In percent of the reference", frame=percents, digits=1)
    out.sheet("Reserves", "Amounts", shown(impact.to_frame()), digits=2)
    out.draw("reserves_impact", [partial(plots.reserve_impact, impact)], "reserves")


def _write_factors(study: ReserveStudy, part: SubStudyResult, kinds: list[str], out: Outputs) -> None:
    """Those that the open claims were valued with, under the model retained or else the reference."""
    basis, fit = arguments(study.options, ValuationBasis), part.fits[part.retained]
    sets = {
        f"{part.retained}, {own.label}": study.reference.replace(**as_set(fit.table(own.values, level=None)).tables())
        for own in (part.segments[part.retained] if study.models else ())
    }
    for subject, tables in (sets or {"reference tables": study.reference}).items():
        for kind in kinds:
            title = f"Reserve for a benefit of 1: {kind}"
            out.sheet("Reserve factors", title, reserve_factors(tables, kind, **basis), subject=subject, digits=4)


def show_durations(part: SubStudyResult, out: Outputs) -> None:
    """Where no claim is valued, the factors are those of incapacity, undiscounted."""
    out.conclude("Reserves", "The study values no open claims.")
    for segment in part.segments[part.retained]:
        if segment.table.unit == "month" and segment.table.seniorities[-1] <= 1200:
            last = int(segment.table.seniorities[-1])
            factors = reserve_factors(segment.table, "incapacity", 0.0, horizon=last)
            title, subject = (
                f"Reserve for a monthly benefit of 1 up to month {last}, undiscounted",
                f"{part.retained}, {segment.label}",
            )
            out.sheet("Reserve factors", title, factors, subject=subject, digits=4)


def _still_open(spells: Spells) -> pd.DataFrame:
    """The claims censored by the end of the window. Their age is the completed one."""
    assert spells.planned_exit is not None
    short = np.where(spells.event | (spells.exit >= spells.end), np.inf, spells.planned_exit - spells.exit)
    frame = spells.to_frame()[~spells.event & (spells.exit >= spells.planned_exit - TOLERANCE)]
    if lagging := int(((short > TOLERANCE) & (short < _LAG_MONTHS)).sum()):
        warn(
            f"{lagging:,} claims are censored in the last {_LAG_MONTHS} months of the window, before its last day, and "
            "get no reserve. If they are open and only paid in arrears, end the window sooner, or give a source."
        )
    if frame.empty:
        raise DataError("No claim is open on the last day of the window. Give the open claims as source.")
    return frame.rename(columns={"exit": "seniority"})
