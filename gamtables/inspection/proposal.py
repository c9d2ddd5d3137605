"""The options of ``read_claims`` that a file calls for, each with its reason."""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.claims.centuries import FAR, date_of, today
from gamtables.claims.options import ROLES
from gamtables.experience.covariates import RESERVED
from gamtables.inspection.survey import Survey
from gamtables.io.chunk import SHEET
from gamtables.io.dates import Kind
from gamtables.io.vocabulary import CENSORED, usual_headers, usual_meaning
from gamtables.io.words import fold
from gamtables.messages import Message, listing

_WORKING_AGES = (16, 70)


@dataclass
class Proposal:
    """``options`` are those to use. ``optional`` are worth a thought, and left off. ``open`` must be settled.

    The ``reasons`` and the ``open`` questions become comments of a study file. They have no final stop.
    """

    options: dict[str, Any] = field(default_factory=dict)
    optional: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, Message] = field(default_factory=dict)
    open: list[Message] = field(default_factory=list)
    unknown_statuses: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any, reason: Message, on: bool = True) -> None:
        if on:
            self.options[name] = value
        else:
            self.optional[name] = value
        self.reasons[name] = reason


def propose(found: Survey, files: int) -> Proposal:
    """How to read a source, which is made of so many ``files``."""
    proposal = Proposal(found.source.options.model_dump(exclude_none=True))
    _sheets(found, files, proposal)
    _doubts(found, proposal)
    _statuses(found, proposal)
    _domain(found, proposal)
    _rules(found, proposal)
    proposal.options["columns"] = _roles(found) | _covariates(found)
    return proposal


def _sheets(found: Survey, files: int, proposal: Proposal) -> None:
    sheets = list(dict.fromkeys(chunk.found[SHEET] for chunk in found.source.parts if SHEET in chunk.found))
    if len(sheets) == 1:
        proposal.options["sheet"] = sheets[0]
    elif sheets and files == 1:
        proposal.options["sheet"] = sheets


def _doubts(found: Survey, proposal: Proposal) -> None:
    """The order in the dates, and the columns that were not found."""
    dated = found.days.keys() & found.roles.values()
    if any(found.fields.dates(name).are(Kind.UNSETTLED).any() for name in dated):
        reason = Message("proposal.dayfirst", "true for 31/12/2008, false for 12/31/2008")
        proposal.add("dayfirst", True, reason, on=False)
        question = Message(
            "proposal.unsettled_order", "The dates do not show whether the day or the month comes first: set dayfirst"
        )
        proposal.open.append(question)
    if "deductible" not in found.roles:
        question = Message(
            "proposal.deductible_not_days", "{column!r} looks like the deductible, but does not hold numbers of days"
        )
        proposal.open += [question.given(column=name) for name in usual_headers("deductible", found.kinds)]
    question = Message("proposal.missing_role", "No column was found for the {role!r}: name it in [claims.columns]")
    proposal.open += [question.given(role=role) for role in ("onset", "end") if role not in found.roles]


def _statuses(found: Survey, proposal: Proposal) -> None:
    if "status" not in found.roles:
        _without_statuses(found, proposal)
        return
    meanings: dict[str, list[str]] = {}
    for word in found.levels[found.roles["status"]].index:
        meaning = usual_meaning(word)
        if word == "" and _blank_means_open(found):
            meaning = CENSORED
        if meaning:
            meanings.setdefault(meaning, []).append(word)
        else:
            proposal.unknown_statuses.append(word)
    if proposal.unknown_statuses:
        statuses = listing(proposal.unknown_statuses, 30)
        proposal.open.append(
            Message("proposal.unknown_statuses", "Add {statuses} to exits or to censored", statuses=statuses)
        )
    censored = meanings.pop(CENSORED, [])
    proposal.add("exits", meanings, Message("proposal.exits", "the statuses that end a claim, by cause"))
    proposal.add(
        "censored", censored, Message("proposal.censored", "the statuses of claims still open, or lost from view")
    )


