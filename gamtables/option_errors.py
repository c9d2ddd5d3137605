"""Say in our own words what pydantic found wrong with some options."""

from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gamtables.errors import GamtablesError
from gamtables.messages import Message, joined, listing, prefixed, suggestion

# What other libraries call some of our options.
_SYNONYMS = {"sp": "penalties", "lam": "penalties", "smoothing_parameters": "penalties", "discount_rate": "rate"}

# By the first word of pydantic's type of error, or else by the whole of it.
_REQUIREMENTS = {
    "int": Message("option.needs_integer", "should be a whole number"),
    "float": Message("option.needs_number", "should be a number"),
    "finite": Message("option.needs_finite", "should be a finite number"),
    "bool": Message("option.needs_boolean", "should be true or false"),
    "string": Message("option.needs_text", "should be text"),
    "date": Message("option.needs_date", "should be a date"),
    "path": Message("option.needs_path", "should be the path of a file"),
    "tuple": Message("option.needs_list", "should be a list"),
    "list": Message("option.needs_list", "should be a list"),
    "dict": Message("option.needs_mapping", "should be a mapping of names to values"),
    "model": Message("option.needs_mapping", "should be a mapping of names to values"),
    "callable": Message("option.needs_function", "should be a function"),
    "missing": Message("option.lacks_value", "lacks a value"),
    "literal_error": Message("option.needs_choice", "should be one of {expected}"),
    "is_instance_of": Message("option.needs_class", "should be an instance of {class}"),
    "greater_than": Message("option.too_low", "should be greater than {gt:g}"),
    "greater_than_equal": Message("option.below_minimum", "should be greater than or equal to {ge:g}"),
    "less_than": Message("option.too_high", "should be less than {lt:g}"),
    "less_than_equal": Message("option.above_maximum", "should be less than or equal to {le:g}"),
    "too_short": Message("option.too_few", "has too few items: it needs at least {min_length}"),
    "too_long": Message("option.too_many", "has too many items: it takes at most {max_length}"),
    "string_too_short": Message("option.text_too_short", "has too few characters: it needs at least {min_length}"),
    "string_too_long": Message("option.text_too_long", "has too many characters: it takes at most {max_length}"),
}


def explained(error: ValidationError, known: Sequence[str]) -> Message:
    """One line for each wrong option."""
    # A union reports one failure for each of its members: one is enough, and a check of our own says most.
    lines: dict[str, Message] = {}
    for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "value_error"):
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if name not in lines:
            lines[name] = _line(problem, name, known)
    return joined(lines.values(), "\n")


def _line(problem: ErrorDetails, name: str, known: Sequence[str]) -> Message:
    if problem["type"] == "extra_forbidden":
        return Message(
            "option.unknown",
            "Unknown option {name!r}.{hint} The options are {known}.",
            name=name,
            hint=suggestion(_SYNONYMS.get(name, name), known),
            known=listing(known, 40),
        )
    if problem["type"] == "missing" and len(problem["loc"]) == 1:
        return Message("option.missing", "The option {name!r} is missing: add it.", name=name)
    if problem["type"] == "value_error":
        cause = problem["ctx"]["error"]
        return prefixed(name, cause.message if isinstance(cause, GamtablesError) else str(cause))
    return Message(
        "option.wrong_value",
        "{name}: {message} (got {given!r:.80}).",
        name=name,
        message=_requirement(problem),
        given=problem["input"],
    )


def _requirement(problem: ErrorDetails) -> Message:
    kind = problem["type"]
    requirement = _REQUIREMENTS.get(kind) or _REQUIREMENTS.get(kind.partition("_")[0])
    if requirement is None:
        return Message("option.invalid", "is not valid: {reason}", reason=problem["msg"])
    limits = dict(problem.get("ctx", {}))
    if "expected" in limits:
        limits["expected"] = limits["expected"].replace(" or ", ", ")
    return requirement.given(**limits)
