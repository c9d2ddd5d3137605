"""The rules in force in a study, the files that it read, and the options that its file sets."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from gamtables.display import Result
from gamtables.estimators.fit import Model
from gamtables.messages import Message, joined
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.rules import rules_of
from gamtables.study.reading.plan import PlanSections
from gamtables.study.reading.study import ClaimStudy, LifeStudy, Study
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

_LIBRARIES = ("gamtables", "python", "numpy", "pandas", "scipy")


def show_conventions(study: Study, manifest: Mapping[str, Any], out: Outputs) -> None:
    versions = ", ".join(f"{name} {manifest['versions'][name]}" for name in _LIBRARIES)
    computed = Message("convention.versions", "Computed with {versions}.", versions=versions)
    if all(plan.follow_up for plan in study.plans):
        not_fitted = Message(
            "convention.follow_up",
            "Nothing is fitted. Expected exits are the saved table's rates times the new exposure.",
        )
        out.find("conventions", not_fitted)
    out.show("conventions", Message("convention.rules", "Rules"), *rules_of(study), computed)
    out.show(
        "settings",
        Message("convention.options", "Options"),
        Message("convention.manifest", "The file manifest.json has every option, with its default."),
        frame=_options_given(study),
    )
    out.show(
        "data",
        Message("convention.files", "Files read"),
        joined([out.content.origin, "."], ""),
        Message(
            "convention.sources",
            "The fingerprint identifies the exact version of each file. The study checks that the data are consistent, "
            "and does not reconcile them with the insurer's accounts: the certifier must do that.",
        ),
        frame=pd.DataFrame(manifest["inputs"]).set_index("file"),
    )


def _options_given(study: Study) -> pd.DataFrame:
    """By section, the options that are not left to their defaults."""
    sections: dict[str, BaseModel | None] = {}
    if study.claims:
        sections.update(_sections_of_claims(study.claims))
    if study.lives:
        sections.update(_sections_of_lives(study.lives))
    texts = {title: _described(section) for title, section in sections.items() if section is not None}
    given = pd.Series({title: text for title, text in texts.items() if text}, dtype=object)
    return given.rename_axis("section").to_frame("options")


def _sections_of_claims(study: ClaimStudy) -> Iterator[tuple[str, BaseModel | None]]:
    yield "claims", study.options
    yield "batches", study.batches
    yield "compare", study.plan.compare
    for name, model in study.plan.models.items():
        yield f"models.{name}", model
    yield "tables", study.plan.tables
    yield "follow_up", study.plan.follow_up.options if study.plan.follow_up else None
    if study.invalidity:
        for title, section in _sections_of_claims(study.invalidity):
            yield "invalidity" if title == "claims" else f"invalidity.{title}", section
    if study.reserves:
        options, curve = study.reserves.options, study.reserves.curve
        yield "reserves", options.model_copy(update={"rate": curve}) if curve else options


def _sections_of_lives(study: LifeStudy) -> Iterator[tuple[str, BaseModel | None]]:
    prefix = "incidence." if study.incidence else ""
    yield "lives", study.options
    yield "batches", study.batches
    yield f"{prefix}compare", next(iter(study.plans.values())).compare
    follow_up = next(iter(study.plans.values())).follow_up
    yield f"{prefix}follow_up", follow_up.options if follow_up else None
    for level, plan in study.plans.items():
        suffix = "" if level is None else f" ({level})"
        for name, model in plan.models.items():
            yield f"{prefix}models.{name}{suffix}", model
        yield f"{prefix}tables{suffix}", plan.tables
    yield "incidence", study.incidence
    if study.annuities:
        yield "annuities", study.annuities.options


def _described(section: BaseModel) -> Message:
    options = [joined([f"{name} = ", _shown(value)], "") for name, value in _set(section).items()]
    method = section.name if isinstance(section, Model) else ""
    return joined([method, *options], "; ")


def _set(section: BaseModel) -> dict[str, Any]:
    """The options that the file gives, less its files, and less the sections within this one: each has its own row."""
    given = section.model_fields_set - {"source"}
    if isinstance(section, PlanSections):
        given -= PlanSections.model_fields.keys()
    return {name: value for name, value in section if name in given}


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return joined(map(_shown, value), ", ")
    if isinstance(value, BaseModel):
        return _shown(_set(value)) if _set(value) else "true"
    if isinstance(value, dict):
        items = [joined([f"{key}: ", _shown(item)], "") for key, item in value.items()]
        return joined(["(", joined(items, ", "), ")"], "")
    if isinstance(value, Table | LifeTable) and value.name:
        return value.name
    if isinstance(value, Result):
        return value.heading()
    return str(value)
