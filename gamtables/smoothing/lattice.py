"""Difference penalties on a two-dimensional lattice, and the banded algebra that they allow."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtrtri

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.messages import Message
from gamtables.smoothing.likelihood import NoMaximum

_MOST_WORK = 2e10  # cells times squared bandwidth
_SMALLEST_BLOCK = 24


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
        self.order = np.arange(self.size) if by_rows <= by_columns else np.arange(self.size).reshape(shape).T.ravel()
        self.matrices: list[Any] = []
        self.bands = np.zeros((len(self.axes), self.bandwidth + 1, self.size))
        self._eigenvalues = np.zeros((len(self.axes), self.size))
        for k, axis in enumerate(self.axes):
            difference = np.diff(np.eye(shape[axis]), orders[axis], axis=0)
            factors: list[Any] = [sparse.eye_array(rows), sparse.eye_array(columns)]
            factors[axis] = sparse.csr_array(difference.T @ difference)
            self.matrices.append(sparse.kron(factors[0], factors[1], format="csr"))
            lower = sparse.tril(self.matrices[k][self.order][:, self.order]).tocoo()
            lower.eliminate_zeros()
            self.bands[k, lower.row - lower.col, lower.col] = lower.data
            along_axis = np.pad(np.linalg.svd(difference, compute_uv=False) ** 2, (0, orders[axis]))
            self._eigenvalues[k] = along_axis[np.indices(self.shape)[axis].ravel()]

    def pulls(self, values: FloatArray) -> FloatArray:
        """Each penalty's matrix times ``values``, one row a penalty."""
        return np.array([matrix @ values for matrix in self.matrices]).reshape(len(self.axes), self.size)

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
        band = np.tensordot(parameters, lattice.bands, 1)
        band[0] += weights[lattice.order]
        self._lattice = lattice
        self._root, failed = dpbtrf(band, lower=1)
        if failed or not (self._root[0] ** 2 > 1e-13 * band[0]).all():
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
        """The diagonal of ``H^-1``, and the trace of ``H^-1`` times each penalty.

        Takahashi's recursion gives the inverse within the band, here by square blocks, from the last.
        """
        lattice = self._lattice
        side = max(lattice.bandwidth, _SMALLEST_BLOCK)
        count = math.ceil(lattice.size / side)
        # Row j of `columns` is column j of the factor from its diagonal down. Reading those rows one entry
        # shorter shifts each by one, which lays out the diagonal block and the block under it, transposed.
        columns = np.zeros((count * side, 2 * side + 1))
        columns[lattice.size :, 0] = 1
        columns[: lattice.size, : lattice.bandwidth + 1] = self._root.T
        inverse = np.zeros_like(columns)
        following = np.zeros((side, side))
        blocks, results = (
            array.reshape(count, -1)[:, : 2 * side * side].reshape(count, side, 2 * side)
            for array in (columns, inverse)
        )
        for block, result in zip(blocks[::-1], results[::-1], strict=True):
            inverted = dtrtri(block[:, :side], lower=0)[0]
            link = inverted @ block[:, side:]
            result[:, side:] = -link @ following
            following = inverted @ inverted.T - result[:, side:] @ link.T
            result[:, :side] = following
        band = inverse[: lattice.size, : lattice.bandwidth + 1].T
        diagonal = np.empty(lattice.size)
        diagonal[lattice.order] = band[0]
        return diagonal, 2 * np.einsum("kij,ij->k", lattice.bands, band) - lattice.bands[:, 0] @ band[0]
