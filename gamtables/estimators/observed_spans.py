"""How far some experience reaches along its time and its row."""

import math

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, sum_by
from gamtables.experience.cells import Cells
from gamtables.units import TOLERANCE, Unit, days_in

# Observation starts where this many claims are at risk, or this share of the most there ever are.
_FEW_CLAIMS, _FEW_SHARE = 20, 0.01
# A table starts at a whole seniority if at most this many days go unobserved after it.
_UNOBSERVED_DAYS = 7.7


def first_entry(entry: FloatArray, every_exit: bool) -> float:
    """The first entry, or the one that brings more than a few claims."""
    few = 0 if every_exit else min(_FEW_CLAIMS, int(_FEW_SHARE * len(entry)))
    return float(np.sort(entry)[few])  # np.partition is slow on ties, and most entries are tied


def table_start(first: float, unit: Unit) -> int:
    """The whole time at which a table starts, if observation starts at ``first``."""
    return math.ceil(first - min(_UNOBSERVED_DAYS / days_in(unit), 0.999) - TOLERANCE)


def row_spans(cells: Cells, group: IntArray, count: int) -> FloatArray:
    """For each group of cells, its lowest row and its highest."""
    lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
    rows: AnyArray = cells.row_or_zeros.astype(np.float64)
    np.minimum.at(lowest, group, rows)
    np.maximum.at(highest, group, rows)
    return np.column_stack([lowest, highest])


def time_spans(cells: Cells, group: IntArray, count: int, few_share: float = _FEW_SHARE) -> FloatArray:
    """For each group, the first time with more than a few claims at risk, and the last with any."""
    widths = np.diff(cells.breaks)
    exposure = sum_by(group * len(widths) + cells.interval, cells.exposure, count * len(widths))
    at_risk = exposure.reshape(count, -1) / widths
    few = np.minimum(_FEW_CLAIMS, few_share * at_risk.max(axis=1, keepdims=True))
    first, last = (at_risk > few).argmax(axis=1), len(widths) - (at_risk[:, ::-1] > 0).argmax(axis=1)
    # A deductible of 90 days leaves a sliver of exposure in month 2, which does not make that month observed.
    rows, following = np.arange(count), np.minimum(first + 1, len(widths) - 1)
    first += at_risk[rows, first] < 10 * few_share * at_risk[rows, following]
    return np.column_stack([cells.breaks[first], cells.breaks[last]])


def outline(cells: Cells, earliest: float) -> FloatArray:
    """Each observed row, with the first and the last time observed around it.

    A time counts as observed in a row if it was in some row no higher and in some row no lower.
    """
    rows, codes = distinct(cells.row_or_zeros)
    first, last = time_spans(cells, codes, len(rows), few_share=0).T
    first = np.maximum(np.minimum.accumulate(first), np.minimum.accumulate(first[::-1])[::-1])
    last = np.minimum(np.maximum.accumulate(last), np.maximum.accumulate(last[::-1])[::-1])
    return np.column_stack([rows, np.maximum(first, earliest), last])


def gaps(cells: Cells) -> FloatArray:
    """The intervals of time after the first cell, as rows (lower, upper), in which nobody was at risk."""
    empty = np.flatnonzero(np.bincount(cells.interval) == 0)
    empty = empty[empty > cells.interval.min()]
    return np.column_stack([cells.breaks[empty], cells.breaks[empty + 1]])
