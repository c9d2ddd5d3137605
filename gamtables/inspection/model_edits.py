"""The changes to the models of a draft, where one key entails others."""

from typing import Any

from gamtables.errors import OptionError
from gamtables.estimators.registry import model_class
from gamtables.inspection.draft import Draft

USUAL_MODELS = {
    "claims": ("gam", "whittaker", "kaplan_meier", "cox", "glm"),
    "lives": ("gam", "whittaker", "smr", "brass"),
}
_LISTS_OF_MODELS = ("reserves", "validate", "backtest", "diagnostics")
_AGE_BANDS = [35, 45, 55]


def covariates_in_use(draft: Draft) -> list[str]:
    """Those that some model lists. A formula is its author's affair."""
    return [key for key in draft.covariates if any(key in _covariates(draft, name) for name in draft.models)]


def use_covariate(draft: Draft, key: str, wanted: bool) -> None:
    """In every model that takes a list of covariates."""
    for name in _taking(draft, "covariates"):
        draft.include(("models", name, "covariates"), key, wanted)


def use_model(draft: Draft, name: str, wanted: bool) -> None:
    """A new model takes the covariates and the reference of the others. One that goes is no longer named anywhere."""
    draft.put(("models",), draft.models)
    covariates, reference = covariates_in_use(draft), life_reference(draft)
    is_new = name not in draft.models and ("models", name) not in draft.parked
    draft.switch(("models", name), wanted, {"age_bands": list(_AGE_BANDS)} if name == "kaplan_meier" else {})
    if wanted:
        if name in _taking(draft, "covariates") and (is_new or name in USUAL_MODELS[draft.subject]):
            draft.put(("models", name, "covariates"), covariates)
        if draft.subject == "lives" and name in _taking(draft, "reference") and reference is not None:
            draft.put(("models", name, "reference"), reference)
        return
    for section in _LISTS_OF_MODELS:
        draft.include((section, "models"), name, wanted=False)
    for key in (("compare", "retain"), ("reserves", "by_cause"), ("segment", "model")):
        if draft.get(*key) == name:
            draft.put(key, None)


def retain(draft: Draft, name: str | None) -> None:
    """The reserves must rest on the model retained."""
    draft.put(("compare", "retain"), name)
    if name is not None and draft.several("reserves", "models"):
        draft.include(("reserves", "models"), name, wanted=True)


def reserved_model(draft: Draft) -> str | None:
    """The model that the reserves rest on, if the study has any."""
    if "reserves" not in draft.content:
        return None
    named = [*draft.several("compare", "retain"), *draft.several("reserves", "models"), *draft.models]
    return str(named[0]) if named else None


def life_reference(draft: Draft) -> Any:
    """The table on which the models of lives are positioned; or one for each level of the split."""
    references = (draft.get("models", name, "reference") for name in draft.models)
    return next((reference for reference in references if reference is not None), None)


def split_levels(draft: Draft) -> list[str]:
    return [str(level) for key in draft.table("lives", "split") for level in draft.several("lives", "split", key)]


def reference_of_level(draft: Draft, level: str | None) -> Any:
    reference = life_reference(draft)
    if isinstance(reference, dict) and "source" not in reference:
        return reference.get(level)
    return reference


def position_on(draft: Draft, level: str | None, table: Any) -> None:
    """Give the reference of one level of the split, or with None that of all lives, to the models and the annuities."""
    reference = table
    if level is not None:
        by_level = {other: reference_of_level(draft, other) for other in split_levels(draft)} | {level: table}
        reference = {other: given for other, given in by_level.items() if given is not None} or None
    for name in _taking(draft, "reference"):
        draft.put(("models", name, "reference"), reference)
    if "annuities" in draft.content:
        draft.put(("annuities", "reference"), reference)
    if draft.table("tables", "project"):
        draft.put(("tables", "project", "reference"), reference)


def project_until(draft: Draft, year: int | None) -> None:
    """Carry the tables of lives to a year: along the reference of the models, or else along their own trend."""
    if year is None:
        draft.put(("tables", "project"), None)
        return
    if not draft.table("tables", "project"):
        draft.put(("tables", "project", "reference"), life_reference(draft))
    draft.put(("tables", "project", "until"), year)


def change_calendar(draft: Draft, calendar: str | None) -> None:
    draft.put(("lives", "calendar"), calendar)
    if calendar == "none":
        project_until(draft, None)


def split_by(draft: Draft, key: str | None, levels: list[str]) -> None:
    """Give each level of a covariate a study of its own. References by level were those of the former split."""
    if reference_of_level(draft, None) != life_reference(draft):
        position_on(draft, None, None)
    draft.put(("lives", "split"), None if key is None else {key: levels})
    if key is not None:
        use_covariate(draft, key, wanted=False)


def _covariates(draft: Draft, name: str) -> list[Any]:
    return draft.several("models", name, "covariates")


def _taking(draft: Draft, option: str) -> list[str]:
    """The models that have an option, and that no formula describes."""
    names = []
    for name in draft.models:
        given = draft.table("models", name)
        try:
            options = model_class(str(given.get("model", name))).model_fields
        except OptionError:  # which the check of the study reports
            continue
        if option in options and "formula" not in given:
            names.append(name)
    return names
