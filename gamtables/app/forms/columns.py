"""The role of each column, and the meaning of each status."""

from functools import partial

from gamtables.app.controls import AUTOMATIC, NONE, Card, Choice, Control, as_they_are, plain
from gamtables.app.forms.observation import observation_card
from gamtables.inspection import reading_edits as edits
from gamtables.inspection.draft import Draft
from gamtables.inspection.outline import Outline
from gamtables.io.vocabulary import CENSORED
from gamtables.messages import Message, joined
from gamtables.units import units_name

_ROLES = {
    "birth": Message("form.birth", "Date of birth"),
    "age": Message("form.age", "Age at entry, if no birth"),
    "onset": Message("form.onset", "Date of onset"),
    "start": Message("form.start", "Start of cover"),
    "end": Message("form.end", "Last day"),
    "status": Message("form.status", "Status"),
    "id": Message("form.id", "Identifier of the insured"),
    "deductible": Message("form.deductible", "Deductible"),
    "weight": Message("form.weight", "Weight"),
}
_MEANINGS = {
    "recovery": Message("form.recovery", "Exit: recovery"),
    "invalidity": Message("form.invalidity", "Exit: passage to invalidity"),
    "death": Message("form.death", "Exit: death"),
    "closed": Message("form.closed", "Exit: another cause"),
    CENSORED: Message("form.censored", "Censored (open, expired)"),
}
_COLUMNS = Message("form.columns", "Columns")
_ANY = ("text", "number")


def reading_cards(draft: Draft, outline: Outline) -> list[Card]:
    common = [*_statuses(draft, outline), observation_card(draft)]
    if draft.subject == "lives":
        return [_of_lives(draft, outline), *common, _covariates(draft, outline)]
    terms = [_deductibles(draft, outline), _benefits(draft, outline)]
    return [_of_claims(draft, outline), *common, *terms, _covariates(draft, outline)]


def _among(outline: Outline, *kinds: str) -> list[Choice]:
    return [Choice(None, NONE), *as_they_are(name for kind in kinds for name in outline.columns(kind))]


def _role(draft: Draft, outline: Outline, role: str, choices: list[Choice], hint: str = "") -> Control:
    value, write = draft.columns.get(role), partial(edits.give_role, draft, outline, role)
    is_needed = role in ("onset", "start") or (role == "end" and not draft.table(draft.subject, "exit_dates"))
    return Control(role, _ROLES[role], "list", value, write, choices, hint, needs_answer=is_needed and not value)


def _dates(outline: Outline) -> list[Choice]:
    """The other columns follow, since dates that are stored as numbers may have been taken for numbers."""
    return _among(outline, "date", "number", "text", "empty")


def _with_few_values(outline: Outline) -> list[Choice]:
    return [Choice(None, NONE), *as_they_are(outline.levels)]


def _of_claims(draft: Draft, outline: Outline) -> Card:
    role = partial(_role, draft, outline)
    joins = Message("form.claim_hint", "Only if a claim has several payment lines, which are then joined.")
    controls = [
        role("onset", _dates(outline)),
        role("end", _dates(outline), Message("form.end_hint", "The last day on claim, or the last day paid.")),
        role("birth", _dates(outline)),
        role("status", _with_few_values(outline)),
        plain(
            draft,
            ("claims", "claim"),
            Message("form.claim", "Claim number"),
            "list",
            choices=_among(outline, *_ANY),
            hint=joins,
        ),
        role("id", _among(outline, *_ANY)),
    ]
    nets = Message("form.cancelled_hint", "Payments that were taken back are then netted.")
    more = [
        role("age", _among(outline, "number")),
        role("weight", _among(outline, "number")),
        plain(
            draft,
            ("claims", "cancelled"),
            Message("form.cancelled", "Amount paid"),
            "list",
            choices=_among(outline, "number"),
            hint=nets,
        ),
    ]
    return Card("columns", _COLUMNS, controls, more=more)


def _of_lives(draft: Draft, outline: Outline) -> Card:
    role = partial(_role, draft, outline)
    controls = [
        role("start", _dates(outline)),
        role("end", _dates(outline), Message("form.cover_end_hint", "The last day of cover; blank if still insured.")),
        role("birth", _dates(outline)),
        role("status", _with_few_values(outline)),
        role("id", _among(outline, *_ANY)),
    ]
    if "status" not in draft.columns:
        label = Message("form.death_date", "Date of death")
        controls.append(plain(draft, ("lives", "exit_dates", "death"), label, "list", choices=_dates(outline)))
    more = [role("age", _among(outline, "number")), role("weight", _among(outline, "number"))]
    return Card("columns", _COLUMNS, controls, more=more)


