"""The sums over a table of lives from which expectancies and annuities follow."""

from typing import TYPE_CHECKING

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, combine, distinct
from gamtables.errors import DataError

if TYPE_CHECKING:
    from gamtables.tables.life import LifeTable

# A table may stop with this share of the lives still there.
_NEGLIGIBLE = 1e-4


def annuity_factors(
    table: "LifeTable", age: AnyArray, birth_year: AnyArray, rate: FloatArray, until: FloatArray, rolling: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The yearly annuity-due of 1 up to the age ``until``, and the pure endowment at that age.

    Both are linear between whole ages. If ``rolling``, ``until`` is a term from each of those ages.
    """
    whole, parts = np.floor(age), np.zeros((2, len(age)))
    # A limit before the next birthday takes its share of the annuity that ends on that birthday.
    running = np.ones(len(age)) if rolling else np.clip((until - age) / (whole + 1 - age), 0, 1)
    until = until if rolling else np.where(running > 0, np.maximum(until, whole + 1), 0)
    for start, share in ((whole, 1 - (age - whole)), (whole + 1, age - whole)):
        term = np.clip(until if rolling else until - start, 0, 1000)
        for years, weight in ((np.floor(term), 1 - term % 1), (np.floor(term) + 1, term % 1)):
            if (used := share * weight > 0).any():
                parts[:, used] += (share * weight)[used] * _whole(
                    table, start[used], birth_year[used], rate[used], years[used]
                )
    return running * parts[0], 1 - running * (1 - parts[1])


def _whole(table: "LifeTable", age: AnyArray, birth_year: AnyArray, rate: FloatArray, term: FloatArray) -> FloatArray:
    born = birth_year * (table.years is not None)
    keys = [distinct(own) for own in (age, born, rate, term)]
    place, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(age))
    age, born, rate, term = (values[part, None] for (values, _), part in zip(keys, parts, strict=True))
    ages = table.ages.to_numpy()
    q, elapsed = table.along(born.astype(np.intp) + ages), ages - age
    needed = (elapsed >= 0) & (elapsed < term)
    alive = np.cumprod(np.pad(np.where(needed, 1 - np.nan_to_num(q), 1), ((0, 0), (1, 0)), constant_values=1), axis=1)
    lacking = (needed & np.isnan(q) & (alive[:, :-1] > _NEGLIGIBLE)).any(axis=1)
    running = term[:, 0] > 0
    if (outside := running & ((age[:, 0] < ages[0]) | (age[:, 0] > ages[-1] + 1))).any():
        raise DataError(
            f"Age {age[outside][0, 0]:g} is outside the table. Give it more ages. It is: {table.heading()}."
        )
    if lacking.any():
        row = int(lacking.argmax())
        at = ages[(needed & np.isnan(q))[row]][0]
        raise DataError(
            f"The generation {born[row, 0]:g} needs age {at} in {born[row, 0] + at:g}, which the table lacks. Carry it "
            f"further by projecting it along a reference. It is: {table.heading()}."
        )
    unfinished = running & ((age + term)[:, 0] > ages[-1] + 1) & (alive[:, -1] > _NEGLIGIBLE)
    if (unfinished & ~(needed & np.isnan(q)).any(axis=1) & ~(q[:, -1] == 1)).any():
        raise DataError(
            f"The table stops at age {ages[-1]}, which {alive[unfinished, -1].max():.2%} of these lives outlast. "
            "Close it."
        )
    alive[:, 1:] *= np.cumprod(~(needed & np.isnan(q)), axis=1)
    due = (np.where(needed, alive[:, :-1], 0) * (1 + rate) ** -np.maximum(elapsed, 0.0)).sum(axis=1)
    # At the age after the table's last, there is one payment and no survivor.
    due += running & (age[:, 0] == ages[-1] + 1)
    ends_inside = ~running | ((age + term)[:, 0] <= ages[-1] + 1)
    return np.array(
        [due, np.where(ends_inside, alive[:, -1] * (1 + rate[:, 0]) ** -np.where(ends_inside, term[:, 0], 0), 0)]
    )[:, place]
