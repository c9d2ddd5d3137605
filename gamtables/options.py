"""Immutable, validated options, shared by readers, models and study files."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from gamtables.errors import OptionError, listing, suggestion

T = TypeVar("T")


def _several(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


Several = Annotated[tuple[T, ...], BeforeValidator(_several)]
"""A tuple that may be given as any collection, or as its single value."""


class Options(BaseModel):
    """Annotate the fields; a wrong or unknown one raises an OptionError that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)

    def __init__(self, /, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise OptionError(
                _explain(error, [field.alias or name for name, field in type(self).model_fields.items()])
            ) from None


def _explain(error: ValidationError, known: list[str]) -> str:
    # A union reports one failure for each of its members: one is enough, and a check of our own says most.
    problems: dict[str, str] = {}
    for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "value_error"):
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            text = f"Unknown option {name!r}.{suggestion(name, known)} The options are {listing(known, 30)}."
        elif problem["type"] == "missing" and len(problem["loc"]) == 1:
            text = f"The option {name!r} is missing: add it."
        elif problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
            text = f"{name}: {cause}" if name else cause
        else:
            wanted = problem["msg"].replace("Input should", "should").replace("Field required", "lacks a value")
            text = f"{name}: {wanted} (got {problem['input']!r:.80})."
        problems.setdefault(name, text)
    return "\n".join(problems.values())
