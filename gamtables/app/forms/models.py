"""The models, their covariates, and the report."""

from functools import partial

from gamtables.app.controls import AUTOMATIC, NONE, Card, Choice, Control, as_they_are, plain
from gamtables.app.dossier import Dossier
from gamtables.datasets.public import MORTALITY_FILES, is_at_hand
from gamtables.inspection import model_edits as edits
from gamtables.inspection.draft import Draft
from gamtables.messages import Message, joined
from gamtables.report.vocabulary import model_label

REFERENCE = Message("form.reference", "Reference table")
_ABOUT_MODELS = {
    "gam": Message("form.about_gam", "smooth in every direction; the usual choice"),
    "whittaker": Message("form.about_whittaker", "the classical smoothing of crude rates"),
    "kaplan_meier": Message("form.about_kaplan_meier", "crude curves, by band of ages"),
    "cox": Message("form.about_cox", "proportional hazards"),
    "glm": Message("form.about_glm", "few parameters, for few claims"),
    "smr": Message("form.about_smr", "one ratio to a reference table"),
    "brass": Message("form.about_brass", "two parameters on a reference table"),
}
_FOLDS = 5


def model_cards(dossier: Dossier) -> list[Card]:
    draft = dossier.draft
    cards = [_models(draft)]
    if draft.subject == "lives":
        cards.append(_positioning(dossier))
    return cards


def covariate_choices(draft: Draft) -> list[Choice]:
    return [Choice(key, name) for key, name in draft.covariates.items() if key not in draft.table("lives", "split")]


def published(names: list[str]) -> tuple[list[str], str]:
    """Those of some public tables that are on this computer, and how to get the others."""
    at_hand = [name for name in names if is_at_hand(name)]
    lacking = [name for name in names if name not in at_hand]
    if not lacking:
        return at_hand, ""
    hint = Message(
        "form.fetch_hint",
        "The app downloads nothing. To have a published table here, run once in a terminal: gamtables fetch {name}",
        name=lacking[0],
    )
    return at_hand, hint


def _models(draft: Draft) -> Card:
    names = dict.fromkeys([*edits.USUAL_MODELS[draft.subject], *draft.models])
    models = [Choice(name, joined([model_label(name), _ABOUT_MODELS.get(name, "")], ": ")) for name in names]
    controls = []
    if covariates := covariate_choices(draft):
        label, in_use = Message("form.segment_by", "A table for each level of"), edits.covariates_in_use(draft)
        controls.append(Control("covariates", label, "boxes", in_use, partial(edits.use_covariate, draft), covariates))
    label = Message("form.models_to_fit", "Models to fit")
    controls.append(Control("models", label, "boxes", list(draft.models), partial(edits.use_model, draft), models))
    retainable = [Choice(None, AUTOMATIC), *(Choice(name, model_label(name)) for name in draft.models)]
    folds = [
        Choice(None, Message("form.no_folds", "By AIC (quick)")),
        Choice(_FOLDS, Message("form.folds", "Held out, in {folds} folds", folds=_FOLDS)),
    ]
    label, retained = Message("form.retain", "Model retained"), draft.get("compare", "retain")
    hint = Message("form.retain_hint", "By default, the one that scores best.")
    if reserved := edits.reserved_model(draft):
        hint = Message("form.reserved_hint", "The reserves rest on: {model}.", model=model_label(reserved))
    controls += [
        Control("retain", label, "list", retained, partial(edits.retain, draft), retainable, hint),
        plain(draft, ("compare", "folds"), Message("form.compare", "Compare the models"), "list", choices=folds),
    ]
    if covariates or "segment" in draft.content:
        label = Message("form.segment", "Test which covariates deserve their own tables")
        write = partial(draft.switch, ("segment",), at_first={"candidates": [key for key, _ in covariates], "folds": 2})
        controls.append(Control("segment", label, "box", "segment" in draft.content, write))
    return Card("models", Message("form.models", "Models"), controls)


def _positioning(dossier: Dossier) -> Card:
    draft = dossier.draft
    levels = dossier.outline.levels if dossier.outline else {}
    splits = {key: sorted(levels[name]) for key, name in draft.covariates.items() if name in levels}
    choices = [Choice(None, NONE), *(Choice(key, draft.covariates[key]) for key in splits)]

    def split(key: str | None) -> None:
        edits.split_by(draft, key, splits.get(key or "", []))

    label, current = Message("form.split", "A separate study for each level of"), draft.table("lives", "split")
    controls = [Control("split", label, "list", next(iter(current), None), split, choices)]
    names, hint = published([name for name in MORTALITY_FILES if name != "INSEE"])
    tables = [Choice(None, NONE), *as_they_are(names)]
    split_levels: list[str | None] = [*edits.split_levels(draft)]
    for level in split_levels or [None]:
        table, write = edits.reference_of_level(draft, level), partial(edits.position_on, draft, level)
        key, label = f"reference:{level or ''}", joined([REFERENCE, level or ""], ": ")
        controls.append(Control(key, label, "list", table, write, tables, hint, takes_file=True))
    calendars = [
        Choice(None, Message("form.by_year", "By calendar year")),
        Choice("generation", Message("form.by_generation", "By generation, as for annuities")),
        Choice("none", Message("form.no_calendar", "One table for the whole window")),
    ]
    label, calendar = Message("form.calendar", "Tables"), draft.get("lives", "calendar")
    controls.append(Control("calendar", label, "list", calendar, partial(edits.change_calendar, draft), calendars))
    if calendar != "none":
        label, until = Message("form.project", "Project to the year"), draft.get("tables", "project", "until")
        hint = Message("form.project_hint", "Along the reference; without one, along the trend fitted.")
        controls.append(Control("project", label, "number", until, partial(edits.project_until, draft), hint=hint))
    closes = Message("form.close", "Close the tables at the oldest ages")
    controls.append(plain(draft, ("tables", "close"), closes, "box"))
    return Card("positioning", Message("form.positioning", "Reference and calendar"), controls)


def report_card(draft: Draft) -> Card:
    languages = [
        Choice(None, Message("form.as_page", "That of this page")),
        Choice("en", "English"),
        Choice("fr", "Français"),
    ]
    controls = [
        plain(draft, ("title",), Message("form.title", "Title"), "text"),
        plain(draft, ("report", "language"), Message("form.language", "Language"), "list", choices=languages),
    ]
    return Card("report", Message("form.report", "Report"), controls)
