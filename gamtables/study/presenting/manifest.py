"""``manifest.json``: what it takes to run a study again and get the same figures."""

import dataclasses
import datetime
import hashlib
import json
import platform
import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from gamtables.display import Result
from gamtables.estimators.fit import Fit, Model
from gamtables.report.content import ReportContent
from gamtables.study.reading.analysis_options import ValidateSection
from gamtables.study.reading.reserve_options import INTERVAL
from gamtables.study.reading.study import Study
from gamtables.study.running.sub_study import SubStudyResult
from gamtables.version import __version__

FORMAT_VERSION = 1
_ALWAYS = ("numpy", "pandas", "scipy")


def write_manifest(
    path: Path, study: Study, inputs: Iterable[Path], parts: Mapping[str, SubStudyResult], dossier: ReportContent
) -> dict[str, Any]:
    """It holds no date, and no path outside the study's folder, so that the same study gives the same file."""
    folder = study.file.resolve().parent
    content = {
        "version": FORMAT_VERSION,
        "title": study.title,
        "inputs": [_described(file, folder) for file in dict.fromkeys(own.resolve() for own in inputs)],
        "seeds": sorted({own.seed for plan in study.plans for own in (plan.compare, plan.analyses.segment) if own}),
        "options": {"report": study.report, "claims": study.claims, "lives": study.lives},
        "otherwise": {"validate": ValidateSection(), "reserve_interval": INTERVAL},
        "fits": {name or "all": {k: _resolved(fit) for k, fit in part.fits.items()} for name, part in parts.items()},
        "retained": {name or "all": part.retained for name, part in parts.items()},
        "warnings": [f"{part}: {text}" if part else text for part, text in dossier.cautions],
        "versions": _versions(),
    }
    plain: dict[str, Any] = _plain(content, folder)
    path.write_text(json.dumps(plain, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", errors="replace")
    return plain


def _described(file: Path, folder: Path) -> dict[str, Any]:
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {"file": _plain(file, folder), "bytes": file.stat().st_size, "sha256": digest}


def _resolved(fit: Fit) -> dict[str, Any]:
    """The defaults that depend on the data."""
    formula = getattr(fit, "formula", None)
    return {"formula": formula and str(formula), "breaks": fit.breaks}


def _versions() -> dict[str, str]:
    found = {"gamtables": __version__, "python": platform.python_version()}
    try:
        required = [re.split(r"[^\w.-]", own)[0] for own in metadata.requires("gamtables") or () if "extra" not in own]
    except metadata.PackageNotFoundError:
        required = []
    installed = {own.name.lower(): own.version for own in metadata.distributions()}
    return found | {name: installed[name] for name in sorted({*_ALWAYS, *required}) if name in installed}


def _plain(value: Any, folder: Path) -> Any:
    """As JSON holds it. A table stands for itself by its heading: its file is among the inputs."""
    if isinstance(value, Result):
        return value.heading()
    if isinstance(value, BaseModel):
        fields = {own.alias or name: getattr(value, name) for name, own in type(value).model_fields.items()}
        value = ({"model": value.name} if isinstance(value, Model) else {}) | fields
    elif dataclasses.is_dataclass(value):
        value = {own.name: getattr(value, own.name) for own in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {"all" if key is None else str(key): _plain(own, folder) for key, own in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(own, folder) for own in value]
    if isinstance(value, Path):
        value = value.resolve()
        return value.relative_to(folder).as_posix() if value.is_relative_to(folder) else value.name
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int | float) else repr(value)
