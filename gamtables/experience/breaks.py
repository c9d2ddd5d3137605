"""Grids of time: of seniority for claims, of age for lives."""

import math
from typing import Any

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.units import TOLERANCE

MAX_INTERVALS = 100_000


def checked_breaks(breaks: Any) -> FloatArray:
    """Return a user's breaks as an array."""
    try:
        values = np.array(list(breaks), dtype=np.float64)
    except (TypeError, ValueError):
        values = np.zeros(0)
    usable = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all()
    if not usable or np.diff(values).min() <= 1e-6 or values[0] < 0:
        raise OptionError(
            "breaks.invalid",
            "breaks must be at least two finite, increasing seniorities or ages from 0 on, such as "
            "[0, 0.5, 1, 2, 3]; got {breaks!r:.80}.",
            breaks=breaks,
        )
    return values


def regular_breaks(start: float, end: float, step: float = 1.0) -> FloatArray:
    """``start``, the multiples of ``step`` after it, and ``end``."""
    if (end - start) / step > MAX_INTERVALS:
        raise OptionError(
            "breaks.too_many",
            "Seniorities up to {end:g} would need over {limit:,} intervals. "
            "Check them and their unit, or set a horizon.",
            end=end,
            limit=MAX_INTERVALS,
        )
    multiples = np.arange(math.floor(start / step), math.ceil(end / step) + 1, dtype=np.float64) * step
    return merged(np.array([start, end]), multiples[(multiples > start) & (multiples < end)])


def merged(breaks: FloatArray, others: FloatArray) -> FloatArray:
    """The sorted ``breaks``, and those of the ``others`` that are not already among them."""
    others = np.sort(others)
    others = others[np.diff(others, prepend=-np.inf) > 100 * TOLERANCE]
    known = np.searchsorted(breaks, others - 100 * TOLERANCE) < np.searchsorted(breaks, others + 100 * TOLERANCE)
    return np.sort(np.concatenate([breaks, others[~known]]))


def holds(breaks: FloatArray, coarser: FloatArray) -> bool:
    """Whether a grid has each bound of another that lies in its range."""
    inside = coarser[(coarser > breaks[0]) & (coarser < breaks[-1])]
    return bool(np.isclose(inside[:, None], breaks, rtol=0, atol=100 * TOLERANCE).any(axis=1).all())
