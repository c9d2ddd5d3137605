"""The negative binomial's theta, by restricted likelihood."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from gamtables.arrays import FloatArray, distinct
from gamtables.smoothing.likelihood import Mode, NegativeBinomial, Poisson

_BOUNDS = (math.log(1e-2), math.log(1e7))
_TOLERANCE = 1e-4  # of its logarithm
_NO_GAIN = 1e-9
_MOST_ROUNDS = 30


def best_law(poisson: Poisson, start: Mode, fitted: Callable[[NegativeBinomial], Mode]) -> NegativeBinomial:
    """The law whose theta has the highest restricted likelihood. It is the last one that was ``fitted``.

    ``fitted`` gives the mode of a law under its own best penalties. Theta is nearly orthogonal to the means, so each is
    taken from the other in turn, from those of a rough ``start``.
    """
    law = NegativeBinomial(poisson, math.exp(_lowest(_criterion(NegativeBinomial(poisson, math.inf), start))))
    for _ in range(_MOST_ROUNDS):
        criterion = _criterion(law, fitted(law))
        current, better = math.log(law.theta), _lowest(criterion)
        if abs(better - current) < _TOLERANCE or criterion(current) - criterion(better) < _NO_GAIN:
            return law
        law = NegativeBinomial(poisson, math.exp(better))
    fitted(law)
    return law


def _lowest(criterion: Callable[[float], float]) -> float:
    return float(minimize_scalar(criterion, bounds=_BOUNDS, method="bounded", options={"xatol": _TOLERANCE / 4}).x)


def _criterion(law: NegativeBinomial, mode: Mode) -> Callable[[float], float]:
    """A function of the logarithm of theta that needs no new fit, and has the slope of REML at that of the ``law``.

    The determinant moves with the weights, each in proportion to its leverage; and a little through the coefficients.
    """
    design, counts, mean = law.design, law.counts, mode.mean
    variance = mode.curvature.row_variances()
    leverage, through_coefficients = variance * mean, 0.0
    if math.isfinite(law.theta):
        leverage = variance * law.weights(mean)
        pull = design.transpose_dot((counts - mean) * law.theta * mean / (law.theta + mean) ** 2)
        moves = design.dot(mode.curvature.solve(pull))
        through_coefficients = float((variance * law.weight_slopes(mean)) @ moves) / 2
    values, codes = distinct(counts, sort=False)
    rows, leverages = np.bincount(codes), np.bincount(codes, leverage)

    def criterion(log_theta: float) -> float:
        theta = math.exp(log_theta)
        by_count: FloatArray = rows * _rising(values, theta) - leverages * np.log1p(values / theta) / 2
        of_means = float((counts + theta - leverage) @ np.log1p(mean / theta))
        return of_means - float(by_count.sum()) - 4 * through_coefficients / (1 + theta / law.theta)

    return criterion


def _rising(counts: FloatArray, theta: float) -> FloatArray:
    """``log(gamma(counts + theta) / gamma(theta) / theta^counts)``; by Stirling's series where that would cancel."""
    if theta < 1e3:
        return np.asarray(gammaln(counts + theta) - gammaln(theta) - counts * math.log(theta))
    return (counts + theta - 0.5) * np.log1p(counts / theta) - counts - counts / (12 * theta * (counts + theta))
