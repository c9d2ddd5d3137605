"""The ``[follow_up]`` section of a study file, which sets a saved table against new data and fits nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import Field, PositiveFloat

from gamtables.analysis.validation import ValidationOptions
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.study.reading.names import check_covariates
from gamtables.study.reading.references import References
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

TOLERANCE = 0.05
Given = TypeVar("Given")


class FollowUpSection(ValidationOptions):
    """The options of ``monitor``, the table to follow up, and the threshold of an alert."""

    table: str | dict[str, str]
    """A saved fit or a table, by its path or its name. If the lives are split, one for each level."""
    causes: dict[str, str] = Field(default_factory=dict)
    """For each cause of exit to follow up, its saved fit."""
    exits_fitted: PositiveFloat | dict[str, PositiveFloat] | None = None
    """The number of exits that the table was fitted to, so that the tests allow for its own estimation error. If the
    lives are split, one for each level. By default, the table is taken as exact."""
    tolerance: Annotated[float, Field(ge=0, lt=1)] = TOLERANCE
    """The gap, as a fraction, up to which an indicator raises no alert, even if the gap is significant."""
    passage: str | None = None
    """The cause of exit that is a passage to invalidity, if it is not named "invalidity"."""


@dataclass(frozen=True)
class FollowUp:
    options: FollowUpSection
    table: Fit | Table | LifeTable
    causes: dict[str, Fit | Table | LifeTable]
    exits_fitted: float | None


def read_follow_up(given: Mapping[str, Any], references: References, covariates: Sequence[str]) -> FollowUp:
    """Check the section, and read what it names."""
    options = FollowUpSection(**given)
    check_covariates([name for name in (*(options.by or ()), options.amount) if name and name != "age"], covariates)
    table = references.subject(_of_level(options.table, references))
    causes = {cause: references.subject(path) for cause, path in options.causes.items()}
    for subject in (table, *causes.values()):
        if isinstance(subject, Fit) and not references.of_lives:
            check_covariates([name for name in subject.domain.required if name in subject.domain.levels], covariates)
    exits_fitted = None if options.exits_fitted is None else _of_level(options.exits_fitted, references)
    return FollowUp(options, table, causes, exits_fitted)


def _of_level(given: Given | dict[str, Given], references: References) -> Given:
    return references.of_level(given) if isinstance(given, dict) else given


def refuse_beside_follow_up(sections: set[str]) -> None:
    if sections:
        raise OptionError(
            "study.beside_follow_up",
            "A follow-up fits nothing and values nothing, so [{section}] has no use in it. Remove that section; or, to "
            "set a saved table beside new fits, use monitor in [validate].",
            section=min(sections),
        )
