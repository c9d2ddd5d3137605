"""Refuse the premiums and the annuities that cannot be valued, whichever model a study will retain."""

from collections.abc import Collection, Sequence

from gamtables.errors import OptionError
from gamtables.messages import Message, listing
from gamtables.study.reading.life_options import IncidenceSection
from gamtables.study.reading.plan import Plan

NEEDS_DEDUCTIBLE = Message(
    "study.premium_needs_deductible",
    "a premium is for one deductible. Give the model retained the covariate 'deductible'; or if the lives have "
    "no deductible, give deductible = here.",
)


def surely_required(plan: Plan, covariates: Sequence[str]) -> list[str]:
    """Those of the ``covariates`` whose values every model that may be retained needs."""
    models = plan.retainable
    if models is None:
        return []
    return [
        name
        for name in covariates
        if all(name in model.columns_among(covariates) and not model.pools(name) for model in models)
    ]


def possibly_used(plan: Plan, covariates: Sequence[str]) -> list[str]:
    """Those of the ``covariates`` that some model that may be retained has."""
    models = plan.retainable
    if models is None:
        return list(covariates)
    return [name for name in covariates if any(name in model.columns_among(covariates) for model in models)]


def check_deductible(incidence: IncidenceSection, lives_have_one: bool) -> None:
    assert incidence.premium is not None
    if lives_have_one and incidence.premium.deductible is not None:
        raise OptionError(
            "study.deductible_twice", "the lives have deductibles of their own, and each is priced. Drop deductible."
        )
    if not lives_have_one and incidence.premium.deductible is None and incidence.deductible is None:
        raise OptionError(NEEDS_DEDUCTIBLE)


def check_premium_covariates(of_continuance: Collection[str], of_incidence: Collection[str]) -> None:
    lacking = [name for name in of_continuance if name not in of_incidence]
    if lacking:
        raise OptionError(
            "study.premium_needs_covariate",
            "continuance depends on {covariates}. Give the model of incidence that covariate too.",
            "continuance depends on {covariates}. Give the model of incidence those covariates too.",
            covariates=listing(lacking),
            count=len(lacking),
        )


def check_annuity_factors(factors: Collection[str]) -> None:
    if len(factors) > 1:
        raise OptionError(
            "study.annuities_by_several",
            "annuities are valued by one factor at most, and the tables retained are by {factors}. "
            "Retain another model.",
            factors=listing(factors),
        )
