"""The ``[invalidity]`` section of a study file: its claims are in a file of their own, or among those of incapacity."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.record_options import Marked
from gamtables.errors import OptionError, located
from gamtables.io.request import FileOptions
from gamtables.study.reading.names import Place
from gamtables.study.reading.plan import PlanSections, check_test_day, read_plan
from gamtables.study.reading.references import References
from gamtables.study.reading.sources import Origin
from gamtables.study.reading.study import ClaimStudy, SharedFile

# What holds for a whole file. A deductible, a horizon, a range of ages and a relapse are those of incapacity alone.
_OF_A_FILE = (
    *FileOptions.model_fields,
    *("on_invalid", "exact_levels", "end_day_counted", "duplicates", "count_once", "weight_is"),
    *("days_per_month", "seniority_basis", "age_basis", "claim", "cancelled", "cover_end", "retirement"),
    *("window", "extracted", "open_within", "undecided", "inferred_exit"),
)


class InvaliditySection(PlanSections):
    """What ``[invalidity]`` takes beside a source and the options of ``read_claims``."""

    passage: str | None = None
    """The column of the first day in invalidity, in a file that follows each claim through both states."""
    state: Marked = Field(default_factory=dict)
    """The rows that are in invalidity, in a file whose rows are each in one state."""


def read_invalidity(
    given: Mapping[str, Any], origin: Origin, incapacity: ReadClaimsOptions, cause: str, place: Place, folder: Path
) -> ClaimStudy:
    """``origin`` and ``incapacity`` are those of ``[claims]``, where a passage is an exit by that ``cause``."""
    reading = dict(given)
    with located(place("invalidity")):
        names = [field.alias or name for name, field in InvaliditySection.model_fields.items()]
        section = InvaliditySection(**{name: reading.pop(name) for name in names if name in reading})
        source, dataset = reading.pop("source", None), reading.pop("dataset", None)
        _check_layout(section, has_source=source is not None or dataset is not None)
        shared = None
        if section.passage or section.state:
            shared = SharedFile("invalidity", section.passage, section.state, cause)
            reading = _in_shared_file(reading, incapacity, shared)
        else:
            origin = Origin.of("claims", source, dataset, folder)
            reading = {"window": (incapacity.first_day, incapacity.last_day), **reading}
        options = ReadClaimsOptions(**{"unit": "year", **reading})
        if (incapacity.unit, options.unit) != ("month", "year"):
            raise OptionError(
                "study.invalidity_units",
                "with [invalidity], the claims of [claims] are counted in months, and those of [invalidity] in years. "
                "Leave unit out of both sections.",
            )

    def inner_place(name: str) -> str:
        return place(f"invalidity.{name}")

    plan = read_plan(section, inner_place, options.covariates, References(folder, "year"), options.horizon)
    check_test_day(plan, options, inner_place)
    return ClaimStudy(origin, options, plan, shared=shared)


def _check_layout(section: InvaliditySection, has_source: bool) -> None:
    if [has_source, bool(section.passage), bool(section.state)].count(True) != 1:
        raise OptionError(
            "study.invalidity_layout",
            'say where the claims in invalidity are, in one way: source = "invalids.csv", for a file of their own; '
            'passage = "Column", for the date of passage in the file of [claims]; or state = {{ Column = ["value"] }}, '
            "for the rows of that file that are in invalidity.",
        )


def _in_shared_file(given: Mapping[str, Any], incapacity: ReadClaimsOptions, shared: SharedFile) -> dict[str, Any]:
    """The options of ``[claims]`` that hold for invalidity too, under those that are ``given``."""
    options = {name: getattr(incapacity, name) for name in _OF_A_FILE if name in incapacity.model_fields_set}
    columns: dict[str, Any] = {role: names for role, names in incapacity.columns.items() if role != "deductible"}
    given_columns = given.get("columns", {})
    if not isinstance(given_columns, Mapping):
        return dict(given)  # refused with the other options
    if shared.passage:
        _check_passage(incapacity, given_columns)
        columns["onset"] = shared.passage
    # The status of a passage says that the claim is in invalidity, and so has not left it.
    exits = {cause: words for cause, words in incapacity.exits.items() if cause != shared.cause}
    censored = (*incapacity.censored, *incapacity.exits.get(shared.cause, ()))
    return {**options, "exits": exits, "censored": censored, **given, "columns": {**columns, **given_columns}}


def _check_passage(incapacity: ReadClaimsOptions, columns: Mapping[str, Any]) -> None:
    if incapacity.claim or "status" not in incapacity.columns:
        raise OptionError(
            "study.passage_needs_claims",
            "passage is for a file with one row and a status for each claim. For payment lines, mark those of "
            "invalidity with state.",
        )
    if "age" in incapacity.columns and "age" not in columns:
        raise OptionError(
            "study.passage_needs_age",
            "invalidity is fitted by the age at the passage, and [claims] has the age at the onset. Give birth in "
            '[claims.columns], or columns = {{ age = "Column" }} here.',
        )
