"""What the residuals say: overdispersion, and a basis too small for the pattern it should follow."""

import math

import numpy as np
from scipy.special import ndtr

from gamtables.arrays import FloatArray, combine, sum_by
from gamtables.smoothing.margins import Sample
from gamtables.smoothing.terms import Term

_SMALLEST_MEAN = 0.1  # below it, one count gives a squared residual that drowns all the others


def dispersion(
    counts: FloatArray, mean: FloatArray, leverage: FloatArray, kurtosis: float = 1.0
) -> tuple[float, float]:
    """Pearson's dispersion, and by how many standard errors it exceeds 1 under a Poisson law.

    ``kurtosis`` is the fourth cumulant of the counts over their mean, which exceeds 1 for sums of unequal amounts.
    """
    # The floor follows the smallest count, so that counts in amounts select the same rows.
    used = mean > _SMALLEST_MEAN * min(counts[counts > 0].min(), 1)
    df = float((1 - leverage[used]).sum())
    if df < 1:
        return math.nan, 0.0
    pearson = float(((counts - mean)[used] ** 2 / mean[used]).sum())
    return pearson / df, (pearson - df) / math.sqrt((2 + kurtosis / mean[used]).sum())


def neighbour_check(term: Term, sample: Sample, counts: FloatArray, mean: FloatArray) -> tuple[float, float]:
    """One minus the correlation of neighbouring residuals over a smooth's variables, and its p-value.

    Residuals are pooled over all other variables. An index well under 1 is a pattern that the term missed.
    """
    columns = [sample.numbers[curve.name] for curve in term.curves if curve.spline]
    axes = len(columns)
    rows = np.ones(len(counts), dtype=bool)
    for indicator in term.indicators:
        columns.append(sample.factors[indicator.name])
        rows &= np.isin(columns[-1].codes, indicator.chosen)
    codes = [column.codes[rows] for column in columns]
    counts, mean = counts[rows], mean[rows]
    point, parts = combine(codes, [len(column.values) for column in columns], len(counts))
    expected = sum_by(point, mean, 0)
    residuals = (sum_by(point, counts, 0) - expected) / np.sqrt(expected)
    products = []
    for axis, along in enumerate(parts[:axes]):
        others = parts[:axis] + parts[axis + 1 :]
        order = np.lexsort([along, *others])
        adjacent = np.ones(len(order) - 1, dtype=bool)
        for other in others:
            adjacent &= np.diff(other[order]) == 0
        products.append((residuals[order][1:] * residuals[order][:-1])[adjacent])
    pairs = np.concatenate(products)
    spread = float(np.mean(residuals**2))
    if not len(pairs) or spread < 1e-12:
        return math.nan, math.nan
    correlation = float(pairs.mean()) / spread
    return 1 - correlation, float(ndtr(-correlation * math.sqrt(len(pairs))))
