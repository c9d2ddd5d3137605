"""Read a study file, and check all of it before any work starts."""

import tomllib
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import Field, PositiveInt

from gamtables.claims.batches import BatchOptions
from gamtables.claims.options import ReadClaimsOptions, ReadLivesOptions, RecordOptions
from gamtables.errors import OptionError, located
from gamtables.experience.covariates import RESERVED
from gamtables.experience.lives import check_names
from gamtables.io.paths import PathLike, existing_file, files_in
from gamtables.messages import listing
from gamtables.study.presenting.outputs import ReportOptions
from gamtables.study.reading.analysis_options import ClusterSection, Place
from gamtables.study.reading.life_options import AnnuitySection, CrudeSection, IncidenceSection, LivesSection
from gamtables.study.reading.plan import Plan, PlanSections, TableOptions, check_covariates, read_plan
from gamtables.study.reading.references import References
from gamtables.study.reading.reserve_options import ReserveStudy, read_reserves
from gamtables.study.reading.sources import BY_AGE, Origin
from gamtables.tables.life import LifeTable

FORMAT_VERSION = 2


class _Document(PlanSections):
    version: PositiveInt = 1
    title: str = ""
    report: dict[str, Any] = Field(default_factory=dict)
    claims: dict[str, Any] | None = None
    batches: dict[str, Any] | None = None
    cluster: dict[str, Any] | None = None
    reserves: dict[str, Any] | None = None
    lives: dict[str, Any] | None = None
    crude: dict[str, Any] | None = None
    annuities: dict[str, Any] | None = None
    incidence: dict[str, Any] | None = None


@dataclass(frozen=True)
class ClaimStudy:
    origin: Origin
    options: ReadClaimsOptions
    plan: Plan
    batches: BatchOptions | None
    cluster: ClusterSection | None
    reserves: ReserveStudy | None


@dataclass(frozen=True)
class AnnuityStudy:
    options: AnnuitySection
    source: list[Path]
    references: dict[str | None, LifeTable]
    """By level of the split, or of ``by``; under None if there is one for all."""


@dataclass(frozen=True)
class LifeStudy:
    origin: Origin
    options: ReadLivesOptions | None
    """None for a data set that has ages and no dates."""
    layout: LivesSection
    plans: dict[str | None, Plan] = field(default_factory=dict)
    """By level of the split; under None if there is none."""
    crude: CrudeSection | None = None
    annuities: AnnuityStudy | None = None
    incidence: IncidenceSection | None = None


@dataclass(frozen=True)
class Study:
    """A checked study: of claims, of lives, or of both for incidence."""

    file: Path
    title: str
    report: ReportOptions
    claims: ClaimStudy | None
    lives: LifeStudy | None

    @property
    def plans(self) -> list[Plan]:
        return [*([self.claims.plan] if self.claims else []), *(self.lives.plans.values() if self.lives else ())]


def read_study(path: PathLike) -> Study:
    """Read a TOML study file. Paths in it are relative to its own folder."""
    file = existing_file(path)
    try:
        content = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise OptionError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise OptionError(
            f"{file} is not valid TOML: {error}. Correct that line: text goes between quotes, "
            "and a Windows path between single quotes."
        ) from None
    with located(str(file)):
        if isinstance(content.get("version"), int) and content["version"] > FORMAT_VERSION:
            raise OptionError(f"its format, {content['version']}, is newer than this release. Upgrade gamtables.")
        document = _Document(**content)
        _check_sections(set(content))

    def place(section: str) -> str:
        return f"{file}, [{section}]"

    with located(place("report")):
        report = ReportOptions(**document.report)
    claims = None if document.claims is None else _claims(document, place, file.parent)
    lives = None if document.lives is None else _lives(document, place, file.parent)
    with located(place("incidence")):
        if claims and lives and not (lives.options and "id" in lives.options.columns.keys() & claims.options.columns):
            raise OptionError("claims are joined to lives by their 'id'. Name its column in both [claims] and [lives].")
        if claims and lives and any(plan.compare.test_from for plan in (claims.plan, *lives.plans.values())):
            raise OptionError("a study of incidence takes no test_from. Use folds.")
    return Study(file, document.title or file.stem, report, claims, lives)


def _check_sections(given: set[str]) -> None:
    if not given & {"claims", "lives"}:
        raise OptionError("The option 'claims' is missing: add a section [claims], or [lives].")
    if (given >= {"claims", "lives"}) != ("incidence" in given):
        raise OptionError("[incidence] goes with both [claims] and [lives], and the two together need it.")
    others = {"batches", "crude", "annuities"} if "incidence" in given else set()
    others |= set() if "lives" in given else {"crude", "annuities"}
    others |= set() if "claims" in given else {"batches", "cluster", "reserves"}
    for name in sorted(others & given):
        kind = "incidence" if "incidence" in given else "claims" if "claims" in given else "mortality"
        raise OptionError(f"[{name}] has no use in a study of {kind}. Remove it.")


