"""What makes the terms or the claims of a valuation unlikely to be as meant. Each function gives a finding, or None."""

from collections.abc import Callable, Collection, Iterable

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.errors import warn
from gamtables.messages import Message
from gamtables.plausibility.rates import LONGEST_MATURITY, rate_in_per_cent
from gamtables.plausibility.repeats import repeated_ids, repeated_rows
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.ends import retirement_ages
from gamtables.reserving.kinds import KINDS
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.terms import Terms
from gamtables.units import DAYS_PER_MONTH

_RETIREMENT_AGES = (50, 75)
_FEWEST_CLAIMS = 30  # for a range of seniorities to say anything
_FEWEST_AMOUNTS = 5
_MONTHS_IN_ANNUAL = (2, 60)  # an annual benefit is about 12 monthly ones, and less where another scheme pays part
_LONGEST_SILENCE = 9  # months with no new claim: more than a deductible of six months, and a delay in reporting
_OLDEST = 120
_LONGEST_CLAIM = 480  # months


def say(findings: Iterable[Message | None]) -> None:
    for finding in findings:
        if finding is not None:
            warn(finding)


def of_rates(basis: ValuationBasis) -> list[Message | None]:
    return [rate_in_per_cent(name, rates) for name, rates in basis.yearly_rates().items()]


def of_maturities(basis: ValuationBasis) -> Message | None:
    if not isinstance(basis.rate, dict) or max(basis.rate) <= LONGEST_MATURITY:
        return None
    return Message(
        "reserve.maturities_not_in_years",
        "The curve of rates runs to a maturity of {longest:g} years. Give its maturities in years from the valuation, "
        "not in months or as calendar years.",
        longest=max(basis.rate),
    )


def of_curve(basis: ValuationBasis, cash_flows: Callable[[], pd.DataFrame]) -> Message | None:
    """A curve that stops before the payments do. They are projected only if it may."""
    if not isinstance(basis.rate, dict) or len(basis.rate) == 1 or max(basis.rate) >= _OLDEST:
        return None
    longest = max(basis.rate)
    flows = cash_flows()
    beyond = flows[flows["time"] > longest]
    if beyond.empty:
        return None
    return Message(
        "reserve.curve_too_short",
        "The curve of rates stops at a maturity of {longest:g} years, and payments run for {last:.1f} years. Its last "
        "rate, {rate:.2%}, is held for the {share:.1%} of the reserve that falls later. Give a longer curve.",
        longest=longest,
        last=float(beyond["time"].max()),
        rate=basis.rate[longest],
        share=float(beyond["present_value"].abs().sum() / flows["present_value"].abs().sum()),
    )


def of_retirement(basis: ValuationBasis, kinds: Collection[str]) -> Message | None:
    youngest, oldest = _RETIREMENT_AGES
    age = basis.retirement_age
    if (
        not isinstance(age, int | float)
        or youngest <= age <= oldest
        or not any(KINDS[kind].runs_to_retirement for kind in kinds)
    ):
        return None
    return Message(
        "reserve.unusual_retirement_age",
        "Invalidity is paid up to the age of {age:g}, whereas retirement usually comes between {youngest} and "
        "{oldest}. Check that retirement_age is an age in years, and not a term.",
        age=age,
        youngest=youngest,
        oldest=oldest,
    )


def of_benefits(claims: OpenClaims) -> Message | None:
    """With no currency, an amount has no scale of its own; but the two benefits of one claim have a ratio."""
    monthly, annual = claims.benefits.get("monthly_benefit"), claims.benefits.get("annual_benefit")
    if monthly is None or annual is None:
        return None
    both = (monthly > 0) & (annual > 0)
    monthly, annual = monthly[both], annual[both]
    if len(monthly) < _FEWEST_AMOUNTS or np.ptp(monthly) == 0 or np.ptp(annual) == 0:  # one amount for all is a unit
        return None
    ratio = float(np.median(annual / monthly))
    fewest, most = _MONTHS_IN_ANNUAL
    if fewest <= ratio <= most:
        return None
    return Message(
        "data.benefits_out_of_proportion",
        "The annual_benefit of the median claim is {ratio:,.2f} times its monthly_benefit, where about 12 is usual. "
        "One of the two may be for another period, which would make its reserves wrong by a factor of 12 or more. "
        "Check both columns; give an amount by the day or by the week as daily_benefit or weekly_benefit.",
        ratio=ratio,
    )


