"""Immutable, validated options, shared by readers, models and study files."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from gamtables.descriptions import field_descriptions
from gamtables.errors import OptionError
from gamtables.option_errors import explained

T = TypeVar("T")


def _several(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


Several = Annotated[tuple[T, ...], BeforeValidator(_several)]
"""A tuple that may be given as any collection, or as its single value."""

OneOrMore: TypeAlias = T | Iterable[T]
"""What a caller may give for a field that is ``Several``."""


class Options(BaseModel):
    """Annotate the fields; a wrong or unknown one raises an OptionError that names it.

    The string under a field is the one description of that option: ``help`` and the manual both show it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **settings: Any) -> None:
        super().__pydantic_init_subclass__(**settings)
        for name, text in field_descriptions(cls).items():
            if name in cls.model_fields and not cls.model_fields[name].description:
                cls.model_fields[name].description = text

    def __init__(self, /, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            known = [field.alias or name for name, field in type(self).model_fields.items()]
            raise OptionError(explained(error, known)) from None

    @classmethod
    def of(cls, keywords: Mapping[str, object], /, **named: object) -> Self:
        """From the ``**options`` of a function and its named arguments, whose types are wider than the fields'."""
        given: dict[str, Any] = {**keywords, **named}
        return cls(**given)
