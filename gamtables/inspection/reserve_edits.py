"""The changes to the reserves of a draft, where one key entails others."""

import math
from typing import Any

from gamtables.datasets.public import BCAC_FILES
from gamtables.inspection.draft import Draft
from gamtables.reserving.basis import STATUTORY_MONTHS

_LAST_AGE_OF_BCAC = 62
_LATEST_LEGAL_AGE = 64


def values_its_own_claims(draft: Draft) -> bool:
    """Rather than those of another file."""
    return not draft.table("reserves").keys() & {"source", "dataset"}


def retire_at(draft: Draft, age: Any) -> None:
    draft.put(("reserves", "retirement_age"), age)
    if age == "lifelong":
        draft.put(("reserves", "interpolation"), "exact")
    _extend_bcac(draft)


def refer_to(draft: Draft, reference: Any) -> None:
    """A published or a saved set of tables; or the file of one table, which is that of the study's own state."""
    if isinstance(reference, str) and "." in reference and not reference.endswith(".gamtables"):
        reference = {"invalidity" if draft.get("claims", "unit") == "year" else "incapacity": reference}
    draft.put(("reserves", "reference"), reference)
    draft.put(("reserves", "extend_to"), None)
    _extend_bcac(draft)


def pay_to_horizon(draft: Draft) -> None:
    """Long-term claims that are counted in months must not stop being paid where incapacity does."""
    if "reserves" not in draft.content:
        return
    horizon = draft.get("claims", "horizon")
    if draft.get("claims", "unit") == "year":
        draft.put(("reserves", "horizon"), None)
    elif isinstance(horizon, int | float) and horizon > STATUTORY_MONTHS:
        draft.put(("reserves", "horizon"), "unlimited")
        draft.put(("reserves", "interpolation"), "exact")


def value_claims_of(draft: Draft, source: Any) -> None:
    """Those of a file, which then has its own amounts, ends and valuation date; or with None, the study's own."""
    draft.put(("reserves", "source"), source)
    draft.put(("reserves", "valuation_date"), None)
    if source is None:
        return
    for option in ("to_cover_end", "payment_lag", "benefits"):
        draft.put(("reserves", option), None)


def _extend_bcac(draft: Draft) -> None:
    """Its tables stop at 62, and must reach the retirement."""
    if draft.get("reserves", "reference") not in list(BCAC_FILES):
        return
    age = draft.get("reserves", "retirement_age")
    if age == "french_law":
        age = _LATEST_LEGAL_AGE
    is_later = isinstance(age, int | float) and _LAST_AGE_OF_BCAC < age < math.inf
    draft.put(("reserves", "extend_to"), math.ceil(age) if is_later else None)
