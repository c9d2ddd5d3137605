"""The few laws of probability that every study needs. Importing ``scipy.stats`` takes as long as importing pandas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincc, betaincinv, gammainc, gammaincc

from gamtables.arrays import FloatArray

Probability = Callable[[Any], Any]


class CountLaw(NamedTuple):
    """The law of a count up to ``most``. Its functions take counts from 0, and under ``most``."""

    up_to: Probability
    over: Probability
    most: float = np.inf

    def cdf(self, count: ArrayLike) -> FloatArray:
        """The probability of this count or a lower one."""
        return self._within_bounds(self.up_to, np.asarray(count, np.float64), under_zero=0)

    def sf(self, count: ArrayLike) -> FloatArray:
        """The probability of a higher count."""
        return self._within_bounds(self.over, np.asarray(count, np.float64), under_zero=1)

    def _within_bounds(self, probability: Probability, count: FloatArray, under_zero: float) -> FloatArray:
        within = probability(np.clip(count, 0, self.most - 1))
        return np.where(count < 0, under_zero, np.where(count >= self.most, 1 - under_zero, within))

    def quantile(self, probability: float) -> FloatArray:
        """The lowest count whose ``cdf`` reaches the probability, by doubling and then by bisection."""
        is_known = np.isfinite(self.cdf(0))
        short, enough = np.full(is_known.shape, -1.0), np.zeros(is_known.shape)
        while (is_short := (self.cdf(enough) < probability) & (enough < 2**52)).any():
            short, enough = np.where(is_short, enough, short), np.where(is_short, 2 * enough + 1, enough)
        while (enough - short > 1).any():
            middle = np.ceil((short + enough) / 2)
            is_short = self.cdf(middle) < probability
            short, enough = np.where(is_short, middle, short), np.where(is_short, enough, middle)
        return np.where(is_known, enough, np.nan)

    def interval(self, level: float) -> tuple[FloatArray, FloatArray]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)


def poisson(mean: ArrayLike) -> CountLaw:
    means = np.asarray(mean, np.float64)
    return CountLaw(lambda count: gammaincc(count + 1, means), lambda count: gammainc(count + 1, means))


def negative_binomial(size: float, success: float) -> CountLaw:
    """The failures before ``size`` successes."""
    return CountLaw(lambda count: betainc(size, count + 1, success), lambda count: betaincc(size, count + 1, success))


def binomial(trials: int, success: float) -> CountLaw:
    return CountLaw(
        lambda count: betaincc(count + 1, trials - count, success),
        lambda count: betainc(count + 1, trials - count, success),
        trials,
    )


class Beta(NamedTuple):
    """The law of a share."""

    a: float
    b: float

    def cdf(self, share: float) -> float:
        return float(betainc(self.a, self.b, share))

    def sf(self, share: float) -> float:
        return float(betaincc(self.a, self.b, share))

    def interval(self, level: float) -> tuple[float, float]:
        return float(betaincinv(self.a, self.b, (1 - level) / 2)), float(betaincinv(self.a, self.b, (1 + level) / 2))
