"""The sums over a table of lives from which expectancies and annuities follow."""

from typing import Protocol

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, combine, distinct
from gamtables.errors import DataError
from gamtables.messages import Message

# A table may stop with this share of the lives still there.
_NEGLIGIBLE = 1e-4


class YearlyProbabilities(Protocol):
    """What the sums need of a ``LifeTable``."""

    @property
    def ages(self) -> "pd.Index[int]": ...

    @property
    def years(self) -> "pd.Index[int] | None": ...

    def along(self, years: AnyArray) -> FloatArray: ...

    def heading(self) -> Message: ...


def annuity_factors(
    table: YearlyProbabilities, age: AnyArray, birth_year: AnyArray, rate: FloatArray, term: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The yearly annuity-due of 1 for a ``term`` in years, and the pure endowment at its end.

    Both are linear between whole ages, with the same term from each, and between whole terms.
    """
    whole_age = np.floor(age)
    term = np.clip(term, 0, 1000)
    factors = np.zeros((2, len(age)))
    for start, age_share in ((whole_age, 1 - (age - whole_age)), (whole_age + 1, age - whole_age)):
        for years, term_share in ((np.floor(term), 1 - term % 1), (np.floor(term) + 1, term % 1)):
            weight = age_share * term_share
            used = weight > 0
            if used.any():
                found = _of_each_life(table, start[used], birth_year[used], rate[used], years[used])
                factors[:, used] += weight[used] * found
    return factors[0], factors[1]


def _of_each_life(
    table: YearlyProbabilities, age: AnyArray, birth_year: AnyArray, rate: FloatArray, term: FloatArray
) -> FloatArray:
    """The two factors at whole ages and terms. They are computed once for the lives that are alike."""
    if table.years is None:
        birth_year = np.zeros_like(birth_year)
    keys = [distinct(column) for column in (age, birth_year, rate, term)]
    case_of_life, cases = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(age))
    age, birth_year, rate, term = (values[codes, None] for (values, _), codes in zip(keys, cases, strict=True))
    return _of_each_case(table, age, birth_year, rate, term)[:, case_of_life]


def _of_each_case(
    table: YearlyProbabilities, age: AnyArray, birth_year: AnyArray, rate: FloatArray, term: FloatArray
) -> FloatArray:
    """Each argument is a column, with a row for each case."""
    ages = table.ages.to_numpy()
    end_of_table = ages[-1] + 1
    q = table.along(birth_year.astype(np.intp) + ages)
    elapsed = ages - age
    needed = (elapsed >= 0) & (elapsed < term)
    blank = needed & np.isnan(q)
    staying = np.where(needed, 1 - np.nan_to_num(q), 1)
    alive = np.cumprod(np.pad(staying, ((0, 0), (1, 0)), constant_values=1), axis=1)
    running = term[:, 0] > 0
    ends_inside = ~running | ((age + term)[:, 0] <= end_of_table)

    outside = running & ((age[:, 0] < ages[0]) | (age[:, 0] > end_of_table))
    if outside.any():
        raise DataError(
            "life_table.age_outside",
            "Age {age:g} is outside the table. Give the table more ages. The table is: {table}.",
            age=age[outside][0, 0],
            table=table.heading(),
        )
    lacking = (blank & (alive[:, :-1] > _NEGLIGIBLE)).any(axis=1)
    if lacking.any():
        row = int(lacking.argmax())
        first_blank = ages[blank[row]][0]
        raise DataError(
            "life_table.year_lacking",
            "The generation {generation:g} needs age {age} in {year:g}, which the table lacks. Carry the table further "
            "by projecting it along a reference. The table is: {table}.",
            generation=birth_year[row, 0],
            age=first_blank,
            year=birth_year[row, 0] + first_blank,
            table=table.heading(),
        )
    unfinished = ~ends_inside & (alive[:, -1] > _NEGLIGIBLE)
    if (unfinished & ~blank.any(axis=1) & ~(q[:, -1] == 1)).any():
        raise DataError(
            "life_table.not_closed",
            "The table stops at age {age}, which {share:.2%} of these lives outlast. Close it.",
            age=ages[-1],
            share=alive[unfinished, -1].max(),
        )

    alive[:, 1:] *= np.cumprod(~blank, axis=1)
    annuity_due = (np.where(needed, alive[:, :-1], 0) * (1 + rate) ** -np.maximum(elapsed, 0.0)).sum(axis=1)
    # At the age after the table's last, there is one payment and no survivor.
    annuity_due += running & (age[:, 0] == end_of_table)
    discount = (1 + rate[:, 0]) ** -np.where(ends_inside, term[:, 0], 0)
    endowment = np.where(ends_inside, alive[:, -1] * discount, 0)
    return np.array([annuity_due, endowment])
