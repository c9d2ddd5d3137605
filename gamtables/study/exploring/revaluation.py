"""The reserves of a study under another rate or another retirement age, from the same fits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gamtables.errors import OptionError, held_warnings, warn
from gamtables.messages import Message
from gamtables.reserving.annuities import AnnuityReserves, annuity_reserves
from gamtables.reserving.cash_flows import by_year
from gamtables.reserving.impact import check_sensitivities, reserve_impact
from gamtables.reserving.kinds import KINDS
from gamtables.reserving.remembered import remembering
from gamtables.reserving.valuation import Valuation
from gamtables.study.reading.reserve_options import ReserveOptions
from gamtables.study.results import StudyResults
from gamtables.study.running.open_claims import portfolio_of
from gamtables.study.valued import StudyAnnuities, StudyReserves


@dataclass(frozen=True, eq=False)
class Revaluation:
    """The reserves of a study under some terms, as ``revalue`` gives them.

    Attributes:
        valuation: Each claim or annuity, under the basis that the report gives first.
        reference_total: The reserve under the reference; None if there is none, or if it is that basis.
        rate: The discount rate; or the rates by maturity, or for annuities by year of claim.
        retirement_age: As in the study file: an age, a rule, or None.
        is_what_if: Whether the terms differ from those of the study.
    """

    valuation: Valuation | AnnuityReserves
    reference_total: float | None
    rate: float | Mapping[Any, float]
    retirement_age: float | str | None
    is_what_if: bool

    @property
    def total(self) -> float:
        """The reserve."""
        return self.valuation.total

    @property
    def against_reference(self) -> float | None:
        """The reserve over that of the reference, less 1."""
        return self.total / self.reference_total - 1 if self.reference_total else None

    def change_from(self, other: "Revaluation") -> float | None:
        """This reserve over the ``other``, less 1; None if the other is zero."""
        return self.total / other.total - 1 if other.total else None

    def parts(self) -> "pd.Series[float]":
        """The reserve by kind; for annuities, by band of age."""
        if isinstance(self.valuation, AnnuityReserves):
            return self.valuation.by_age()["reserve"].iloc[:-1]
        return self.valuation.claims[self.valuation.kinds].sum()

    def yearly_payments(self, discounted: bool = False) -> pd.DataFrame:
        """The expected payments to the open claims, with a row for each year and a column for each kind."""
        if isinstance(self.valuation, AnnuityReserves):
            raise OptionError(
                "exploring.no_annuity_flows",
                "Annuities are valued with their factors, so the study has no cash flows for them.",
            )
        return by_year(self.valuation.cash_flows(), "present_value" if discounted else "amount")


def revalue(
    results: StudyResults, *, rate: float | None = None, shift: float = 0.0, retirement_age: float | None = None
) -> Revaluation:
    """Value a study's open claims, or its annuities, as the same study would under other terms. Nothing is refitted.

    Args:
        results: What ``run_study`` returned.
        rate: One yearly discount rate, as a fraction, in place of the study's rate or curve.
        shift: An amount added to the rate at every maturity, such as -0.01 for one point less.
        retirement_age: One age for all the claims, in place of the study's.

    Returns:
        The reserve, with that of the reference. With no other terms, they are the figures of the report.
    """
    valued = results.reserves
    if valued is None:
        raise OptionError(
            "exploring.no_reserves",
            "This study values no open claims and no annuities. To value some, give it the terms of the reserves, and "
            "run it again.",
        )
    check_sensitivities([shift], [])
    if retirement_age is not None and (reason := why_no_retirement(results)):
        raise OptionError(reason)
    with held_warnings() as messages:
        if isinstance(valued, StudyAnnuities):
            found = _of_annuities(valued, rate, shift)
        else:
            found = _of_claims(valued, rate, shift, retirement_age)
    for message in dict.fromkeys(messages):
        if message.code not in valued.accepted:
            warn(message)
    return found


def why_no_retirement(results: StudyResults) -> Message | None:
    """The reason why a retirement age has no bearing on the study's reserves, if it has none."""
    valued = results.reserves
    if isinstance(valued, StudyReserves):
        reaches_invalidity = any(KINDS[kind].runs_to_retirement for kind in valued.headline.kinds)
        if reaches_invalidity or valued.section.options.retires_from("incapacity"):
            return None
    return Message("exploring.no_retirement", "None of these reserves depends on the retirement age.")


def _of_claims(valued: StudyReserves, rate: float | None, shift: float, retirement_age: float | None) -> Revaluation:
    stated = valued.section.options
    changes: dict[str, Any] = {"rate": _shifted(stated.rate if rate is None else rate, shift)}
    if retirement_age is not None:
        changes["retirement_age"] = retirement_age
    options = ReserveOptions(**({name: getattr(stated, name) for name in stated.model_fields_set} | changes))
    is_what_if = (options.rate, options.retirement_age) != (stated.rate, stated.retirement_age)
    valuations = _valuations(valued, options) if is_what_if else valued.impact.valuations
    reference_total = None
    if valued.reference_name not in (None, valued.basis):
        reference_total = valuations[valued.reference_name].total
    return Revaluation(valuations[valued.basis], reference_total, options.rate, options.retirement_age, is_what_if)


def _valuations(valued: StudyReserves, options: ReserveOptions) -> Mapping[Any, Valuation]:
    valued.files.check()
    portfolio = portfolio_of(replace(valued.section, options=options), valued.latest, ())
    names = [valued.reference_name]
    shocks: dict[str, Any] = {}
    if options.outside == "set_aside":  # a claim that one basis sets aside is set aside under all
        names = list(valued.bases)
        shocks = {"shocks": options.shocks, "exit_shocks": options.exit_shocks}
    bases = {name: valued.bases[name] for name in names if name is not None and name != valued.basis}
    bases[valued.basis] = valued.bases[valued.basis]
    terms = portfolio.terms_for(*bases.values())
    with remembering(valued.memory):
        return reserve_impact(portfolio.claims, bases, tables=valued.section.reference, **shocks, **terms).valuations


def _of_annuities(valued: StudyAnnuities, rate: float | None, shift: float) -> Revaluation:
    stated = valued.arguments["rate"]
    rates = _shifted(stated if rate is None else rate, shift)
    reserves = valued.headline
    if rates != stated:
        valued.files.check()
        reserves = annuity_reserves(valued.source, **{**valued.arguments, "rate": rates})
    of_reference = reserves.annuities.get("reference_reserve")
    reference_total = None if of_reference is None else float(of_reference.sum())
    return Revaluation(reserves, reference_total, rates, None, rates != stated)


def _shifted(rate: float | Mapping[Any, float], shift: float) -> float | dict[Any, float]:
    if isinstance(rate, Mapping):
        return {key: value + shift for key, value in rate.items()}
    return rate + shift
