"""The ``[tables]`` section of a study file."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from gamtables.errors import OptionError
from gamtables.estimators.fit import Model
from gamtables.messages import Message
from gamtables.options import Options, Several
from gamtables.study.reading.names import MULTIPLIED, check_models, is_taken
from gamtables.study.reading.references import References
from gamtables.tables.life import LifeTable

_REVERSED = Message(
    "plan.reversed_bounds", "ages, years, and start and horizon, go from the lower bound to the higher."
)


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
    def _check_ages(self) -> Self:
        if self.ages and self.ages[0] > self.ages[1]:
            raise OptionError(_REVERSED)
        return self


class TableOptions(_Tables):
    """Which tables of continuance to write, with the arguments of ``Fit.table``."""

    start: NonNegativeInt | None = None
    horizon: PositiveInt | None = None
    tails: dict[str, Tail] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_seniorities(self) -> Self:
        if self.start and self.horizon and self.start >= self.horizon:
            raise OptionError(_REVERSED)
        return self


class Closure(Options):
    """Arguments of ``tables.close``."""

    last: NonNegativeInt | None = None
    starts: Several[NonNegativeInt] | None = None


class Following(Options):
    """Arguments of ``tables.follow``."""

    reference: LifeTable
    until: PositiveInt
    last: NonNegativeInt | None = None
    fade: PositiveFloat | None = None


class Projection(Options):
    """Arguments of ``tables.project``."""

    until: PositiveInt
    reference: LifeTable | None = None


class LifeTableOptions(_Tables):
    """Which tables of lives to write. They follow a reference, are closed, and are projected, in that order."""

    years: tuple[PositiveInt, PositiveInt] | None = None
    follow: Following | None = None
    close: Closure | None = None
    project: Projection | None = None

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.years and self.years[0] > self.years[1]:
            raise OptionError(_REVERSED)
        return self


def read_tables(
    given: Mapping[str, Any], models: Mapping[str, Model], covariates: Sequence[str], references: References
) -> TableOptions | LifeTableOptions:
    """Check the section against the models, and read the tables that it names."""
    tables = _of_lives(given, references) if references.of_lives else TableOptions(**given)
    _check_segments(tables.segments or [], models, covariates)
    if isinstance(tables, TableOptions):
        check_models([*tables.tails, *(tail.model for tail in tables.tails.values())], models)
    if tables.multipliers:
        _check_multipliers(tables.multipliers, models, references.of_lives)
    return tables


def _of_lives(given: Mapping[str, Any], references: References) -> LifeTableOptions:
    options = dict(given)
    for step in ("follow", "project"):
        arguments = options.get(step)
        if isinstance(arguments, dict) and "reference" in arguments:
            options[step] = arguments | {"reference": references.table(arguments["reference"])}
    if isinstance(options.get("close"), bool):
        options["close"] = {} if options["close"] else None
    return LifeTableOptions(**options)


def _check_segments(
    segments: Sequence[Mapping[str, object]], models: Mapping[str, Model], covariates: Sequence[str]
) -> None:
    used = {name for model in models.values() for name in model.columns_among(covariates)}
    unused = [name for segment in segments for name in segment if name not in used]
    if unused:
        raise OptionError(
            "plan.unused_segment",
            "segments name {name!r}, which no model has as a covariate. Add it to a model, or drop it.",
            name=unused[0],
        )


def _check_multipliers(multipliers: Multipliers, models: Mapping[str, Model], of_lives: bool) -> None:
    check_models([multipliers.model, multipliers.base], models)
    if is_taken(MULTIPLIED, models):
        raise OptionError(
            "plan.multiplied_taken", "multipliers writes its tables as 'multiplied'. Give your model another name."
        )
    if of_lives and models[multipliers.model].name != "cox":
        raise OptionError(
            "plan.multipliers_need_cox",
            "for lives, the multipliers are those of a Cox model. Name a Cox model as their model.",
        )
