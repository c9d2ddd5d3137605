"""Narrow bands of a continuous covariate, which let claims share their cells."""

import math
from typing import NamedTuple

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray, sum_by

FEWEST_EXITS = 2_000
"""With fewer exits, no covariate is banded."""

_FINENESS = 5_000.0  # bands for a unit of the log odds of the rank, with a single exit
_COARSEST = 7.0
_LEAST_GAIN = 2  # values for each band


class Bands(NamedTuple):
    """The mean of each band, and the band of each distinct value."""

    means: FloatArray
    of_values: IntArray


def narrow_bands(values: AnyArray, rows: FloatArray, exits: float) -> Bands | None:
    """Band sorted distinct ``values``, each held by some ``rows``. None where that would not halve their number.

    What a band loses is a share of the standard error of the fit, in proportion to its width. So bands narrow as the
    ``exits`` get fewer, and towards both ends, where the last values each keep a band of their own. None spans a gap.
    """
    if exits < FEWEST_EXITS or len(values) < 2 * _COARSEST:
        return None
    fineness = max(_FINENESS / math.sqrt(exits), _COARSEST)
    below = np.cumsum(rows) - rows / 2
    place = np.log(below / (rows.sum() - below)) + np.linspace(0, 2, len(values))
    place += 4 * (values - values[0]) / (values[-1] - values[0])
    band = np.cumsum(np.diff(np.floor(fineness * place), prepend=-np.inf) > 0) - 1
    if _LEAST_GAIN * (band[-1] + 1) > len(values):
        return None
    # Taken from the first value of each band, so that a value that is alone in its band is kept to the last digit.
    first = values[np.searchsorted(band, np.arange(band[-1] + 1))]
    return Bands(first + sum_by(band, rows * (values - first[band]), 0) / sum_by(band, rows, 0), band)
