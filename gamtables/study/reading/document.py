"""The TOML of a study file: its version, and which sections it may have together."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import Field, PositiveInt

from gamtables.errors import OptionError, located
from gamtables.messages import Message
from gamtables.study.reading.plan import PlanSections

FORMAT_VERSION = 3

_NOT_FOR_CLAIMS = Message("study.not_for_claims", "[{section}] has no use in a study of claims. Remove it.")
_NOT_FOR_MORTALITY = Message("study.not_for_mortality", "[{section}] has no use in a study of mortality. Remove it.")
_NOT_FOR_INCIDENCE = Message("study.not_for_incidence", "[{section}] has no use in a study of incidence. Remove it.")


class Document(PlanSections):
    """The sections of a study file, whose own options are not yet checked."""

    version: PositiveInt = 1
    title: str = ""
    accept: Any = Field(default_factory=list)
    report: dict[str, Any] = Field(default_factory=dict)
    claims: dict[str, Any] | None = None
    batches: dict[str, Any] | None = None
    cluster: dict[str, Any] | None = None
    backtest: dict[str, Any] | None = None
    invalidity: dict[str, Any] | None = None
    reserves: dict[str, Any] | None = None
    lives: dict[str, Any] | None = None
    crude: dict[str, Any] | None = None
    annuities: dict[str, Any] | None = None
    incidence: dict[str, Any] | None = None


def read_document(file: Path) -> Document:
    content = parsed(file)
    with located(str(file)):
        version = content.get("version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise OptionError(
                "study.newer_format",
                "the format of this file, version {version}, is newer than this release. Upgrade gamtables.",
                version=version,
            )
        document = Document(**content)
        _check_sections(set(content))
    return document


def parsed(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise OptionError("study.not_utf8", "{file} is not UTF-8 text. Save it as UTF-8.", file=str(file)) from None
    except tomllib.TOMLDecodeError as error:
        raise OptionError(
            "study.not_toml",
            "{file} is not valid TOML: {reason}. Correct that line: text goes between quotes, "
            "and a Windows path between single quotes.",
            file=str(file),
            reason=str(error),
        ) from None


def _check_sections(given: set[str]) -> None:
    if not given & {"claims", "lives"}:
        raise OptionError("study.no_data", "The study has no data. Add a section [claims], or a section [lives].")
    if (given >= {"claims", "lives"}) != ("incidence" in given):
        raise OptionError(
            "study.incidence_sections",
            "[incidence] goes with both [claims] and [lives]. Give all three sections for a study of incidence; "
            "otherwise, give [claims] alone or [lives] alone.",
        )
    if "incidence" in given:
        _refuse_any(given & {"batches", "crude", "annuities", "invalidity"}, _NOT_FOR_INCIDENCE)
    elif "claims" in given:
        _refuse_any(given & {"crude", "annuities"}, _NOT_FOR_CLAIMS)
    else:
        _refuse_any(given & {"backtest", "cluster", "invalidity", "reserves"}, _NOT_FOR_MORTALITY)


def _refuse_any(sections: set[str], refusal: Message) -> None:
    if sections:
        raise OptionError(refusal.given(section=min(sections)))
