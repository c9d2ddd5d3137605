"""``manifest.json``: what it takes to run a study again and get the same figures."""

import dataclasses
import datetime
import hashlib
import json
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from gamtables.display import Result
from gamtables.estimators.capabilities import HasFormula
from gamtables.estimators.fit import Fit, Model
from gamtables.messages import prefixed, speaking
from gamtables.report.content import ReportContent
from gamtables.study.reading.analysis_options import ValidateSection
from gamtables.study.reading.reserve_options import INTERVAL
from gamtables.study.reading.study import Study
from gamtables.study.results import SubStudyResult
from gamtables.version import __version__

FORMAT_VERSION = 1
_ALWAYS = ("numpy", "pandas", "scipy")


def write_manifest(
    path: Path,
    study: Study,
    inputs: Iterable[Path],
    parts: Mapping[str, SubStudyResult],
    report: ReportContent,
) -> dict[str, Any]:
    """It is in English, with no date and no path outside the study's folder: the same study gives the same file."""
    folder = study.file.resolve().parent
    files = dict.fromkeys(file.resolve() for file in inputs)
    content = {
        "version": FORMAT_VERSION,
        "title": study.title,
        "inputs": [_described(file, folder) for file in files],
        "seeds": _seeds(study),
        "options": {"report": study.report, "claims": study.claims, "lives": study.lives},
        "otherwise": {"validate": ValidateSection(), "reserve_interval": INTERVAL},
        "fits": {name or "all": _resolved(part.fits) for name, part in parts.items()},
        "retained": {name or "all": part.retained for name, part in parts.items()},
        "warnings": [prefixed(warning.part, warning.message) for warning in report.warnings],
        "accepted": report.accepted,
        "versions": _versions(),
    }
    with speaking("en"):
        plain: dict[str, Any] = _plain(content, folder)
    path.write_text(json.dumps(plain, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", errors="replace")
    return plain


def _described(file: Path, folder: Path) -> dict[str, Any]:
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {"file": _plain(file, folder), "bytes": file.stat().st_size, "sha256": digest}


def _seeds(study: Study) -> list[int]:
    seeds = {plan.compare.seed for plan in study.plans}
    seeds |= {plan.analyses.segment.seed for plan in study.plans if plan.analyses.segment}
    return sorted(seeds)


def _resolved(fits: Mapping[str, Fit]) -> dict[str, dict[str, Any]]:
    """For each model, the defaults that depend on the data."""
    resolved = {}
    for name, fit in fits.items():
        formula = fit.formula if isinstance(fit, HasFormula) else None
        resolved[name] = {"formula": formula and str(formula), "breaks": fit.breaks}
    return resolved


def _versions() -> dict[str, str]:
    libraries = {}
    for name in sorted({*_ALWAYS, *_required()}):
        with suppress(metadata.PackageNotFoundError):
            libraries[name] = metadata.version(name)
    return {"gamtables": __version__, "python": platform.python_version(), **libraries}


def _required() -> list[str]:
    """The libraries that are installed with gamtables, without its extras."""
    try:
        requirements = metadata.requires("gamtables") or []
    except metadata.PackageNotFoundError:
        return []
    return [re.split(r"[^\w.-]", line)[0] for line in requirements if "extra" not in line]


def _plain(value: Any, folder: Path) -> Any:
    """As JSON holds it. A table stands for itself by its heading: its file is among the inputs."""
    if isinstance(value, Result):
        return value.heading()
    if isinstance(value, BaseModel):
        options = {field.alias or name: getattr(value, name) for name, field in type(value).model_fields.items()}
        value = {"model": value.name, **options} if isinstance(value, Model) else options
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {"all" if key is None else str(key): _plain(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, folder) for item in value]
    if isinstance(value, Path):
        value = value.resolve()
        return value.relative_to(folder).as_posix() if value.is_relative_to(folder) else value.name
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int | float) else repr(value)
