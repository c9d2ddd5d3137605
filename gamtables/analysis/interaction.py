"""Pearson's test that actual over expected changes alike in every level, from one band to the next."""

from typing import NamedTuple

from gamtables.arrays import FloatArray, IntArray, ratio, sum_by

_RAKINGS = 50


class Interaction(NamedTuple):
    """The statistic, its degrees of freedom, and the level and band that add most to it."""

    statistic: float
    df: int
    level: int
    band: int


def interaction(level: IntArray, band: IntArray, events: FloatArray, expected: FloatArray, least: float) -> Interaction:
    """Each level and each band first gets its own ratio. Their crossings that expect under ``least`` are left out."""
    shape = (int(level.max()) + 1, int(band.max()) + 1)
    crossing = level * shape[1] + band
    actual = sum_by(crossing, events, shape[0] * shape[1]).reshape(shape)
    due = sum_by(crossing, expected, shape[0] * shape[1]).reshape(shape)
    usable = due >= least
    actual, due = actual * usable, due * usable
    for _ in range(_RAKINGS):
        due *= ratio(actual.sum(axis=1), due.sum(axis=1))[:, None]
        due *= ratio(actual.sum(axis=0), due.sum(axis=0))
    df = int(usable.sum() - usable.any(axis=1).sum() - usable.any(axis=0).sum() + 1)
    if df <= 0 or not usable.any():
        return Interaction(0.0, 0, 0, 0)
    terms = ratio((actual - due) ** 2, due)
    worst_level, worst_band = divmod(int(terms.argmax()), shape[1])
    return Interaction(float(terms.sum()), df, worst_level, worst_band)