def of_valuation_date(claims: OpenClaims, terms: Terms) -> Message | None:
    """A book of open claims has recent ones, unless it is in run-off."""
    if terms.valuation_date is None or len(claims.age) < _FEWEST_CLAIMS:
        return None
    months = claims.months
    silence = float(months.min())
    usual_gap = (np.median(months) - silence) / (len(months) / 2)
    if silence < _LONGEST_SILENCE or usual_gap == 0 or silence < 20 * usual_gap:
        return None
    latest = np.datetime64(terms.valuation_date) - np.timedelta64(round(silence * DAYS_PER_MONTH) - 1, "D")
    return Message(
        "data.valuation_date_far",
        "The latest of the {total:,} claims began on {latest}, which is {months:,.0f} months before the valuation "
        "date, {date}. All are valued as still open on that date. Unless the book is in run-off or has so long a "
        "deductible, give the date of the extract as valuation_date.",
        total=len(months),
        latest=latest.item(),
        months=silence,
        date=terms.valuation_date,
    )


def of_short_seniorities(claims: OpenClaims, terms: Terms) -> Message | None:
    """Seniorities in years all fall inside a table in months, so nothing else would show them."""
    seniority = claims.seniority[~claims.in_invalidity]
    if terms.valuation_date is not None or len(seniority) < _FEWEST_CLAIMS or terms.months < 24:
        return None
    if np.ptp(seniority) == 0 or seniority.max() > min(terms.months, _LONGEST_CLAIM) / 12 + 0.05:
        return None
    return Message(
        "data.seniority_in_years",
        "The longest seniority of the {total:,} claims in incapacity is {longest:.3g} months, for a horizon of "
        "{horizon} months. If those seniorities are in years, multiply them by 12.",
        total=len(seniority),
        longest=float(seniority.max()),
        horizon=terms.months,
    )


def of_long_seniorities(claims: OpenClaims, terms: Terms) -> Message | None:
    """Seniorities in months or days carry claims in invalidity past retirement, where nothing is due."""
    in_invalidity = int(claims.in_invalidity.sum())
    if terms.valuation_date is not None or in_invalidity < _FEWEST_AMOUNTS:
        return None
    retirement = retirement_ages(claims, terms, "invalidity")
    far_past = claims.in_invalidity & (claims.age + claims.seniority >= retirement + 10) & (claims.age < retirement)
    if far_past.sum() < max(in_invalidity / 10, 2):
        return None
    return Message(
        "data.invalidity_seniority_not_in_years",
        "By their seniority, {past:,} of the {total:,} claims in invalidity are over 10 years past retirement, and get "
        "no reserve. In invalidity, seniority is in years: convert it if it is in months or days.",
        past=int(far_past.sum()),
        total=in_invalidity,
    )


def of_repeats(claims: OpenClaims, valued: pd.DataFrame) -> Message | None:
    """``valued`` has the claims that a valuation kept, with their reserves."""
    amounts = valued["total"].to_numpy()
    if claims.id is not None:
        return repeated_ids(valued["id"].to_numpy(), amounts)
    read_columns = [valued["age"].to_numpy(), valued["seniority"].to_numpy(), amounts]
    if repeated_rows(read_columns) is None:  # which is quick, and spares reading the other columns
        return None
    if len(valued) < len(claims.rows):
        return repeated_rows(column for _, column in claims.rows.items())
    return repeated_rows((column for _, column in claims.rows.items()), amounts)


def cause_in_claims(claims: OpenClaims, outside: BoolArray, terms: Terms) -> Message | None:
    """What would explain that many claims lie ``outside`` the tables."""
    if np.median(claims.age[outside]) > _OLDEST:
        return Message(
            "valuation.cause_ages",
            "The median age of these claims is {age:,.0f}. Give ages in years, not in months or as years of birth.",
            age=float(np.median(claims.age[outside])),
        )
    if far_date := of_valuation_date(claims, terms):
        return far_date
    late = outside & ~claims.in_invalidity & (claims.seniority > terms.months)
    if late.sum() < max(outside.sum() / 2, _FEWEST_AMOUNTS):
        return None
    return Message(
        "valuation.cause_seniorities",
        "{late:,} claims in incapacity are past the horizon of {horizon} months, with seniorities of up to "
        "{longest:,.0f} months. Check that seniority and horizon are in months, not in days or weeks, and that none "
        "of these claims is closed or in invalidity.",
        late=int(late.sum()),
        horizon=terms.months,
        longest=float(claims.seniority[late].max()),
    )
