"""The sections of a study file that validate its models and look for its segments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gamtables.analysis.logrank import LogRankOptions
from gamtables.analysis.segmentation import ClusterOptions, SegmentOptions
from gamtables.analysis.validation import ValidationOptions
from gamtables.claims.options import Day
from gamtables.errors import OptionError, located
from gamtables.estimators.fit import Fit, Model
from gamtables.messages import listing
from gamtables.options import Options, Several
from gamtables.study.reading.references import References
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

SECTIONS = ("validate", "segment", "logrank", "diagnostics")

Place = Callable[[str], str]
"""Says where a section of the study file is."""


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
    known: Callable[[list[str]], None],
) -> Analyses:
    """Check the sections that are there. ``known`` refuses a name that is no covariate."""

    def among(names: Any, *kinds: str) -> None:
        suitable = [name for name, own in models.items() if not kinds or own.name in kinds]
        for name in set(names or ()) - set(suitable):
            raise OptionError(f"{name!r} is not among the models that suit this section: {listing(suitable)}.")
        if kinds and not suitable:
            raise OptionError(f"the study has no model for this section. Add one of {listing(kinds)}.")

    def read(name: str, kind: type[Any], check: Callable[[Any], object]) -> Any:
        if given[name] is None:
            return None
        with located(place(name)):
            check(section := kind(**given[name]))
        return section

    def covariates(*names: str | None) -> None:
        known([name for name in names if name and name != "age"])

    monitored: dict[str, Fit | Table | LifeTable] = {}

    def check_validate(section: ValidateSection) -> None:
        among(section.models)
        covariates(*section.by or (), section.amount)
        monitored.update({name: references.subject(name) for name in section.monitor})

    def check_segment(section: SegmentSection) -> None:
        covariates(*section.candidates or ())
        if section.model:
            among([section.model], "gam")
        if section.fit and "recommended" in map(str.casefold, models):
            raise OptionError("fit = true adds a model named 'recommended'. Give yours another name.")

    return Analyses(
        read("validate", ValidateSection, check_validate),
        read("segment", SegmentSection, check_segment),
        read("logrank", LogRankSection, lambda section: covariates(*section.by, *section.strata)),
        read("diagnostics", DiagnosticsSection, lambda section: among(section.models, "cox", "aalen")),
        monitored,
    )
