"""The terms of a formula as they are written, before they meet the data."""

import re
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import DataError

NAME = r"[^\W\d][\w.]*"
PARAMETRIC = ("plain", "factor", "interaction")
"""The kinds of term that have no penalty."""
RANDOM = ("random", "fs")
"""The kinds of term whose factor a prediction may leave out."""


def quote(name: str) -> str:
    """Write a column name as a formula must: between backticks unless it is a plain word."""
    return name if re.fullmatch(NAME, name) else f"`{name}`"


@dataclass(frozen=True)
class Variable:
    """A column, or its logarithm or square root."""

    name: str
    transform: str | None = None

    def __str__(self) -> str:
        return f"{self.transform}({quote(self.name)})" if self.transform else quote(self.name)

    @property
    def label(self) -> str:
        """Its name in results, where a column needs no backticks."""
        return str(self) if self.transform else self.name

    def apply(self, values: FloatArray) -> FloatArray:
        """Transform the column's values."""
        if self.transform is None:
            return values
        outside = values <= 0 if self.transform == "log" else values < 0
        if outside.any():
            raise DataError(
                "term.undefined_transform",
                "{variable} is not defined where {name!r} is {value:g}. "
                "Correct those values, or use {name!r} without {transform}.",
                variable=str(self),
                name=self.name,
                value=values[outside][0],
                transform=self.transform,
            )
        return np.log(values) if self.transform == "log" else np.sqrt(values)


@dataclass(frozen=True)
class TermSpec:
    """One term. ``kind`` is plain, factor, interaction, random, s, te, ti, fs, sz or departure."""

    kind: str
    variables: tuple[Variable, ...]
    sizes: tuple[int, ...] = ()
    bases: tuple[str, ...] = ()
    by: str | None = None
    factors: frozenset[str] = frozenset()
    """The columns that the term takes as factors, whatever their type."""
    shape: str | None = None
    period: float | None = None

    @property
    def label(self) -> str:
        """The term's name in results, without its options."""
        if self.kind in PARAMETRIC:
            return ":".join(variable.label for variable in self.variables)
        function = "s" if self.kind in ("random", "fs", "sz") else self.kind
        return f"{function}({', '.join(map(str, self.variables))})"

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that the term reads."""
        names = tuple(variable.name for variable in self.variables)
        return (*names, self.by) if self.by else names
