"""The pure premiums of a study of incidence."""

from typing import Any

import pandas as pd

from gamtables.errors import OptionError
from gamtables.experience.lives import Lives
from gamtables.messages import listing
from gamtables.reserving.premiums import PremiumOptions, deductible_effect, pure_premium
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.life_options import IncidenceSection, PremiumSection
from gamtables.study.reading.plan import Plan
from gamtables.study.running.sub_study import SubStudyResult
from gamtables.study.segments import segments_of


def write_premiums(
    incidence: IncidenceSection,
    plan: Plan,
    part: SubStudyResult,
    every: Lives,
    continuance: SubStudyResult,
    out: Outputs,
) -> None:
    """The model retained for incidence is fitted to every entry, and set with the one retained for continuance."""
    out.step("Pricing the cover")
    section, observed = incidence.premium or PremiumSection(), incidence.deductible
    fit, lasting = part.fits[part.retained].model.fit_quietly(every), continuance.fits[continuance.retained]
    own = every.covariates.get("deductible")
    if own is not None and section.deductible is not None:
        raise OptionError("the lives have deductibles of their own, and each is priced. Drop deductible.")
    single = observed if section.deductible is None else section.deductible
    seen: list[Any] = [single] if own is None else own.coded("deductible")[0].tolist()
    if None in seen or (observed is None and len(seen) > 1 and "deductible" not in fit.domain.covariates):
        raise OptionError(
            "a premium is for one deductible. Give the model retained the covariate 'deductible'; or if the lives have "
            "none, give deductible = here."
        )
    if lacking := set(lasting.domain.required) - set(fit.domain.covariates):
        raise OptionError(f"continuance depends on {listing(lacking)}. Give the model of incidence that covariate too.")
    options = arguments(section, PremiumOptions)
    if "days_per_month" not in section.model_fields_set:
        options["days_per_month"] = getattr(continuance.data, "days_per_month", section.days_per_month)
    premiums, effects = [], []
    profiles: list[dict[str, Any]] = [
        {k: v for k, v in own.values.items() if k != "deductible"} for own in segments_of(fit, every, plan.tables)
    ]
    for values in {tuple(own.items()): own for own in profiles}.values():
        options["segment"] = {name: values[name] for name in lasting.domain.required}
        tables: dict[float, Any] = {}
        for days in seen:
            given = values | ({"deductible": days} if "deductible" in fit.domain.covariates else {})
            found = fit.life_table(given, ages=plan.tables.ages, level=None)
            tables[days] = found if found.years is None else found.period(found.years[-1])
            premiums.append(
                pure_premium(tables[days], lasting, days, observed, **options).assign(**values, deductible=days)
            )
        with reported("[incidence.premium], the effect of the deductible"):
            if observed is None:  # otherwise no frequency was seen under its own deductible
                effects.append(deductible_effect(tables, lasting, section.age, **options).assign(**values))
    keys = list(profiles[0])
    frame = pd.concat(premiums).reset_index().set_index([*keys, "deductible", "age"])
    out.write("premiums", frame)
    out.sheet("Premiums", "Pure premiums", frame)
    if effects:
        effect = pd.concat(effects).reset_index().set_index([*keys, "deductible"])
        words = f"The premium is for a year at risk at age {section.age}, and for 1 of monthly benefit."
        out.write("deductibles", effect)
        out.say("Premiums", f"{words}\n{effect.round(4).to_string(max_rows=30)}")
        excess = "An excess over 1 is more claims than truncation explains."
        out.show("reserves", "Pure premiums", words, excess, frame=effect.head(30))
