"""A draft to start from, and the sections of valuation that it gains, from what ``inspect`` found."""

import copy
import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gamtables.datasets.public import is_at_hand
from gamtables.inspection.draft import Draft
from gamtables.inspection.model_edits import life_reference, project_until, use_model
from gamtables.inspection.reading_edits import change_unit
from gamtables.inspection.report import Inspection
from gamtables.inspection.reserve_edits import pay_to_horizon
from gamtables.inspection.starter import EXAMPLE_RATE, can_be_valued, reserve_terms
from gamtables.reserving.open_claims import BENEFITS
from gamtables.study.reading.document import FORMAT_VERSION

_OLDEST = 130


def starter_draft(inspection: Inspection, names: Sequence[str]) -> Draft:
    """A study of the files that have these ``names``, to be edited. It values the open claims if they have amounts."""
    reading = {"source": names[0] if len(names) == 1 else list(names), **copy.deepcopy(inspection.options)}
    title = Path(names[0]).name.partition(".")[0]
    draft = Draft({"version": FORMAT_VERSION, "title": title, inspection.subject: reading})
    use_model(draft, "whittaker", wanted=True)
    if can_be_valued(inspection) and not draft.columns.keys().isdisjoint(BENEFITS):
        value_open_claims(draft, inspection, wanted=True)
    if inspection.proposal.long_term and draft.columns.keys() & BENEFITS == {"annual_benefit"}:
        change_unit(draft, "year")  # claims that are counted in months are valued on a monthly benefit
    return draft


def value_annuities(draft: Draft, wanted: bool) -> None:
    """At first, on the last day observed, against the reference of the models, and on tables that reach every age."""
    last_day = next(iter(draft.several("lives", "window")[1:]), None)
    terms = {"rate": EXAMPLE_RATE, "valuation_date": last_day, "reference": life_reference(draft)}
    draft.switch(("annuities",), wanted, {name: value for name, value in terms.items() if value})
    if not wanted:
        return
    draft.put(("tables", "close"), draft.get("tables", "close") or True)
    has_calendar = draft.get("lives", "calendar") != "none"
    if has_calendar and isinstance(last_day, datetime.date) and draft.get("tables", "project") is None:
        youngest = next((age for age in draft.several("lives", "ages") if isinstance(age, int)), 0)
        project_until(draft, last_day.year + _OLDEST - youngest)


def value_open_claims(draft: Draft, inspection: Inspection | None, wanted: bool) -> None:
    """At first, on the terms that suit the claims, less a reference that would have to be downloaded."""
    terms: dict[str, Any] = reserve_terms(inspection).options if inspection else {"rate": EXAMPLE_RATE}
    if "reference" in terms and not is_at_hand(terms["reference"]):
        del terms["reference"]
    draft.switch(("reserves",), wanted, terms)
    if inspection and inspection.proposal.long_term:
        pay_to_horizon(draft)
