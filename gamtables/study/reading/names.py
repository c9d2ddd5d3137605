"""Check the names by which the sections of a study file refer to its models and its covariates."""

from collections.abc import Callable, Collection, Iterable

from gamtables.errors import OptionError
from gamtables.messages import listing, suggestion

Place = Callable[[str], str]
"""Says where a section of the study file is."""

RECOMMENDED = "recommended"
"""The model that ``[segment]`` adds."""
MONITORED = "monitored"
"""The table that ``[follow_up]`` sets against the data."""
MULTIPLIED = "multiplied"
"""The tables that ``[tables.multipliers]`` adds."""


def check_models(names: Iterable[str | None], models: Collection[str]) -> None:
    """None is an option that was not given."""
    unknown = [name for name in names if name is not None and name not in models]
    if unknown:
        raise OptionError(
            "plan.unknown_model",
            "{name!r} is not among the models of this study: {models}.",
            name=unknown[0],
            models=listing(models),
        )


def check_covariates(names: Iterable[str], covariates: Collection[str]) -> None:
    unknown = [name for name in names if name not in covariates]
    if unknown:
        raise OptionError(
            "plan.unknown_covariate",
            "{name!r} is not a covariate.{hint} The covariates in columns, less any split, are: {covariates}. "
            "Add this one to columns, or correct its name.",
            name=unknown[0],
            hint=suggestion(unknown[0], [*covariates, "age", "seniority"]),
            covariates=listing(covariates),
        )


def is_taken(name: str, names: Iterable[str]) -> bool:
    """Whatever the case, as some file systems ignore it."""
    return name.casefold() in map(str.casefold, names)
