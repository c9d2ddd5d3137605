"""Difference penalties on a two-dimensional lattice, and the banded algebra that they allow."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtrtri

from gamtables.arrays import FloatArray, ratio
from gamtables.errors import OptionError
from gamtables.messages import Message
from gamtables.smoothing.curvature import NoMaximum

_MOST_WORK = 2e10  # cells times squared bandwidth
_BLOCK = 32  # rows of the inverse that are found together


class _Axis:
    """The ``penalty`` ``D'D`` of the differences ``D`` along one axis, and its spectrum."""

    def __init__(self, size: int, order: int) -> None:
        self._difference = np.diff(np.eye(size), order, axis=0)
        self.penalty = self._difference.T @ self._difference
        self.eigenvalues = np.zeros(size)
        self.eigenvalues[: len(self._difference)] = np.linalg.svd(self._difference, compute_uv=False) ** 2

    @cached_property
    def eigenvectors(self) -> FloatArray:
        return np.asarray(np.linalg.svd(self._difference)[2].T)


class Lattice:
    """Values in rows and columns, flattened by rows. An axis no longer than its order has no penalty."""

    def __init__(self, shape: Sequence[int], orders: Sequence[int]) -> None:
        self.shape = tuple(shape)
        rows, columns = self.shape
        self.size = rows * columns
        self.axes = [axis for axis in (0, 1) if shape[axis] > orders[axis]]
        reach = [orders[axis] if axis in self.axes else 0 for axis in (0, 1)]
        # The band is narrower when the longer axis varies slowest.
        by_rows = max(reach[0] * columns, reach[1])
        by_columns = max(reach[1] * rows, reach[0])
        self.bandwidth = min(by_rows, by_columns)
        if self.size * self.bandwidth**2 > _MOST_WORK or max(shape) > 5000:
            raise OptionError(
                "smoothing.grid_too_large",
                "A grid of {rows:,} by {columns:,} cells is too large to smooth. Use fewer breaks.",
                rows=rows,
                columns=columns,
            )
        self.is_by_rows = by_rows <= by_columns
        self.order = np.arange(self.size) if self.is_by_rows else np.arange(self.size).reshape(shape).T.ravel()
        self._axes = {axis: _Axis(shape[axis], orders[axis]) for axis in self.axes}
        places = np.indices(self.shape).reshape(2, -1)
        self._eigenvalues = np.array([self._axes[axis].eigenvalues[places[axis]] for axis in self.axes])
        self._eigenvalues = self._eigenvalues.reshape(len(self.axes), self.size)
        self.least_eigenvalues = np.array([values[values > 0].min() for values in self._eigenvalues])
        strides = (columns, 1) if self.is_by_rows else (1, rows)
        self.offsets = sorted({0} | {lag * strides[axis] for axis in self.axes for lag in range(orders[axis] + 1)})
        """How far below the main one lie the only diagonals that the penalties fill."""
        self.diagonals = np.zeros((len(self.axes), len(self.offsets), self.size))
        for k, axis in enumerate(self.axes):
            for lag in range(orders[axis] + 1):
                along_axis = np.append(self._axes[axis].penalty.diagonal(lag), np.zeros(lag))
                self.diagonals[k, self.offsets.index(lag * strides[axis])] = along_axis[places[axis, self.order]]

    def pulls(self, values: FloatArray) -> FloatArray:
        """Each penalty's matrix times ``values``, one row a penalty."""
        table = values.reshape(self.shape)
        pulls = [table @ self._axes[1].penalty if axis else self._axes[0].penalty @ table for axis in self.axes]
        return np.array(pulls).reshape(len(self.axes), self.size)

    def shares(self, values: FloatArray, parameters: FloatArray) -> FloatArray:
        """``P+ P_k values`` for each term ``P_k`` of the penalty ``P``, up to a surface that ``P`` leaves alone."""
        if len(self.axes) < 2:
            return np.tile(values, (len(self.axes), 1))
        left, right = (axis.eigenvectors for axis in self._axes.values())
        terms = parameters[:, None] * self._eigenvalues
        shares = ratio(terms, terms.sum(axis=0)).reshape(-1, *self.shape)
        parts: FloatArray = left @ (shares * (left.T @ values.reshape(self.shape) @ right)) @ right.T
        return parts.reshape(-1, self.size)

    def free(self, parameters: FloatArray) -> int:
        """The dimension of the surfaces that the penalty leaves alone."""
        return int(np.count_nonzero(parameters @ self._eigenvalues == 0))

    def log_determinant(self, parameters: FloatArray) -> tuple[float, FloatArray]:
        """``log|P|+``, and its derivatives by the logarithms of the parameters."""
        total = parameters @ self._eigenvalues
        positive = total > 0
        slopes = parameters * (self._eigenvalues[:, positive] @ (1 / total[positive]))
        return float(np.log(total[positive]).sum()), slopes


