"""Interactions written among the covariates of a regression, as in ``covariates=["contract*sex"]``."""

from collections.abc import Collection, Iterable

from gamtables.errors import FormulaError
from gamtables.smoothing.formula import parse
from gamtables.smoothing.specs import PARAMETRIC


def crossed(covariates: Iterable[str], available: Collection[str]) -> list[tuple[str, ...]]:
    """The columns of each term that the covariates stand for, single columns first.

    An entry that is the name of an ``available`` column is that column, even if it holds a colon or a star.

    >>> crossed(["sex", "contract*sex"], ["contract", "sex"])
    [('sex',), ('contract',), ('contract', 'sex')]
    """
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for entry in covariates:
        if entry in available or not set(entry) & {":", "*"}:
            terms.setdefault(frozenset([entry]), (entry,))
            continue
        for spec in parse(entry):
            transformed = any(variable.transform for variable in spec.variables)
            if spec.kind not in PARAMETRIC or spec.factors or transformed:
                raise FormulaError(
                    "formula.not_an_interaction",
                    "Among covariates, {entry!r} can only join the names of columns with : and *.",
                    entry=entry,
                )
            terms.setdefault(frozenset(spec.names), spec.names)
    return sorted(terms.values(), key=len)
