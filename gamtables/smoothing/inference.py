"""Tests that a term is zero."""

import math

import numpy as np
from scipy.special import chdtrc, fdtrc

from gamtables.arrays import BoolArray, FloatArray
from gamtables.smoothing.curvature import factorise, inverse
from gamtables.smoothing.surface import Surface
from gamtables.smoothing.threads import blas_threads


def term_tests(
    surface: Surface,
    gram: FloatArray,
    penalty: FloatArray,
    aliased: BoolArray,
    scale: float,
    residual_df: float | None,
    robust: bool = False,
) -> dict[str, tuple[float, float, float]]:
    """Return the statistic, its degrees of freedom and its p-value for each term but the intercept.

    The p-value is from a chi-square, or from an F when the scale was estimated on ``residual_df``. If the covariance
    of the surface is ``robust``, the tests rest on it.
    """
    covariance = conditional_covariance(gram, penalty)
    actual = surface.covariance / scale if robust else covariance
    smoother = np.eye(len(penalty)) - covariance * penalty
    reference_df = 2 * smoother.diagonal() - np.einsum("ij,ji->i", smoother, smoother)
    tests = {}
    for term, place in list(surface.placed())[1:]:
        kept = np.arange(place.start, place.stop)[~aliased[place]]
        block = np.ix_(kept, kept)
        estimate = surface.coefficients[kept] / math.sqrt(scale)
        if not len(kept):
            statistic, df = math.nan, 0.0
        elif len(kept) == term.size and penalty[kept].all():
            statistic, df = variance_component(
                estimate, covariance[block], penalty[kept], actual[block] if robust else None
            )
        elif term.kind == "smooth":
            df = min(max(float(reference_df[kept].sum()), 1), len(kept))
            statistic = _truncated_wald(estimate, actual[block], gram[block], df)
        else:
            df = len(kept)
            statistic = _wald(estimate, actual[block])
        tests[term.label] = (statistic, df, p_value(statistic, df, residual_df))
    return tests


def conditional_covariance(gram: FloatArray, penalty: FloatArray) -> FloatArray:
    """The posterior covariance for a scale of 1, given the smoothing parameters, as the tests assume."""
    with blas_threads(len(penalty)):
        return inverse(factorise(gram, penalty))


def p_value(statistic: float, df: float, residual_df: float | None) -> float:
    """From a chi-square, or from an F when the scale was estimated on ``residual_df``."""
    if residual_df and df:
        return float(fdtrc(df, residual_df, statistic / df))
    return float(chdtrc(df, statistic))


def _wald(estimate: FloatArray, covariance: FloatArray) -> float:
    """NaN if the covariance is singular, as a robust one is with fewer clusters than coefficients."""
    try:
        statistic = float(estimate @ np.linalg.solve(covariance, estimate))
    except np.linalg.LinAlgError:
        return math.nan
    return statistic if statistic >= 0 else math.nan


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


def variance_component(
    estimate: FloatArray, covariance: FloatArray, penalty: FloatArray, robust: FloatArray | None = None
) -> tuple[float, float]:
    """The statistic ``b' I b`` of coefficients that are all penalised, and its degrees of freedom.

    ``I`` is the information on them that the other terms leave. With no effect, the statistic is a sum of chi-squares
    weighted by the squared eigenvalues of the smoother. It is rescaled to the single chi-square with the same mean and
    variance. With a ``robust`` covariance, the weights follow from the variance that it gives the estimate.
    """
    root = np.sqrt(penalty)
    estimate = estimate * root
    covariance = covariance * np.outer(root, root)
    smoother = np.eye(len(root)) - covariance
    statistic = float(estimate @ np.linalg.solve(covariance, smoother @ estimate))
    weights = np.linalg.eigvalsh(smoother) ** 2
    if weights.max() < 1e-24:  # the other terms leave the levels nothing to explain
        return math.nan, 0.0
    if robust is not None:
        under_null = robust * np.outer(root, root) - covariance @ covariance
        weights = np.linalg.eigvals(np.linalg.solve(covariance, smoother) @ under_null).real.clip(1e-30)
    ratio = float(weights.sum() / (weights @ weights))
    return max(statistic, 0) * ratio, float(weights.sum()) * ratio