def _without_statuses(found: Survey, proposal: Proposal) -> None:
    reason = Message("proposal.extracted", "the day of the extraction")
    proposal.add("extracted", _latest(found.of("end")), reason, on=False)
    reason = Message(
        "proposal.open_within", "a claim paid within so many days of the extraction is open, any other has ended"
    )
    proposal.add("open_within", 90, reason, on=False)
    question = Message(
        "proposal.no_status",
        "No status was found: name its column in [claims.columns], or set extracted and open_within",
    )
    proposal.open.append(question)


def _blank_means_open(found: Survey) -> bool:
    """It does on payment lines, on claims with no end, and where the reason of an exit has no word for none."""
    blank = found.source.frame[found.roles["status"]].isna().to_numpy()
    recent = ~(found.of("end")[blank] < np.nanmax(found.of("onset"), initial=-FAR) - 92)
    return _has_lines(found) or not blank.any() or recent.mean() > 0.9


def _has_lines(found: Survey) -> bool:
    """Whether some claim has rows that end on different days."""
    if "claim" not in found.roles:
        return False
    rows = pd.DataFrame({"claim": found.fields.codes(found.roles["claim"]), "end": found.of("end")})
    return bool(rows.query("claim >= 0").drop_duplicates()["claim"].duplicated().any())


def _bulk(days: FloatArray) -> FloatArray:
    """The distinct days up to today, less those that a year or more cuts off from the rest."""
    known = days[days <= today()]
    distinct = np.unique(known)
    if not len(distinct):
        return distinct
    run = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 365)
    first_run, last_run = run[np.searchsorted(distinct, np.quantile(known, [0.01, 0.99], method="nearest"))]
    bulk: FloatArray = distinct[(run >= first_run) & (run <= last_run)]
    return bulk


def _latest(days: FloatArray) -> datetime.date:
    bulk = _bulk(days)
    return date_of(bulk[-1] if len(bulk) else today())


def _domain(found: Survey, proposal: Proposal) -> None:
    onset, end = found.of("onset"), found.of("end")
    ends = _bulk(end[end >= onset])
    if len(ends) and ends[0] < _bulk(onset).max(initial=-FAR):
        # Claims that ended before the first end are not in the file, and nothing says what followed the last onset.
        reason = Message(
            "proposal.window", "from the first end to the last onset: put the days that the extract covers"
        )
        proposal.add("window", [date_of(ends[0]), _latest(onset)], reason)
    if "age" in found.roles:
        ages = found.source.numbers(found.roles["age"]).values
    else:
        ages = (onset - found.of("birth")) / 365.25
    working = np.floor(ages[(ages >= _WORKING_AGES[0]) & (ages < _WORKING_AGES[1] + 1)])
    if len(working) > 0.9 * np.isfinite(ages).sum():
        reason = Message("proposal.ages", "at onset; the ledger lists the claims outside these ages")
        proposal.add("ages", [int(working.min()), int(working.max())], reason)
    days = (end - onset)[end < FAR]
    if len(days) and np.mean(days > 1200) > 0.25:
        proposal.add("unit", "year", Message("proposal.unit", "many claims last over three years"))
    else:
        proposal.add("horizon", 36, Message("proposal.horizon", "months; longer claims are censored there"))


def _rules(found: Survey, proposal: Proposal) -> None:
    roles = found.roles
    has_lines = _has_lines(found)
    _duplicates(found, proposal)
    if has_lines:
        reason = Message("proposal.claim", "rows that share this column are the payment lines of one claim")
        proposal.add("claim", roles["claim"], reason)
    _deductible(found, proposal)
    if "amount" in roles and (unpaid := int((found.source.numbers(roles["amount"]).values <= 0).sum())):
        reason = Message(
            "proposal.cancelled",
            "{count:,} row has an amount of zero or less",
            "{count:,} rows have an amount of zero or less",
            count=unpaid,
        )
        proposal.add("cancelled", roles["amount"], reason, on=has_lines)
    if "id" in roles:
        _stoppages(found, proposal)
    for role in ("cover_end", "retirement"):
        if role in roles:
            reason = Message("proposal.last_day", "censor the claims that reach this day")
            proposal.add(role, roles[role], reason, on=False)


