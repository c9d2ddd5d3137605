"""Turn the survey of a file into the options of its reader."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gamtables.claims.centuries import FAR
from gamtables.claims.options import ROLES
from gamtables.inspection.contents import share
from gamtables.inspection.covariates import benefits, covariates
from gamtables.inspection.dating import possible_ends
from gamtables.inspection.deductibles import Deductibles, signs_of_deductible
from gamtables.inspection.proposal import Proposal
from gamtables.inspection.scope import propose_scope
from gamtables.inspection.survey import SIGNS_OF_LIVES, Survey
from gamtables.io.chunk import SHEET
from gamtables.io.dates import Kind
from gamtables.io.vocabulary import CENSORED, hints_at, usual_headers
from gamtables.messages import Message, joined, listing
from gamtables.units import units_name


def propose(found: Survey, files: int) -> Proposal:
    """How to read a source, which is made of so many ``files``."""
    proposal = Proposal(found.source.options.model_dump(exclude_none=True))
    _sheets(found, files, proposal)
    _lacks(found, proposal)
    _doubts(found, proposal)
    _statuses(found, proposal)
    propose_scope(found, proposal)
    _duplicates(found, proposal)
    if found.of_lives:
        _renewals(found, proposal)
    else:
        _rules(found, proposal)
    factors = covariates(found)
    codes = [key for key, name in factors.items() if _holds_codes(found, name)]
    if codes:
        proposal.add("factors", codes, Message("proposal.factors", "the covariates whose numbers are codes"))
    proposal.factors = [key for key, name in factors.items() if key in codes or _is_factor(found, name)]
    proposal.options["columns"] = _roles(found) | factors | benefits(found)
    return proposal


def _sheets(found: Survey, files: int, proposal: Proposal) -> None:
    sheets = list(dict.fromkeys(chunk.found[SHEET] for chunk in found.source.parts if SHEET in chunk.found))
    if len(sheets) == 1:
        proposal.options["sheet"] = sheets[0]
    elif sheets and files == 1:
        proposal.options["sheet"] = sheets


def _lacks(found: Survey, proposal: Proposal) -> None:
    """What keeps the file from being read at all."""
    dated = found.days.keys() & found.roles.values()
    if any(found.fields.dates(name).are(Kind.UNSETTLED).any() for name in dated):
        reason = Message("proposal.dayfirst", "true for 31/12/2008, false for 12/31/2008")
        proposal.add("dayfirst", True, reason, on=False)
        question = Message(
            "proposal.unsettled_order", "The dates do not show whether the day or the month comes first: set dayfirst."
        )
        proposal.open.append(question)
    missing = [role for role in ("onset", "end") if role not in found.roles]
    if found.of_lives and not {"birth", "age"} & found.roles.keys():
        missing.append("birth")
    if not found.days.keys() - {found.roles.get("birth")}:
        proposal.has_dates = False
        question = Message(
            "proposal.no_dates",
            "No column dates the start or the end of a row, and a study file needs both. If the file holds durations "
            "or ages, read it in Python with gt.Spells or gt.Lives; if it holds counts, with gt.read_cells.",
        )
        proposal.open.append(question)
    else:
        question = Message("proposal.missing_role", "No column was found for the {role!r}: name it in {section}.")
        for role in missing:
            proposal.open.append(question.given(role=found.role_name(role), section=f"[{found.subject}.columns]"))
    proposal.is_readable = not proposal.open


def _doubts(found: Survey, proposal: Proposal) -> None:
    """The guesses that no header bears out."""
    if found.signs_of_lives == SIGNS_OF_LIVES:
        question = Message(
            "proposal.maybe_claims",
            "The rows are taken as insured lives. If they are claims, write [claims] for [lives], and onset for start.",
        )
        proposal.open.append(question)
    elif found.signs_of_lives == SIGNS_OF_LIVES - 1:
        question = Message(
            "proposal.maybe_lives",
            "The rows are taken as claims. If they are insured lives, write [lives] for [claims] and start for onset, "
            "and drop ages, unit and horizon.",
        )
        proposal.open.append(question)
    if found.casting.guessed:
        guess = Message("finding.column_for_role", "{column!r} for the {role}")
        guesses = [guess.given(column=found.roles[role], role=found.role_name(role)) for role in found.casting.guessed]
        question = Message(
            "finding.guessed_roles",
            "No header says so, but the content of the columns suggests {guesses}. Check that.",
            guesses=joined(guesses, ", "),
        )
        proposal.open.append(question)
    if "deductible" not in found.roles and not found.of_lives:
        question = Message(
            "proposal.deductible_not_days", "{column!r} looks like the deductible, but does not hold lengths of time."
        )
        proposal.open += [question.given(column=name) for name in usual_headers("deductible", found.kinds)]


def _statuses(found: Survey, proposal: Proposal) -> None:
    if "status" not in found.roles:
        if found.of_lives:
            _dates_of_death(found, proposal)
        return
    statuses = found.statuses
    words: dict[str, list[str]] = {}
    for word, meaning in statuses.meanings.items():
        if meaning:
            words.setdefault(meaning, []).append(word)
        else:
            proposal.unknown_statuses.append(word)
    if proposal.unknown_statuses:
        question = Message("proposal.unknown_statuses", "Add {statuses} to exits or to censored.")
        proposal.open.append(question.given(statuses=listing(proposal.unknown_statuses, 30)))
    if statuses.assumed:
        question = Message(
            "proposal.assumed_censored",
            "The status {statuses} is taken as censored, though its word does not say so. Check that.",
            "The statuses {statuses} are taken as censored, though their words do not say so. Check that.",
            statuses=listing(statuses.assumed, 30),
            count=len(statuses.assumed),
        )
        proposal.open.append(question)
    if statuses.old_blanks:
        question = Message(
            "proposal.old_blanks",
            "{count:,} row has ended with a blank status, and is taken as censored. If it is an exit, give it a "
            "status.",
            "{count:,} rows have ended with a blank status, and are taken as censored. If they are exits, give them a "
            "status.",
            count=statuses.old_blanks,
        )
        proposal.open.append(question)
    censored = words.pop(CENSORED, [])
    proposal.add("exits", words, Message("proposal.exits", "the statuses that are exits, by cause"))
    reason = Message("proposal.censored", "the statuses of the rows that still run, expired, or were lost from view")
    proposal.add("censored", censored, reason)


def _dates_of_death(found: Survey, proposal: Proposal) -> None:
    """With no status, a column of dates must say who died."""
    if name := found.death_dates:
        proposal.add("exit_dates", {"death": name}, Message("proposal.exit_dates", "a life with a date there has died"))
        return
    if "end" in found.roles:
        reason = Message("proposal.every_end_a_death", "if every life that has an end has died")
        proposal.add("exit_dates", {"death": found.roles["end"]}, reason, on=False)
    question = Message(
        "proposal.lives_without_status",
        "No status and no date of death was found, so no life exits. Name the dates of death in exit_dates, or a "
        "column that says who died as status in [lives.columns].",
    )
    proposal.open.append(question)


def _rules(found: Survey, proposal: Proposal) -> None:
    roles, key = found.roles, found.claim_key
    if key:
        reason = Message("proposal.claim", "the rows that agree on this are the payment lines of one claim")
        proposal.add("claim", key[0] if len(key) == 1 else key, reason)
    _deductible(found, proposal)
    if "amount" in roles:
        unpaid = int((found.source.numbers(roles["amount"]).values <= 0).sum())
        reason = Message(
            "proposal.cancelled",
            "nets the amounts; {count:,} row has an amount of zero or less",
            "nets the amounts; {count:,} rows have an amount of zero or less",
            count=unpaid,
        )
        if unpaid:
            proposal.add("cancelled", roles["amount"], reason, on=bool(key))
    if "id" in roles:
        _stoppages(found, proposal)
    for role in ("cover_end", "retirement"):
        if role in roles:
            reason = Message("proposal.last_day", "censor the claims that reach this day")
            proposal.add(role, roles[role], reason, on=_stops_claims(found, role))


def _stops_claims(found: Survey, role: str) -> bool:
    """Whether claims end on that day of theirs, and none runs past it. Many outlast the cancellation of a contract."""
    end, limit = found.of("end"), found.of(role) - (role == "retirement")
    reached = (found.final & (end == limit) & (limit < FAR)).sum()
    return bool(reached >= 3 and ((end > limit) & (end < FAR)).sum() <= reached / 20)


def _renewals(found: Survey, proposal: Proposal) -> None:
    if "id" not in found.roles:
        return
    lives = found.fields.codes(found.roles["id"])
    if repeats := int(pd.Series(lives[lives >= 0]).duplicated().sum()):
        reason = Message(
            "proposal.lives_once",
            "{count:,} row is another period or contract of a life",
            "{count:,} rows are other periods or contracts of a life",
            count=repeats,
        )
        proposal.add("count_once", True, reason)


def _duplicates(found: Survey, proposal: Proposal) -> None:
    count = int(found.duplicates.sum())
    if not count:
        return
    identified = bool({"id", "claim"} & found.roles.keys()) or (found.of_lives and "policy" in found.roles)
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
    if found.deductible:
        _deductible_unit(found.deductible, roles["deductible"], proposal)
    if "paid_from" in roles:
        proposal.add("paid_from", roles["paid_from"], Message("proposal.paid_from", "the first paid day of each row"))
        has_blanks = "deductible" not in roles or found.source.frame[roles["deductible"]].isna().any()
        reason = Message(
            "proposal.first_paid",
            'where no deductible is given, observe each claim from its first paid day; or "mode", or "largest"',
        )
        if has_blanks:
            proposal.add("deductible", "first_paid", reason)
    elif "deductible" not in roles:
        reason = Message(
            "proposal.no_deductible", "days; no column gives the deductible, and ignoring one overstates durations"
        )
        proposal.add("deductible", 0, reason, on=False)
        proposal.open += signs_of_deductible(found.casting, found.exited)


def _deductible_unit(deductible: Deductibles, name: str, proposal: Proposal) -> None:
    if deductible.unit != "day" or not deductible.certain:
        reason = Message("proposal.deductible_unit", "the unit of {column!r}", column=name)
        proposal.add("deductible_unit", deductible.unit, reason)
    if not deductible.certain:
        question = Message(
            "proposal.unsure_unit",
            "{column!r} is taken to be in {units}, which nothing proves. Check deductible_unit.",
            column=name,
            units=units_name(deductible.unit),
        )
        proposal.open.append(question)


def _stoppages(found: Survey, proposal: Proposal) -> None:
    roles = found.roles
    claims = pd.DataFrame({"life": found.fields.codes(roles["id"]), "onset": found.of("onset")})
    claims["claim"] = found.claims if "claim" in roles or found.claim_key else found.of("end")
    claims = claims[~found.duplicates].query("life >= 0").dropna().drop_duplicates()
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
    order = [role for role in (*ROLES[1:], "id") if role in found.roles]
    roles: dict[str, Any] = {found.role_name(role): found.roles[role] for role in order}
    fallbacks = found.casting.other_ends + [name for name in possible_ends(found.casting) if _fills_ends(found, name)]
    if "end" in roles and fallbacks:
        roles["end"] = [roles["end"], *fallbacks]
    if "end" in roles and found.death_dates:  # the other ends censor a life, even if it dies later
        ends = dict.fromkeys([found.roles["end"], *fallbacks, *possible_ends(found.casting)])
        others = [name for name in ends if name != found.death_dates]
        roles["end"] = others if len(others) > 1 else next(iter(others), found.death_dates)
    return roles


def _fills_ends(found: Survey, name: str) -> bool:
    """Whether a column gives an end to some rows that lack one, and leaves the open rows open."""
    blank = np.isnan(found.of("end"))
    given = found.days[name] < FAR
    if found.claim_key:
        return bool((blank & given).any())
    is_open = found.with_status(found.statuses.open) if "status" in found.roles else blank
    return bool((blank & given).any()) and share(given[blank & is_open]) < 0.5


def _is_factor(found: Survey, name: str) -> bool:
    """Numbers stay numbers, unless they have leading zeros."""
    return found.kinds[name] != "number" or any(re.match(r"0\d", word) for word in found.levels[name].words)


def _holds_codes(found: Survey, name: str) -> bool:
    """Whole numbers are codes if there are only two of them, or if their header says so."""
    words = [word for word in found.levels[name].words if word]
    if _is_factor(found, name) or not all(word.isdigit() for word in words):
        return False
    return len(words) == 2 or hints_at("code", name) or bool(usual_headers("sex", [name]))
