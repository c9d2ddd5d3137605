"""The pure premiums of a study of incidence."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.reserving.premiums import PremiumOptions, deductible_effect, pure_premium
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.premiums import show_premium_range
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.foreseen import NEEDS_DEDUCTIBLE, check_deductible, check_premium_covariates
from gamtables.study.reading.life_options import IncidenceSection, PremiumSection
from gamtables.study.reading.plan import Plan
from gamtables.study.results import SubStudyResult
from gamtables.study.segments import segments_of
from gamtables.tables.life import LifeTable

_MOST_ROWS = 30
_HEADING = Message("sheet.premiums", "Premiums")
_TITLE = Message("exhibit.premiums", "Pure premiums")


def run_premiums(
    incidence: IncidenceSection,
    plan: Plan,
    result: SubStudyResult,
    every_entry: Lives,
    continuance: SubStudyResult,
    out: Outputs,
) -> None:
    """Refit the model retained for incidence to every entry, and combine it with the one retained for continuance."""
    out.step(Message("step.premiums", "Pricing the cover"))
    section = incidence.premium or PremiumSection()
    counted_from = incidence.deductible
    incidence_fit = result.fits[result.retained].model.fit_quietly(every_entry)
    continuance_fit = continuance.fits[continuance.retained]
    deductibles = deductibles_priced(incidence, every_entry, incidence_fit.domain.covariates)
    check_premium_covariates(continuance_fit.domain.required, incidence_fit.domain.covariates)
    options = arguments(section, PremiumOptions)
    if "days_per_month" not in section.model_fields_set and isinstance(continuance.data, Spells):
        options["days_per_month"] = continuance.data.days_per_month

    premiums = []
    effects = []
    profiles = _profiles(incidence_fit, every_entry, plan)
    for profile in profiles:
        options["segment"] = {name: profile[name] for name in continuance_fit.domain.required}
        tables = {}
        for days in deductibles:
            tables[days] = _latest_table(incidence_fit, profile, days, plan)
            premium = pure_premium(tables[days], continuance_fit, days, counted_from, **options)
            premiums.append(premium.assign(**profile, deductible=days))
        if counted_from is None:  # otherwise no frequency was seen under its own deductible
            with reported("incidence.premium", Message("step.deductible_effect", "the effect of the deductible")):
                effects.append(deductible_effect(tables, continuance_fit, section.age, **options).assign(**profile))

    keys = [*profiles[0], "deductible"]
    all_premiums = pd.concat(premiums).reset_index().set_index([*keys, "age"])
    out.write("premiums", all_premiums, "reserves")
    out.sheet(_HEADING, _TITLE, all_premiums)
    show_premium_range(out, all_premiums["premium"], section.age)
    if effects:
        _show_effects(pd.concat(effects).reset_index().set_index(keys), section.age, out)


def deductibles_priced(incidence: IncidenceSection, lives: Lives, covariates_used: Collection[str]) -> list[Any]:
    """In days. The model of incidence has the ``covariates_used``."""
    section = incidence.premium or PremiumSection()
    covariate = lives.covariates.get("deductible")
    check_deductible(incidence, lives_have_one=covariate is not None)
    if covariate is None:
        return [incidence.deductible if section.deductible is None else section.deductible]
    deductibles: list[Any] = covariate.coded("deductible")[0].tolist()
    if incidence.deductible is None and len(deductibles) > 1 and "deductible" not in covariates_used:
        raise OptionError(NEEDS_DEDUCTIBLE)
    return deductibles


def _profiles(fit: Fit, lives: Lives, plan: Plan) -> list[dict[str, Any]]:
    """The distinct segments, once their deductible is left out."""
    profiles: list[dict[str, Any]] = []
    for segment in segments_of(fit, lives, plan.tables):
        profile = {name: value for name, value in segment.values.items() if name != "deductible"}
        if profile not in profiles:
            profiles.append(profile)
    return profiles


def _latest_table(fit: Fit, profile: dict[str, Any], deductible: float, plan: Plan) -> LifeTable:
    if "deductible" in fit.domain.covariates:
        profile = profile | {"deductible": deductible}
    table = fit.life_table(profile, ages=plan.tables.ages, level=None)
    return table if table.years is None else table.period(table.years[-1])


def _show_effects(effects: pd.DataFrame, age: int, out: Outputs) -> None:
    basis = Message(
        "exhibit.premium_basis",
        "The premium is for a year at risk at age {age}, and for a monthly benefit of 1.",
        age=age,
    )
    reading = Message(
        "exhibit.excess_reading", "An excess over 1 means that there are more claims than truncation explains."
    )
    out.write("deductibles", effects, "reserves")
    out.say(_HEADING, basis, effects.round(4), max_rows=_MOST_ROWS)
    out.show("reserves", _TITLE, basis, reading, frame=effects.head(_MOST_ROWS))
