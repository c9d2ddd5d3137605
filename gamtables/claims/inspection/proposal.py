"""The options of ``read_claims`` that a file calls for, each with its reason."""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.calendar import as_days
from gamtables.claims.centuries import FAR, today
from gamtables.claims.fields import duplicates
from gamtables.claims.inspection.survey import Survey
from gamtables.claims.options import ROLES
from gamtables.experience.covariates import RESERVED
from gamtables.io.dates import Kind
from gamtables.io.vocabulary import CENSORED, usual_headers, usual_meaning
from gamtables.io.words import fold
from gamtables.messages import listing

_WORKING_AGES = (16, 70)


@dataclass
class Proposal:
    """``options`` are those to use. ``optional`` are worth a thought, and left off. ``open`` must be settled."""

    options: dict[str, Any] = field(default_factory=dict)
    optional: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    open: list[str] = field(default_factory=list)
    unknown_statuses: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any, reason: str, on: bool = True) -> None:
        (self.options if on else self.optional)[name] = value
        self.reasons[name] = reason


def propose(found: Survey) -> Proposal:
    proposal = Proposal(found.source.options.model_dump(exclude_none=True))
    if sheets := [part.found["sheet"] for part in found.source.parts if "sheet" in part.found]:
        sheets, files = list(dict.fromkeys(sheets)), {part.name.partition(", sheet")[0] for part in found.source.parts}
        if len(sheets) == 1 or len(files) == 1:
            proposal.options["sheet"] = sheets[0] if len(sheets) == 1 else sheets
    for name in found.days.keys() & found.roles.values():
        if found.fields.dates(name).are(Kind.UNSETTLED).any() and "dayfirst" not in proposal.optional:
            proposal.add("dayfirst", True, "true for 31/12/2008, false for 12/31/2008", on=False)
            proposal.open.append("the dates do not show whether the day or the month comes first: set dayfirst")
    for name in usual_headers("deductible", found.kinds) if "deductible" not in found.roles else ():
        proposal.open.append(f"{name!r} looks like the deductible, but does not hold numbers of days")
    for role in ("onset", "end"):
        if role not in found.roles:
            proposal.open.append(f"no column was found for the {role}: name it in [claims.columns]")
    _statuses(found, proposal)
    _domain(found, proposal)
    _rules(found, proposal)
    roles: dict[str, Any] = {role: name for role, name in found.roles.items() if role in ROLES}
    others = usual_headers("end", found.days.keys() - found.roles.values()) if "end" in roles else []
    if fallbacks := [name for name in sorted(others) if (np.isnan(found.of("end")) & (found.days[name] < FAR)).any()]:
        roles["end"] = [roles["end"], *fallbacks]
    proposal.options["columns"] = roles | _covariates(found)
    return proposal


def _statuses(found: Survey, proposal: Proposal) -> None:
    if "status" not in found.roles:
        proposal.add("extracted", _latest(found.of("end")), "the day of the extraction", on=False)
        proposal.add("open_within", 90, "a claim paid within so many days of it is open, any other has ended", on=False)
        proposal.open.append("no status was found: name it in [claims.columns], or set extracted and open_within")
        return
    meanings: dict[str, list[str]] = {}
    for word in found.levels[found.roles["status"]].index:
        meaning = usual_meaning(word) or (CENSORED if word == "" and _blank_means_open(found) else "")
        meanings.setdefault(meaning, []).append(word)
    proposal.unknown_statuses = meanings.pop("", [])
    if proposal.unknown_statuses:
        proposal.open.append(f"add {listing(proposal.unknown_statuses, 30)} to exits or to censored")
    censored = meanings.pop(CENSORED, [])
    proposal.add("exits", meanings, "the statuses that end a claim, by cause")
    proposal.add("censored", censored, "those of claims still open, or lost from view")


def _blank_means_open(found: Survey) -> bool:
    """It does on payment lines, on claims with no end, and where the reason of an exit has no word for none."""
    blank = found.source.frame[found.roles["status"]].isna().to_numpy()
    recent = ~(found.of("end")[blank] < np.nanmax(found.of("onset"), initial=-FAR) - 92)
    return _has_lines(found) or not blank.any() or recent.mean() > 0.9


def _has_lines(found: Survey) -> bool:
    claim = found.fields.codes(found.roles["claim"]) if "claim" in found.roles else np.zeros(0)
    rows = pd.DataFrame({"claim": claim, "end": found.of("end")[: len(claim)]}).query("claim >= 0").drop_duplicates()
    return bool(rows["claim"].duplicated().any())


