"""The columns of linear terms, factors and their interactions, and their names."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gamtables.smoothing.margins import Indicator, Margin, linear_curve
from gamtables.smoothing.specs import TermSpec, Variable
from gamtables.smoothing.terms import Term


def parametric_term(spec: TermSpec, levels: Mapping[str, Sequence[Any]], others: Sequence[TermSpec]) -> Term:
    """The term of ``spec``, whose factors have these ``levels``, in a model that has the ``others``.

    As in R, a factor has no column for its reference level where the term without that factor stands for it.
    """
    present: set[frozenset[Variable]] = {frozenset(other.variables) for other in others} | {frozenset()}
    margins: list[Margin] = []
    for variable in spec.variables:
        if variable.name in levels:
            first = 1 if frozenset(spec.variables) - {variable} in present else 0
            count = len(levels[variable.name])
            margins.append(Indicator(variable.name, levels[variable.name], np.arange(first, count)))
        else:
            margins.append(linear_curve(variable))
    if len(margins) == 1:
        return Term(spec.label, "factor" if levels else "linear", tuple(margins))
    term = Term(spec.label, "interaction", tuple(margins))
    if term.shape == tuple(len(levels.get(name, ())) for name in spec.names):
        # Every combination of levels has a column, and the intercept stands for the first.
        return Term(spec.label, "interaction", term.margins, centre=np.zeros(term.size - 1))
    return term


def column_names(term: Term) -> list[str]:
    """A name for each coefficient of a term that has no spline, such as ``contract[TNS]:age``."""
    parts = []
    for margin in term.margins:
        if isinstance(margin, Indicator):
            parts.append([f"{margin.name}[{margin.levels[code]}]" for code in margin.chosen])
        else:
            parts.append([margin.variable.label])
    names = [":".join(combination) or term.label for combination in itertools.product(*parts)]
    return names[len(names) - term.size :]
