"""The formulas that the GAM writes for itself, and the columns that a formula reads."""

from collections.abc import Sequence

import numpy as np

from gamtables.arrays import BoolArray, distinct
from gamtables.errors import FormulaError
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.smoothing.formula import TermSpec, quote
from gamtables.smoothing.layout import Sample
from gamtables.smoothing.margins import Coded

_EXITS_FOR_A_SLOPE = 20


def default_terms(cells: Cells) -> list[str]:
    """Smooths of age and of seniority with their interaction, as large as the cells allow.

    The logarithm stretches the first weeks, where rates move fastest. Alone it would squeeze the later months,
    which carry the reserves, into a near-straight line with intervals too narrow; so a small smooth of plain
    seniority stands beside it, and the interaction takes the middle way.
    """
    ages = 1 if cells.age is None else len(distinct(cells.age)[0])
    intervals = len(distinct(cells.interval)[0])
    if cells.axes.of_lives:
        return _life_terms(intervals, ages)
    terms = [_main_effect("age", min(10, ages))] if ages > 1 else []
    if intervals > 1:
        terms.append(_main_effect("log(seniority)", min(50, intervals)))
    if intervals >= 16:
        terms.append("s(seniority, k=8)")
    if min(ages, intervals) >= 3:
        terms.append(f"ti(age, sqrt(seniority), k=({min(8, ages)}, {min(13, intervals)}))")
    return terms


def _life_terms(ages: int, years: int) -> list[str]:
    terms = [_main_effect("age", min(20, ages))] * (ages > 1) + [_main_effect("year", min(6, years))] * (years > 1)
    return terms + [f"ti(age, year, k=({min(6, ages)}, {min(4, years)}))"] * (min(ages, years) >= 3)


def covariate_term(name: str, cells: Cells) -> str:
    """A covariate named without a formula."""
    covariate = cells.covariates[name]
    return f"factor({quote(name)})" if covariate.levels is None and covariate.is_factor else quote(name)


def spike_terms(main: Sequence[TermSpec], spike: Cells, scale: float) -> list[str]:
    """A smooth of age with four basis functions, and the covariates of the main formula.

    Factors enter as random effects: a level with few exits in the spike, or none, leans on the others.
    """
    factors, numbers = variables([spec for spec in main if spec.kind != "random"], spike)
    terms = [f's({quote(name)}, bs="re")' for name in factors if name in spike.covariates]
    if spike.events.sum() / scale < _EXITS_FOR_A_SLOPE:
        return terms
    if spike.age is not None and spike.axes.row in factors + numbers and (count := len(distinct(spike.age)[0])) > 1:
        terms.insert(0, _main_effect(spike.axes.row, min(4, count)))
    return terms + [quote(name) for name in numbers if name in spike.covariates and name not in factors]


def variables(specs: Sequence[TermSpec], cells: Cells) -> tuple[list[str], list[str]]:
    """The columns that the terms use as factors, and those they use as numbers."""
    factors, numbers = [], []
    for spec in specs:
        for name in spec.names:
            if name == cells.axes.row and cells.age is None:
                lacking = "a calendar" if cells.axes.of_lives else "an age"
                raise FormulaError(f"{spec.label} needs {lacking}, and the data have none. Add it, or drop the term.")
            if name == "seniority" and cells.axes.of_lives:
                raise FormulaError(f"Lives have an age and a year, and no seniority. Drop {spec.label}.")
            is_text = name in cells.covariates and cells.covariates[name].levels is not None
            if name == spec.factor or (is_text and spec.kind == "plain" and not spec.variables[0].transform):
                factors.append(name)
            elif is_text:
                raise FormulaError(
                    f"{spec.label} needs numbers, and {name!r} is a factor. Write it alone, after by=, "
                    f'or as s({quote(name)}, bs="re"); or make the column numeric.'
                )
            else:
                numbers.append(name)
    return list(dict.fromkeys(factors)), list(dict.fromkeys(numbers))


def sample_of(specs: Sequence[TermSpec], cells: Cells, rows: BoolArray) -> Sample:
    """The columns of the terms on some ``rows``. Factors keep the levels of all the cells."""
    factors, numbers = variables(specs, cells)
    own = {cells.axes.row: cells.age, cells.axes.time: cells.middle}
    columns = {name: Covariate(values) for name, values in own.items() if values is not None}
    columns |= cells.covariates
    coded_factors, coded_numbers = {}, {}
    for name in factors:
        column = columns[name].take(rows) if name in own else columns[name]
        levels, codes = column.as_factor(name, cells.exposure[rows] if name in own else cells.exposure)
        coded_factors[name] = Coded(levels, codes if name in own else codes[rows])
    for name in numbers:
        values, codes = columns[name].take(rows).coded(name)
        coded_numbers[name] = Coded(values.astype(np.float64), codes)
    return Sample(int(rows.sum()), coded_numbers, coded_factors)


def _main_effect(variable: str, size: int) -> str:
    return f"s({variable}, k={size})" if size >= 3 else variable