def _check_test_day(plan: Plan, options: RecordOptions | None, place: Place) -> None:
    first, last = (options and options.window) or (None, None)
    day = plan.compare.test_from
    if day and not (options and (first or date.min) < day <= (last or date.max)):
        raise OptionError(f"{place('compare')}: test_from, {day}, must lie inside the window and after its first day.")


def _claims(document: _Document, place: Place, folder: Path) -> ClaimStudy:
    with located(place("claims")):
        given = dict(document.claims or {})
        origin = Origin.of("claims", given.pop("source", None), given.pop("dataset", None), folder)
        options = ReadClaimsOptions(**given)
    with located(place("cluster")):
        grouping = None if document.cluster is None else ClusterSection(**document.cluster)
        if grouping:
            check_covariates([name for name in grouping.by if name != "age"], options.covariates)
            if grouping.name in (*options.covariates, *RESERVED):
                raise OptionError(f"{grouping.name!r} is taken. Give the groups another name.")
    covariates = [*options.covariates, *([grouping.name] if grouping else [])]
    plan = read_plan(document, place, covariates, References(folder, options.unit), options.horizon)
    _check_test_day(plan, options, place)
    assert isinstance(plan.tables, TableOptions)
    with located(place("reserves")):
        reserves = None if document.reserves is None else read_reserves(document.reserves, plan, options, folder)
        for name in plan.tables.tails.keys() & set(reserves.models if reserves else ()):
            raise OptionError(
                f"reserves rest on the fit of {name!r}, not on its table with a tail. Drop one of the two."
            )
    with located(place("batches")):
        batches = None if document.batches is None else BatchOptions(**document.batches)
        if batches:
            _check_batches(plan, grouping, reserves)
    plan = replace(plan, reserved=reserves.models[0] if reserves and reserves.models else None)
    return ClaimStudy(origin, options, plan, batches, grouping, reserves)


def _check_batches(plan: Plan, grouping: ClusterSection | None, reserves: ReserveStudy | None) -> None:
    needs = {f"the model {name}": model.needs_spells for name, model in plan.models.items()} | {
        "[cluster]": grouping,
        "[logrank]": plan.analyses.logrank,
        "folds": plan.compare.folds,
        "tails": getattr(plan.tables, "tails", None),
        "multipliers": plan.tables.multipliers,
        "by_cause": reserves and reserves.options.by_cause,
        "[reserves] without a source": reserves and not (reserves.source or reserves.options.dataset),
    }
    if unmet := [name for name, asked in needs.items() if asked]:
        raise OptionError(f"batches keep cells only, and these need single claims: {listing(unmet)}. Drop them.")


def _lives(document: _Document, place: Place, folder: Path) -> LifeStudy:
    with located(place("lives")):
        given = dict(document.lives or {})
        origin = Origin.of("lives", given.pop("source", None), given.pop("dataset", None), folder)
        layout = LivesSection(**{name: given.pop(name) for name in LivesSection.model_fields if name in given})
        if origin.dataset == BY_AGE and given:
            raise OptionError(f"{BY_AGE} has ages and no dates, and takes no option to read it: drop {listing(given)}.")
        if document.incidence is not None and "id" in given.get("columns", ()):
            given.setdefault("count_once", True)
        options = None if origin.dataset == BY_AGE else ReadLivesOptions(**given)
        covariates = [*(options.covariates if options else ["sex"]), *["duration"] * bool(layout.durations)]
        check_names(covariates)
        check_covariates(list(layout.split), covariates)
        covariates = [name for name in covariates if name not in layout.split]
    levels = next(iter(layout.split.values()), ())
    sections: PlanSections = document
    incidence, own_place = None, place
    if document.incidence is not None:
        with located(place("incidence")):
            sections = incidence = IncidenceSection(**document.incidence)
        own_place = lambda section: place(f"incidence.{section}")  # noqa: E731
    plans = {
        level: read_plan(sections, own_place, covariates, References(folder, "year", True, level))
        for level in levels or [None]
    }
    _check_test_day(next(iter(plans.values())), options, own_place)
    with located(place("crude")):
        crude = None if document.crude is None else CrudeSection(**document.crude)
    with located(place("annuities")):
        annuities = None if document.annuities is None else _annuities(document.annuities, levels, folder)
    return LifeStudy(origin, options, layout, plans, crude, annuities, incidence)


def _annuities(given: dict[str, Any], levels: tuple[str, ...], folder: Path) -> AnnuityStudy:
    options = AnnuitySection(**given)
    if (options.source or options.dataset) and not options.valuation_date:
        raise OptionError("the annuities need a valuation_date.")
    if options.by:
        raise OptionError("annuities are valued by the split of the lives, or by the model's factor. Drop by.")
    keyed = isinstance(options.reference, dict) and "source" not in options.reference
    keys: list[str | None] = [*(levels or options.reference or ())] if keyed else [None]
    references = {
        key: References(folder, "year", True, key).life_table(options.reference) for key in keys if options.reference
    }
    return AnnuityStudy(options, files_in(folder, options.source), references)
