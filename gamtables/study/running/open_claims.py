"""The open claims of a study: a file, a data set, or its own claims that still run when the window ends."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.calendar import as_days
from gamtables.datasets import simulated_portfolio
from gamtables.errors import DataError, OptionError, held_warnings, warn
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined
from gamtables.reserving.experience import is_experience
from gamtables.reserving.kinds import State
from gamtables.reserving.legal_age import INVALIDS_AGE
from gamtables.reserving.open_claims import BENEFITS, PERIODS_A_MONTH
from gamtables.reserving.terms import Terms
from gamtables.reserving.valuation import Valuation, reserves
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.reserve_options import ReserveOptions, ReserveStudy
from gamtables.study.reading.sources import PORTFOLIOS
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE, days_in

LAG_MONTHS = 3
_SECTIONS = {"incapacity": "[claims]", "invalidity": "[invalidity]"}


@dataclass(frozen=True)
class Portfolio:
    """What ``reserves`` takes: the ``claims``, and every option."""

    claims: Any
    terms: dict[str, Any]

    def terms_for(self, *bases: Any) -> dict[str, Any]:
        """Less the moves of birthday piles that none of these bases has."""
        fits = [fit for basis in bases if is_experience(basis) for fit in basis.values()]
        piles = {age for fit in fits for age in fit.age_spikes}
        moves = {age: moved for age, moved in self.terms["move_age_spikes"].items() if age in piles}
        return self.terms | {"move_age_spikes": moves}

    def valued(self, reference: TableSet, basis: Any) -> Valuation:
        """Under tables, or under fits that the ``reference`` completes. Quietly: the headline gives the warnings."""
        with held_warnings():
            if is_experience(basis):
                return reserves(self.claims, reference, experience=basis, **self.terms_for(basis))
            return reserves(self.claims, basis, **self.terms_for())


def portfolio_of(study: ReserveStudy, latest: Mapping[State, Any], covariates: Collection[str]) -> Portfolio:
    """``latest`` are the claims of each state that reach the end of the window. The fits need the ``covariates``."""
    options = study.options
    if options.dataset:
        claims = simulated_portfolio(effects=PORTFOLIOS[options.dataset]).open_claims()
        return Portfolio(claims, arguments(options, Terms))
    if study.source:
        return Portfolio(study.source, arguments(options, Terms))
    chosen = {state: _still_open(spells, options.payment_lag) for state, spells in latest.items()}
    if not any(rows.any() for rows in chosen.values()):
        raise DataError(
            "study.no_open_claims", "No claim is open on the last day of the window. Give the open claims as source."
        )
    portfolio = at_window_end(options, latest, chosen)
    if len(latest) > 1:
        _check_columns(portfolio.claims, options, [*options.by, *covariates])
    return portfolio


def _still_open(spells: Spells, lag: float) -> BoolArray:
    """The claims censored by the window's end, or at most ``lag`` months before."""
    assert spells.planned_exit is not None
    return (~spells.event & (spells.exit >= spells.planned_exit - TOLERANCE)) | _lagging(spells, lag)


def _lagging(spells: Spells, months: float) -> BoolArray:
    """The claims with no exit that stop short of the window's end by at most so many months, and would still run."""
    assert spells.planned_exit is not None
    months_short = (spells.planned_exit - spells.exit) * (12 if spells.unit == "year" else 1)
    running = spells.lapsed_open & (spells.planned_exit < spells.end - TOLERANCE)
    return running & (months_short > TOLERANCE) & (months_short <= months + TOLERANCE)


def left_out_by_lag(options: ReserveOptions, latest: Mapping[State, Spells]) -> dict[State, BoolArray]:
    """The claims that a longer ``payment_lag`` would value."""
    return {
        state: _lagging(spells, LAG_MONTHS) & ~_lagging(spells, options.payment_lag) for state, spells in latest.items()
    }


def at_window_end(
    options: ReserveOptions, latest: Mapping[State, Spells], chosen: Mapping[State, BoolArray]
) -> Portfolio:
    """The ``chosen`` claims of each state, with their seniority on the last day of the window."""
    terms = arguments(options, Terms)
    del terms["valuation_date"]
    frames = {state: _described(spells, options)[chosen[state]] for state, spells in latest.items()}
    if "invalidity" not in frames:
        return Portfolio(frames["incapacity"], terms)
    frames["invalidity"] = _with_annual_benefit(frames["invalidity"], options)
    # Where only one file has a column of amounts, benefits gives those of the other.
    filling = {
        _column(role, options): amount
        for role, amount in options.benefits.items()
        if len(frames) > 1 and sum(_column(role, options) in frame for frame in frames.values()) == 1
    }
    terms["benefits"] = {
        role: amount for role, amount in options.benefits.items() if _column(role, options) not in filling
    }
    parts = []
    first_row = 0
    for state, frame in frames.items():
        lacking = {column: amount for column, amount in filling.items() if column not in frame}
        parts.append(frame.assign(state=state, **lacking).set_axis(frame.index + first_row))
        first_row += len(latest[state])
    return Portfolio(pd.concat([part for part in parts if len(part)]), terms)


def _column(role: str, options: ReserveOptions) -> str:
    return options.columns.get(role, role)


