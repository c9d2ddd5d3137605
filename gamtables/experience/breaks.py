"""Grids of seniority."""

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
    rising = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all() and np.diff(values).min() > 1e-6
    if not rising or values[0] < 0:
        raise OptionError(
            "breaks must be at least two finite, increasing seniorities from 0 on, such as [0, 0.5, 1, 2, 3]; "
            f"got {breaks!r:.80}."
        )
    return values


def regular_breaks(start: float, end: float, step: float = 1.0) -> FloatArray:
    """``start``, the multiples of ``step`` after it, and ``end``."""
    if (end - start) / step > MAX_INTERVALS:
        raise OptionError(
            f"Seniorities up to {end:g} would need over {MAX_INTERVALS:,} intervals. "
            "Check them and their unit, or set a horizon."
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
