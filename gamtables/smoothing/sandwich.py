"""The robust covariance of a penalised regression whose counts are sums over independent clusters."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.smoothing.design import DesignMatrix
from gamtables.smoothing.inference import conditional_covariance
from gamtables.smoothing.regression import Regression
from gamtables.smoothing.threads import blas_threads


def with_sandwich(regression: Regression, design: DesignMatrix, residuals: Any, shared: FloatArray) -> Regression:
    """With the covariance ``H^-1 (M + scale S) H^-1``, where ``M`` is the variance of the score and ``H = X'WX + S``.

    ``residuals`` is a sparse matrix of clusters by rows. ``shared`` is the further variance of each row's count that
    comes from shocks common to its clusters, which their residuals cannot show.
    """
    slopes = np.ones(len(shared))
    if regression.theta:
        slopes = 1 / (1 + regression.mean / (regression.scale * regression.theta))
        shared = shared + regression.mean**2 / regression.theta
    # The covariance of the rows is the smaller matrix, unless a few clusters each reach many rows.
    reach = np.diff(residuals.indptr).astype(np.float64)
    factors = [residuals, residuals.T]
    if min(reach @ reach, float(len(shared)) ** 2) < 40 * residuals.nnz:
        factors = [residuals.T @ residuals]
    bread = conditional_covariance(regression.gram, regression.penalty)
    with blas_threads(len(bread)):
        meat = np.empty_like(bread)
        for column, unit in enumerate(np.eye(len(bread))):
            values = slopes * design.dot(unit)
            spread = values
            for factor in factors:
                spread = factor @ spread
            meat[column] = design.transpose_dot(slopes * (spread + shared * values))
        robust = bread @ (meat + np.diag(regression.scale * regression.penalty)) @ bread
    covariance = (robust + robust.T) / 2
    if regression.selection_df:  # what the smoothing parameters add to the covariance stays in it
        covariance += regression.surface.covariance - regression.scale * bread
    return replace(regression, surface=replace(regression.surface, covariance=covariance))
