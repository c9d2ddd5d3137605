"""Other libraries as maximisers of the penalised likelihood. They get the same columns, as a dense matrix."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.external_fitters import running
from gamtables.smoothing.design import DesignMatrix

_MOST_NUMBERS = 100_000_000


def by_pygam(
    design: DesignMatrix, counts: FloatArray, offset: FloatArray, penalty: FloatArray, start: FloatArray
) -> FloatArray:
    """One ridge-penalised linear term a column. The search stays outside: its own divides by exposure twice."""
    matrix = _dense(design, len(counts), len(start), "pygam")
    if len(counts) < len(start):
        raise OptionError(
            "gam.too_few_cells_for_pygam",
            "pygam needs more cells than coefficients, not {cells:,} for {coefficients:,}. Lower k.",
            cells=len(counts),
            coefficients=len(start),
        )
    # Penalties span many orders of magnitude, which its solver bears only on rescaled columns.
    scale = np.sqrt((counts + 0.1) @ matrix**2 + penalty)
    with running("pygam"):
        from pygam import PoissonGAM
        from pygam.terms import LinearTerm, TermList

        # It adds this ridge of its own, which scaling up makes negligible.
        scale /= 1e3
        terms = TermList(*(LinearTerm(k, lam=float(size), penalties="l2") for k, size in enumerate(penalty / scale**2)))
        model = PoissonGAM(terms, fit_intercept=False, tol=1e-7, callbacks=[])
        model.coef_ = start * scale
        model.fit(matrix / scale, counts, exposure=np.exp(offset))
    return np.asarray(model.coef_ / scale)


def by_statsmodels(
    design: DesignMatrix, counts: FloatArray, offset: FloatArray, penalty: FloatArray, start: FloatArray
) -> FloatArray:
    """Without penalties. The only penalised columns are those that repeat others, and they stay at zero."""
    free = penalty == 0
    coefficients = np.zeros(len(start))
    matrix = _dense(design, len(counts), len(start), "statsmodels")[:, free]
    with running("statsmodels"):
        from statsmodels.genmod.families import Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        coefficients[free] = GLM(counts, matrix, Poisson(), offset=offset).fit(start_params=start[free]).params
    return coefficients


def _dense(design: DesignMatrix, rows: int, size: int, library: str) -> FloatArray:
    if rows * size > _MOST_NUMBERS:
        raise OptionError(
            "gam.matrix_too_large",
            "{library} needs the whole matrix of {cells:,} cells by {coefficients:,} coefficients, which is too large. "
            'Use the model "gam" with its own engine.',
            library=library,
            cells=rows,
            coefficients=size,
        )
    return np.column_stack([design.dot(unit) for unit in np.eye(size)])
