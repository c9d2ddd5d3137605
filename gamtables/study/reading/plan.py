"""The sections of a study file that apply to one set of data: its models, their comparison, checks and tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt

from gamtables.axes import CLAIMS
from gamtables.claims.record_options import Day, RecordOptions
from gamtables.errors import OptionError, located
from gamtables.estimators.fit import Model
from gamtables.estimators.registry import available_models, model_class, named_model
from gamtables.experience.dated import dated_among
from gamtables.experience.grids import Breaks
from gamtables.options import Options, Several
from gamtables.study.reading.analysis_options import SECTIONS, Analyses, read_analyses
from gamtables.study.reading.follow_up import FollowUp, read_follow_up, refuse_beside_follow_up
from gamtables.study.reading.names import RECOMMENDED, Place, check_covariates, check_models, is_taken
from gamtables.study.reading.references import References
from gamtables.study.reading.table_options import LifeTableOptions, TableOptions, Tail, read_tables

_MODEL_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,39}")
_NEED_FITS = ("cluster", "backtest", "reserves", "crude", "annuities", "premium")


class PlanSections(Options):
    models: dict[str, dict[str, Any]] = Field(default={"gam": {}})
    compare: dict[str, Any] = Field(default_factory=dict)
    tables: dict[str, Any] = Field(default_factory=dict)
    validate_: dict[str, Any] | None = Field(default=None, alias="validate")
    segment: dict[str, Any] | None = None
    logrank: dict[str, Any] | None = None
    diagnostics: dict[str, Any] | None = None
    follow_up: dict[str, Any] | None = None


class CompareOptions(Options):
    """Arguments of ``compare``, and two options that only a study has."""

    folds: Annotated[int, Field(ge=2)] | None = None
    seed: NonNegativeInt = 0
    by: Several[str] = ()
    breaks: Breaks | None = None
    test_from: Day = None
    """Models are fitted before this day, and tested from it on."""
    retain: str | None = None
    """The model that the report rests on."""


@dataclass(frozen=True)
class Plan:
    models: dict[str, Model]
    compare: CompareOptions
    tables: TableOptions | LifeTableOptions
    analyses: Analyses
    reserved: str | None = None
    """The first model that the reserves rest on."""
    reserved_by_default: bool = False
    """Whether the study file names no model for its reserves."""
    follow_up: FollowUp | None = None
    """If there is one, the plan has no model."""

    @property
    def retainable(self) -> list[Model] | None:
        """The models of which one will be retained. None if it may be the one that ``[segment]`` adds."""
        imposed = self.compare.retain or self.reserved
        if imposed in self.models:
            return [self.models[imposed]]
        if self.analyses.segment and self.analyses.segment.fit:
            return None
        return list(self.models.values())

    @property
    def tails(self) -> dict[str, Tail]:
        """By model. Tables of lives have none."""
        return self.tables.tails if isinstance(self.tables, TableOptions) else {}


def read_plan(
    sections: PlanSections,
    place: Place,
    covariates: Sequence[str],
    references: References,
    horizon: float | None = None,
) -> Plan:
    """Check the sections, and read the tables that they name. ``place`` says where a section is."""
    if sections.follow_up is not None:
        with located(place("follow_up")):
            given = sections.model_dump(by_alias=True, exclude_unset=True)
            refuse_beside_follow_up(given.keys() & {"models", "compare", "tables", *SECTIONS, *_NEED_FITS})
            follow_up = read_follow_up(sections.follow_up, references, covariates)
        no_tables = read_tables({}, {}, covariates, references)
        return Plan({}, CompareOptions(), no_tables, Analyses(None, None, None, None, {}), follow_up=follow_up)
    if not sections.models:
        with located(place("models")):
            raise OptionError("plan.no_models", "[models] is empty. Add a section such as [models.gam].")
    models: dict[str, Model] = {}
    for name, options in sections.models.items():
        with located(place(f"models.{name}")):
            _check_name(name, ["comparison", "annuities" if references.of_lives else "reserves", *models])
            models[name] = _model(name, options, references, horizon)
            columns = models[name].columns_among(covariates)
            if references.of_lives:
                columns = [column for column in columns if column != "year"]
            elif models[name].takes_dates:
                columns = [column for column in columns if column not in dated_among(columns, CLAIMS, covariates)]
            check_covariates(columns, covariates)
    with located(place("compare")):
        compare = CompareOptions(**sections.compare)
        check_covariates(compare.by, covariates)
        retainable = list(models)
        if sections.segment and sections.segment.get("fit"):
            retainable.append(RECOMMENDED)
        check_models([compare.retain], retainable)
    with located(place("tables")):
        tables = read_tables(sections.tables, models, covariates, references)
    given = sections.model_dump(by_alias=True, include={*SECTIONS, "validate_"})
    return Plan(models, compare, tables, read_analyses(place, given, models, references, covariates))


def check_test_day(plan: Plan, options: RecordOptions | None, place: Place) -> None:
    """``options`` is None for data that have no dates."""
    day = plan.compare.test_from
    if day is None:
        return
    if options is not None:
        first, last = options.window or (None, None)
        if (first or date.min) < day <= (last or date.max):
            return
    with located(place("compare")):
        raise OptionError(
            "plan.test_day_outside", "test_from, {day!s}, must lie inside the window and after its first day.", day=day
        )


def _check_name(name: str, taken: Sequence[str]) -> None:
    if not _MODEL_NAME.fullmatch(name) or is_taken(name, taken):
        raise OptionError(
            "plan.model_name",
            "the name of a model goes into file names. Use a distinct one, of letters, digits, - and _.",
        )


def _model(name: str, given: Mapping[str, Any], references: References, horizon: float | None) -> Model:
    options = dict(given)
    method = options.pop("model", name)
    try:
        model_class(method)
    except OptionError as error:
        raise OptionError(
            "plan.needs_model_line",
            '{message} A section with a name of your own needs a line such as model = "gam".',
            message=error.message,
        ) from None
    if isinstance(options.get("reference"), str | dict):
        options["reference"] = references.table(options["reference"])
    if isinstance(options.get("crude"), str) and options["crude"] not in available_models():
        options["crude"] = references.table(options["crude"])
    model = named_model(method, **options)
    for spike in model.declared_spikes():
        if horizon and spike >= horizon:
            raise OptionError(
                "plan.spike_at_horizon",
                "the spike {spike!s} is not before the horizon. Name a spike by the seniority at which it starts.",
                spike=spike,
            )
    return model
