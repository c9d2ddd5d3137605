"""The sections of a study file that validate its models and look for its segments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from gamtables.analysis.logrank import LogRankOptions
from gamtables.analysis.segmentation import ClusterOptions, SegmentOptions
from gamtables.analysis.validation import ValidationOptions
from gamtables.claims.record_options import Day
from gamtables.errors import OptionError, located
from gamtables.estimators.fit import Fit, Model
from gamtables.messages import listing
from gamtables.options import Options, Several
from gamtables.study.reading.names import RECOMMENDED, Place, check_covariates, is_taken
from gamtables.study.reading.references import References
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

SECTIONS = ("validate", "segment", "logrank", "diagnostics")


class ValidateSection(ValidationOptions):
    """The ``models`` to validate, all by default; and tables or saved fits to ``monitor`` on these claims."""

    models: Several[str] | None = None
    monitor: Several[str] = ()


class SegmentSection(SegmentOptions):
    """``model`` names the GAM to start from. With ``fit``, the recommended model joins the others."""

    candidates: Several[str] | None = None
    model: str | None = None
    fit: bool = False


class LogRankSection(LogRankOptions):
    """Each covariate of ``by`` is tested on its own, under each of the ``weights``."""

    weights: Several[Literal["logrank", "gehan", "peto", "tarone_ware"]] = ("logrank",)  # type: ignore[assignment]


class DiagnosticsSection(Options):
    """The checks of the Cox and Aalen ``models``, all by default."""

    models: Several[str] | None = None
    transform: Literal["km", "rank", "identity", "log"] = "km"
    periods: Literal["year", "quarter"] | Several[Day] = "year"


class ClusterSection(ClusterOptions):
    """The groups become the covariate ``name``, before any model is fitted."""

    name: str = "group"


@dataclass(frozen=True)
class Analyses:
    validate: ValidateSection | None
    segment: SegmentSection | None
    logrank: LogRankSection | None
    diagnostics: DiagnosticsSection | None
    monitored: dict[str, Fit | Table | LifeTable]


def arguments(section: Options, options: type[Options]) -> dict[str, Any]:
    """The part of a section that a function takes."""
    return {name: getattr(section, name) for name in options.model_fields}


def read_analyses(
    place: Place,
    given: Mapping[str, Any],
    models: Mapping[str, Model],
    references: References,
    covariates: Sequence[str],
) -> Analyses:
    """Check the sections that are there, and read the tables and the fits to monitor."""
    validate = segment = logrank = diagnostics = None
    monitored: dict[str, Fit | Table | LifeTable] = {}
    if given["validate"] is not None:
        with located(place("validate")):
            validate = ValidateSection(**given["validate"])
            _check_suitable(validate.models or (), models)
            _check_variables([*(validate.by or ()), validate.amount], covariates)
            monitored = {name: references.subject(name) for name in validate.monitor}
    if given["segment"] is not None:
        with located(place("segment")):
            segment = SegmentSection(**given["segment"])
            _check_segment(segment, models, covariates)
    if given["logrank"] is not None:
        with located(place("logrank")):
            logrank = LogRankSection(**given["logrank"])
            _check_variables([*logrank.by, *logrank.strata], covariates)
    if given["diagnostics"] is not None:
        with located(place("diagnostics")):
            diagnostics = DiagnosticsSection(**given["diagnostics"])
            _check_suitable(diagnostics.models or (), models, methods=("cox", "aalen"))
    return Analyses(validate, segment, logrank, diagnostics, monitored)


def _check_segment(section: SegmentSection, models: Mapping[str, Model], covariates: Sequence[str]) -> None:
    _check_variables(section.candidates or (), covariates)
    if section.model:
        _check_suitable([section.model], models, methods=("gam",))
    if section.fit and is_taken(RECOMMENDED, models):
        raise OptionError(
            "plan.recommended_taken", "fit = true adds a model named 'recommended'. Give your model another name."
        )


def _check_variables(names: Iterable[str | None], covariates: Sequence[str]) -> None:
    """Each is the age or a covariate."""
    check_covariates([name for name in names if name and name != "age"], covariates)


def _check_suitable(names: Iterable[str], models: Mapping[str, Model], methods: Sequence[str] = ()) -> None:
    """Each names a model of the study; of one of the ``methods``, if there are any."""
    suitable = [name for name, model in models.items() if not methods or model.name in methods]
    unsuitable = [name for name in names if name not in suitable]
    if unsuitable:
        raise OptionError(
            "plan.unsuitable_model",
            "{name!r} is not among the models that suit this section: {models}.",
            name=unsuitable[0],
            models=listing(suitable),
        )
    if not suitable:
        raise OptionError(
            "plan.no_suitable_model",
            "the study has no model for this section. Add one of {methods}.",
            methods=listing(methods),
        )
