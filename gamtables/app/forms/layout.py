"""How the file is written."""

from dataclasses import replace
from functools import partial

from gamtables.app.controls import AUTOMATIC, Card, Choice, Control, as_they_are, plain
from gamtables.app.dossier import Dossier
from gamtables.inspection.draft import Draft
from gamtables.messages import Message

LAYOUT_KEYS = ("subject", "sheet", "dayfirst", "header", "decimal", "encoding")
"""The controls after which the file is inspected again."""


def layout_card(dossier: Dossier) -> Card:
    draft, outline = dossier.draft, dossier.outline
    controls = []
    if dossier.is_proposed:
        subjects = [
            Choice("claims", Message("form.claims", "Claims or payments")),
            Choice("lives", Message("form.lives", "Insured lives")),
        ]
        label = Message("form.subject", "The rows are")
        controls.append(
            Control("subject", label, "list", dossier.subject, partial(setattr, dossier, "subject"), subjects)
        )
    orders = [
        Choice(None, AUTOMATIC),
        Choice(True, Message("form.day_first", "Day first: 31/12/2023")),
        Choice(False, Message("form.month_first", "Month first: 12/31/2023")),
    ]
    order = _option(draft, "dayfirst", Message("form.date_order", "Order of the dates"), orders)
    is_unsettled = dossier.inspection is not None and "dayfirst" in dossier.inspection.proposal.optional
    controls.append(replace(order, needs_answer=is_unsettled and order.value is None))
    sheets = sorted([*outline.sheets_read, *outline.other_sheets]) if outline else []
    if outline and (len(sheets) > 1 or (dossier.layout_fault and "sheet" in draft.reading)):
        controls.append(_sheets(draft, sheets, outline.sheets_read))
    lines = [Choice(None, AUTOMATIC), *(Choice(line, str(line)) for line in range(1, 21))]
    marks = [
        Choice(None, AUTOMATIC),
        Choice(",", Message("form.comma", "Comma: 1234,5")),
        Choice(".", Message("form.point", "Point: 1234.5")),
    ]
    encodings = [Choice(None, AUTOMATIC), *as_they_are(["utf-8", "cp1252", "cp850", "mac_roman"])]
    more = [
        _option(draft, "header", Message("form.header", "Line of the header"), lines),
        _option(draft, "decimal", Message("form.decimal", "Decimal mark"), marks),
        _option(draft, "encoding", Message("form.encoding", "Encoding"), encodings),
    ]
    return Card("layout", Message("form.layout", "How the file is written"), controls, more=more)


def _option(draft: Draft, name: str, label: Message, choices: list[Choice]) -> Control:
    return replace(plain(draft, (draft.subject, name), label, "list", choices=choices), key=name)


def _sheets(draft: Draft, sheets: list[str], read: list[str]) -> Control:
    key = (draft.subject, "sheet")
    given = draft.several(*key)
    chosen = given if given and all(isinstance(sheet, str) for sheet in given) else read

    def write(sheet: str, wanted: bool) -> None:
        draft.put(key, list(chosen))
        draft.include(key, sheet, wanted)

    return Control("sheet", Message("form.sheets", "Sheets to read"), "boxes", chosen, write, as_they_are(sheets))
