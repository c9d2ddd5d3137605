"""``follow_up.toml``: the study that sets this study's tables against the following year."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from gamtables.analysis.backtest.window import Window, months_later
from gamtables.analysis.validation import ValidationOptions
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.io.values import date
from gamtables.messages import Message
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.analysis_options import ValidateSection
from gamtables.study.reading.document import FORMAT_VERSION
from gamtables.study.reading.follow_up import TOLERANCE
from gamtables.study.reading.plan import PlanSections
from gamtables.study.reading.study import Study

FILE = "follow_up.toml"

_OF_FITTING = {"premium", *(field.alias or name for name, field in PlanSections.model_fields.items())}
_NOT_INHERITED = {"periods"}
_HOW = (
    Message("follow_up.file_purpose", "The yearly follow-up of the tables that are saved beside this file."),
    Message("follow_up.file_source", "Set each source to the path of the new extract. Paths start from this folder."),
    Message(
        "follow_up.file_rows",
        "The extract must have the same columns, and every row that runs on some day of the window, whenever it began.",
    ),
    Message(
        "follow_up.file_window", "Check the day of the extraction, if one is given. In later years, move the window on."
    ),
)


class Followed(NamedTuple):
    """What is followed up in one part of a study: the names of saved files, and what the table was fitted to."""

    table: str
    causes: dict[str, str]
    exits: float
    checks: ValidateSection | None


def following_year(study: Study, data: Spells | Cells) -> Window | None:
    """The twelve months after the study. None if its ``data`` have no dates."""
    section = study.claims or study.lives
    last = section.options.last_day if section and section.options else None
    if last is None and isinstance(data, Spells) and data.onset is not None and section and section.options:
        last = Window.of(data).last
    return None if last is None else Window(last + datetime.timedelta(1), months_later(last, 12))


def write_follow_up_file(out: Outputs, study: Study, year: Window, parts: Sequence[Followed]) -> None:
    """It reads its data as the ``study`` does. The ``parts`` are in the order of the study's plans."""
    import tomlkit

    language = study.report.language
    title = Message("follow_up.file_title", "Follow-up {year!s}: {title}", year=year.last.year, title=study.title)
    report = study.report.model_dump(exclude_defaults=True)
    sections: dict[str, Any] = {"version": FORMAT_VERSION, "title": title.text(language)}
    sections |= {"report": report} if report else {}
    for name in ("claims", "batches", "invalidity", "lives", "incidence"):
        if name in study.sections:
            sections[name] = _reading(name, study.sections[name], year)

    remaining = list(parts)
    if study.claims:
        sections["follow_up"] = _section(study, {None: remaining.pop(0)})
        if passage := study.sections.get("reserves", {}).get("passage"):
            sections["follow_up"]["passage"] = passage
        if study.claims.invalidity:
            sections["invalidity"]["follow_up"] = _section(study, {None: remaining.pop(0)})
    if study.lives:
        within = sections["incidence"] if study.lives.incidence else sections
        within["follow_up"] = _section(study, dict(zip(study.lives.plans, remaining, strict=True)))
    comments = "".join(f"# {line.text(language)}\n" for line in _HOW)
    out.path(FILE, "fits").write_text(comments + tomlkit.dumps(sections), encoding="utf-8")


def _reading(name: str, given: dict[str, Any], year: Window) -> dict[str, Any]:
    """A section, less what is about fitting, for the data of the ``year``."""
    options = {key: value for key, value in given.items() if key not in _OF_FITTING}
    source = options.pop("source", None) or (options.pop("dataset", None) and ".csv")
    if source:
        example = Path(source if isinstance(source, str) else source[0]).name
        suffix = example[example.index(".") :] if "." in example else ""
        options = {"source": f"{name}_{year.last.year}{suffix}", **options}
    if source or "window" in options:
        options["window"] = list(year)
    if "extracted" in options:
        extracted = cast(datetime.date, date(options["extracted"]).item())
        options["extracted"] = months_later(extracted, 12)
    return options


def _section(study: Study, by_level: dict[str | None, Followed]) -> dict[str, Any]:
    first = next(iter(by_level.values()))
    section: dict[str, Any] = {"table": first.table, "exits_fitted": round(first.exits, 2)}
    if None not in by_level:
        section["table"] = {level: part.table for level, part in by_level.items()}
        section["exits_fitted"] = {level: round(part.exits, 2) for level, part in by_level.items()}
    checks = first.checks or ValidateSection()
    inherited = checks.model_fields_set & ValidationOptions.model_fields.keys() - _NOT_INHERITED
    section |= {"tolerance": TOLERANCE, "level": checks.level}
    section |= checks.model_dump(include=set(inherited), exclude_none=True, mode="json")
    if study.claims and study.claims.cluster and "by" in section:
        section["by"] = [name for name in section["by"] if name != study.claims.cluster.name]
    return section | ({"causes": first.causes} if first.causes else {})