def _bulk(days: FloatArray) -> FloatArray:
    """The distinct days up to today, less those that a year or more cuts off from the rest."""
    known = days[days <= today()]
    own = np.unique(known)
    if not len(own):
        return own
    low, high = np.quantile(known, [0.01, 0.99], method="nearest")
    run = np.cumsum(np.diff(own, prepend=own[0]) > 365)
    bulk: FloatArray = own[(run >= run[np.searchsorted(own, low)]) & (run <= run[np.searchsorted(own, high)])]
    return bulk


def _latest(days: FloatArray) -> datetime.date:
    latest: datetime.date = as_days(np.append(today(), _bulk(days))[-1:])[0].item()
    return latest


def _domain(found: Survey, proposal: Proposal) -> None:
    onset, end = found.of("onset"), found.of("end")
    if len(ends := _bulk(end[end >= onset])) and ends[0] < _bulk(onset).max(initial=-FAR):
        # Claims that ended before the first end are not in the file, and nothing says what followed the last onset.
        window = [as_days(ends[:1])[0].item(), _latest(onset)]
        proposal.add("window", window, "from the first end to the last onset: put the days that the extract covers")
    ages = (onset - found.of("birth")) / 365.25
    ages = found.source.numbers(found.roles["age"]).values if "age" in found.roles else ages
    working = np.floor(ages[(ages >= _WORKING_AGES[0]) & (ages < _WORKING_AGES[1] + 1)])
    if len(working) > 0.9 * np.isfinite(ages).sum():
        proposal.add("ages", [int(working.min()), int(working.max())], "at onset; the ledger lists the claims outside")
    days = (end - onset)[end < FAR]
    if len(days) and np.mean(days > 1200) > 0.25:
        proposal.add("unit", "year", "many claims last over three years")
    else:
        proposal.add("horizon", 36, "months; longer claims are censored there")


def _rules(found: Survey, proposal: Proposal) -> None:
    roles, lines = found.roles, _has_lines(found)
    dated = {name: role for role, name in roles.items()}
    if copies := int(duplicates(found.fields, dated, roles.get("amount"), exact=False).sum()):
        known = bool({"id", "claim"} & roles.keys())
        doubt = "" if known else "; with no identifier, they could be distinct claims"
        proposal.add("duplicates", "set_aside", f"{copies:,} rows repeat another in every column{doubt}", on=known)
    if lines:
        proposal.add("claim", roles["claim"], "rows that share this are the payment lines of one claim")
    if "paid_from" in roles:
        proposal.add("paid_from", roles["paid_from"], "the first paid day of each row")
        blanks = "deductible" not in roles or found.source.frame[roles["deductible"]].isna().any()
        reason = 'where none is given, observe each claim from its first paid day; or "mode", or "largest"'
        proposal.add("deductible", "first_paid", reason, on=bool(blanks))
    elif "deductible" not in roles:
        proposal.add("deductible", 0, "days; no column gives it, and to ignore one makes the table too long", on=False)
    if "amount" in roles and (nothing := int((found.source.numbers(roles["amount"]).values <= 0).sum())):
        proposal.add("cancelled", roles["amount"], f"{nothing:,} rows have an amount of zero or less", on=lines)
    if "id" in roles:
        claims = pd.DataFrame({"life": found.fields.codes(roles["id"]), "onset": found.of("onset")})
        claims["claim"] = found.fields.codes(roles["claim"]) if "claim" in roles else found.of("end")
        if twice := int(claims.query("life >= 0").dropna().drop_duplicates().duplicated(["life", "onset"]).sum()):
            proposal.add("count_once", True, f"{twice:,} claims have the life and the onset of another")
        proposal.add("relapse_days", 60, "merge a life's claims that are at most so many days apart", on=False)
    for role in {"cover_end", "retirement"} & roles.keys():
        proposal.add(role, roles[role], "censor the claims that reach this day", on=False)


def _covariates(found: Survey) -> dict[str, str]:
    """The columns with a few levels, under names that a formula can use."""
    covariates: dict[str, str] = {}
    for name, levels in found.levels.items():
        if name not in found.roles.values() and 1 < len(levels) <= max(len(found.source.frame) / 10, 3):
            key = "_".join(re.findall(r"[a-z0-9]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
            key = "sex" if usual_headers("sex", [name]) else key
            taken = key in (*ROLES, *RESERVED, *covariates) or not key[:1].isalpha() or "deduct" in key
            covariates[f"factor_{len(covariates) + 1}" if taken else key] = name
    return covariates
