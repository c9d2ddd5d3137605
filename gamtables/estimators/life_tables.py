"""The table of a fit of lives."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError
from gamtables.experience.columns import Columns
from gamtables.tables.life import ALL_YEARS, LifeTable, span
from gamtables.tables.table import check_size

if TYPE_CHECKING:
    from gamtables.estimators.fit import Fit


def life_table(
    fit: "Fit",
    values: Mapping[str, object],
    ages: Iterable[int] | None,
    years: Iterable[int] | None,
    level: float | None,
) -> LifeTable:
    """Each cell has its own probability and its own bounds, so that a thin age spoils no other."""
    scope = fit.scope
    if years is not None and not scope.uses_age:
        raise OptionError("This fit does not depend on the calendar year. Drop years=, and use tables.project().")
    rows = span((scope.start, max(scope.horizon - 1, scope.start)) if ages is None else ages, "ages")
    columns = None
    if scope.uses_age and scope.ages:
        columns = span((math.floor(scope.ages[0]), math.floor(scope.ages[1])) if years is None else years, "years")
    shape = (len(rows), len(columns or [0]))
    check_size(*shape)
    grid = pd.DataFrame({**values, **({"age": np.tile(columns, shape[0])} if columns else {})}, range(math.prod(shape)))
    lower = np.repeat(rows, shape[1]).astype(np.float64)
    cells = (scope.profiles(Columns(grid, [], "A table")), lower, lower + 1)
    hazard = fit.hazard_integral(*cells)
    if np.isnan(hazard).any():
        raise DataError(f"The model {fit.model.name!r} gives no rate for part of this table. Narrow its range.")
    bounds = None if level is None else fit.hazard_bounds(*cells, level)
    q, *sides = (-np.expm1(-np.maximum(own, 0)).reshape(shape) for own in (hazard, *(bounds or ())))
    return LifeTable(
        pd.DataFrame(q, rows, pd.Index(columns) if columns else pd.Index([ALL_YEARS])),
        ", ".join([fit.model.name, *(f"{name}={value}" for name, value in values.items())]),
        level if sides else None,
        extrapolated=fit.extrapolated(*cells),
        repaired=fit.repaired(*cells) | (hazard < 0),
        **dict(zip(("lower", "upper"), sides, strict=False)),
    )