class Factor:
    """The banded Cholesky factor of ``H = diag(weights) + P``."""

    def __init__(self, lattice: Lattice, weights: FloatArray, parameters: FloatArray) -> None:
        diagonals = np.einsum("k,kij->ij", parameters, lattice.diagonals)
        diagonals[0] += weights[lattice.order]
        band = np.zeros((lattice.bandwidth + 1, lattice.size), order="F")
        band[lattice.offsets] = diagonals
        self._lattice = lattice
        self._root, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        if failed or not (self._root[0] ** 2 > 1e-13 * diagonals[0]).all():
            raise NoMaximum(
                Message("smoothing.undetermined_surface", "the cells with data do not determine the whole surface")
            )
        self.log_determinant = 2 * float(np.log(self._root[0]).sum())

    def solve(self, values: FloatArray) -> FloatArray:
        """``H^-1 values``"""
        solution = np.empty_like(values)
        solution[self._lattice.order] = dpbtrs(self._root, values[self._lattice.order], lower=1)[0]
        return solution

    def inverse(self) -> tuple[FloatArray, FloatArray]:
        """The diagonal of ``H^-1``, and the trace of ``H^-1`` times each penalty."""
        lattice = self._lattice
        diagonals = np.empty((len(lattice.offsets), math.ceil(lattice.size / _BLOCK) * _BLOCK))
        rows = np.arange(_BLOCK)
        places = np.add.outer(lattice.offsets, rows * (lattice.bandwidth + _BLOCK + 1))
        for first, window in self._windows():
            diagonals[:, first : first + _BLOCK] = window.take(places)
        diagonals = diagonals[:, : lattice.size]
        variances = np.empty(lattice.size)
        variances[lattice.order] = diagonals[0]
        return variances, 2 * np.einsum("kij,ij->k", lattice.diagonals, diagonals) - (
            lattice.diagonals[:, 0] @ diagonals[0]
        )

    def within_rows(self, mixtures: FloatArray) -> FloatArray:
        """``M' H^-1 M`` for each of some ``mixtures`` of neighbouring rows: a square, of the lattice's columns."""
        lattice = self._lattice
        columns = lattice.shape[1]
        used = [np.flatnonzero(mixture) for mixture in mixtures]
        picks = [self.picks(mixture[rows[0] : rows[-1] + 1]) for mixture, rows in zip(mixtures, used, strict=True)]
        if not lattice.is_by_rows or max(map(len, picks)) > lattice.bandwidth:
            return np.array([pick.T @ self.solve(pick) for pick in map(self.picks, mixtures)])
        squares = np.empty((len(mixtures), columns, columns))
        starts = columns * np.array([rows[0] for rows in used])
        for first, window in self._windows():
            for k in np.flatnonzero((starts >= first) & (starts < first + _BLOCK)):
                inside = slice(starts[k] - first, starts[k] - first + len(picks[k]))
                squares[k] = picks[k].T @ window[inside, inside] @ picks[k]
            if first <= starts.min():
                break
        return squares

    def picks(self, mixture: FloatArray) -> FloatArray:
        """``M``, such that ``M' values`` is a ``mixture`` of the rows of the values."""
        columns = self._lattice.shape[1]
        return (mixture[:, None, None] * np.eye(columns)).reshape(-1, columns)

    def _windows(self) -> Iterator[tuple[int, FloatArray]]:
        """Squares on the diagonal of ``H^-1``, from the last, each with its first row; by Takahashi's recursion.

        A square is ``_BLOCK`` wider than the band, and starts that much before the one that it overwrites.
        """
        size, bandwidth = self._lattice.size, self._lattice.bandwidth
        side = bandwidth + _BLOCK
        # Row j of `columns` is a column of the factor from its diagonal down. Reading those rows one entry
        # shorter shifts each by one, which lays out the diagonal block and the block under it, transposed.
        columns = np.zeros((_BLOCK, side + 1))
        columns[:, 0] = 1
        block = columns.ravel()[: _BLOCK * side].reshape(_BLOCK, side)
        window, previous = np.zeros((2, side, side))
        for first in range(0, size, _BLOCK)[::-1]:
            columns[: size - first, : bandwidth + 1] = self._root.T[first : first + _BLOCK]
            inverted = dtrtri(block[:, :_BLOCK])[0]
            link = -inverted @ block[:, _BLOCK:]
            window, previous = previous, window
            following = previous[:bandwidth, :bandwidth]
            beside = link @ following
            corner = beside @ link.T + inverted @ inverted.T
            # The recursion would amplify any asymmetry that rounding leaves.
            window[:_BLOCK, :_BLOCK] = (corner + corner.T) / 2
            window[:_BLOCK, _BLOCK:] = beside
            window[_BLOCK:, :_BLOCK] = beside.T
            window[_BLOCK:, _BLOCK:] = following
            yield first, window