def _duplicates(found: Survey, proposal: Proposal) -> None:
    count = int(found.duplicates.sum())
    if not count:
        return
    identified = "id" in found.roles or "claim" in found.roles
    if identified:
        reason = Message(
            "proposal.duplicates",
            "{count:,} row repeats another in every column",
            "{count:,} rows repeat another in every column",
        )
    else:
        reason = Message(
            "proposal.possible_duplicates",
            "{count:,} row repeats another in every column; with no identifier, it could be a distinct claim",
            "{count:,} rows repeat another in every column; with no identifier, they could be distinct claims",
        )
    proposal.add("duplicates", "set_aside", reason.given(count=count), on=identified)


def _deductible(found: Survey, proposal: Proposal) -> None:
    roles = found.roles
    if "paid_from" in roles:
        proposal.add("paid_from", roles["paid_from"], Message("proposal.paid_from", "the first paid day of each row"))
        has_blanks = "deductible" not in roles or found.source.frame[roles["deductible"]].isna().any()
        reason = Message(
            "proposal.first_paid",
            'where no deductible is given, observe each claim from its first paid day; or "mode", or "largest"',
        )
        proposal.add("deductible", "first_paid", reason, on=bool(has_blanks))
    elif "deductible" not in roles:
        reason = Message(
            "proposal.no_deductible", "days; no column gives the deductible, and ignoring one overstates durations"
        )
        proposal.add("deductible", 0, reason, on=False)


def _stoppages(found: Survey, proposal: Proposal) -> None:
    roles = found.roles
    claims = pd.DataFrame({"life": found.fields.codes(roles["id"]), "onset": found.of("onset")})
    claims["claim"] = found.fields.codes(roles["claim"]) if "claim" in roles else found.of("end")
    claims = claims.query("life >= 0").dropna().drop_duplicates()
    if repeats := int(claims.duplicated(["life", "onset"]).sum()):
        reason = Message(
            "proposal.count_once",
            "{count:,} claim has the life and the onset of another",
            "{count:,} claims have the life and the onset of another",
            count=repeats,
        )
        proposal.add("count_once", True, reason)
    reason = Message("proposal.relapse_days", "merge a life's claims that are at most so many days apart")
    proposal.add("relapse_days", 60, reason, on=False)


def _roles(found: Survey) -> dict[str, Any]:
    """The column of each role; for the end, also those that fill some of its blanks."""
    roles: dict[str, Any] = {role: name for role, name in found.roles.items() if role in ROLES}
    if "end" in roles:
        others = usual_headers("end", found.days.keys() - found.roles.values())
        blank = np.isnan(found.of("end"))
        if fallbacks := [name for name in sorted(others) if (blank & (found.days[name] < FAR)).any()]:
            roles["end"] = [roles["end"], *fallbacks]
    return roles


def _covariates(found: Survey) -> dict[str, str]:
    """The columns with a few levels, under names that a formula can use."""
    covariates: dict[str, str] = {}
    for name, levels in found.levels.items():
        if name in found.roles.values() or not 1 < len(levels) <= max(len(found.source.frame) / 10, 3):
            continue
        key = _identifier(name)
        if key in (*ROLES, *RESERVED, *covariates) or not key[:1].isalpha() or "deduct" in key:
            key = f"factor_{len(covariates) + 1}"
        covariates[key] = name
    return covariates


def _identifier(header: str) -> str:
    if usual_headers("sex", [header]):
        return "sex"
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return "_".join(re.findall(r"[a-z0-9]+", fold(spaced)))
