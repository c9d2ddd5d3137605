"""A study file to start from, written from what ``inspect`` found."""

import datetime
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gamtables.claims.inspection import Inspection
from gamtables.claims.options import ROLES
from gamtables.study.reading.file import FORMAT_VERSION

_REASON_AT = 44
_MORE = """

# To value the claims that are open when the window ends:
# [reserves]
# reference = "bcac_2010"
# rate = 0.02
# retirement_age = 64
# benefits = { monthly_benefit = 1500, annual_benefit = 12000 }  # or name their columns so in [claims.columns]

# If the rows are insured lives and not claims, write [lives] for [claims], start for onset, and drop the horizon.
"""


def starter_study(inspection: Inspection, files: Sequence[Path], folder: Path) -> str:
    """The text of a study of ``files``, to be saved in ``folder``."""
    proposal, paths = inspection.proposal, [_relative(file, folder) for file in files]
    options = inspection.options
    columns = options.pop("columns")
    lines = ["# Every value here is a guess from the file: read it through. To use a line that is off, remove its #."]
    lines += [f"# TO SETTLE: {text}." for text in proposal.open]
    lines += [_line("version", FORMAT_VERSION), _line("title", files[0].name.partition(".")[0].strip("*_")), ""]
    lines += ["[claims]", _line("source", paths[0] if len(paths) == 1 else paths)]
    lines += [_line(name, value, proposal.reasons.get(name)) for name, value in options.items()]
    lines += [_line(name, value, proposal.reasons[name], on=False) for name, value in proposal.optional.items()]
    lines += ["", "[claims.columns]"]
    lines += [_line(role, "", "required", on=False) for role in ("onset", "end", "status") if role not in columns]
    lines += [_line(key, name, None if key in ROLES else "a covariate") for key, name in columns.items()]
    lines += ["", "[models.gam]"]
    if inspection.spikes:
        lines.append(_line("spikes", inspection.spikes, "months in which exits pile up"))
    if covariates := [key for key in columns if key not in ROLES]:
        lines.append(_line("covariates", covariates[:1], "gives a table for each level", on=False))
    return "\n".join(lines) + _MORE


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.expanduser().absolute(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.absolute().as_posix()


def _line(name: str, value: Any, reason: str | None = None, on: bool = True) -> str:
    text = f"{'' if on else '# '}{_key(name)} = {_toml(value)}"
    return f"{text:<{_REASON_AT}}  # {reason}" if reason else text


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
