"""The classical rules for the penalties of a least-squares smoothing."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import chdtri

from gamtables.arrays import FloatArray
from gamtables.errors import ConvergenceError
from gamtables.models.whittaker.fit import as_rates
from gamtables.smoothing.whittaker import LOG_RANGE, LeastSquaresSmoother


def giesecke(smoother: LeastSquaresSmoother, trials: FloatArray, quantity: str, variance: str) -> FloatArray:
    """Giesecke's (1981) rule: smooth until the chi-square of the gaps to the crude values is at its median.

    ``trials`` is the exposure behind each value, in widths of its cell for a probability. One equation fixes
    one number, so two penalties keep the ratio that REML gives them.
    """
    direction = smoother.by_reml().parameters
    direction = smoother.typical_weight * direction / direction.max()
    crude = smoother.values
    used = smoother.weights > 0
    if variance == "crude":  # a crude value of 0 or 1 has no variance, and says nothing here
        used &= (crude > 0) & ((crude < 1) | (quantity != "q"))
    df = smoother.residual_df(direction) - int(np.count_nonzero((smoother.weights > 0) & ~used))
    median = float(chdtri(max(df, 1), 0.5))
    floor = 1e-2 * float(np.average(crude[used], weights=trials[used]))
    ceiling = 1 - floor if quantity == "q" else None

    def excess(log: float) -> float:
        smooth = smoother.smooth(direction * np.exp(log))
        level = crude if variance == "crude" else np.clip(smooth, floor, ceiling)
        spread = level * (1 - level) if quantity == "q" else level
        return float((trials * (smooth - crude) ** 2)[used] @ (1 / spread[used])) - median

    logs = np.linspace(*LOG_RANGE, 32)
    for low, high in itertools.pairwise(logs):
        if excess(high) >= 0 > excess(low):
            return np.asarray(direction * float(np.exp(brentq(excess, low, high, xtol=1e-8))))
    raise ConvergenceError(
        "whittaker.giesecke_unsolvable",
        "Giesecke's rule has no solution: the chi-square is still {chi_square:,.1f} under the heaviest penalty, "
        'against a median of {median:,.1f}. Use method="REML", or give penalties=.',
        chi_square=excess(logs[-1]) + median,
        median=median,
    )


@dataclass(frozen=True, eq=False)
class Fold:
    """The crude values without one fold, and that fold's own exits and exposure."""

    smoother: LeastSquaresSmoother
    events: FloatArray
    exposure: FloatArray


def cross_validation(folds: Sequence[Fold], quantity: str, widths: FloatArray) -> FloatArray:
    """The penalties with the least chi-square of held-out exits against those that the other folds expect."""
    typical = float(np.mean([fold.smoother.typical_weight for fold in folds]))
    # A smooth that expects no exit, or fewer, is charged as if it expected a hundredth of the mean rate.
    floor = 1e-2 * sum(fold.events.sum() for fold in folds) / sum(fold.exposure.sum() for fold in folds)

    def score(logs: FloatArray) -> float:
        total = 0.0
        for fold in folds:
            rates = as_rates(quantity, fold.smoother.smooth(typical * np.exp(logs)), widths)[0]
            seen = fold.exposure > 0
            expected = (np.maximum(rates, floor) * fold.exposure)[seen]
            total += float(((fold.events[seen] - expected) ** 2 / expected).sum())
        return total

    count = len(folds[0].smoother.lattice.axes)
    start = min((np.array(logs) for logs in itertools.product([-6.0, -3, 0, 3, 6, 9], repeat=count)), key=score)
    options: Any = {"xatol": 0.02, "fatol": np.inf, "initial_simplex": start + 1.5 * np.eye(count + 1, count, -1)}
    bounds = [LOG_RANGE for _ in range(count)]
    best = minimize(score, start, method="Nelder-Mead", bounds=bounds, options=options)
    return typical * np.exp(best.x)
