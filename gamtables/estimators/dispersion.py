"""What one exit weighs in cells of amounts, which keep no record of their lives."""

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, combine
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate

_SMALL_COUNT = 20
_FEWEST_CELLS = 5
_MEDIAN_OF_A_SQUARE = 0.455  # of a standard normal variable


def weight_in_cells(cells: Cells) -> float | None:
    """The variance of the exits over their mean, if they are amounts. None if they are counts.

    Cells that were not cut from weighted spells hold amounts if several have no exit while none has only a few, and
    their exits vary far more than counts do. Fractions say nothing there: national tables have them.
    """
    events = cells.events[cells.exposure > 0]
    positive = events[events > 0]
    if not len(positive):
        return None
    if cells.weighted:
        if not cells.weights_are_amounts:
            return None
        if cells.squared_events is None:
            return _dispersion(cells)
        return float(cells.squared_events.sum() / cells.events.sum())
    if positive.min() < _SMALL_COUNT or min(len(positive), len(events) - len(positive)) < _FEWEST_CELLS:
        return None
    dispersion = _dispersion(cells)
    return dispersion if dispersion and dispersion > _SMALL_COUNT else None


def _dispersion(cells: Cells) -> float | None:
    """From the gaps between neighbouring cells, which need no model: along the rows if possible, else along time."""
    cells = cells.where(cells.exposure > 0)
    if cells.row is not None:
        squares, exits = _gaps(cells, along_rows=True)
        if np.count_nonzero(exits) >= _FEWEST_CELLS and squares.any():
            return float(squares.sum() / exits.sum())
    squares, exits = _gaps(cells, along_rows=False)
    if not squares.any():
        return None
    # Rates move fast at some times, and the median leaves those out.
    return float(np.median(squares[squares > 0] / exits[squares > 0])) / _MEDIAN_OF_A_SQUARE


def _gaps(cells: Cells, along_rows: bool) -> tuple[FloatArray, FloatArray]:
    """For each pair of neighbours: a square whose mean under one rate is the dispersion times their exits; those."""
    row = Covariate(cells.row_or_zeros).coded(cells.axes.row)[1]
    along, across = (row, cells.interval) if along_rows else (cells.interval, row)
    keys = [across, *(covariate.coded(name)[1] for name, covariate in cells.covariates.items())]
    line, _ = combine(keys, [int(key.max()) + 1 for key in keys], len(cells))
    order = np.lexsort([along, line])
    adjacent: BoolArray = np.diff(line[order]) == 0
    first = order[:-1][adjacent]
    second = order[1:][adjacent]
    exits = cells.events[first] + cells.events[second]
    share = cells.exposure[first] / (cells.exposure[first] + cells.exposure[second])
    # An exit in a sliver of exposure would drown the others, so each pair counts by how evenly it is shared.
    return 4 * (cells.events[first] - share * exits) ** 2, 4 * share * (1 - share) * exits
