"""The forms of a study: which controls it has, and which key of the study file each one writes."""

import re
from collections.abc import Sequence

from gamtables.app.controls import Card, Control
from gamtables.app.dossier import Dossier
from gamtables.app.forms.columns import reading_cards
from gamtables.app.forms.layout import LAYOUT_KEYS, layout_card
from gamtables.app.forms.models import model_cards, report_card
from gamtables.app.forms.valuation import annuities_card, reserves_card

__all__ = ["LAYOUT_KEYS", "cards_of", "control_named", "controls_named_in", "controls_of"]

_STEPS = ("data", "reading", "models")
_OPTION = re.compile(r"\b(?:[a-z]+(?:_[a-z]+)+|[a-z]+(?= ?=))")


def cards_of(dossier: Dossier, step: str) -> list[Card]:
    """Those of the step "data", "reading" or "models"."""
    draft, outline = dossier.draft, dossier.outline
    if step == "data":
        return [layout_card(dossier)] if dossier.data_files else []
    if step == "reading":
        return reading_cards(draft, outline) if outline else []
    valuation = reserves_card(dossier) if draft.subject == "claims" else annuities_card(dossier)
    return [*model_cards(dossier), valuation, report_card(draft)]


def controls_of(dossier: Dossier, steps: Sequence[str] = _STEPS) -> list[Control]:
    return [control for step in steps for card in cards_of(dossier, step) for control in (*card.controls, *card.more)]


def control_named(key: str, dossier: Dossier) -> Control | None:
    return next((control for control in controls_of(dossier) if control.key == key), None)


def controls_named_in(text: str, dossier: Dossier) -> list[tuple[str, str, int]]:
    """Each option that a message spells as a study file does, with the label and the step of its control."""
    options = set(_OPTION.findall(text))
    found = {}
    for number, step in enumerate(_STEPS if options else (), start=1):
        for control in controls_of(dossier, [step]):
            option = control.key.rpartition(".")[2]
            if option in options and option not in found:
                found[option] = (option, control.label, number)
    return list(found.values())
