"""The classical tests of a graduation, on plain arrays."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError

_DRAWS = 4000


class Test(NamedTuple):
    statistic: float
    p_value: float


_UNDEFINED = Test(np.nan, np.nan)


def _normal(z: float, two_sided: bool = True) -> Test:
    return Test(float(z), float(2 * ndtr(-abs(z)) if two_sided else ndtr(-z)))


def _nonzero(residuals: ArrayLike) -> FloatArray:
    values = np.asarray(residuals, dtype=np.float64)
    return np.asarray(values[values != 0])


def signs_test(residuals: ArrayLike) -> Test:
    """``(|n+ - n-| - 1) / sqrt(n)``, two-sided.

    >>> round(signs_test([1] * 94 + [-1] * 86).statistic, 3)
    0.522
    """
    signs = np.sign(_nonzero(residuals))
    return _normal(max(abs(signs.sum()) - 1, 0) / np.sqrt(len(signs))) if len(signs) else _UNDEFINED


def runs_test(residuals: ArrayLike, two_sided: bool = True) -> Test:
    """By how many standard deviations the runs of one sign are fewer than ``2 n+ n- / n + 1``."""
    positive = _nonzero(residuals) > 0
    count, pairs = len(positive), 2.0 * positive.sum() * (~positive).sum()
    if pairs <= count:
        return _UNDEFINED
    runs = 1 + np.count_nonzero(positive[1:] != positive[:-1])
    return _normal((pairs / count + 1 - runs) / np.sqrt(pairs * (pairs - count) / count**2 / (count - 1)), two_sided)


def wilcoxon_test(residuals: ArrayLike) -> Test:
    """The signed-rank test, by its normal approximation with a correction for continuity; two-sided."""
    from scipy.stats import wilcoxon

    values = _nonzero(residuals)
    if len(values) < 2:
        return _UNDEFINED
    return _normal(abs(wilcoxon(values, correction=True, method="approx").zstatistic))  # type: ignore[attr-defined]


def smr_test(actual: float, expected: float) -> Test:
    """Byar's approximation to Poisson's law, as Liddell uses it. The p-value is two-sided: twice the theses'."""
    if not expected > 0:
        return Test(np.inf, 0.0) if actual > 0 else _UNDEFINED
    count = actual if actual > expected else actual + 1
    z = 3 * np.sqrt(count) * (1 - 1 / (9 * count) - (expected / count) ** (1 / 3))
    z = z if actual > expected else -z
    return Test(float(z), float(min(2 * ndtr(-z), 1)))


def serial_test(first: FloatArray, second: FloatArray, two_sided: bool = True) -> Test:
    """The correlation of pairs of neighbouring residuals, tested as its product with the root of their number."""
    if len(first) < 5 or not (np.ptp(first) and np.ptp(second)):
        return _UNDEFINED
    correlation = float(np.corrcoef(first, second)[0, 1])
    # The means are estimated, which takes about 1 / n off the correlation.
    return Test(correlation, _normal((correlation + 1 / len(first)) * np.sqrt(len(first)), two_sided).p_value)


@lru_cache(maxsize=4)
def _normals(steps: int, seed: int) -> Any:
    return np.random.default_rng(seed).standard_normal((_DRAWS, steps), dtype=np.float32)


def largest_excursion(steps: FloatArray, variances: FloatArray, trend: FloatArray | None = None, seed: int = 0) -> Test:
    """The largest absolute running sum, and how often independent normal steps of these variances exceed it.

    With ``trend``, the share of the total that is due by each step is first taken off, so that the sum ends at zero.
    """

    def largest(paths: FloatArray) -> FloatArray:
        sums = np.cumsum(paths, axis=-1)
        found: FloatArray = np.abs(sums if trend is None else sums - trend.astype(sums.dtype) * sums[..., -1:]).max(
            axis=-1
        )
        return found

    observed = float(largest(steps))
    draws = largest(_normals(len(steps), seed) * np.sqrt(variances).astype(np.float32))
    return Test(observed, float((1 + np.count_nonzero(draws >= observed)) / (1 + _DRAWS)))


def cochran(exits: ArrayLike, at_risk: ArrayLike, min_at_risk: float = 30) -> pd.DataFrame:
    """Cochran's three conditions for a crude probability to be near normal, and ``cochran`` for all of them."""
    index = exits.index if isinstance(exits, pd.Series) else None
    left, faced = np.asarray(exits, dtype=np.float64), np.asarray(at_risk, dtype=np.float64)
    if left.ndim != 1 or left.shape != faced.shape:
        raise OptionError("exits and at_risk must be two columns of one length.")
    met = pd.DataFrame({"exits": left >= 5, "stayers": faced - left >= 5, "at_risk": faced >= min_at_risk}, index)
    return met.assign(cochran=met.all(axis=1))


def longest_range(met: "pd.Series[bool]") -> tuple[float, float] | None:
    """The first and the last label of the longest stretch over which a condition holds."""
    stretch = (~met).cumsum()[met]
    if stretch.empty:
        return None
    labels = stretch.index[stretch == stretch.mode()[0]]
    return labels[0], labels[-1]
