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
_COCHRAN_COUNT = 5


class Test(NamedTuple):
    """The statistic of a test and its p-value. Both are NaN where the data are too few."""

    statistic: float
    p_value: float


_UNDEFINED = Test(np.nan, np.nan)


def _normal(z: float, two_sided: bool = True) -> Test:
    p_value = 2 * ndtr(-abs(z)) if two_sided else ndtr(-z)
    return Test(float(z), float(p_value))


def _nonzero(residuals: ArrayLike) -> FloatArray:
    values = np.asarray(residuals, dtype=np.float64)
    return np.asarray(values[values != 0])


def signs_test(residuals: ArrayLike) -> Test:
    """Test that residuals are as often positive as negative.

    Args:
        residuals: Any residuals. Zeros are left out.

    Returns:
        The statistic ``(|n+ - n-| - 1) / sqrt(n)``, and its two-sided p-value.

    Example:
        >>> round(signs_test([1] * 94 + [-1] * 86).statistic, 3)
        0.522
    """
    signs = np.sign(_nonzero(residuals))
    if not len(signs):
        return _UNDEFINED
    return _normal(max(abs(signs.sum()) - 1, 0) / np.sqrt(len(signs)))


def runs_test(residuals: ArrayLike, two_sided: bool = True) -> Test:
    """Test that the signs of successive residuals come in random order.

    Args:
        residuals: In order, such as by age. Zeros are left out.
        two_sided: Whether too many runs reject too. Otherwise only too few do.

    Returns:
        By how many standard deviations the runs of one sign are fewer than ``2 n+ n- / n + 1``, and the p-value.

    Example:
        >>> round(runs_test([1] * 10 + [-1] * 10).statistic, 2)
        4.14
    """
    positive = _nonzero(residuals) > 0
    count = len(positive)
    pairs = 2.0 * positive.sum() * (~positive).sum()
    if pairs <= count:
        return _UNDEFINED
    runs = 1 + np.count_nonzero(positive[1:] != positive[:-1])
    variance = pairs * (pairs - count) / count**2 / (count - 1)
    return _normal((pairs / count + 1 - runs) / np.sqrt(variance), two_sided)


def wilcoxon_test(residuals: ArrayLike) -> Test:
    """Test that residuals are centred on zero, by Wilcoxon's signed ranks.

    Args:
        residuals: Any residuals. Zeros are left out.

    Returns:
        The statistic in its normal approximation, with a correction for continuity, and its two-sided p-value.

    Example:
        >>> round(wilcoxon_test([-1, 2, 3, 4, 5, 6, 7, 8]).p_value, 3)
        0.021
    """
    values = _nonzero(residuals)
    if len(values) < 2:
        return _UNDEFINED
    _, places, ties = np.unique(np.abs(values), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[places]
    gap = abs(ranks[values > 0].sum() - ranks.sum() / 2)
    return _normal(max(gap - 0.5, 0) / np.sqrt(np.sum(ranks**2) / 4))


def smr_test(actual: float, expected: float) -> Test:
    """Test that the standardised mortality ratio is 1, by Byar's approximation to Poisson's law, as Liddell uses it.

    Args:
        actual: The number of exits observed.
        expected: The number that the table expects.

    Returns:
        The statistic, which grows with the gap on either side, and its two-sided p-value: twice the one-sided one.

    Example:
        >>> round(smr_test(120, 100).p_value, 3)
        0.056
    """
    if not expected > 0:
        return Test(np.inf, 0.0) if actual > 0 else _UNDEFINED
    is_above = actual > expected
    count = actual if is_above else actual + 1
    z = 3 * np.sqrt(count) * (1 - 1 / (9 * count) - (expected / count) ** (1 / 3))
    if not is_above:
        z = -z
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
        if trend is not None:
            sums = sums - trend.astype(sums.dtype) * sums[..., -1:]
        return np.asarray(np.abs(sums).max(axis=-1))

    observed = float(largest(steps))
    draws = largest(_normals(len(steps), seed) * np.sqrt(variances).astype(np.float32))
    return Test(observed, float((1 + np.count_nonzero(draws >= observed)) / (1 + _DRAWS)))


def cochran(exits: ArrayLike, at_risk: ArrayLike, min_at_risk: float = 30) -> pd.DataFrame:
    """Cochran's three conditions for a crude probability to be near normal.

    Args:
        exits: The number of exits in each cell. A Series gives its index to the result.
        at_risk: The number at risk in each cell.
        min_at_risk: The fewest at risk that the rule accepts.

    Returns:
        For each cell, whether it has 5 ``exits``, 5 ``stayers`` and enough ``at_risk``; and ``cochran`` for all three.

    Example:
        >>> cochran(exits=[2, 12, 38], at_risk=[100, 100, 40])["cochran"].tolist()
        [False, True, False]
    """
    index = exits.index if isinstance(exits, pd.Series) else None
    left = np.asarray(exits, dtype=np.float64)
    faced = np.asarray(at_risk, dtype=np.float64)
    if left.ndim != 1 or left.shape != faced.shape:
        raise OptionError("statistics.unequal_columns", "exits and at_risk must be two columns of the same length.")
    conditions = {
        "exits": left >= _COCHRAN_COUNT,
        "stayers": faced - left >= _COCHRAN_COUNT,
        "at_risk": faced >= min_at_risk,
    }
    met = pd.DataFrame(conditions, index)
    return met.assign(cochran=met.all(axis=1))


def longest_range(met: "pd.Series[bool]") -> tuple[float, float] | None:
    """Find the longest stretch over which a condition holds.

    Args:
        met: Whether the condition holds, by age or by any other label in order.

    Returns:
        The first and the last label of that stretch; None if the condition never holds.

    Example:
        >>> first, last = longest_range(pd.Series([True, False, True, True], index=[60, 61, 62, 63]))
        >>> print(first, last)
        62 63
    """
    stretch = (~met).cumsum()[met]
    if stretch.empty:
        return None
    labels = stretch.index[stretch == stretch.mode()[0]]
    return labels[0], labels[-1]
