"""The forms of a study: which controls it has, and which key of the study file each one writes."""

from gamtables.app.controls import Card, Control
from gamtables.app.dossier import Dossier
from gamtables.app.forms.columns import column_cards
from gamtables.app.forms.layout import LAYOUT_KEYS, layout_card
from gamtables.app.forms.models import model_cards, report_card
from gamtables.app.forms.observation import observation_card
from gamtables.app.forms.valuation import annuities_card, reserves_card

__all__ = ["LAYOUT_KEYS", "cards_of", "controls_of"]


def cards_of(dossier: Dossier, step: str) -> list[Card]:
    """Those of the step "data", "reading" or "models"."""
    draft, outline = dossier.draft, dossier.outline
    if step == "data":
        return [layout_card(dossier)] if dossier.data_files else []
    if step == "reading":
        return [*column_cards(draft, outline), observation_card(draft)] if outline else []
    valuation = reserves_card(dossier) if draft.subject == "claims" else annuities_card(dossier)
    return [*model_cards(dossier), valuation, report_card(draft)]


def controls_of(dossier: Dossier) -> list[Control]:
    cards = [card for step in ("data", "reading", "models") for card in cards_of(dossier, step)]
    return [control for card in cards for control in (*card.controls, *card.more)]