def _described(spells: Spells, options: ReserveOptions) -> pd.DataFrame:
    """Every claim as if it were open. Its age is the completed one, unless the terms call for its dates."""
    assert spells.planned_exit is not None
    assert spells.onset is not None
    frame = spells.to_frame().assign(exit=np.maximum(spells.exit, spells.planned_exit))
    frame = frame.rename(columns={"exit": "seniority"})
    birth, covered_until = spells.records.birth, spells.records.covered_until
    is_dated = options.interpolation == "exact" or options.retirement_age == "french_law"
    if spells.age is None:  # the valuation will ask for it
        return frame
    if is_dated and birth is not None:
        age = (spells.onset - birth) / days_in("year")
        frame = frame.drop(columns="age").assign(birth=as_days(birth), onset=as_days(spells.onset))
    elif is_dated:
        # Nothing tells where in its year of age a claim starts, and the completed age would pay half a year too long.
        age = spells.age + 0.5 if spells.exact_age is None else spells.exact_age
        frame = frame.assign(age=age)
    else:
        age = spells.age
    if options.to_cover_end and covered_until is not None:
        last_age = age + _years_covered(spells)
        frame = frame.assign(benefit_end_age=np.where(np.isfinite(last_age), last_age, np.nan))
    return frame


def _years_covered(spells: Spells) -> FloatArray:
    """From the onset to the end of the cover."""
    assert spells.onset is not None
    if spells.records.covered_until is None:
        return np.full(len(spells), np.inf)
    return (spells.records.covered_until - spells.onset + 1) / days_in("year")


def _with_annual_benefit(invalids: pd.DataFrame, options: ReserveOptions) -> pd.DataFrame:
    """Invalids who have no annual benefit are paid twelve times that of a month."""
    annual = _column("annual_benefit", options)
    if annual in invalids or "annual_benefit" in options.benefits:
        return invalids
    for role, periods in {"monthly_benefit": 1, **PERIODS_A_MONTH}.items():
        column = _column(role, options)
        amounts = invalids[column] if column in invalids else options.benefits.get(role)  # type: ignore[call-overload]
        if amounts is not None:
            return invalids.assign(**{annual: 12 * periods * pd.to_numeric(amounts, errors="coerce")})
    return invalids


def _check_columns(claims: pd.DataFrame, options: ReserveOptions, covariates: Collection[str]) -> None:
    """The claims of both states are valued together, so each needs the columns that the other has."""
    amounts = [role for role in BENEFITS if role not in ("monthly_benefit", *PERIODS_A_MONTH)]
    for state, rows in claims.groupby("state"):
        for name in (_column(role, options) for role in (*covariates, *amounts)):
            if name in rows and rows[name].isna().all() and claims[name].notna().any():
                raise OptionError(
                    "study.column_of_one_state",
                    "the open claims of both states are valued together, and those of {section} have no {name!r}. Add "
                    "it to the columns of that section; an amount may also be given in benefits.",
                    section=_SECTIONS[str(state)],
                    name=name,
                )


def warn_of_own_claims(options: ReserveOptions, latest: Mapping[State, Spells]) -> None:
    """Of what the claims have, and their valuation does not use."""
    for state, spells in latest.items():
        if spells.weight is not None and not spells.weights_are_amounts and (spells.weight != 1).any():
            warn(
                "reserve.weights_not_valued",
                "The claims have weights, which count in the fits but not in the reserves: each open row is valued as "
                "one claim. If a row stands for several claims, give the sum of their benefits as its benefit.",
            )
        if options.to_cover_end is None:
            _warn_of_cover_ends(options, spells, state)


def _warn_of_cover_ends(options: ReserveOptions, spells: Spells, state: State) -> None:
    if spells.records.covered_until is None or spells.age is None:
        return
    years_valued = np.full(len(spells), options.months / 12 if state == "incapacity" else np.inf)
    if retirement := options.retirement(state):
        years_valued = np.minimum(years_valued, retirement - spells.age - 1)
    elif options.retirement_age == "french_law" and options.retires_from(state):
        years_valued = np.minimum(years_valued, INVALIDS_AGE - spells.age - 1)
    cut_short = _still_open(spells, options.payment_lag) & (_years_covered(spells) < years_valued - 1 / 12)
    if cut_short.any():
        warn(
            "reserve.valued_past_cover",
            "{count:,} open claim is valued beyond the cover_end or the retirement at which the fits censor it. To "
            'stop its benefits there, give to_cover_end = true and interpolation = "exact" in [reserves].',
            "{count:,} open claims are valued beyond the cover_end or the retirement at which the fits censor them. To "
            'stop their benefits there, give to_cover_end = true and interpolation = "exact" in [reserves].',
            count=int(cut_short.sum()),
        )


def warn_of_lagging(count: int, amount: float | None, total: float) -> None:
    """So many claims are left out. They would add that ``amount`` to the ``total``."""
    effect = joined([])
    if amount and total:
        effect = Message(
            "study.lagging_amount",
            " That leaves out {amount:,.0f}, or {share:.1%} of the reserve.",
            amount=amount,
            share=amount / total,
        )
    warn(
        "reserve.censored_before_window_end",
        "{count:,} claim is censored in the last {months} months of the window, before its last day, and gets no "
        "reserve.{effect} If it is open and only paid in arrears, give payment_lag = {months!s} in [reserves].",
        "{count:,} claims are censored in the last {months} months of the window, before its last day, and get no "
        "reserve.{effect} If they are open and only paid in arrears, give payment_lag = {months!s} in [reserves].",
        count=count,
        months=LAG_MONTHS,
        effect=effect,
    )
