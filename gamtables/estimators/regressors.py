"""Age and covariates as the columns of a linear predictor, for Cox, Aalen and the parametric laws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray, rarely_repeats, sum_by, weighted_gram
from gamtables.errors import DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.piecewise import distinct_rows
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.smoothing.coding import column_names, parametric_term
from gamtables.smoothing.margins import Indicator
from gamtables.smoothing.regression import repeated_columns
from gamtables.smoothing.specs import TermSpec, Variable
from gamtables.smoothing.terms import spans

MAX_COLUMNS = 200


def regression_domain(
    spells: Spells, covariates: Sequence[str], strata: Sequence[str] = (), every_exit: bool = True
) -> FitDomain:
    """The domain of a regression on age and ``covariates``."""
    factors = [name for name in covariates if spells.covariates[name].is_factor or name in strata]
    numbers = [name for name in covariates if name not in factors]
    return FitDomain.of(spells, factors, numbers, separate=strata, every_exit=every_exit)


class Regressors:
    """Age and numbers as they are, and an indicator of each level of a factor but its reference.

    ``terms`` lists the columns of each term, where there are interactions. The covariates ``without`` have no
    coefficients of their own.
    """

    def __init__(self, domain: FitDomain, without: Sequence[str] = (), terms: Sequence[tuple[str, ...]] = ()) -> None:
        varies = domain.uses_row and domain.row_range is not None and domain.row_range[1] > domain.row_range[0]
        crossed = [term for term in terms if len(term) > 1]
        only_crossed = {name for term in crossed for name in term if (name,) not in terms}
        singles = [name for name in domain.covariates if name not in only_crossed and name not in without]
        if varies:
            singles.insert(0, "age")
        elif any("age" in term for term in crossed):
            raise DataError(
                "regressors.no_age",
                "An interaction names age, and the data have none, or only one. Drop that interaction.",
            )
        fitted = [_spec((name,)) for name in singles] + [_spec(names) for names in crossed]
        present = fitted + [_spec((name,)) for name in without]
        self._terms = [
            parametric_term(spec, {name: domain.levels[name] for name in spec.names if name in domain.levels}, present)
            for spec in fitted
        ]
        if (count := sum(term.size for term in self._terms)) > MAX_COLUMNS:
            largest = max(self._terms, key=lambda term: term.size)
            raise DataError(
                "regressors.too_many",
                "The model would have {total:,} coefficients, and the limit is {limit}. Group the "
                "levels of {term!r}, or leave it out if it is an identifier.",
                total=count,
                limit=MAX_COLUMNS,
                term=largest.label,
            )
        self.names = [name for term in self._terms for name in column_names(term)]
        self.sources = [term.label for term in self._terms for _ in range(term.size)]
        """The term that each column comes from."""

    def matrix(self, profiles: pd.DataFrame) -> FloatArray:
        """One row for each profile. Columns are contiguous, as the sums over risk sets read them."""
        matrix = np.empty((len(profiles), len(self.names)), order="F")
        for term, place in zip(self._terms, spans(self._terms), strict=True):
            margins = []
            for margin in term.margins:
                column = profiles[margin.name]
                if isinstance(margin, Indicator):
                    margins.append(np.equal.outer(margin.chosen, column.cat.codes.to_numpy()).T)
                else:
                    margins.append(column.to_numpy(np.float64)[:, None])
            matrix[:, place] = term.columns(margins, len(profiles))
        return matrix

    def pooled(self, profiles: pd.DataFrame, exits: FloatArray | None = None) -> tuple[FloatArray, IntArray]:
        """The matrix of the distinct profiles, and the row in it of each.

        Nothing is pooled if few are alike. Rows then follow the ``exits``, in the order that risk sets read them.
        """
        used = profiles[list(dict.fromkeys(margin.name for term in self._terms for margin in term.margins))]
        if any(column.dtype.kind == "f" and rarely_repeats(column.to_numpy()) for _, column in used.items()):
            sample = np.arange(len(used)) if exits is None else np.argsort(exits)
            place = np.empty_like(sample)
            place[sample] = np.arange(len(used))
        else:
            sample, place = distinct_rows(used)
        return self.matrix(used.iloc[sample]), place


def _spec(names: Sequence[str]) -> TermSpec:
    return TermSpec("interaction" if len(names) > 1 else "plain", tuple(map(Variable, names)))


def standardised(
    matrix: FloatArray, names: Sequence[str], profile: IntArray | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The columns with mean 0 and variance 1, their means and their deviations. None may repeat the others.

    With the ``profile`` of each spell, a row of the matrix counts once for each of its spells.
    """
    counts = np.ones(len(matrix)) if profile is None else sum_by(profile, None, len(matrix))
    mean = counts @ matrix / counts.sum()
    centred = matrix - mean
    gram = weighted_gram(centred, counts)
    deviation = np.sqrt(gram.diagonal() / counts.sum())
    repeated = repeated_columns(gram) | (deviation <= 1e-12 * np.abs(mean))
    if repeated.any():
        raise DataError(
            "regressors.collinear",
            "In these data {columns} is constant, or follows from the other covariates, "
            "so its effect cannot be estimated. Leave it out, or merge its levels.",
            "In these data each of {columns} is constant, or follows from the other covariates, "
            "so their effects cannot be estimated. Leave them out, or merge their levels.",
            columns=listing(np.array(names)[repeated]),
            count=int(repeated.sum()),
        )
    centred /= deviation
    return centred, mean, deviation


def check_levels_exit(profiles: pd.DataFrame, spells: Spells, names: Sequence[str]) -> None:
    """A multiplicative effect of a level with no exit would be zero."""
    for name in dict.fromkeys(names):
        if name in profiles and isinstance(profiles[name].dtype, pd.CategoricalDtype):
            levels = profiles[name].cat.categories
            exits = sum_by(np.asarray(profiles[name].cat.codes, dtype=np.intp)[spells.event], None, len(levels))
            if not exits.all():
                raise DataError(
                    "regressors.level_without_exit",
                    "factor {name!r}: no exit at all for {levels}, so the rate there would be zero. "
                    "Merge such levels with others.",
                    name=name,
                    levels=listing(levels[exits == 0]),
                )
