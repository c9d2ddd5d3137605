"""The conventions that a study used, in words, for its report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from gamtables.claims.options import ReadClaimsOptions, RecordOptions
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.plan import PlanSections
from gamtables.study.reading.study import Study

_AGES = {
    "last_birthday": "Age is the age last birthday at onset.",
    "nearest_birthday": "Age is the age nearest birthday at onset.",
    "year_difference": "Age is the year of onset less the year of birth.",
}
_LIBRARIES = ("gamtables", "python", "numpy", "pandas", "scipy")


def show_conventions(study: Study, manifest: Mapping[str, Any], out: Outputs) -> None:
    """The rules in force, the options that the study file sets, and the files read."""
    out.show("conventions", "Rules", *_rules(study))
    given = dict(_given(study))
    options = pd.Series(given).rename_axis("section").to_frame("options")
    out.show(
        "conventions",
        "Options",
        "The file manifest.json has every option, with its default.",
        frame=options,
        verbatim=True,
    )
    files = pd.DataFrame(manifest["inputs"]).set_index("file")
    versions = ", ".join(f"{name} {manifest['versions'][name]}" for name in _LIBRARIES)
    out.show("conventions", "Files read", f"Computed with {versions}.", frame=files, verbatim=True)


def _rules(study: Study) -> Iterator[str]:
    if study.claims:
        yield " ".join(_of_claims(study.claims.options))
    if study.lives:
        window = list(_window(study.lives.options, "Lives")) if study.lives.options else []
        yield " ".join([*window, "Lives are followed by attained age, and exposure is in years."])
    if study.lives and study.lives.layout.calendar == "generation":
        yield "Lives are counted by generation. A table's year is that in which a generation reaches the age."
    if study.lives and study.lives.incidence:
        first = study.lives.incidence.count == "first"
        counted = "Only the first entry of each year of age counts." if first else "Every entry counts."
        yield f"A life counts once across its contracts, and is not at risk while on claim. {counted}"
    for day in {plan.compare.test_from for plan in study.plans} - {None}:
        yield f"Models are fitted before {day}, and tested from that day on."
    yield "Exposure is central, and the probability of an exit is q = 1 - exp(-rate)."
    folded = any(plan.compare.folds for plan in study.plans)
    yield "Models are scored on the same cells." + " Cross-validation splits lives, not rows." * folded
    if study.claims and (reserves := study.claims.reserves):
        rate, age = reserves.options.rate, reserves.options.retirement_age
        discount = "on a curve of spot rates" if isinstance(rate, dict) else f"at {rate:.2%} a year"
        yield f"Reserves are discounted {discount}." + (f" Invalidity ends at age {age:g}." if age else "")
    if study.lives and (annuities := study.lives.annuities):
        loading = annuities.options.loading
        yield f"Annuities follow Woolhouse's two terms, and their reserves bear a loading of {loading:.1%}."


def _of_claims(options: ReadClaimsOptions) -> Iterator[str]:
    yield from _window(options, "Claims")
    yield f"A month is {options.days_per_month:g} days, and a year twelve months."
    yield "The end date is the last day on claim." if options.end_day_counted else "The end date is the first day back."
    yield "A claim is observed from the later of the end of its deductible and the start of the window."
    if "birth" in options.columns:
        yield _AGES[options.age_basis]
    if options.horizon:
        fate = "censored there" if options.beyond_horizon == "censor" else "set aside"
        yield f"A claim that outlasts {options.horizon:g} {options.unit}s is {fate}."


def _window(options: RecordOptions, subjects: str) -> Iterator[str]:
    first, last = options.first_day, options.last_day
    if first or last:
        yield (
            " ".join([f"{subjects} are observed", *[f"from {first}"] * bool(first), *[f"until {last}"] * bool(last)])
            + "."
        )


def _given(study: Study) -> Iterator[tuple[str, str]]:
    """The options that are not left to their defaults."""
    sections: dict[str, BaseModel | None] = {}
    if study.claims:
        sections |= {
            "claims": study.claims.options,
            "batches": study.claims.batches,
            "compare": study.claims.plan.compare,
        }
        sections |= {f"models.{name}": own for name, own in study.claims.plan.models.items()}
        sections["tables"] = study.claims.plan.tables
        sections["reserves"] = study.claims.reserves.options if study.claims.reserves else None
    if study.lives:
        within = "incidence." * bool(study.lives.incidence)
        sections |= {"lives": study.lives.options, f"{within}compare": study.plans[-1].compare}
        for level, plan in study.lives.plans.items():
            own_level = f" ({level})" * (level is not None)
            sections |= {f"{within}models.{name}{own_level}": own for name, own in plan.models.items()}
            sections[f"{within}tables{own_level}"] = plan.tables
        sections["incidence"] = study.lives.incidence
        sections["annuities"] = study.lives.annuities.options if study.lives.annuities else None
    for title, section in sections.items():
        if section is not None:
            words = [section.name] if hasattr(section, "name") else []
            words += [f"{name} = {_shown(value)}" for name, value in _set(section).items()]
            if words:
                yield title, "; ".join(words)


def _set(section: BaseModel) -> dict[str, Any]:
    given = section.model_fields_set - {"source", *PlanSections.model_fields.keys() - {"models"}}
    return {name: value for name, value in section if name in given and (name != "models" or isinstance(value, tuple))}


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, BaseModel):
        return _shown(_set(value)) if _set(value) else "true"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{key}: {_shown(own)}" for key, own in value.items()) + ")"
    return str(getattr(value, "name", None) or (value.heading() if hasattr(value, "heading") else value))
