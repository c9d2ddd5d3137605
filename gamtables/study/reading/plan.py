"""The sections of a study file that apply to one set of data: its models, their comparison, checks and tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from gamtables.claims.options import Day
from gamtables.errors import OptionError, located
from gamtables.estimators.fit import Model
from gamtables.estimators.registry import available_models, model_class, named_model
from gamtables.experience.grids import Breaks
from gamtables.messages import listing, suggestion
from gamtables.options import Options, Several
from gamtables.study.reading.analysis_options import SECTIONS, Analyses, Place, read_analyses
from gamtables.study.reading.references import References
from gamtables.tables.life import LifeTable


class PlanSections(Options):
    models: dict[str, dict[str, Any]] = Field(default={"gam": {}})
    compare: dict[str, Any] = Field(default_factory=dict)
    tables: dict[str, Any] = Field(default_factory=dict)
    validate_: dict[str, Any] | None = Field(default=None, alias="validate")
    segment: dict[str, Any] | None = None
    logrank: dict[str, Any] | None = None
    diagnostics: dict[str, Any] | None = None


class CompareOptions(Options):
    """Arguments of ``compare``. With ``test_from``, models are fitted before that day and tested from it on."""

    folds: Annotated[int, Field(ge=2)] | None = None
    seed: NonNegativeInt = 0
    by: Several[str] = ()
    breaks: Breaks | None = None
    test_from: Day = None
    retain: str | None = None


class Tail(Options):
    """Go on with the table of ``model`` from ``after``; by default, from where the interval passes ``max_width``."""

    model: str
    after: NonNegativeInt | None = None
    max_width: PositiveFloat = 0.5


class Multipliers(Options):
    """Multiply the one table of ``base`` by what ``model`` finds for each segment."""

    model: str
    base: str


class _Tables(Options):
    segments: list[dict[str, str | int | float | bool]] | None = None
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    multipliers: Multipliers | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        spans = (self.ages, getattr(self, "years", None))
        start, horizon = getattr(self, "start", None) or 0, getattr(self, "horizon", None)
        if any(span and span[0] > span[1] for span in spans) or (horizon and start >= horizon):
            raise ValueError("ages, years, and start and horizon, go from the lower bound to the higher.")
        return self


class TableOptions(_Tables):
    """Which tables of continuance to write, with the arguments of ``Fit.table``."""

    start: NonNegativeInt | None = None
    horizon: PositiveInt | None = None
    tails: dict[str, Tail] = Field(default_factory=dict)


class Closure(Options):
    last: NonNegativeInt | None = None
    starts: Several[NonNegativeInt] | None = None


class Following(Options):
    reference: LifeTable
    until: PositiveInt
    last: NonNegativeInt | None = None
    fade: PositiveFloat | None = None


class Projection(Options):
    until: PositiveInt
    reference: LifeTable | None = None


class LifeTableOptions(_Tables):
    """Which tables of lives to write. They follow a reference, are closed, and are projected, in that order."""

    years: tuple[PositiveInt, PositiveInt] | None = None
    follow: Following | None = None
    close: Closure | None = None
    project: Projection | None = None


@dataclass(frozen=True)
class Plan:
    models: dict[str, Model]
    compare: CompareOptions
    tables: TableOptions | LifeTableOptions
    analyses: Analyses
    reserved: str | None = None
    """The first model that the reserves rest on."""


def read_plan(
    sections: PlanSections,
    place: Place,
    covariates: Sequence[str],
    references: References,
    horizon: float | None = None,
) -> Plan:
    """Check the sections, and read the tables that they name. ``place`` says where a section is."""
    known, models = partial(check_covariates, known=covariates), dict[str, Model]()
    with located(place("models")):
        if not sections.models:
            raise OptionError("[models] is empty. Add a section such as [models.gam].")
    for name, options in sections.models.items():
        with located(place(f"models.{name}")):
            taken = ["comparison", "annuities" if references.of_lives else "reserves", *map(str.casefold, models)]
            if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", name) or name.casefold() in taken:
                raise OptionError("the name goes into file names. Use a distinct one, of letters, digits, - and _.")
            models[name] = _model(name, dict(options), references, horizon)
            known(
                [own for own in models[name].columns_among(covariates) if not (references.of_lives and own == "year")]
            )
    with located(place("compare")):
        compare = CompareOptions(**sections.compare)
        known(list(compare.by))
        fitted = sections.segment and sections.segment.get("fit")
        check_models([compare.retain], [*models, *["recommended"] * bool(fitted)])
    with located(place("tables")):
        tables = _tables(dict(sections.tables), models, covariates, references)
    given = sections.model_dump(by_alias=True, include={*SECTIONS, "validate_"})
    return Plan(models, compare, tables, read_analyses(place, given, models, references, known))


def _model(name: str, options: dict[str, Any], references: References, horizon: float | None) -> Model:
    method = options.pop("model", name)
    try:
        model_class(method)
    except OptionError as error:
        raise OptionError(f'{error} A section with a name of your own needs a line such as model = "gam".') from None
    if isinstance(options.get("reference"), str | dict):
        options["reference"] = references.table(options["reference"])
    if isinstance(options.get("crude"), str) and options["crude"] not in available_models():
        options["crude"] = references.table(options["crude"])
    built = named_model(method, **options)
    for spike in built.declared_spikes():
        if horizon and spike >= horizon:
            raise OptionError(f"the spike {spike} is not before the horizon. Name a spike by its start.")
    return built


def _tables(
    given: dict[str, Any], models: Mapping[str, Model], covariates: Sequence[str], references: References
) -> TableOptions | LifeTableOptions:
    for step in ("follow", "project"):
        if references.of_lives and isinstance(given.get(step), dict) and "reference" in given[step]:
            given[step] = given[step] | {"reference": references.table(given[step]["reference"])}
    if references.of_lives and isinstance(given.get("close"), bool):
        given["close"] = {} if given["close"] else None
    tables = LifeTableOptions(**given) if references.of_lives else TableOptions(**given)
    used = {name for built in models.values() for name in built.columns_among(covariates)}
    for name in {name for segment in tables.segments or () for name in segment} - used:
        raise OptionError(f"segments name {name!r}, which no model has as a covariate. Add it to one, or drop it.")
    tails = tables.tails if isinstance(tables, TableOptions) else {}
    check_models([*tails, *(tail.model for tail in tails.values()), *dict(tables.multipliers or {}).values()], models)
    if tables.multipliers and "multiplied" in map(str.casefold, models):
        raise OptionError("multipliers writes its tables as 'multiplied'. Give your model another name.")
    if tables.multipliers and references.of_lives and models[tables.multipliers.model].name != "cox":
        raise OptionError("for lives, the multipliers are those of a Cox model. Name one as their model.")
    return tables


def check_models(names: Sequence[str | None], models: Sequence[str] | Mapping[str, Model]) -> None:
    for name in set(names) - {None, *models}:
        raise OptionError(f"{name!r} is not among the models of this study: {listing(models)}.")


def check_covariates(names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise OptionError(
                f"{name!r} is not a covariate.{suggestion(name, [*known, 'age', 'seniority'])} "
                f"Those in columns, less any split, are: {listing(known)}. Add it there, or correct the name."
            )
