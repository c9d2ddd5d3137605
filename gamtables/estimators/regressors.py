"""Age and covariates as the columns of a linear predictor, for Cox, Aalen and the parametric laws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, sum_by
from gamtables.errors import DataError, listing
from gamtables.estimators.scope import Scope
from gamtables.experience.spells import Spells
from gamtables.smoothing.regression import repeated_columns

MAX_COLUMNS = 200


def regression_scope(
    spells: Spells, covariates: Sequence[str], strata: Sequence[str] = (), every_exit: bool = True
) -> Scope:
    """The scope of a regression on age and ``covariates``."""
    factors = [name for name in covariates if spells.covariates[name].is_factor or name in strata]
    numbers = [name for name in covariates if name not in factors]
    return Scope.of(spells, factors, numbers, separate=strata, every_exit=every_exit)


class Regressors:
    """Age and numbers as they are, and an indicator of each level of a factor but its reference."""

    def __init__(self, scope: Scope, without: Sequence[str] = ()) -> None:
        varies = scope.uses_age and scope.ages is not None and scope.ages[1] > scope.ages[0]
        self.names: list[str] = []
        self.sources: list[str] = []
        """The variable that each column comes from."""
        self._levels: list[int | None] = []
        for name in ["age"] * varies + scope.covariates:
            levels = dict(enumerate(scope.levels[name][1:], start=1)) if name in scope.levels else {None: None}
            for code, level in levels.items() if name not in without else ():
                self.names.append(name if code is None else f"{name}[{level}]")
                self.sources.append(name)
                self._levels.append(code)
        if len(self.names) > MAX_COLUMNS:
            raise DataError(
                f"The model would have {len(self.names):,} coefficients, and the limit is {MAX_COLUMNS}. Group the "
                f"levels of {max(set(self.sources), key=self.sources.count)!r}, or leave it out if it is an identifier."
            )

    def matrix(self, profiles: pd.DataFrame) -> FloatArray:
        """One row for each profile. Columns are contiguous, as the sums over risk sets read them."""
        matrix = np.empty((len(profiles), len(self.names)), order="F")
        for k, (name, level) in enumerate(zip(self.sources, self._levels, strict=True)):
            matrix[:, k] = profiles[name] if level is None else profiles[name].cat.codes == level
        return matrix


def standardised(matrix: FloatArray, names: Sequence[str]) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The columns with mean 0 and variance 1, their means and their deviations. None may repeat the others."""
    mean = matrix.mean(axis=0)
    centred = matrix - mean
    gram = centred.T @ centred
    deviation = np.sqrt(gram.diagonal() / len(matrix))
    repeated = repeated_columns(gram) | (deviation <= 1e-12 * np.abs(mean))
    if repeated.any():
        raise DataError(
            f"In these data {listing(np.array(names)[repeated])} is constant, or follows from the other covariates, "
            "so its effect cannot be estimated. Leave it out, or merge its levels."
        )
    return centred / deviation, mean, deviation


def check_levels_exit(profiles: pd.DataFrame, spells: Spells, names: Sequence[str]) -> None:
    """A multiplicative effect of a level with no exit would be zero."""
    for name in dict.fromkeys(names):
        if isinstance(profiles[name].dtype, pd.CategoricalDtype):
            levels = profiles[name].cat.categories
            exits = sum_by(np.asarray(profiles[name].cat.codes, dtype=np.intp)[spells.event], None, len(levels))
            if not exits.all():
                raise DataError(
                    f"factor {name!r}: no exit at all for {listing(levels[exits == 0])}, so the rate there would be "
                    "zero. Merge such levels with others."
                )
