"""Tests that a term is zero."""

import math

import numpy as np
from scipy.special import chdtrc, fdtrc

from gamtables.arrays import BoolArray, FloatArray
from gamtables.smoothing.surface import Surface


def term_tests(
    surface: Surface, gram: FloatArray, penalty: FloatArray, aliased: BoolArray, scale: float, residual_df: float | None
) -> dict[str, tuple[float, float, float]]:
    """Return the statistic, its degrees of freedom and its p-value for each term but the intercept.

    The p-value is from a chi-square, or from an F when the scale was estimated on ``residual_df``.
    """
    smoother = np.eye(len(penalty)) - surface.covariance / scale * penalty
    reference_df = 2 * smoother.diagonal() - np.einsum("ij,ji->i", smoother, smoother)
    tests = {}
    for term, place in list(surface.placed())[1:]:
        own = np.arange(place.start, place.stop)[~aliased[place]]
        block = np.ix_(own, own)
        estimate, covariance = surface.coefficients[own], surface.covariance[block]
        if not len(own):
            statistic, df = math.nan, 0.0
        elif term.kind == "random":
            statistic, df = _variance_component(estimate, covariance, smoother[block])
        elif term.kind == "smooth":
            df = min(max(float(reference_df[own].sum()), 1), len(own))
            statistic = _truncated_wald(estimate, covariance, gram[block], df)
        else:
            statistic, df = float(estimate @ np.linalg.solve(covariance, estimate)), len(own)
        p_value = fdtrc(df, residual_df, statistic / df) if residual_df and df else chdtrc(df, statistic)
        tests[term.label] = (statistic, df, float(p_value))
    return tests


def _truncated_wald(estimate: FloatArray, covariance: FloatArray, gram: FloatArray, rank: float) -> float:
    """Wald's statistic on the fitted values, over their ``rank`` best determined directions (Wood 2013).

    A fractional rank shares the last two directions so that the statistic has the mean and the variance of
    a chi-square with that many degrees of freedom.
    """
    sizes, axes = np.linalg.eigh(gram)
    root = (axes * np.sqrt(np.maximum(sizes, 0))).T
    variances, directions = np.linalg.eigh(root @ covariance @ root.T)
    usable = variances > 1e-14 * variances[-1]
    z = ((directions.T @ root @ estimate)[usable] / np.sqrt(variances[usable]))[::-1]
    whole, fraction = int(rank), rank % 1
    statistic = float(z[:whole] @ z[:whole])
    if whole < len(z):
        # The signs of the two directions are arbitrary, so their cross term is averaged out.
        statistic += fraction * float(z[whole]) ** 2
    return statistic


def _variance_component(estimate: FloatArray, covariance: FloatArray, smoother: FloatArray) -> tuple[float, float]:
    """The statistic ``b' I b``, with ``I`` the information on the levels left by the other terms.

    With no random effect it is a sum of chi-squares weighted by the squared eigenvalues of ``smoother``. It
    is rescaled to the single chi-square with the same mean and variance.
    """
    statistic = float(estimate @ np.linalg.solve(covariance, smoother @ estimate))
    weights = np.linalg.eigvalsh(smoother) ** 2
    if weights.max() < 1e-24:  # the other terms leave the levels nothing to explain
        return math.nan, 0.0
    ratio = float(weights.sum() / (weights @ weights))
    return max(statistic, 0) * ratio, float(weights.sum()) * ratio
