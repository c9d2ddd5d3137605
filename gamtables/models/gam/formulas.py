"""A formula beside the cells: which of its columns are factors, their values, and the formula of a spike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gamtables.arrays import BoolArray, distinct
from gamtables.axes import ONSET_MONTH
from gamtables.errors import FormulaError
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.smoothing.formula import parse
from gamtables.smoothing.margins import Coded, Sample
from gamtables.smoothing.specs import RANDOM, TermSpec, quote

_EXITS_FOR_A_SLOPE = 20
_EXITS_FOR_A_FUNCTION = 30
_LEAST_SPIKE_BASIS = 4
_LARGEST_SPIKE_BASIS = 25
_MOST_CODES = 12
_TAKING_FACTORS = ("plain", "factor", "interaction", "random", "fs", "sz", "departure")


def read(formula: str, cells: Cells) -> list[TermSpec]:
    """The terms of a formula, each with all the ``factors`` that it has in these cells."""
    specs = parse(formula)
    declared = {name for spec in specs for name in spec.factors}
    declared |= {spec.names[0] for spec in specs if spec.kind == "random" and len(spec.names) == 1}
    return [_typed(spec, declared, cells) for spec in specs]


def _check_axes(spec: TermSpec, cells: Cells) -> None:
    """Refuse a term of an axis that the cells lack."""
    for name in spec.names:
        if name == cells.axes.row and cells.row is None:
            if name == "year":
                raise FormulaError(
                    "gam.term_needs_calendar",
                    "{term} needs a calendar, and the data have none. Add it, or drop the term.",
                    term=spec.label,
                )
            raise FormulaError(
                "gam.term_needs_age",
                "{term} needs an age, and the data have none. Add it, or drop the term.",
                term=spec.label,
            )
        if name == "seniority" and cells.axes.of_lives:
            raise FormulaError(
                "gam.seniority_of_lives",
                "Lives have an age and a year, and no seniority. Drop {term}.",
                term=spec.label,
            )


def _typed(spec: TermSpec, declared: set[str], cells: Cells) -> TermSpec:
    _check_axes(spec, cells)
    factors = set(spec.factors)
    for variable in spec.variables:
        if not _is_text(variable.name, cells):
            continue
        if variable.transform or spec.kind not in _TAKING_FACTORS:
            raise FormulaError(
                "gam.term_needs_numbers",
                "{term} needs numbers, and {name!r} is a factor. Write it alone, after by=, "
                'or as s({written}, bs="re"); or make the column numeric.',
                term=spec.label,
                name=variable.name,
                written=quote(variable.name),
            )
        factors.add(variable.name)
    if spec.by and (spec.by in declared or _is_text(spec.by, cells) or holds_codes(spec.by, cells)):
        factors.add(spec.by)
    if spec.kind == "random" and not factors:
        factors = set(spec.names)
    if spec.kind in ("fs", "sz"):
        factors = factors or {spec.names[1]}
        if len(factors) > 1:
            raise FormulaError(
                "gam.term_of_two_factors",
                '{term} needs a number and a factor. For two factors, write bs="re".',
                term=spec.label,
            )
    return _on_dates(replace(spec, factors=frozenset(factors)), cells)


def _on_dates(spec: TermSpec, cells: Cells) -> TermSpec:
    """A time that advances is no factor, and the cycle of the months is known."""
    for coordinate in cells.axes.dated:
        if coordinate.advances and coordinate.name in cells.dated and coordinate.name in spec.factors:
            raise FormulaError(
                "gam.advancing_factor",
                "{name!r} advances along a claim, with its decimals, so {term} cannot take it as a factor. Write "
                "s({name}); or for one ratio a calendar year, fit spells.by_period() with the covariate 'period'.",
                name=coordinate.name,
                term=spec.label,
            )
    cyclic = [variable.name for variable, basis in zip(spec.variables, spec.bases, strict=False) if basis == "cc"]
    if spec.period is None and cyclic == [ONSET_MONTH] and ONSET_MONTH in cells.dated:
        return replace(spec, period=12.0)
    return spec


def _is_text(name: str, cells: Cells) -> bool:
    return name in cells.covariates and cells.covariates[name].levels is not None


def holds_codes(name: str, cells: Cells) -> bool:
    """Whether a covariate is a handful of integers, which ``by=`` takes for the codes of levels."""
    covariate = cells.covariates.get(name)
    if covariate is None or covariate.levels is not None or covariate.values.dtype.kind != "i":
        return False
    return len(distinct(covariate.values)[0]) <= _MOST_CODES


def written(name: str, cells: Cells) -> str:
    """How a formula names a covariate that was given without one."""
    is_factor = name in cells.covariates and cells.covariates[name].is_factor
    return as_factor(name, cells) if is_factor else quote(name)


def as_factor(name: str, cells: Cells) -> str:
    """How a formula names a covariate to take it as a factor."""
    return quote(name) if _is_text(name, cells) else f"factor({quote(name)})"


def main_effect(variable: str, size: int) -> str:
    """A smooth, or a straight line where there are too few values for one."""
    return f"s({variable}, k={size})" if size >= 3 else variable


def spike_terms(main: Sequence[TermSpec], spike: Cells, scale: float, may_grow: bool) -> list[str]:
    """A smooth of the row (age at onset, or year), and the covariates of the main formula.

    The smooth has four basis functions. If it ``may_grow``, it gets more where exits abound: passages at the horizon
    stop short at the age from which claimants retire instead.

    Factors are shrunk: a level with few exits in the spike, or none, leans on the others. A model that has departures
    shrinks them as it does its own factors, whose ratios always keep an interval.
    """
    factors, numbers = variables([spec for spec in main if spec.kind != "random"])
    names = [name for name in factors if name in spike.covariates]
    if any(spec.kind == "departure" for spec in main):
        terms = [f"departure({as_factor(name, spike)})" for name in names]
    else:
        terms = [f's({quote(name)}, bs="re")' for name in names]
    exits = spike.events.sum() / scale
    if exits < _EXITS_FOR_A_SLOPE:
        return terms
    if spike.row is not None and spike.axes.row in factors + numbers:
        rows = len(distinct(spike.row)[0])
        size = _LEAST_SPIKE_BASIS
        if may_grow:
            size = int(np.clip(exits // _EXITS_FOR_A_FUNCTION, _LEAST_SPIKE_BASIS, _LARGEST_SPIKE_BASIS))
        if rows > 1:
            terms.insert(0, main_effect(spike.axes.row, min(size, rows)))
    # A slope along the months would break at the new year.
    left_out = {*factors, *({ONSET_MONTH} & set(spike.dated))}
    return terms + [quote(name) for name in numbers if name in spike.covariates and name not in left_out]


def variables(specs: Sequence[TermSpec]) -> tuple[list[str], list[str]]:
    """The columns that terms from ``read`` use as factors, and those they use as numbers."""
    factors = [name for spec in specs for name in spec.names if name in spec.factors]
    numbers = [name for spec in specs for name in spec.names if name not in spec.factors]
    return list(dict.fromkeys(factors)), list(dict.fromkeys(numbers))


def only_in(kinds: Sequence[str], specs: Sequence[TermSpec]) -> list[str]:
    """The factors that no term has but those of these kinds."""
    elsewhere = {name for spec in specs if spec.kind not in kinds for name in spec.names}
    return [name for name in variables(specs)[0] if name not in elsewhere]


def random_factors(specs: Sequence[TermSpec]) -> list[str]:
    """The factors that a prediction may leave out."""
    return only_in(RANDOM, specs)


def shrunk_factors(specs: Sequence[TermSpec]) -> list[str]:
    """The factors all of whose effects are shrunk, so that a new level can take their average."""
    return only_in((*RANDOM, "departure"), specs)


def sample_of(specs: Sequence[TermSpec], cells: Cells, rows: BoolArray) -> Sample:
    """The columns of the terms on some ``rows``. Factors keep the levels of all the cells."""
    factors, numbers = variables(specs)
    axes = {cells.axes.row: cells.row, cells.axes.time: cells.middle}
    columns = {name: Covariate(values) for name, values in axes.items() if values is not None}
    columns |= cells.covariates
    coded_factors, coded_numbers = {}, {}
    for name in factors:
        if name in axes:
            levels, codes = columns[name].take(rows).as_factor(name, cells.exposure[rows])
            coded_factors[name] = Coded(levels, codes)
        else:
            levels, codes = columns[name].as_factor(name, cells.exposure)
            coded_factors[name] = Coded(levels, codes[rows])
    for name in numbers:
        values, codes = columns[name].take(rows).coded(name)
        coded_numbers[name] = Coded(values.astype(np.float64), codes)
    return Sample(int(rows.sum()), coded_numbers, coded_factors)