def _statuses(draft: Draft, outline: Outline) -> list[Card]:
    column = draft.columns.get("status")
    if not isinstance(column, str) or column not in outline.levels:
        return []
    usual = ("death", CENSORED) if draft.subject == "lives" else _MEANINGS
    choices = [Choice(None, Message("form.to_choose", "(to be chosen)"))]
    choices += [Choice(meaning, _MEANINGS[meaning]) for meaning in usual]
    others = [cause for cause in draft.table(draft.subject, "exits") if cause not in usual]
    choices += [Choice(cause, Message("form.own_cause", "Exit: {cause}", cause=cause)) for cause in others]
    controls = []
    for status, count in outline.levels[column].items():
        label = joined([status or Message("form.blank", "(blank)"), outline.legends[column].get(status, "")], " = ")
        rows = Message("form.rows", "{count:,} row", "{count:,} rows", count=count)
        meaning, write = edits.meaning_of(draft, status), partial(edits.give_meaning, draft, status)
        key = f"status:{column}:{status}"
        controls.append(Control(key, label, "list", meaning, write, choices, rows, needs_answer=meaning is None))
    return [Card("statuses", Message("form.statuses", "What each status means"), controls)]


def _deductibles(draft: Draft, outline: Outline) -> Card:
    units = [Choice(None, AUTOMATIC), *(Choice(unit, units_name(unit)) for unit in ("day", "week", "month"))]
    controls = [
        _role(draft, outline, "deductible", _among(outline, "number", "text")),
        plain(draft, ("claims", "deductible_unit"), Message("form.deductible_unit", "Its unit"), "list", choices=units),
        plain(
            draft, ("claims", "paid_from"), Message("form.paid_from", "First day paid"), "list", choices=_dates(outline)
        ),
    ]
    key = ("claims", "deductible")
    given = draft.get(*key)
    if isinstance(given, str) or (given is None and draft.get("claims", "paid_from")):
        rules = [Choice(None, NONE), Choice("first_paid", Message("form.first_paid", "Up to the first day paid"))]
        label = Message("form.deductible_rule", "Where it is not given")
        controls.append(plain(draft, key, label, "list", choices=rules))
    elif given is not None or "deductible" not in draft.columns:
        hint = Message("form.same_deductible_hint", "In days, unless another unit is chosen.")
        controls.append(
            plain(draft, key, Message("form.same_deductible", "One deductible for all"), "number", hint=hint)
        )
    about = Message(
        "form.deductibles_about", "A claim is observed only after its deductible. Ignoring one overstates durations."
    )
    return Card("deductibles", Message("form.deductibles", "Deductibles"), controls, about)


def _benefits(draft: Draft, outline: Outline) -> Card:
    def amounts(key: str, name: str, label: Message) -> Control:
        write = partial(edits.give_benefit, draft, outline, name)
        return Control(key, label, "list", draft.columns.get(name), write, _among(outline, "number"))

    periodic = edits.benefit_key(draft)
    periods = [
        Choice("daily_benefit", Message("form.a_day", "a calendar day")),
        Choice("weekly_benefit", Message("form.a_week", "a week")),
        Choice("monthly_benefit", Message("form.a_month", "a month")),
    ]
    label = Message("form.benefit_period", "That amount is for")
    censors = Message("form.benefit_end_hint", "A claim that reaches that day is not counted as an exit.")
    controls = [
        amounts("benefit", periodic, Message("form.benefit", "Benefit")),
        Control("benefit_period", label, "list", periodic, partial(edits.change_benefit_period, draft), periods),
        amounts("annual_benefit", "annual_benefit", Message("form.annual_benefit", "Yearly invalidity annuity")),
        plain(
            draft,
            ("claims", "cover_end"),
            Message("form.benefit_end", "End of benefits"),
            "list",
            choices=_dates(outline),
            hint=censors,
        ),
    ]
    label = Message("form.retirement_date", "Date of retirement")
    more = [plain(draft, ("claims", "retirement"), label, "list", choices=_dates(outline))]
    return Card("benefits", Message("form.benefits", "Benefits"), controls, more=more)


def _covariates(draft: Draft, outline: Outline) -> Card:
    kept = draft.covariates
    taken = [name for key, name in draft.columns.items() if key not in kept]
    offered = as_they_are(name for name, levels in outline.levels.items() if name not in taken and len(levels) > 1)
    label = Message("form.kept_covariates", "Columns that may segment the tables")
    controls = [Control("kept", label, "boxes", list(kept.values()), partial(edits.keep_covariate, draft), offered)]
    numbers = [Choice(key, name) for key, name in kept.items() if outline.kinds.get(name) == "number"]
    if numbers:
        label = Message("form.factors", "Those whose numbers are codes, and not quantities")
        controls.append(plain(draft, (draft.subject, "factors"), label, "boxes", choices=numbers))
    about = Message(
        "form.covariates_about", "Keep only what is known at the start. A column that tells the outcome biases a table."
    )
    return Card("covariates", Message("form.covariates", "Covariates"), controls, about)
