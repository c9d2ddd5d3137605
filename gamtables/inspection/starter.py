"""A study file to start from, written from what ``inspect`` found."""

import datetime
import json
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gamtables.claims.options import ROLES
from gamtables.inspection.proposal import Proposal
from gamtables.inspection.report import Inspection
from gamtables.messages import Message, translate
from gamtables.reserving.open_claims import BENEFITS
from gamtables.study.reading.document import FORMAT_VERSION

EXAMPLE_RATE = 0.02
_REASON_AT = 44
_WIDTH = 118
_GUESSES = Message(
    "starter.guesses",
    "Every value here is a guess from the file: check the window first. To use a line that is off, remove its #.",
)
_DEFAULT_BENEFITS = {"monthly_benefit": 1500, "annual_benefit": 12000}


def starter_study(inspection: Inspection, files: Sequence[Path], folder: Path) -> str:
    """The text of a study of ``files``, to be saved in ``folder``. Its comments are in the current language."""
    blocks = [
        _opening(inspection, files[0]),
        _reading(inspection, [_relative(file, folder) for file in files]),
        _columns(inspection),
        _model(inspection),
        _tables(inspection),
        _reserves(inspection),
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"


def _opening(inspection: Inspection, first_file: Path) -> list[str]:
    lines = []
    for question in inspection.proposal.open:
        lines += _paragraph(Message("starter.to_settle", "TO SETTLE: {question}", question=question))
    title = first_file.name.partition(".")[0].strip("*_")
    return [*lines, *_paragraph(_GUESSES), _line("version", FORMAT_VERSION), _line("title", title)]


def _reading(inspection: Inspection, paths: list[str]) -> list[str]:
    proposal = inspection.proposal
    lines = [f"[{inspection.subject}]", _line("source", paths[0] if len(paths) == 1 else paths)]
    for name, value in inspection.options.items():
        if name != "columns":
            lines.append(_line(name, value, proposal.reasons.get(name)))
    for name, value in proposal.optional.items():
        lines.append(_line(name, value, proposal.reasons[name], on=False))
    return lines


def _columns(inspection: Inspection) -> list[str]:
    lines = [f"[{inspection.subject}.columns]"]
    for key, name in inspection.options["columns"].items():
        reason = None
        if key in BENEFITS:
            reason = Message("starter.benefit", "for the reserves")
        elif key in inspection.proposal.factors:
            reason = Message("starter.covariate", "a covariate")
        elif key not in (*ROLES, "start"):
            reason = Message(
                "starter.number", "a covariate, read as a number; for codes, write factor({key}) in a formula", key=key
            )
        lines.append(_line(key, name, reason))
    return lines


def _model(inspection: Inspection) -> list[str]:
    lines = ["[models.gam]"]
    if inspection.spikes:
        lines.append(_line("spikes", inspection.spikes, Message("starter.spikes", "months in which exits pile up")))
    if factors := inspection.proposal.factors:
        reason = Message("starter.covariates", "gives a table for each level")
        lines.append(_line("covariates", ["sex"] if "sex" in factors else factors[:1], reason, on=False))
    return lines


def _tables(inspection: Inspection) -> list[str]:
    if inspection.options.get("unit") != "year":
        return []
    reason = Message("starter.start", "keeps the first year, by extrapolating the rates over the deductible")
    return ["# [tables]", _line("start", 0, reason, on=False)]


def _reserves(inspection: Inspection) -> list[str]:
    if not can_be_valued(inspection):
        return []
    purpose = Message(
        "starter.reserves",
        "To value the claims that are open when the window ends, use all these lines, with your rate:",
    )
    terms = reserve_terms(inspection)
    if inspection.options["columns"].keys().isdisjoint(BENEFITS):
        alternative = Message("starter.benefits", "examples: put yours, or name their columns so in [claims.columns]")
        is_long_term = inspection.proposal.long_term
        benefits = {"monthly_benefit": _DEFAULT_BENEFITS["monthly_benefit"]} if is_long_term else _DEFAULT_BENEFITS
        terms.add("benefits", benefits, alternative)
    lines = [_line(name, value, terms.reasons.get(name), on=False) for name, value in terms.options.items()]
    return [*_paragraph(purpose), "# [reserves]", *lines]


def can_be_valued(inspection: Inspection) -> bool:
    return bool(inspection.still_open and {"birth", "age"} & inspection.options["columns"].keys())


def reserve_terms(inspection: Inspection) -> Proposal:
    """The section ``[reserves]`` that suits the claims, without their amounts. Its rate is an example."""
    return _long_term(inspection) if inspection.proposal.long_term else _under_bcac()


def _under_bcac() -> Proposal:
    """The BCAC's tables value claims of at most three years, by their age."""
    terms = Proposal({"reference": "bcac_2010", "rate": EXAMPLE_RATE})
    terms.add("retirement_age", 62, Message("starter.retirement", "these tables go no further"))
    terms.add("outside", "nearest", Message("starter.outside", "for the ages that these tables lack"))
    return terms


def _long_term(inspection: Inspection) -> Proposal:
    """Long-term claims are valued on their own fit, with no reference."""
    terms = Proposal({"rate": EXAMPLE_RATE})
    terms.add("interpolation", "exact", Message("starter.exact", "each claim at its own age and seniority"))
    if inspection.options.get("unit") != "year":
        terms.options["horizon"] = "unlimited"
    if inspection.options.keys() & {"cover_end", "retirement"}:
        reason = Message("starter.to_cover_end", "nothing is paid after the end of each claim's cover")
        terms.add("to_cover_end", True, reason)
    else:
        reason = Message("starter.last_age", 'an example: the age at which benefits end, or "lifelong"')
        terms.add("retirement_age", 65, reason)
    return terms


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.expanduser().absolute(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.absolute().as_posix()


def _comment(text: str) -> str:
    return f"# {translate(text)}"


def _paragraph(text: Message) -> list[str]:
    return textwrap.wrap(translate(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _line(name: str, value: Any, reason: str | None = None, on: bool = True) -> str:
    text = f"{_key(name)} = {_toml(value)}"
    if not on:
        text = _comment(text)
    return f"{text:<{_REASON_AT}}  {_comment(reason)}" if reason else text


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
