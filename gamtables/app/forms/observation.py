"""The window, the ages and the rules by which rows are kept."""

from dataclasses import replace
from functools import partial

from gamtables.app.controls import Card, Choice, Control, Kind, plain
from gamtables.inspection.draft import Draft
from gamtables.inspection.reading_edits import change_unit, give_bound
from gamtables.messages import Message
from gamtables.units import units_name


def observation_card(draft: Draft) -> Card:
    controls = [
        bound(draft, "window", 0, Message("form.first_day", "First day observed")),
        bound(draft, "window", 1, Message("form.last_day", "Last day observed")),
        bound(draft, "ages", 0, Message("form.lowest_age", "Lowest age")),
        bound(draft, "ages", 1, Message("form.highest_age", "Highest age")),
    ]
    more = _rules(draft)
    if draft.subject == "claims":
        controls += _seniorities(draft)
        needs_delay = "status" not in draft.columns and not draft.table("claims", "exit_dates")
        extracted, delay = _extraction(draft)
        if needs_delay:
            controls += [extracted, delay]
        elif extracted.value is not None:  # it cuts the window short
            controls.append(extracted)
        else:
            more.append(extracted)
    controls.append(_invalid_rows(draft))
    about = Message(
        "form.window_about",
        "Check the window: no file shows how late its exits are reported. End the window earlier by that delay.",
    )
    return Card("observation", Message("form.observation", "Window of observation"), controls, about, more)


def bound(draft: Draft, option: str, side: int, label: Message) -> Control:
    bounds = draft.several(draft.subject, option)
    value = bounds[side] if len(bounds) == 2 else None
    kind: Kind = "date" if option == "window" else "number"
    return Control(f"{option}.{side}", label, kind, value, partial(give_bound, draft, option, side))


def _seniorities(draft: Draft) -> list[Control]:
    unit = draft.get("claims", "unit") or "month"
    units = [Choice("month", units_name("month")), Choice("year", units_name("year"))]
    hint = Message("form.horizon_hint", "In the unit of seniority. Longer claims are censored there.")
    return [
        Control("unit", Message("form.unit", "Unit of seniority"), "list", unit, partial(change_unit, draft), units),
        plain(draft, ("claims", "horizon"), Message("form.horizon", "Horizon"), "number", hint=hint),
    ]


def _extraction(draft: Draft) -> list[Control]:
    hint = Message("form.open_within_hint", "With no status: a claim last paid that near the extraction is open.")
    stops = Message("form.extracted_hint", "Nothing is observed after it.")
    delay = plain(
        draft, ("claims", "open_within"), Message("form.open_within", "Delay of payments, in days"), "number", hint=hint
    )
    return [
        plain(draft, ("claims", "extracted"), Message("form.extracted", "Day of the extraction"), "date", hint=stops),
        replace(delay, needs_answer=delay.value is None),
    ]


def _invalid_rows(draft: Draft) -> Control:
    choices = [
        Choice("error", Message("form.stop_at_invalid", "Stop, and show the first")),
        Choice("set_aside", Message("form.set_invalid_aside", "Set them aside, in the ledger")),
    ]
    control = plain(
        draft, (draft.subject, "on_invalid"), Message("form.invalid", "Invalid rows"), "list", choices=choices
    )
    return replace(control, value=control.value or "error")


def _rules(draft: Draft) -> list[Control]:
    subject = draft.subject
    copies = [
        Choice("keep", Message("form.keep_copies", "Keep them")),
        Choice("set_aside", Message("form.one_copy", "Keep one")),
    ]
    duplicates = plain(
        draft, (subject, "duplicates"), Message("form.duplicates", "Identical rows"), "list", choices=copies
    )
    counted = plain(
        draft, (subject, "end_day_counted"), Message("form.end_day_counted", "The last day is counted"), "box"
    )
    rules = [replace(duplicates, value=duplicates.value or "keep"), replace(counted, value=counted.value is not False)]
    if "id" in draft.columns:
        label = Message("form.count_once", "Count an insured with several contracts once")
        rules.append(plain(draft, (subject, "count_once"), label, "box"))
    if "id" in draft.columns and subject == "claims":
        label = Message("form.relapse_days", "Join relapses within, in days")
        rules.append(plain(draft, ("claims", "relapse_days"), label, "number"))
    return rules
