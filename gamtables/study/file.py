"""Read a study file, and check all of it before any work starts."""

import re
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from gamtables.claims.options import ClaimOptions, Day
from gamtables.errors import OptionError, listing, located, suggestion
from gamtables.estimators.grid import Breaks
from gamtables.estimators.model import Model
from gamtables.estimators.registry import available_models, model, model_class
from gamtables.experience.covariates import RESERVED
from gamtables.io.paths import PathLike, existing_file, files_in
from gamtables.options import Options, Several
from gamtables.study.analysis_options import SECTIONS, Analyses, ClusterSection, read_analyses
from gamtables.study.references import SIMULATED, named_table
from gamtables.study.reserve_options import ReserveStudy, read_reserves

FORMAT_VERSION = 1


class _Document(Options):
    version: PositiveInt = 1
    title: str = ""
    claims: dict[str, Any]
    models: dict[str, dict[str, Any]] = Field(default={"gam": {}})
    compare: dict[str, Any] = Field(default_factory=dict)
    reserves: dict[str, Any] | None = None
    tables: dict[str, Any] = Field(default_factory=dict)
    validate_: dict[str, Any] | None = Field(default=None, alias="validate")
    segment: dict[str, Any] | None = None
    logrank: dict[str, Any] | None = None
    diagnostics: dict[str, Any] | None = None
    cluster: dict[str, Any] | None = None


class CompareOptions(Options):
    """Arguments of ``compare``. With ``test_from``, models are fitted before that day and tested from it on."""

    folds: Annotated[int, Field(ge=2)] | None = None
    seed: NonNegativeInt = 0
    by: Several[str] = ()
    breaks: Breaks | None = None
    test_from: Day = None


class Tail(Options):
    """Go on with the table of ``model`` from ``after``; by default, from where the interval passes ``max_width``."""

    model: str
    after: NonNegativeInt | None = None
    max_width: PositiveFloat = 0.5


class Multipliers(Options):
    """Multiply the one table of ``base`` by the relative survival of each segment of ``model``."""

    model: str
    base: str


class TableOptions(Options):
    """Which tables to write. ``ages``, a range, and the next three are arguments of ``Fit.table``."""

    segments: list[dict[str, str | int | float | bool]] | None = None
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    start: NonNegativeInt | None = None
    horizon: PositiveInt | None = None
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    tails: dict[str, Tail] = Field(default_factory=dict)
    multipliers: Multipliers | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ages and self.ages[0] > self.ages[1]) or (self.horizon and (self.start or 0) >= self.horizon):
            raise ValueError("ages, and start and horizon, go from the lower bound to the higher.")
        return self


@dataclass(frozen=True)
class Study:
    """A checked study. ``source`` is some files, or the name of a data set."""

    title: str
    source: list[Path] | str
    claims: ClaimOptions
    models: dict[str, Model]
    compare: CompareOptions
    tables: TableOptions
    reserves: ReserveStudy | None
    cluster: ClusterSection | None
    analyses: Analyses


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
        if not document.models:
            raise OptionError("[models] is empty. Add a section such as [models.gam].")
    with located(f"{file}, [claims]"):
        options = dict(document.claims)
        source = _source(options.pop("source", None), options.pop("dataset", None), file.parent)
        claims = ClaimOptions(**options)
    with located(f"{file}, [cluster]"):
        grouping = None if document.cluster is None else ClusterSection(**document.cluster)
        known = partial(_check_covariates, known=[*claims.covariates, *([grouping.name] if grouping else [])])
        if grouping:
            _check_covariates([name for name in grouping.by if name != "age"], claims.covariates)
            if grouping.name in (*claims.covariates, *RESERVED):
                raise OptionError(f"{grouping.name!r} is taken. Give the groups another name.")
    models: dict[str, Model] = {}
    for name, options in document.models.items():
        with located(f"{file}, [models.{name}]"):
            taken = ["comparison", "reserves", *map(str.casefold, models)]
            if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", name) or name.casefold() in taken:
                raise OptionError("the name goes into file names. Use a distinct one, of letters, digits, - and _.")
            models[name] = _model(name, dict(options), claims, file.parent)
            known(models[name].columns())
    with located(f"{file}, [compare]"):
        compare = CompareOptions(**document.compare)
        known(list(compare.by))
        first, last = claims.window or (None, None)
        if compare.test_from and not (first or date.min) < compare.test_from <= (last or date.max):
            raise OptionError(f"test_from, {compare.test_from}, must lie inside the window and after its first day.")
    with located(f"{file}, [tables]"):
        tables = TableOptions(**document.tables)
        used = {name for built in models.values() for name in built.columns()}
        for name in {name for segment in tables.segments or () for name in segment} - used:
            raise OptionError(f"segments name {name!r}, which no model has as a covariate. Add it to one, or drop it.")
        named = [
            *tables.tails,
            *(tail.model for tail in tables.tails.values()),
            *dict(tables.multipliers or {}).values(),
        ]
        for name in set(named) - set(models):
            raise OptionError(f"{name!r} is not among the models of this study: {listing(models)}.")
        if tables.multipliers and "multiplied" in map(str.casefold, models):
            raise OptionError("multipliers writes its tables as 'multiplied'. Give your model another name.")
    with located(f"{file}, [reserves]"):
        reserves = None if document.reserves is None else read_reserves(document.reserves, models, claims, file.parent)
        for name in tables.tails.keys() & set(reserves.models if reserves else ()):
            raise OptionError(
                f"reserves rest on the fit of {name!r}, not on its table with a tail. Drop one of the two."
            )
    sections = {name: content.get(name) for name in SECTIONS}
    analyses = read_analyses(file, sections, models, claims.unit, known)
    return Study(document.title or file.stem, source, claims, models, compare, tables, reserves, grouping, analyses)


def _source(source: object, dataset: object, folder: Path) -> list[Path] | str:
    names = [SIMULATED, "french_claims"]
    paths = source if isinstance(source, list) and source else [source]
    if all(isinstance(path, str) for path in paths) and dataset is None:
        return files_in(folder, map(str, paths))
    if isinstance(dataset, str) and source is None and dataset in names:
        return dataset
    hint = suggestion(dataset, names) if dataset and source is None else ""
    raise OptionError(f'give either source = "claims.csv", or dataset = one of {listing(names)}.{hint}')


def _model(name: str, options: dict[str, Any], claims: ClaimOptions, folder: Path) -> Model:
    method = options.pop("model", name)
    try:
        model_class(method)
    except OptionError as error:
        raise OptionError(f'{error} A section with a name of your own needs a line such as model = "gam".') from None
    for key in ("reference", "crude"):
        if isinstance(options.get(key), str) and (key == "reference" or options[key] not in available_models()):
            options[key] = named_table(
                options[key], folder, "invalidity" if claims.unit == "year" else "incapacity", claims.unit
            )
    built = model(method, **options)
    for spike in getattr(built, "spikes", ()):
        if claims.horizon and spike >= claims.horizon:
            raise OptionError(f"the spike {spike} is not before the horizon. Name a spike by its start.")
    return built


def _check_covariates(names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise OptionError(
                f"{name!r} is not a covariate.{suggestion(name, [*known, 'age', 'seniority'])} "
                f"Those in [claims.columns] are: {listing(known)}. Add it there, or correct the name."
            )
