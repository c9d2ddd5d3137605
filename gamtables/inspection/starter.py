"""A study file to start from, written from what ``inspect`` found."""

import datetime
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gamtables.claims.options import ROLES
from gamtables.inspection.report import Inspection
from gamtables.messages import Message, translate
from gamtables.study.reading.document import FORMAT_VERSION

_REASON_AT = 44
_GUESSES = Message(
    "starter.guesses",
    "Every value here is a guess from the file: read it through. To use a line that is off, remove its #.",
)
_FOR_LIVES = Message(
    "starter.lives",
    "If the rows are insured lives and not claims, write [lives] for [claims], start for onset, and drop the horizon.",
)
_RESERVES = """\
# [reserves]
# reference = "bcac_2010"
# rate = 0.02
# retirement_age = 64"""
_BENEFITS = {"monthly_benefit": 1500, "annual_benefit": 12000}


def starter_study(inspection: Inspection, files: Sequence[Path], folder: Path) -> str:
    """The text of a study of ``files``, to be saved in ``folder``. Its comments are in the current language."""
    blocks = [
        _opening(inspection, files[0]),
        _claims(inspection, [_relative(file, folder) for file in files]),
        _columns(inspection.options["columns"]),
        _model(inspection),
        _reserves(),
        [_comment(_FOR_LIVES)],
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks) + "\n"


def _opening(inspection: Inspection, first_file: Path) -> list[str]:
    lines = [_comment(_GUESSES)]
    for question in inspection.proposal.open:
        lines.append(_comment(Message("starter.to_settle", "TO SETTLE: {question}.", question=question)))
    title = first_file.name.partition(".")[0].strip("*_")
    return [*lines, _line("version", FORMAT_VERSION), _line("title", title)]


def _claims(inspection: Inspection, paths: list[str]) -> list[str]:
    proposal = inspection.proposal
    lines = ["[claims]", _line("source", paths[0] if len(paths) == 1 else paths)]
    for name, value in inspection.options.items():
        if name != "columns":
            lines.append(_line(name, value, proposal.reasons.get(name)))
    for name, value in proposal.optional.items():
        lines.append(_line(name, value, proposal.reasons[name], on=False))
    return lines


def _columns(columns: Mapping[str, str]) -> list[str]:
    lines = ["[claims.columns]"]
    for role in ("onset", "end", "status"):
        if role not in columns:
            lines.append(_line(role, "", Message("starter.required", "required"), on=False))
    for key, name in columns.items():
        lines.append(_line(key, name, None if key in ROLES else Message("starter.covariate", "a covariate")))
    return lines


def _model(inspection: Inspection) -> list[str]:
    lines = ["[models.gam]"]
    if inspection.spikes:
        lines.append(_line("spikes", inspection.spikes, Message("starter.spikes", "months in which exits pile up")))
    covariates = [key for key in inspection.options["columns"] if key not in ROLES]
    if covariates:
        reason = Message("starter.covariates", "gives a table for each level")
        lines.append(_line("covariates", covariates[:1], reason, on=False))
    return lines


def _reserves() -> list[str]:
    purpose = Message("starter.reserves", "To value the claims that are open when the window ends:")
    alternative = Message("starter.benefits", "or name their columns so in [claims.columns]")
    return [_comment(purpose), _RESERVES, _line("benefits", _BENEFITS, alternative, on=False)]


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.expanduser().absolute(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.absolute().as_posix()


def _comment(text: str) -> str:
    return f"# {translate(text)}"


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
