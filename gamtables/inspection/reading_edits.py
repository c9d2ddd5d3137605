"""The changes to how a draft reads its rows, where one key entails others."""

import datetime
import math
from typing import Any, get_args

from gamtables.inspection.covariates import covariate_key
from gamtables.inspection.draft import Draft
from gamtables.inspection.model_edits import use_covariate
from gamtables.inspection.outline import Outline
from gamtables.inspection.reserve_edits import pay_to_horizon, values_its_own_claims
from gamtables.io.values import label
from gamtables.io.vocabulary import CENSORED, usual_meaning
from gamtables.io.words import Spellings
from gamtables.units import Unit, days_in

PERIODIC_BENEFITS = ("daily_benefit", "weekly_benefit", "monthly_benefit")
_RIVALS = {"birth": "age", "age": "birth"}
_OPTIONS_OF_ROLE = {"id": ("count_once", "relapse_days"), "weight": ("weight_is",)}


def give_role(draft: Draft, outline: Outline, role: str, column: Any) -> None:
    """Name the column of a role or of a benefit; or with None, say that there is none."""
    subject = draft.subject
    if column == draft.columns.get(role):
        return
    draft.put((subject, "columns", role), column)
    if column is None:
        for option in _OPTIONS_OF_ROLE.get(role, ()):
            draft.put((subject, option), None)
    else:
        keep_covariate(draft, column, wanted=False)
        if role in _RIVALS:
            draft.put((subject, "columns", _RIVALS[role]), None)
    if role == "deductible":  # the unit was that of another column
        draft.put((subject, "deductible_unit"), None)
        if column is not None and not isinstance(draft.get(subject, "deductible"), str):
            draft.put((subject, "deductible"), None)
    if role == "status":
        _guess_statuses(draft, outline, column)


def _guess_statuses(draft: Draft, outline: Outline, column: Any) -> None:
    for option in ("exits", "censored", "undecided"):
        draft.put((draft.subject, option), None)
    if not isinstance(column, str):
        return
    for option in ("exit_dates", "open_within"):
        draft.put((draft.subject, option), None)
    for status in outline.levels.get(column, {}):
        meaning = usual_meaning(outline.legends[column].get(status, status))
        if draft.subject == "lives" and meaning not in (None, "death"):
            meaning = CENSORED
        give_meaning(draft, status, meaning)


def meaning_of(draft: Draft, status: str) -> str | None:
    """The cause of exit of a status; "censored" or "undecided"; or None if the draft does not say."""
    for meaning, key in _lists_of_statuses(draft).items():
        if any(_is_same(status, listed) for listed in draft.several(*key)):
            return meaning
    return None


def unexplained_statuses(draft: Draft, outline: Outline) -> list[str]:
    statuses = outline.levels.get(str(draft.columns.get("status")), {})
    return [status for status in statuses if meaning_of(draft, status) is None]


def give_meaning(draft: Draft, status: str, meaning: str | None) -> None:
    keys = _lists_of_statuses(draft)
    for key in keys.values():
        for listed in draft.several(*key):
            if _is_same(status, listed):
                draft.include(key, listed, wanted=False)
    if meaning is not None:
        draft.include(keys.get(meaning, (draft.subject, "exits", meaning)), status, wanted=True)


def _lists_of_statuses(draft: Draft) -> dict[str, tuple[str, ...]]:
    subject = draft.subject
    causes: dict[str, tuple[str, ...]] = {cause: (subject, "exits", cause) for cause in draft.table(subject, "exits")}
    return {CENSORED: (subject, "censored"), "undecided": (subject, "undecided"), **causes}


def _is_same(status: str, listed: object) -> bool:
    """As the reader matches them: whatever their case and their accents."""
    return status == label(listed) or bool(Spellings([status]).matches(label(listed)))


def keep_covariate(draft: Draft, column: Any, wanted: bool) -> None:
    """Read a column as a covariate; or stop, and take it out of the models."""
    keys = [key for key, name in draft.covariates.items() if name == column]
    if wanted and not keys:
        draft.put((draft.subject, "columns", covariate_key(column, draft.columns)), column)
    if wanted:
        return
    for key in keys:
        use_covariate(draft, key, wanted=False)
        draft.put((draft.subject, "columns", key), None)
        draft.include((draft.subject, "factors"), key, wanted=False)
        draft.include(("reserves", "by"), key, wanted=False)
        draft.include(("segment", "candidates"), key, wanted=False)


def change_unit(draft: Draft, unit: Unit) -> None:
    """The horizon keeps its length, to the next whole unit."""
    former: Any = draft.get("claims", "unit") or "month"
    horizon = draft.get("claims", "horizon")
    if isinstance(horizon, int | float) and math.isfinite(horizon) and former in get_args(Unit):
        draft.put(("claims", "horizon"), math.ceil(round(horizon * days_in(former) / days_in(unit), 6)))
    draft.put(("claims", "unit"), unit)
    pay_to_horizon(draft)


def benefit_key(draft: Draft) -> str:
    """The name of the periodic benefit, which says its period."""
    given = [*draft.columns, *draft.table("reserves", "benefits")]
    return next((key for key in given if key in PERIODIC_BENEFITS), draft.next_benefit)


def change_benefit_period(draft: Draft, key: str) -> None:
    former = benefit_key(draft)
    draft.next_benefit = key
    for section in (("claims", "columns"), ("reserves", "benefits")):
        if former in draft.table(*section):
            draft.put((*section, key), draft.table(*section).pop(former))


def give_benefit(draft: Draft, outline: Outline, key: str, column: Any) -> None:
    """A column of amounts takes the place of one amount for all."""
    give_role(draft, outline, key, column)
    if column is not None:
        draft.put(("reserves", "benefits", key), None)
        draft.parked.get(("reserves",), {}).get("benefits", {}).pop(key, None)


def last_day(draft: Draft) -> Any:
    """The last day observed: the end of the window, or the extraction if that comes first."""
    ends = [*draft.several("claims", "window")[1:2], draft.get("claims", "extracted")]
    days = [day for day in ends if type(day) is datetime.date]
    return min(days) if days else ends[0]


def give_bound(draft: Draft, option: str, side: int, value: Any) -> None:
    """One end of the ``window`` or of the ``ages``. None leaves that end open."""
    unbounded: list[Any] = ["", ""] if option == "window" else [0, 120]
    bounds = draft.several(draft.subject, option)
    if len(bounds) != 2:
        bounds = list(unbounded)
    bounds[side] = unbounded[side] if value is None else value
    draft.put((draft.subject, option), None if bounds == unbounded else bounds)
    if option == "window" and values_its_own_claims(draft):  # on the last day of the window
        draft.put(("reserves", "valuation_date"), None)
